"""What columns are commonly called."""

import re

from metarec.io.table import plain

PARTS = {
    "year": (
        "year", "yr", "yyyy", "yy", "fy", "jahr", "année", "annee", "año", "ano", "anno", "jaar",
        "rok", "år", "vuosi", "év", "tahun", "год", "рік", "年", "年份", "연도",
    ),
    "quarter": ("quarter", "qtr", "quartal", "trimestre"),
    "month": (
        "month", "mon", "mo", "mm", "mnth", "monat", "mois", "mes", "mês", "mese", "maand",
        "miesiąc", "měsíc", "månad", "måned", "hónap", "bulan", "месяц", "місяць", "月", "月份",
        "월",
    ),
    "week": ("week", "wk", "fw", "iso week", "woche", "kw", "semaine", "semana"),
    "day": ("day", "dy", "dd", "dom", "mday", "tag", "jour", "día", "dia", "giorno", "dag"),
    "day of year": ("doy",),
    "hour": ("hour", "hr", "hh", "hour ending", "stunde", "heure", "hora"),
    "minute": ("minute",),
    "second": ("second",),
}  # fmt: skip
WITHIN = {
    ("quarter", "year"): "quarter", ("month", "year"): "month", ("week", "year"): "week",
    ("day", "year"): "doy", ("day", "month"): "day", ("date", "month"): "day",
    ("hour", "day"): "hour", ("minute", "hour"): "minute",
}  # fmt: skip
"""Names such as "hour of day"."""
POSITIONS = ("position", "step", "t", "index", "time idx", "time index", "timestep", "time step")
DATES = ("ds", "date", "datetime", "timestamp", "datum", "fecha", "dt", "ts", "epoch", "unix")
TIMES = (
    "time", "period", "time period", "zeit", "periode", "yearmonth", "year month",
    "yearweek", "year week",
)  # fmt: skip
IDS = ("unique id", "item id", "series id", "series", "series name", "id", "ticker", "symbol")
COUNTERS = {"period", "periode", "periodo", "interval", "slot", "block", "sp", "ptu", "hh", "hour"}
UNITS = ("unit", "units", "uom", "unit of measure", "einheit")
TARGETS = ("y", "target", "value", "obs value")
KEY_WORDS = {"id", "store", "shop", "item", "sku", "product", "dept", "station", "code", "sensor"}


def part_of(name: str) -> str | None:
    """The part of a date that a column of this name holds."""
    word = re.sub(r" ?(name|number|num|no)$", "", plain(name))
    if within := re.fullmatch(r"(\w+?) ?(?:of|in) ?(?:the )?(year|month|day|hour)", word):
        word = WITHIN.get((within[1], within[2]), "")
    return next((part for part, words in PARTS.items() if word in words), None)


def part_within(name: str) -> str | None:
    """The same within a name, such as "Arrival date month" or "YEAR_ID", but not "Cost per day"."""
    words = _words(name)
    ending = re.search(r"(?:day|week|month|quarter) (?:of|in) (?:the )?\w+$", plain(name))
    if ending:
        return part_of(ending[0])
    found = [part for part in ("year", "quarter", "month", "week", "day") if part in words]
    short = len(words - {"date", "number"}) <= 2
    return found[0] if len(found) == 1 and short and "per" not in words else None


def is_date_name(name: str) -> bool:
    return plain(name) in DATES or bool(
        _words(name) & {"date", "datetime", "timestamp", "unix", "datum", "fecha"}
    )


def is_time_name(name: str) -> bool:
    return is_date_name(name) or plain(name) in (*TIMES, *POSITIONS) or part_of(name) is not None


def is_counter_name(name: str) -> bool:
    """Whether numbers under this name may count the periods of a year or of a day."""
    return bool(_words(name) & COUNTERS)


def is_fiscal_name(name: str) -> bool:
    return bool(_words(name) & {"fiscal", "financial", "retail", "fy", "fw"})


def is_key_name(name: str) -> bool:
    """Whether numbers under this name are likely to be labels."""
    return bool(_words(name) & KEY_WORDS)


def is_id_name(name: str) -> bool:
    return "id" in _words(name)


def is_unnamed(name: str) -> bool:
    return (
        re.fullmatch(r"column \d+|unnamed: \d+|rownames|index|no\.?|row|#", plain(name)) is not None
    )


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
