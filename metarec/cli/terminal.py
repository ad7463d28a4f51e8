"""Results to standard output and notices to standard error, as text and nothing more."""

import json
import math
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import click

from metarec.io.text import safe_text
from metarec.notices import for_command


def print_text(text: str = "") -> None:
    click.echo(safe_text(for_command(text), keep_lines=True))


def print_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        click.echo(f"Note: {safe_text(for_command(notice))}", err=True)


def print_json(value: Any) -> None:
    """Strict JSON: NaN and infinities become null, and notices name flags."""
    click.echo(json.dumps(_plain(value), indent=2, default=str))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns, with numbers to the right."""
    body = [list(row) for row in rows]
    numeric = [any(isinstance(row[i], Real) for row in body) for i in range(len(header))]
    lines = [[_cell(value) for value in row] for row in (header, *body)]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = []
        for text, width, right in zip(line, widths, numeric, strict=True):
            padding = " " * (width - _width(text))
            cells.append(padding + text if right else text + padding)
        sys.stdout.write("  ".join(cells).rstrip() + "\n")


def print_frame(frame: Any) -> None:
    """A pandas frame: as a table for a person at a terminal, and as CSV for a pipe."""
    from metarec.io.write import write_csv

    if not sys.stdout.isatty():
        write_csv(frame, sys.stdout)
        return
    dates = frame.select_dtypes(["datetime", "datetimetz"])
    shown = frame.astype(dict.fromkeys(dates, str))
    print_table(list(shown.columns), shown.itertuples(index=False))


def _cell(value: object) -> str:
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return "-"
    if isinstance(value, Real) and not isinstance(value, Integral):
        return f"{float(value):.0f}" if 1e5 <= abs(float(value)) < 1e15 else f"{float(value):.6g}"
    return safe_text(value)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    spacing = (letter for letter in text if not unicodedata.combining(letter))
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in spacing)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Real) and not isinstance(value, int):
        if isinstance(value, Integral):
            return int(value)
        return float(value) if math.isfinite(value) else None
    return for_command(value) if isinstance(value, str) else value
