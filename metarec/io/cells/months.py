"""Month names in any language, put into English.

A whole column or header decides its language, since "lis" is November in Polish and October in
Croatian. Babel takes up to a second, so it is asked only about words that stand where months would.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from metarec.io.cells.kinds import TOTAL, Kind, arrow_text, as_text, kind_of
from metarec.io.cells.periods import LONGEST, MONTH_WORDS, MONTHS

WORD = re.compile(r"[^\s\d,./'’_:;()-]+(?:\.[^\s\d,./'’_:;()-]+)*")  # noqa: RUF001
FOUR_DIGITS = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
NUMBERS = re.compile(r"\d+(?::\d\d)*")
COLUMNS = 8
GLANCE = 8
"""Rows enough to see that a table has its dates already, and spare it the search."""
SAMPLE = 400
"""Rows enough to meet every month."""
NEARLY_ALL = 0.8
"""The share of the cells that a language must explain. The rest may be titles and notes."""


def rows_in_english(rows: list[list[str]]) -> list[list[str]]:
    """Rows of text, with the months of one of their first columns or rows translated."""
    sample = rows[:SAMPLE]
    if any(map(_has_dates, islice(zip(*sample[1:GLANCE], strict=False), COLUMNS))):
        return rows
    columns = [[row[at] for row in sample if at < len(row)] for at in range(COLUMNS)]
    months = _language(columns, [row[:SAMPLE] for row in rows[:20] if len(row) > 3])
    return [[_translated(cell, months) for cell in row] for row in rows] if months else rows


def in_english(frame: pd.DataFrame) -> pd.DataFrame:
    """The same for the columns of a frame, and their names."""
    if "ds" in frame or any(dtype.kind == "M" for dtype in frame.dtypes):
        return frame
    rows = np.random.default_rng(0).integers(0, len(frame), SAMPLE) if len(frame) > SAMPLE else ...
    texts = [name for name in frame.columns[:COLUMNS] if frame[name].dtype.kind in "OU"]
    if any(_has_dates(list(map(as_text, frame[name].array[:GLANCE]))) for name in texts):
        return frame
    columns = {name: list(map(as_text, frame[name].array[rows])) for name in texts}
    years = [
        list(map(as_text, frame[name].array[:SAMPLE]))
        for name in frame.columns[:COLUMNS]
        if name not in texts
    ]
    months = _language([*columns.values(), *years], [list(frame.columns[:SAMPLE])])
    if not months:
        return frame
    for name in (name for name in texts if _explains(months, columns[name])):
        text = arrow_text(frame[name])
        distinct = pc.unique(text)
        english = pa.array([_translated(cell, months) for cell in distinct.to_pylist()])
        cells = pd.arrays.ArrowExtensionArray(english.take(pc.index_in(text, distinct)))
        frame = frame.assign(**{name: cells})
    names = [_translated(name, months) for name in frame]
    return frame.set_axis(names, axis=1) if len(set(names)) == len(names) else frame


def _language(columns: Sequence[list[str]], headers: Sequence[list[str]]) -> Mapping[str, int]:
    """The months of the language that one of these lines is in. Empty if none needs it."""
    lines = [list(dict.fromkeys(line)) for line in (*columns, *headers)]
    suspects = [cells for line in lines if (cells := _like_months(line, lines))]
    if not suspects or any(_has_dates(line) for line in lines):
        return {}
    best: Mapping[str, int] = {}
    most = 0
    for code in _languages():
        months = _months_of(code)
        for cells in suspects:
            found = [month for cell in cells if (month := _month(cell, months))]
            varied = len(set(found)) > 2 or all(len(NUMBERS.findall(cell)) > 1 for cell in cells)
            if varied and len(found) > most and len(found) >= NEARLY_ALL * len(cells):
                best, most = months, len(found)
                if most == len(cells):
                    return best
    return best


def _like_months(line: list[str], lines: Iterable[list[str]]) -> list[str]:
    """The cells that could be dates with a month's name, if some of the names are unknown."""
    worded = [
        cell
        for cell in line
        if len(cell) <= LONGEST
        and WORD.search(cell)
        and (kind_of(cell) in (Kind.TEXT, Kind.DATE) or FOUR_DIGITS.match(cell))
        and not TOTAL.fullmatch(cell)
    ]
    cells = [cell for cell in worded if re.search(r"\d\d", cell)]
    if len(cells) < 3:  # twelve bare names, perhaps with a heading and a total, beside years
        years = (sum(bool(FOUR_DIGITS.fullmatch(cell)) for cell in other) for other in lines)
        cells = worded if 12 <= len(worded) <= 15 and any(years) else []
    unknown = [
        cell
        for cell in cells
        if kind_of(cell) is not Kind.DATE and _folded(cell).strip(". ") not in MONTHS
    ]
    words = {word for cell in cells for word in WORD.findall(cell)}
    with_days = all(FOUR_DIGITS.search(cell) and len(NUMBERS.findall(cell)) > 1 for cell in cells)
    return cells if unknown and (len(words) > 2 or with_days) else []


def _has_dates(line: Sequence[str]) -> bool:
    """Whether a line holds dates in figures, so that the table has its time already."""
    dates = sum(
        kind_of(cell) is Kind.DATE and len(cell) > 5 and not re.search(r"[^\W\d]{2}", cell)
        for cell in line
    )
    return dates > max(NEARLY_ALL * len(line), 3)


def _explains(months: Mapping[str, int], cells: list[str]) -> bool:
    return sum(_month(cell, months) is not None for cell in cells) > sum(map(bool, cells)) / 2


def _month(cell: str, months: Mapping[str, int]) -> int | None:
    """Of several words, the last that is a month: in Spanish, "mar" before it is a Tuesday."""
    words = WORD.findall(_folded(cell)) if len(cell) <= LONGEST else []
    if len(words) > 1 and not any(map(str.isdecimal, cell)):
        return None
    return next((months[word] for word in words[::-1] if word in months), None)


def _translated(cell: str, months: Mapping[str, int]) -> str:
    """A cell's numbers and month, without weekdays and such words as "of" and "year"."""
    if TOTAL.fullmatch(cell) or (month := _month(cell, months)) is None:
        return cell
    return " ".join([MONTH_WORDS[month - 1][:3], *NUMBERS.findall(cell)])


def _folded(text: str) -> str:
    """Without case and accents, which exports often lose."""
    letters = unicodedata.normalize(
        "NFKD", text.casefold().replace("\N{LATIN SMALL LETTER DOTLESS I}", "i")
    )
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@cache
def _languages() -> list[str]:
    """Every country's official languages, the most widespread first."""
    from babel import localedata
    from babel.core import get_global

    countries: dict[str, float] = {}
    for languages in get_global("territory_languages").values():
        for code, facts in languages.items():
            if facts["official_status"] in ("official", "de_facto_official"):
                countries[code] = countries.get(code, 0) + facts["population_percent"]
    return sorted(filter(localedata.exists, countries), key=lambda code: -countries[code])


@cache
def _months_of(code: str) -> dict[str, int]:
    """A language's names in every form, and each beginning of them that fits one month only."""
    from babel import Locale

    names = {
        max(words, key=len): month
        for widths in Locale.parse(code).months.values()
        for width in ("abbreviated", "wide")
        for month, name in widths[width].items()
        if not any(map(str.isdecimal, name)) and (words := WORD.findall(_folded(name)))
    }
    starts: dict[str, set[int]] = {}
    for name, month in names.items():
        for length in range(3, len(name)):
            starts.setdefault(name[:length], set()).add(month)
    return {start: min(found) for start, found in starts.items() if len(found) == 1} | names
