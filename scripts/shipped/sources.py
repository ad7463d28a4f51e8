"""The sources of the corpus, and which of their series may train the forecasting networks.

Files of one source share a fold. A held-out source trains no network, and settings are chosen on
those. In the others, a series either trains the networks or gives windows to the meta-database.
"""

import re
import zlib
from functools import cache
from pathlib import Path

import pandas as pd

_FREQUENCY = re.compile(
    r"_(yearly|biannually|quarterly|monthly|weekly|(business_)?daily|(sub)?hourly|other)"
    r"(_undated|_sample|_tails)?$"
)
_SEVERAL_FILES = ("m4comp2016", "autosktime", "dominick", "muenster", "kiel", "chicago", "beijing")
"""Sources whose files differ by more than their frequency."""

HELD_OUT = frozenset(
    """
    fpp2 autosktime expsmooth brownlee prophet tcpd cif2016 aus_livestock ausgrid dominick
    madrid_transport skforecast bike_sharing beijing
    coffee_imports fortune500 great_lakes_catch us_park_visitors us_state_milk metal_production
    grunfeld_firms nfl_attendance texas_home_sales us_bee_colonies nz_balance_of_payments
    ansett_passengers england_wales_deaths sri_lanka_dengue swiss_bankruptcies uci_product_sales
    berlin_fire_brigade india_atm uk_online_retail portugal_hotel cran_downloads nyc_mta_ridership
    edinburgh_bakery italy_water_demand melbourne_pedestrians london_marylebone_air
    web_service_kpis nyc_airport_weather wales_emergency_arrivals city_junction_traffic
    belgian_house_sensors dutch_substations han_river_levels birmingham_car_parks tetouan_power
    barcelona_base_stations uk_grid
    kiel yaz_restaurant stallion_beer horticultural_shop tech_gadget_sales
    """.split()  # noqa: SIM905 (a list would take a line for each)
)
NETWORK_SHARE = 0.7
SEEN_BY_CHRONOS = re.compile(
    r"m4_(monthly|weekly|daily|hourly)|m4comp2016|electricity|solar|melbourne_pedestrians|wiki_web"
    r"|datacenter|nyc_|jfk_|aemo_|beijing|.*weather"
)
"""Files that trained it, by its paper or probably. Its cells on those would flatter it."""


def source_of(collection: str) -> str:
    """The source of a file, from its name: `tsdl` for `tsdl_monthly_undated`."""
    first = collection.split("_")[0]
    return first if first in _SEVERAL_FILES else _FREQUENCY.sub("", collection)


def trains_networks(corpus: Path, collection: str, id: str) -> bool:
    """Whether a series is on the networks' side. Near copies stay on one side."""
    groups, held_out_groups = _overlaps(corpus)
    group = groups.get((collection, id))
    if source_of(collection) in HELD_OUT or group in held_out_groups:
        return False
    # Without a group the id alone decides, so an hourly series and its daily sums stay together.
    return zlib.crc32(f"{id if group is None else group}".encode()) / 2**32 < NETWORK_SHARE


@cache
def _overlaps(corpus: Path) -> tuple[dict[tuple[str, str], str], set[str]]:
    """The group of each near copy, and the groups that reach into a held-out source."""
    table = pd.read_csv(corpus / "overlaps.csv", dtype=str)
    names = table.file.str.removesuffix(".parquet")
    groups = dict(zip(zip(names, table.unique_id, strict=True), table.group, strict=True))
    return groups, set(table.group[names.map(source_of).isin(HELD_OUT)])
