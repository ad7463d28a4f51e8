"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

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
    distinct_text,
    flags,
    normal_text,
    share_of,
)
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
LEAST_NUMERIC = 0.5
"""The share of a column's filled cells that must be numbers."""


@dataclass(frozen=True)
class NumberStyle:
    """What is known about the decimal mark before a column is looked at."""

    given: str | None = None
    elsewhere: str | None = None
    """The mark that the rest of the table shows."""
    semicolons: bool = False


@dataclass(frozen=True, eq=False)
class Numbers:
    values: Array
    notices: tuple[str, ...] = ()


def decimal_evidence(cells: Iterable[str]) -> str | None:
    """The decimal mark, if some of these cells fit only one and none fits only the other."""
    marks: set[str] = set()
    # Only where the marks stand matters, and a file's numbers come in few such shapes.
    for cell in {cell.translate(ONES) for cell in cells if "," in cell or "." in cell}:
        if re.fullmatch(r"-?[\d.,]*\d", cell):
            fitting = [mark for mark in FITS if re.match(FITS[mark], cell.lstrip("-"))]
            marks.update(fitting if len(fitting) == 1 else ())
    return marks.pop() if len(marks) == 1 else None


def parse_numbers(column: pd.Series, style: NumberStyle) -> Numbers | None:
    """A column as finite floats and NaN, or None if it is not one of numbers."""
    if column.dtype.kind in "iufb":
        numbers = Numbers(column.to_numpy(float, na_value=np.nan, copy=True))
    elif column.dtype.kind in "Mmc" or share_of(column, Kind.NUMBER) < LEAST_NUMERIC / 2:
        return None
    else:
        if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
            style = NumberStyle(None, ".")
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
    certain = style.given or mark == "." or (mark == ",") == style.semicolons
    if certain and (plain_values := _cast(text, mark or ".")) is not None:
        return Numbers(plain_values)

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
    if seen == "." and (style.elsewhere == "." or not (style.elsewhere or style.semicolons)):
        return ".", []
    # 999 beside 1,234 suggests thousands. Semicolons are used where the comma is decimal.
    whole = (both & ~marked & ~flags(pc.equal(digits, "0"))).any()
    mark = style.elsewhere or (seen if style.semicolons and not whole else OTHER[seen])
    meaning = example.replace(seen, "." if mark == seen else "")
    template = '"{example}" was read as {meaning}. If not, pass {--decimal:{other}} instead.'
    return mark, [
        Notice("guessed_decimal", template, example=example, meaning=meaning, other=OTHER[mark])
    ]
