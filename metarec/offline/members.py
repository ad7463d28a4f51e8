"""A collection as planning sees it: single series or one multivariate set, each of a known kind."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from metarec.errors import MetarecError
from metarec.offline.collection import Collection, Entry
from metarec.offline.draws import SHORTEST
from metarec.series.seasons import kind_of, seasons_of
from metarec.series.series import Series

MOST_COLUMNS = 32
"""A wider multivariate set is split into sets of this many, which bounds the cost of one cell."""

POD = 3
"""Unrelated series recombine only in threes. They then share a fold, and larger circles would
soon join a whole collection into one group that could not be split into folds."""

LEAST_PODS = 4
"""With fewer, recombining unrelated series would leave too few groups to hold any out."""


@dataclass(frozen=True, eq=False)
class Member:
    """One series, or the columns of a multivariate set."""

    columns: tuple[Series, ...]
    kind: str
    seasons: tuple[int, ...]
    group: str
    related_groups: tuple[str, ...]
    horizon: int | None

    def __len__(self) -> int:
        return len(self.columns[0])


def members_of(collection: Collection) -> list[Member]:
    """Load a collection, leaving out series too short for any window."""
    entries = [e for e in collection.load() if np.isfinite(e.series.values).sum() > SHORTEST]
    if not collection.joint:
        return [_member([e], e.group or f"{collection.name}/{e.series.id}") for e in entries]
    if len({(len(entry.series), entry.series.calendar.start) for entry in entries}) > 1:
        raise MetarecError(
            "not_multivariate",
            "{name}: its series do not cover the same dates, so they are not one "
            "multivariate data set. Build it without {--joint}.",
            name=collection.name,
        )
    sets = range(0, len(entries), MOST_COLUMNS)
    return [_member(entries[first : first + MOST_COLUMNS], collection.name) for first in sets]


def detached(member: Member) -> Member:
    """A copy whose values are its own, and no view that keeps a whole file in memory."""
    columns = tuple(replace(one, values=np.array(one.values, float)) for one in member.columns)
    return replace(member, columns=columns)


def circles(members: Sequence[Member]) -> dict[Member, list[Member]]:
    """For each member that has any, those that it may be recombined with, itself included."""
    related: dict[tuple[object, ...], list[Member]] = defaultdict(list)
    for member in members:
        related[member.kind, member.seasons, member.group].append(member)
    found = [circle for circle in related.values() if len(circle) > 1]
    alone: dict[tuple[object, ...], list[Member]] = defaultdict(list)
    for member, *others in related.values():
        if not others and len(member.columns) > 1:
            found.append([member])
        elif not others and member.group.endswith(f"/{member.columns[0].id}"):
            alone[member.kind, member.seasons].append(member)
    for alike in alone.values():
        if len(alike) >= LEAST_PODS * POD:
            found += [alike[first : first + POD] for first in range(0, len(alike) - 1, POD)]
    return {member: circle for circle in found for member in circle}


def _member(entries: Sequence[Entry], group: str) -> Member:
    first = entries[0]
    seasons = seasons_of(first.series)
    return Member(
        columns=tuple(entry.series for entry in entries),
        kind=kind_of(first.series.calendar.frequency, seasons),
        seasons=seasons,
        group=group,
        related_groups=tuple(sorted({entry.group or group for entry in entries} - {group})),
        horizon=first.horizon,
    )
