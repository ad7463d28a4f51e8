"""What a single cell looks like, and columns as Arrow text."""

import re
import unicodedata
from datetime import date, time, timedelta
from enum import Enum
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from metarec.io.cells.periods import NUMBERED, REWRITES, STAMP, is_period
from metarec.io.cells.units import UNIT

MISSING = frozenset((
    "", ":", ".", "..", "...", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "?", "*", "**",
    "***", "/", "x", "na", "n/a", "n.a.", "n.a", "n/d", "nd", "n.d.", "k.a.", "nan", "-nan", "nat",
    "<na>",
    "null", "undefined", "none", "nil", "missing", "\\n", "(na)", "(x)", "(d)", "(s)", "[x]", "[c]",
    ": c", ": z", ": u", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#num!",
    "#null!", "[z]", "#name?",
))  # fmt: skip
_CURRENCY = r"[$€£¥₹₩₽₺₪฿₫₴₦¢]|(?:us|[acrs]|nz|hk)\$|usd|eur|gbp|chf|jpy|cad|aud|inr|kr\.?|rs\.?|zł"
NUMBER = (
    rf"^(?P<before>(?:[-+−–(' ?<>~≈]|{_CURRENCY}){{0,6}})"  # noqa: RUF001
    r"(?P<digits>\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|\d+(?:[.,]\d+)?\.?|\d{1,3}(?:[.,]\d{2,3})*"  # noqa: RUF001
    r"[.,]\d{3}(?:[.,]\d+)?|[.,]\d+)(?P<exponent>e[-+]?\d{1,3})?(?P<scale>[kmb]??)"
    rf"(?P<after>(?:[-) %‰*†‡#§]|°[cf]?|{_CURRENCY}){{0,6}}"
    rf"(?:s|{UNIT}| [a-zµμ]{{1,3}}(?:/[smh])?|[epr]|\(\w\)|\[\w{{1,2}}\])?)$"
)
"""In lower case, for Python's and Arrow's regular expressions alike."""
_SUM = (
    "totals?|totale|totaal|totalt|sum|summe|suma|gesamt(?:ergebnis)?|insgesamt|ergebnis|razem|toplam"
    "|(?:общий )?итого?|всего|[总合小][计計]|汇总|[総集]計|합계"
)
TOTAL = re.compile(
    rf"(grand |sub-? ?)?({_SUM}|average|mean)\b.{{0,20}}|.*\d ({_SUM})", re.IGNORECASE
)
GRAND_TOTAL = re.compile("grand total|gesamtergebnis|total g[eé]n[eé]ral|общий итог", re.IGNORECASE)
"""The column that a pivot table adds."""
SUBTOTAL = re.compile(rf"(.+) (?:{_SUM})|(?:{_SUM}):? (.+)", re.IGNORECASE)
"""As a pivot table labels the sum of a group, whose name it holds."""
NIL = rf"^(?:(?:{_CURRENCY}) *-|- *(?:{_CURRENCY}))$"
"""A currency sign and a dash, as a spreadsheet's accounting format writes zero."""
UNCALCULATED = "=?"
"""Stands for a formula whose result a workbook does not hold."""
LONGEST_VALUE = 96
_ISO = re.compile(r"\d{4}-\d\d-\d\d([t ]\d\d:\d\d(:\d\d)?)?")
_NUMBER, _STAMP = re.compile(NUMBER, re.ASCII), re.compile(STAMP, re.ASCII)


class Kind(Enum):
    BLANK = "blank, or a mark for missing"
    NUMBER = "number"
    DATE = "date"
    TEXT = "text"


def kind_of(cell: str) -> Kind:
    return _kind_of(cell) if len(cell) <= LONGEST_VALUE else Kind.TEXT


@lru_cache(maxsize=4096)
def _kind_of(cell: str) -> Kind:
    cell = unicodedata.normalize("NFKC", cell).strip().lower()
    if cell in MISSING:
        return Kind.BLANK
    if cell.replace(".", "", 1).isdecimal() or cell.lstrip("+-") in (
        "inf",
        "infinity",
        UNCALCULATED,
    ):
        return Kind.NUMBER
    if _ISO.fullmatch(cell) or NUMBERED.fullmatch(cell):
        return Kind.DATE
    rewritten = cell
    for pattern, replacement in REWRITES if len(cell) > 12 else ():
        rewritten = re.sub(pattern, replacement, rewritten)
    stamp = _STAMP.match(rewritten)
    if stamp and is_period(stamp["date"]):
        return Kind.DATE
    return Kind.NUMBER if _NUMBER.match(cell) or re.match(NIL, cell) else Kind.TEXT


def is_value(cell: str) -> bool:
    return kind_of(cell) in (Kind.NUMBER, Kind.DATE)


def as_text(cell: Any) -> str:
    """A typed cell as text from which the same value is read back."""
    if isinstance(cell, str):
        return cell.encode(errors="replace").decode().strip()
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else repr(float(cell)).removesuffix(".0")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(abs(round(cell.total_seconds())), 60)
        return f"{'-' * (cell.days < 0)}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)


def arrow_text(column: pd.Series) -> pa.ChunkedArray:
    """Any column as text, with "" for missing."""
    if column.dtype == pd.ArrowDtype(pa.string()):
        return pc.fill_null(pa.chunked_array(pa.array(column)), "")
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, UnicodeError):  # cells that hold lists
        codes, distinct = np.arange(len(column)), column
    texts = pa.array([*map(as_text, distinct), ""], pa.string())
    return pa.chunked_array([texts.take(np.where(codes < 0, len(distinct), codes))])


def distinct_text(text: pa.ChunkedArray) -> tuple[pa.Array, np.ndarray]:
    """The distinct cells, trimmed and in lower case, and each row's index into them."""
    distinct = pc.unique(text)
    index = pc.index_in(text, distinct).to_numpy()
    return pc.utf8_lower(normal_text(distinct)), index


def normal_text(cells: pa.Array) -> pa.Array:
    """Trimmed, with plain spaces and digits, and without the raised digit of a footnote."""
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pc.utf8_normalize(pc.replace_substring_regex(cells, r"[⁰¹²³⁴-⁹]+\)?$", ""), "NFKC")
    return pc.utf8_trim_whitespace(cells)


def share_of(column: pd.Series, *kinds: Kind) -> float:
    """The share of these kinds among a spread of filled cells. Enough to rule a column out."""
    sample = column.iloc[:: max(len(column) // 40, 1) | 1]
    found = [kind for cell in sample if (kind := kind_of(as_text(cell))) is not Kind.BLANK]
    return sum(kind in kinds for kind in found) / len(found) if found else 1.0


def flags(mask: pa.Array) -> np.ndarray:
    return np.asarray(pc.fill_null(mask, False))
