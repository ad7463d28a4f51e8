"""Which series of the corpus do which job in the shipped recommender.

A series either teaches the pretrained networks or gives windows to the database, never both.
Held-out collections teach the networks nothing, and settings are chosen by how they fare.
"""

import zlib
from dataclasses import replace
from functools import cache
from pathlib import Path

import pandas as pd

from metarec.offline.collection import Collection, Entry
from metarec.offline.corpus import collections_in

HELD_OUT = (
    *("fpp2_", "autosktime_", "expsmooth_", "brownlee_", "prophet_", "tcpd_"),
    *("m4comp2016_yearly", "tsdl_quarterly", "fpp3_quarterly", "m4_monthly_sample", "cif2016"),
    *("aus_livestock", "ausgrid_weekly", "fpp3_weekly", "tsdl_weekly", "dominick"),
    *("madrid", "skforecast", "fpp3_daily", "tsdl_daily", "bike_sharing", "beijing"),
)
"""The beginnings of their names."""
NETWORK_SHARE = 0.6
TWINS = ("autosktime", "beijing", "bike_sharing", "madrid")
"""Held-out sources that are in both folders. Both copies of each go in one group."""
ONLY_JOINT = ("gafa_close", "pelt")
JOINT_WEIGHT = 0.5


def held_out(collection: str) -> bool:
    return collection.startswith(HELD_OUT)


def teaching(corpus: Path) -> list[Collection]:
    """The series that the networks learn from."""
    return [
        _side(c, corpus, teaches=True) for c in collections_in([corpus]) if not held_out(c.name)
    ]


def judging(corpus: Path, multivariate: Path) -> list[Collection]:
    """All the others, and the joint data sets that the networks cannot have seen."""
    single = [_side(collection, corpus, teaches=False) for collection in collections_in([corpus])]
    joint = [
        replace(collection, weight=JOINT_WEIGHT)
        for collection in collections_in([multivariate], joint=True)
        if collection.name.startswith(TWINS + ONLY_JOINT)
    ]
    return [_with_twin(collection) for collection in single + joint]


def _with_twin(collection: Collection) -> Collection:
    twins = [source for source in TWINS if collection.name.startswith(source)]
    return collection.in_group(twins[0]) if twins else collection


def _side(collection: Collection, corpus: Path, teaches: bool) -> Collection:
    def load() -> list[Entry]:
        entries = collection.load()
        return [e for e in entries if _teaches(corpus, collection.name, e.series.id) == teaches]

    return replace(collection, load=load)


def _teaches(corpus: Path, collection: str, id: str) -> bool:
    groups, kept_back = _overlaps(corpus)
    group = groups.get((collection, id))
    if held_out(collection) or group in kept_back:
        return False
    # Without a group the id alone decides, so a daily series and its weekly sums stay together.
    return zlib.crc32(f"{id if group is None else group}".encode()) / 2**32 < NETWORK_SHARE


@cache
def _overlaps(corpus: Path) -> tuple[dict[tuple[str, str], str], set[str]]:
    """The group of each near copy, and the groups that reach into a held-out collection."""
    table = pd.read_csv(corpus / "overlaps.csv", dtype=str)
    names = table.file.str.removesuffix(".parquet")
    groups = dict(zip(zip(names, table.unique_id, strict=True), table.group, strict=True))
    return groups, set(table.group[names.map(held_out)])
