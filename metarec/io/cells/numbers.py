"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from metarec.io.cells.kinds import (
    MISSING,
    NIL,
    NUMBER,
    Kind,
    arrow_text,
    as_text,
    distinct_text,
    flags,
    normal_text,
    share_of,
)
from metarec.io.cells.periods import DOTTED
from metarec.io.cells.units import to_one_unit
from metarec.notices import Notice
from metarec.series.series import Array

FITS = {
    ".": r"^(\d*\.?\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?)$",
    ",": r"^(\d*,?\d*|[1-9]\d{0,2}(\.\d{3})+(,\d*)?)$",
}
"""The digits that each decimal mark allows, with the other mark between thousands."""
ONES = str.maketrans("23456789", "1" * 8)
OTHER = {".": ",", ",": "."}
SCALES = {"k": 1e3, "m": 1e6, "b": 1e9}
SENTINELS = (-99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -999999)
UNCLEAR = "unclear_decimal"
THOUSANDS_OR_NOT = re.compile(r"(?<![\d.,])[1-9]\d{0,2}[.,]\d{3}(?![\d.,])")
DURATION = r"^(?P<sign>-?)(?P<hours>\d{1,9}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d))?$"
EVIDENCE_ROWS, EVIDENCE_COLUMNS = 500, 100
"""What is searched for a number whose decimal mark is beyond doubt."""
LEAST_NUMERIC = 0.5
"""The share of a column's filled cells that must be numbers."""


@dataclass(frozen=True)
class NumberStyle:
    """What is known about the decimal mark before a column is looked at."""

    given: str | None = None
    elsewhere: str | None = None
    """The mark that the rest of the table shows."""
    semicolons: bool = False
    from_sheet: bool = False
    """Where 1.234 is text, it may well be that the spreadsheet could not read it as a number."""


@dataclass(frozen=True, eq=False)
class Numbers:
    values: Array
    notices: tuple[str, ...] = ()
    """One with the code UNCLEAR is an error if the column is used."""


def decimal_evidence(cells: Iterable[str]) -> str | None:
    """The decimal mark, if some of these cells fit only one and none fits only the other."""
    marks: set[str] = set()
    marked = {cell for cell in cells if ("," in cell or "." in cell) and not DOTTED.fullmatch(cell)}
    # Only where the marks stand matters, and a file's numbers come in few such shapes.
    for cell in {cell.translate(ONES) for cell in marked}:
        if number := re.fullmatch(r"[^\w.,]*([\d.,]*\d)[^\w.,]*", cell):
            fitting = [mark for mark in FITS if re.match(FITS[mark], number[1])]
            marks.update(fitting if len(fitting) == 1 else ())
    return marks.pop() if len(marks) == 1 else None


