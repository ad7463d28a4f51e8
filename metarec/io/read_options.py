"""What a user can say about how their data is to be read."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Integral
from os import PathLike
from typing import Any, Protocol

from numpy.typing import ArrayLike
from pandas.tseries.frequencies import to_offset

from metarec.checks import several
from metarec.errors import MetarecError
from metarec.io.limits import MAX_LENGTH
from metarec.io.table import find_column, plain
from metarec.notices import Notice
from metarec.series.series import Series

Column = str | int
"""A column's name, or its number from 1."""
REPEATS = ("mean", "sum", "first", "last", "min", "max", "count")
ABSENT = ("gap", "zero")
FREQUENCY_WORDS = {
    "yearly": "YS", "annual": "YS", "quarterly": "QS", "monthly": "MS", "weekly": "W",
    "daily": "D", "business": "B", "hourly": "h", "half_hourly": "30min", "minutely": "min",
    "year": "YS", "quarter": "QS", "month": "MS", "week": "W", "day": "D", "hour": "h",
    "hours": "h", "minutes": "min", "seconds": "s",
    # pandas' former aliases, which it warns about.
    "y": "YS", "a": "YS", "as": "YS", "q": "QS", "m": "MS", "h": "h", "t": "min", "s": "s",
    "d": "D", "w": "W", "b": "B", "bm": "BME", "sm": "SME", "bq": "BQE", "l": "ms", "u": "us",
    "bh": "bh", "ba": "BYE", "by": "BYE", "bas": "BYS", "cbm": "CBME",
    "me": "ME", "qs": "QS", "qe": "QE", "ys": "YS", "ye": "YE", "min": "min",
}  # fmt: skip
ALIAS = re.compile(
    r"\d*(B?[YQM][SE]|SM[SE]|CBM[SE]|L?WOM|[WBC]|c?bh)(-[A-Z0-9]+)?"
    r"|(\d*(\.\d{1,3})?(D|h|min|s|ms)|\d*us){1,4}"
)
"""Checked before pandas sees it, since pandas warns of former aliases where it could refuse."""


class Columnar(Protocol):
    """A pandas, polars or Dask frame, or an Arrow table."""

    @property
    def columns(self) -> object: ...


Data = str | PathLike[str] | ArrayLike | Mapping[str, ArrayLike] | Columnar | Series
"""A path, or values in memory."""


@dataclass(frozen=True)
class ReadOptions:
    """None is needed where the data leaves no doubt."""

    time: Column | None = None
    target: Column | Sequence[Column] | None = None
    id: Column | Sequence[Column] | None = None
    """The word "none" makes the data one series, unless a column has that name."""
    series: str | Sequence[str] | None = None
    """The ids to keep."""
    sheet: str | int | Sequence[str | int] | None = None
    """A sheet of a workbook, or a file in a zip archive. Several are joined."""
    freq: str | None = None
    season: int | Sequence[int] | None = None
    dayfirst: bool | None = None
    repeats: str | None = None
    """How values in one step are combined: one of REPEATS. None is the mean, if in no doubt."""
    absent: str | None = None
    """What a step without a row means: one of ABSENT. None is a gap, if in no doubt."""
    decimal: str | None = None
    encoding: str | None = None
    timezone: str | None = None
    exog: Sequence[Column] = ()
    """Covariates: columns that are never taken for series."""
    future: Any = field(default=None, compare=False)
    """A file or frame with the covariates' later values."""

    def __post_init__(self) -> None:
        _check_choice("repeats", self.repeats, (None, *REPEATS))
        _check_choice("absent", self.absent, (None, *ABSENT))
        _check_choice("decimal", self.decimal, (None, ".", ","))
        if self.freq is not None:
            object.__setattr__(self, "freq", frequency_alias(self.freq))
        for season in several(self.season):
            if not isinstance(season, Integral) or not 1 <= int(season) <= MAX_LENGTH:
                raise MetarecError(
                    "bad_season",
                    "The seasonal period is {season!r}. Give the whole number of steps in a cycle, "
                    "such as 12 for months, or 1 for none.",
                    season=season,
                )

    @property
    def adds_up(self) -> bool:
        """Whether a step's value grows with its rows, so that it needs all of them."""
        return self.repeats in ("sum", "count")

    def id_columns(self, names: Sequence[str]) -> list[str] | None:
        """The key columns among `names`. Empty for one series, and None where nothing was said."""
        given = several(self.id)
        if [plain(str(one)) for one in given] == ["none"] and "none" not in map(plain, names):
            return []
        return [find_column(names, one, "id") for one in given] or None

    def check_no_sheet(self) -> None:
        """For data that can only be one table."""
        for one in several(self.sheet):
            find_column([], one, "sheet", "sheet")

    @property
    def seasons(self) -> tuple[int, ...] | None:
        """The seasonal periods as a Series holds them. A period of 1 means that there is none."""
        given = several(self.season)
        return tuple(sorted({int(season) for season in given} - {1})) if given else None


def without_effect(option: str, reason: str) -> Notice:
    """No refusal, since one set of options may well serve files of several kinds."""
    template = "{--" + option + "} has no effect, since {reason}."
    return Notice("unused_option", template, reason=reason)


def frequency_alias(given: Any) -> str:
    """Today's pandas alias for an alias, a former alias, a word such as monthly, or an offset."""
    text = str(getattr(given, "freqstr", given)).strip()
    if parts := re.fullmatch(r"(\d*)[ _]?([A-Za-z_]+)(-[A-Za-z0-9-]+)?", text):
        count, word, anchor = parts.groups("")
        if anchor and word.upper() in ("Q", "Y", "A"):
            word = "QE" if word.upper() == "Q" else "YE"
        text = count + FREQUENCY_WORDS.get(word.lower(), word) + anchor.upper()
    with suppress(ValueError, OverflowError):
        if ALIAS.fullmatch(text) and 1 <= to_offset(text).n <= MAX_LENGTH:
            return str(to_offset(text).freqstr) if "." in text else text
    raise MetarecError(
        "bad_frequency",
        '"{given}" is not a frequency. Use a pandas alias such as YS, QS, MS, W, D, B, h or 15min.',
        given=given,
    )


def _check_choice(name: str, value: object, allowed: tuple[str | None, ...]) -> None:
    if value not in allowed:
        raise MetarecError(
            "bad_choice",
            "{name} is {value!r}. Use one of {choices:join}.",
            name=name,
            value=value,
            choices=[repr(choice) for choice in allowed if choice],
        )
