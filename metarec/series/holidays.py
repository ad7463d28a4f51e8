"""A country's public holidays."""

from functools import lru_cache

import numpy as np

from metarec.errors import MetarecError
from metarec.runtime.quiet import quiet
from metarec.series.calendar import Dates


@lru_cache(maxsize=64)
def public_holidays(country: str, first_year: int, last_year: int) -> dict[str, Dates]:
    """The days of each holiday, by name. `country` is a code such as DE, or DE-BY for a region."""
    import holidays

    code, _, region = country.partition("-")
    years = range(max(first_year, 1), min(last_year, 9998) + 1)
    regions = holidays.list_supported_countries().get(code.upper())
    if regions is None:
        raise MetarecError(
            "unknown_country",
            "There are no holidays for {country!r}. Give an ISO country code such as US, GB or "
            "DE, or one with a region, such as DE-BY.",
            country=country,
        )
    with quiet():  # some calendars warn of years that they do not cover
        names = [*regions, *holidays.country_holidays(code.upper()).subdivisions_aliases]
        spelled = next((name for name in names if name.casefold() == region.casefold()), None)
        if region and spelled is None:
            raise MetarecError(
                "unknown_region",
                "There are no holidays for {country!r}. Use one of {choices:join}.",
                country=country,
                choices=[code.upper(), *(f"{code.upper()}-{name}" for name in regions)],
            )
        found = holidays.country_holidays(code.upper(), spelled, years, language="en_US")
    days: dict[str, list[object]] = {}
    for day, name in sorted(found.items()):
        days.setdefault(name, []).append(day)
    return {name: np.array(own, "datetime64[D]") for name, own in days.items()}