def decimal_in(frame: pd.DataFrame) -> str | None:
    """The decimal mark that a table's text shows, in a spread of its rows."""
    rows = frame.iloc[:: len(frame) // EVIDENCE_ROWS | 1]
    texts = (
        rows[name] for name in rows.columns[:EVIDENCE_COLUMNS] if rows[name].dtype.kind in "OU"
    )
    return decimal_evidence(cell for one in texts for cell in one.tolist() if isinstance(cell, str))


def as_written(rows: list[list[Any]], given: str | None) -> tuple[list[list[str]], str | None]:
    """Typed cells among cells of text, all as text; and its decimal mark, unless that is unclear.

    Only the text tells what its marks mean. The typed numbers are written so that they agree.
    """
    texts = {cell for row in rows for cell in row if isinstance(cell, str)}
    mark = given or decimal_evidence(texts)
    if mark is None and not any("." in one and THOUSANDS_OR_NOT.search(one) for one in texts):
        mark = "."

    def write(cell: Any) -> str:
        text = as_text(cell)
        if mark == "." or not isinstance(cell, float | np.floating | Decimal):
            return text
        if mark is None:
            return text + "0" * bool(THOUSANDS_OR_NOT.search(text))
        return text.replace(".", mark)

    return [list(map(write, row)) for row in rows], mark


def parse_hours(column: pd.Series) -> Numbers | None:
    """Durations such as 37:30 in hours, or None if the column is not one of durations."""
    if column.dtype.kind == "m":
        return Numbers(column.dt.total_seconds().to_numpy(float, na_value=np.nan) / 3600)
    if column.dtype.kind not in "OU" or ":" not in "".join(map(as_text, column.head(200))):
        return None
    cells, index = distinct_text(arrow_text(column))
    parts = pd.Series(cells.to_pylist(), dtype=object).str.extract(DURATION).iloc[index]
    hours, minutes, seconds = (parts[name].astype(float) for name in parts.columns[1:])
    values = (hours + minutes / 60 + seconds.fillna(0) / 3600).to_numpy()
    filled = ~flags(pc.is_in(cells, pa.array(MISSING)))[index]
    if np.count_nonzero(~np.isnan(values)) <= LEAST_NUMERIC * filled.sum():
        return None
    notice = Notice("durations", "Durations were read as hours, so that 1:30 is 1.5.")
    return Numbers(np.where(parts["sign"] == "-", -values, values), (notice,))


def parse_numbers(column: pd.Series, style: NumberStyle) -> Numbers | None:
    """A column as finite floats and NaN, or None if it is not one of numbers."""
    if column.dtype.kind in "iufb":
        numbers = Numbers(column.to_numpy(float, na_value=np.nan, copy=True))
    elif column.dtype.kind in "Mmc" or share_of(column, Kind.NUMBER) < LEAST_NUMERIC / 2:
        return None
    else:
        if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
            (cells,), mark = as_written([column.tolist()], style.given or style.elsewhere)
            column, style = pd.Series(cells), NumberStyle(style.given, mark)
        if (parsed := _from_text(arrow_text(column), style)) is None:
            return None
        numbers = _without_sentinels(parsed)
    infinite = np.isinf(numbers.values)
    if not infinite.any():
        return numbers
    notice = Notice(
        "infinite", "{cells:count infinite value} read as missing.", cells=int(infinite.sum())
    )
    return Numbers(np.where(infinite, np.nan, numbers.values), (*numbers.notices, notice))


def _without_sentinels(numbers: Numbers) -> Numbers:
    """Instruments and archives write -9999 and the like for missing."""
    values = numbers.values
    lowest = np.fmin.reduce(values, initial=np.inf)
    if lowest not in SENTINELS:
        return numbers
    others = values[values > lowest]
    if not len(others) or others.min() < lowest / 3:
        return numbers
    notice = Notice(
        "missing_code",
        "{value:g} lies far below the other values, and was read as a mark for missing.",
        value=float(lowest),
    )
    return Numbers(np.where(values == lowest, np.nan, values), (*numbers.notices, notice))


def _from_text(text: pa.ChunkedArray, style: NumberStyle) -> Numbers | None:
    mark = style.given or style.elsewhere
    if (quick := _cast(text, mark or ".")) is not None:
        certain = style.given or mark == "." or (mark == "," and style.semicolons)
        if certain or not _could_be_thousands(quick):
            return Numbers(quick)

    cells, index = distinct_text(text)
    counts = np.bincount(index, minlength=len(cells))
    parts = pc.extract_regex(cells, NUMBER)
    before, digits, exponent, scale, after = (pc.fill_null(one, "") for one in parts.flatten())
    matched = flags(parts.is_valid())
    digits = pc.replace_substring_regex(digits, r"[^\d.,]", "")
    fits = {mark: matched & flags(pc.match_substring_regex(digits, FITS[mark])) for mark in FITS}
    mark, notices = _decimal_mark(digits, fits, style)

    values = np.full(len(cells), np.nan)
    for one in (mark,) if style.given else (OTHER[mark], mark):
        plain = pc.replace_substring(pc.replace_substring(digits, OTHER[one], ""), ",", ".")
        plain = pc.binary_join_element_wise(plain, exponent, "")
        values[fits[one]] = np.asarray(pc.cast(plain.filter(fits[one]), pa.float64()))
    signs = pc.binary_join_element_wise(before, after, "|")
    values[flags(pc.match_substring_regex(signs, r"[-−–]|\(.*\|.*\)"))] *= -1  # noqa: RUF001
    factors, about_units = _factors(text, scale, after)
    with np.errstate(over="ignore"):
        values *= factors
    values[flags(pc.match_substring_regex(cells, r"^[-+]?inf(inity)?$"))] = np.inf
    values[flags(pc.match_substring_regex(cells, NIL))] = 0
    notices += about_units

    unread = np.isnan(values) & ~flags(pc.is_in(cells, pa.array(MISSING)))
    if counts[~np.isnan(values)].sum() < counts[unread].sum():
        return None
    stray = flags(pc.match_substring_regex(before, "[?<>~≈]"))
    other_mark = fits[OTHER[mark]] & ~fits[mark] & ~unread
    for chosen, code, what in (
        (unread, "unread_cells", "not a number, and read as missing."),
        (stray, "marked_cells", "read without the mark before the number."),
        (other_mark, "mixed_decimals", 'read with the decimal mark "{mark}".'),
    ):
        if chosen.any():
            fields = {"cells": int(counts[chosen].sum()), "mark": OTHER[mark]}
            example = cells[int(chosen.argmax())].as_py()[:40]
            template = '{cells:count cell} like "{example}": ' + what
            notices.append(Notice(code, template, example=example, **fields))
    return Numbers(values[index], tuple(notices))


def _could_be_thousands(values: Array) -> bool:
    """Whether some of these have decimals, and none has more than three."""
    with np.errstate(over="ignore", invalid="ignore"):
        thousands = values[values % 1 > 0] * 1000
    return len(thousands) > 0 and np.allclose(thousands, thousands.round(), rtol=0, atol=1e-6)


def _factors(text: pa.ChunkedArray, scale: pa.Array, after: pa.Array) -> tuple[Array, list[str]]:
    """What to multiply each distinct cell by, for a scale such as 1.5M or for its unit."""
    factors = np.ones(len(scale))
    in_bytes = pc.any(pc.match_substring_regex(after, "[kmgt]i?b$")).as_py()
    for letter in "km" if in_bytes else SCALES:
        factors[flags(pc.equal(scale, letter))] = SCALES[letter]
    if not pc.any(pc.match_substring_regex(after, "[a-zμ]$")).as_py():
        return factors, []
    ends = pc.extract_regex(normal_text(pc.unique(text)), r"[\d ](?P<unit>[A-Za-zμ/]+)$").flatten()[
        0
    ]
    has_unit = flags(pc.not_equal(after, "")) | (in_bytes & flags(pc.equal(scale, "b")))
    sizes, notices = to_one_unit(pc.fill_null(pc.if_else(has_unit, ends, ""), "").to_pylist())
    return factors * sizes, notices


def _cast(text: pa.ChunkedArray, mark: str) -> Array | None:
    """The quick way, for a column of nothing but plain numbers and blanks."""
    if mark == ",":
        if pc.any(pc.match_substring(text, ".")).as_py():
            return None
        text = pc.replace_substring(text, ",", ".")
    blank = pc.equal(text, "")
    filled = pc.if_else(blank, None, text) if pc.any(blank).as_py() else text
    try:
        return np.array(pc.cast(filled, pa.float64()).to_numpy())
    except pa.ArrowInvalid:
        return None


def _decimal_mark(
    digits: pa.Array, fits: dict[str, np.ndarray], style: NumberStyle
) -> tuple[str, list[str]]:
    """The column's decimal mark, with a notice if all its numbers are like 1,234."""
    if style.given:
        return style.given, []
    if fits["."].sum() != fits[","].sum():
        return max(fits, key=lambda mark: fits[mark].sum()), []
    both = fits["."] & fits[","]
    marked = both & flags(pc.match_substring_regex(digits, "[.,]"))
    if not marked.any():
        return style.elsewhere or ".", []
    example = digits[int(marked.argmax())].as_py()
    seen = "," if "," in example else "."
    # 999 beside 1,234 suggests thousands. Semicolons are used where the comma is decimal.
    plain = both & ~marked & ~flags(pc.equal(digits, "0"))
    lengths = np.asarray(pc.utf8_length(digits))
    hundreds = plain.any() and np.median(lengths[plain]) == 3 and np.median(lengths[marked]) < 7
    if seen == "." and style.from_sheet and not (style.elsewhere or hundreds):
        template = (
            'the text "{example}" may have decimals or thousands. '
            "Pass {--decimal:.} for decimals, or {--decimal:,} for thousands."
        )
        return ".", [Notice(UNCLEAR, template, example=example)]
    if seen == "." == (style.elsewhere or ("," if style.semicolons or hundreds else ".")):
        return ".", []
    mark = style.elsewhere or (seen if style.semicolons and not plain.any() else OTHER[seen])
    meaning = example.replace(seen, "." if mark == seen else "")
    template = '"{example}" was read as {meaning}. If not, pass {--decimal:{other}} instead.'
    return mark, [
        Notice("guessed_decimal", template, example=example, meaning=meaning, other=OTHER[mark])
    ]
