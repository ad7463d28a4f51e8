"""Results to standard output and notices to standard error, as text and nothing more."""

import errno
import json
import math
import os
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from io import StringIO
from numbers import Integral, Real
from typing import Any

import click

from metarec.errors import MetarecError
from metarec.io.text import safe_text
from metarec.notices import for_command

CLOSED_PIPE = (errno.EPIPE, errno.EINVAL) if os.name == "nt" else (errno.EPIPE,)


@contextmanager
def standard_streams() -> Iterator[None]:
    """For one command: a pipe gets UTF-8, and one that closes early does not stop the work."""
    before = sys.stdout, sys.stderr
    for stream in before:
        if hasattr(stream, "reconfigure"):
            encoding = "utf-8" if stream is sys.stdout and not stream.isatty() else None
            # A name that the terminal cannot show is no error.
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    sys.stdout, sys.stderr = (_Outlet(stream or StringIO()) for stream in before)
    try:
        yield
    finally:
        sys.stdout, sys.stderr = before


class _Outlet:
    """A stream whose reader, such as `head`, may leave. Files must still be written after that."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def __iter__(self) -> Iterator[str]:
        """Without this, pandas does not take it for a file."""
        return iter(self._stream)

    def write(self, text: str) -> int:
        if text != "":  # click tries a stream out with nothing, and would swallow the error
            self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            # The rest goes nowhere, or Python would fail again at its last flush.
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, self._stream.fileno())
            os.close(nowhere)
            if error.errno not in CLOSED_PIPE:
                raise MetarecError(
                    "unwritable",
                    "The output could not be written: {cause}. "
                    "Check the free space where it is sent, or send it elsewhere.",
                    cause=error.strerror or str(error),
                ) from error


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
