"""One date or period, in lower case and without its time of day, to the day on which it begins."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

STAMP = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?(?P<date>.+?)"
    r"(?:(?:t|_|,? +|:)(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]m)?| ?(?P<bare_half>[ap]m))"
    r" ?(?P<zone>z|(?:utc|gmt)? ?[+-]\d\d?(?::?\d\d)?|[a-z]{3,4})?(?: ?\(.*\)| ?\[.*\])?)?$"
)
"""Splits off the weekday, time and zone. For Python's and Arrow's regular expressions alike."""
REWRITES = (
    (r"^(?:week (?:of|starting|beginning|commencing|ending)|w/[bce]):? +(.*)$", r"\1"),
    (r"^(.{6,}?) (?:-|to|–) \S*\d.*$", r"\1"),  # noqa: RUF001
    (r"^(\d{4}-\d\d-\d\d[^/]*)/\d{4}-\d\d-.*$", r"\1"),
    (r"^(\d{8})[t :_](\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4"),
    (r"^(\d{8})[t :_](\d\d)(\d\d)", r"\1 \2:\3"),
)
"""Applied before STAMP: "week of" goes, a range keeps its start, 20240131T1200 gets a colon."""
ORDERS = ("month-first", "day-first", "year-first")
MONTH_WORDS = (
    "january januar janvier enero gennaio janeiro januari jänner",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
MONTHS = {
    word[:length]: number
    for number, words in enumerate(MONTH_WORDS, 1)
    for word in words.split()
    for length in (3, 4, None)
    if word[:length] != "jui"  # French June and July
} | {f"{number}{sign}": number for number in range(1, 13) for sign in "月월"}
"""The names that are known without asking Babel."""
FOOTNOTE = re.compile(
    r"(?<=\d)(?: ?\(?[epr]\)?| ?\*+| ?\[\w+\]| ?\(?(?:est|prov|prel)\w*\.?\)?|\.)$"
)
"""Provisional and revised marks."""
FILLER = re.compile(
    r"(?<=\d)(?:st|nd|rd|th|er|o)\b|\b(?:of|de|tháng|thg|năm|\u0433)\b|[年月日년월일第]"
)
THREE_NUMBERS = re.compile(r"([0-9]+)[-/.]([0-9]+)[-/.]([0-9]+)")
DOTTED = re.compile(r"(?:19|20)\d\d\.\d\d?|\d\d?\.(?:19|20)\d\d?")
"""2019.01 or 01.2019, perhaps without a last 0: a month or a week, if its neighbours are too."""
_YEAR, _WEEK = r"(fy ?\d\d|(fy ?)?(19|20)\d\d)", r"(p|w|wk) ?\d\d?"
NUMBERED = re.compile(
    rf"{_YEAR}(\W*{_WEEK}|[-/]([1-4]\d|5[0-3]))|({_WEEK}\W+|([1-4]\d|5[0-3])[-/]){_YEAR}"
)
"""A week or a period of a year, such as 2020-28 or FY23 P07, which only its neighbours can date."""
TOKEN = re.compile(r"[0-9]+|[^\W\d_]+|[^\s/.,'_-]")
LONGEST = 40
SUBPERIODS = {
    "m": 1, "q": 3, "qtr": 3, "quarter": 3, "t": 3, "k": 3, "h": 6, "s": 6,
    "w": 0, "wk": 0, "week": 0, "kw": 0,
    "quartal": 3, "trimestre": 3, "kwartal": 3, "квартал": 3, "кв": 3, "季度": 3, "분기": 3,
}  # fmt: skip
"""The months in a numbered part of the year, or 0 for ISO weeks."""


class Period(NamedTuple):
    """A year under 100 still lacks its century."""

    year: int
    month: int = 1
    day: int = 1
    months: int = 0
    """Its length, or 0 for a day or a week."""


@lru_cache(maxsize=4096)
def is_period(text: str) -> bool:
    return any(readings(text))


def readings(text: str) -> tuple[Period | None, ...]:
    """The period in each of ORDERS. Year-first also reads 2001-02 as a year that spans two."""
    if len(text) > LONGEST:
        return (None,) * len(ORDERS)
    if digits := THREE_NUMBERS.fullmatch(text):  # by far the commonest, so spared the rest
        return tuple([_checked(_all_numbers, digits.groups(), order, text) for order in ORDERS])
    text = unicodedata.normalize("NFC", text)  # older versions of Arrow leave the accents apart
    text = FILLER.sub(" ", FOOTNOTE.sub("", text))
    tokens = TOKEN.findall(text)
    numbers = [token for token in tokens if token.isascii() and token.isdecimal()]
    words = [token for token in tokens if token not in numbers]
    if "fy" in words and len(words) == 2 and SUBPERIODS.keys() & words:  # Q1 FY24
        words.remove("fy")
        tokens.remove("fy")
    if not numbers or len(words) > 1 or text.startswith("-"):
        return (None,) * len(ORDERS)
    if words:
        return (_checked(_with_word, words[0], numbers, tokens.index(words[0])),) * len(ORDERS)
    return tuple(_checked(_all_numbers, numbers, order, text) for order in ORDERS)


def _checked(parse: Callable[..., Period | None], *arguments: object) -> Period | None:
    """The period, unless the calendar has no such day."""
    try:
        if period := parse(*arguments):
            date(period.year + 2000 * (period.year < 100), period.month, period.day)
    except (ValueError, OverflowError):
        return None
    return period


def _with_word(word: str, numbers: list[str], place: int) -> Period | None:
    lengths = [len(number) for number in numbers]
    if word in MONTHS and lengths in ([2], [4]):
        return Period(int(numbers[0]), MONTHS[word], months=1)
    if word in MONTHS and len(numbers) == 2:
        year, day = numbers if lengths[0] == 4 else numbers[::-1]
        return Period(int(year), MONTHS[word], int(day)) if len(year) in (2, 4) else None
    if word in ("fy", "cy", "yr", "x", "y", "f") and lengths == [4] and place == 0:
        return Period(int(numbers[0]), months=12) if "1800" < numbers[0] < "2100" else None
    if word not in SUBPERIODS or len(numbers) != 2:
        return None
    year_last = lengths[1] == 4 or place == 0 or lengths[0] == 1
    year, part = numbers[::-1] if year_last else numbers
    size = SUBPERIODS[word]
    if len(part) > 2 or not (len(year) == 4 or (len(year) == 2 and word == "q")):
        return None
    if size == 0:
        return Period(*date.fromisocalendar(int(year), int(part), 1).timetuple()[:3])
    return Period(int(year), (int(part) - 1) * size + 1, months=size)


def _all_numbers(numbers: Sequence[str], order: str, text: str) -> Period | None:
    lengths, values = list(map(len, numbers)), list(map(int, numbers))
    if lengths == [4]:
        return Period(values[0], months=12) if 1000 <= values[0] <= 2500 else None
    if lengths in ([6], [8]) and "1500" < text < "2200":
        return Period(int(text[:4]), int(text[4:6]), int(text[6:] or 1), int(lengths == [6]))
    if lengths in ([4, 2], [4, 4]) and order == "year-first":
        spans = (values[0] + 1) % 10 ** lengths[1] == values[1]
        return Period(values[0], months=12) if spans and "." not in text else None
    if len(numbers) == 2 and sorted(lengths) in ([1, 4], [2, 4]) and "," not in text:
        year, month = values if lengths[0] == 4 else values[::-1]
        return Period(year, month, months=1) if year >= 1000 else None
    if len(numbers) != 3 or "," in text or 3 in lengths or lengths[1] > 2:
        return None
    if lengths[0] == 4 or (order == "year-first" and lengths[0] == lengths[2] == 2):
        return Period(*values)
    if lengths[2] not in (2, 4) or order == "year-first":
        return None
    month, day = values[:2] if order == "month-first" else values[1::-1]
    return Period(values[2], month, day)
