"""A country's public holidays, as drivers."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from metarec.errors import MetarecError
from metarec.models.quiet import quiet
from metarec.series.series import Array

Days = NDArray[np.datetime64]
NEIGHBOURS = (0, -1, 1)
"""Trade moves to the step before a holiday or after it, and a week may be dated by either end."""


def check_country(country: str) -> None:
    _holidays(country, 2000, 2000)


def holiday_columns(country: str, dates: NDArray[np.datetime64]) -> Array:
    """(dates, k): all holidays together and each by itself, with the steps around them."""
    days = dates.astype("datetime64[D]")
    first, last = days[[0, -1]].astype("datetime64[Y]").astype(int) + 1970
    named = _holidays(country, int(first) - 1, int(last) + 1)
    groups = [np.concatenate(named), *named] if named else []
    daily = len(days) < 2 or np.diff(days).min() <= np.timedelta64(1, "D")
    columns = [
        np.isin(days, group + shift) if daily else _counts(days, group, shift)
        for group in groups
        for shift in NEIGHBOURS
    ]
    return np.array(columns, float).reshape(-1, len(days)).T


def _counts(days: Days, holidays: Days, shift: int) -> NDArray[np.int_]:
    """For steps longer than a day, how many holidays fall in each."""
    edges = np.append(days, days[-1] + (days[-1] - days[-2]))
    inside = holidays[(holidays >= edges[0]) & (holidays < edges[-1])]
    steps = np.searchsorted(edges, inside, side="right") - 1 + shift
    return np.bincount(steps[(steps >= 0) & (steps < len(days))], minlength=len(days))


@lru_cache(maxsize=16)
def _holidays(country: str, first_year: int, last_year: int) -> list[Days]:
    """The dates of each holiday. `country` is a code such as DE, or DE-BY for a region."""
    import holidays

    code, _, region = str(country).partition("-")
    years = range(max(first_year, 1), min(last_year, 9998) + 1)
    try:
        if not code.isalpha() or code.upper() not in holidays.list_supported_countries():
            raise NotImplementedError
        with quiet():  # some calendars warn of years that they do not cover
            found = holidays.country_holidays(code.upper(), region.upper() or None, years)
    except NotImplementedError:
        raise MetarecError(
            f"There are no holidays for {country!r}. Give an ISO country code such as US, GB or "
            "DE, or one with a region, such as DE-BY."
        ) from None
    dates: dict[str, list[object]] = {}
    for day, name in sorted(found.items()):
        dates.setdefault(name, []).append(day)
    return [np.array(days, "datetime64[D]") for days in dates.values()]
