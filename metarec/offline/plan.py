"""Which windows a build draws. The plan depends on the corpus, the preset and the seed alone."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from metarec.errors import MetarecError
from metarec.offline.aggregate import aggregate, coarser_lengths
from metarec.offline.collection import Collection
from metarec.offline.draws import SHORTEST, Draw, Source, draw_horizon, draw_window
from metarec.offline.keys import fingerprint, key_of, rng_for, rounded
from metarec.offline.members import Member, circles, detached, members_of
from metarec.offline.presets import Preset
from metarec.offline.quotas import Stratum, Tally, capacity_of, quotas, size_of
from metarec.offline.simulate import FITTED, LONGEST, RECOMBINED, simulate
from metarec.offline.simulator.compose import made_up, with_event
from metarec.offline.simulator.covariates import with_covariates
from metarec.offline.simulator.events import Moment
from metarec.runtime.progress import Progress, silent
from metarec.series.seasons import periods_of, seasons_of
from metarec.series.series import Series

GENERATED = "generated"
"""The collection and the origin of made-up series."""
EVENT = "event"
"""The origin of real series after a made-up event."""
GENERATED_KINDS = {
    "yearly": 4, "quarterly": 5, "monthly": 33, "weekly": 14, "daily": 29, "hourly": 3.5,
    "subhourly": 1.5, "other": 10,
}  # fmt: skip
"""Their weights. The calendar does most to daily data, and finer data takes long to measure."""
WITH_COVARIATES = 0.1
"""The share of made-up series that get some."""

Planned = tuple[str, Draw]
"""A draw, and the kind of its series."""


@dataclass(frozen=True, eq=False)
class Plan:
    """The windows of a build, drawn on demand with one collection in memory at a time."""

    collections: Sequence[Collection]
    preset: Preset
    seed: int
    rates: dict[Stratum, float]
    """Windows for each unit of a series' size."""
    fingerprints: dict[str, str]
    generated: int
    """How many series are made up, each for one window."""
    expected: int
    """About how many windows there will be."""

    def __iter__(self) -> Iterator[Planned]:
        # Shuffled, so that a build which a budget cuts short is not all from the top of the list.
        for collection in sorted(self.collections, key=lambda c: key_of(self.seed, c.name)):
            members = members_of(collection)
            circle_of = circles(members) if self.preset.simulate else {}
            for member in members:
                draws = list(self._observed(collection, member))
                yield from draws
                if draws:
                    yield from self._simulated(collection.name, member, circle_of.get(member, []))
        yield from self._generated()

    def _observed(self, collection: Collection, member: Member) -> Iterator[Planned]:
        for stratum, length in _strata(collection.name, member):
            kind, ids = stratum.kind, tuple(column.id for column in member.columns)
            amount = min(self.rates[stratum] * size_of(kind, length), capacity_of(kind, length))
            count = rounded(amount, self.seed, *stratum, ids[0])
            if not count:
                continue
            columns, own = detached(member).columns, member.horizon
            if stratum.aggregated:
                columns, own = tuple(aggregate(column, kind) for column in columns), None
            source = Source.of(
                collection.name, *columns, group=member.group, joint=collection.joint
            )
            source = replace(source, related_groups=member.related_groups)
            if stratum.aggregated:
                source = replace(source, origin="aggregated", parents=ids)
            asked = () if stratum.aggregated else self.preset.horizons
            for _, draw in self._windows(source, kind, len(columns[0]), own, count, asked):
                yield kind, draw
                if not source.joint and rounded(self.preset.event_share, draw.key, EVENT):
                    yield kind, _after_event(draw)

    def _windows(
        self,
        source: Source,
        kind: str,
        length: int,
        own: int | None,
        count: int,
        asked: Sequence[int] = (),
    ) -> Iterable[Planned]:
        """The first `count` draws of a source: a larger count keeps those of a smaller one."""
        found = {}
        for number in range(count if length > SHORTEST else 0):
            rng = rng_for(self.seed, source.key, number)
            horizon = draw_horizon(kind, length, own, rng, asked)
            draw = draw_window(source, length, horizon, self.preset.bare_share, rng)
            found[draw.key] = (kind, draw)
        return found.values()

    def _simulated(self, name: str, member: Member, circle: list[Member]) -> Iterator[Planned]:
        origins = (*FITTED, RECOMBINED) if circle else FITTED
        length = min(len(member), LONGEST)
        for place, column in enumerate(member.columns):
            count = rounded(self.preset.simulate, self.seed, name, column.id, "simulated")
            if not count:
                continue
            rng = rng_for(self.seed, name, column.id, "simulated")
            # One horizon for all of them puts them in one shard, where they share their fits.
            horizon = draw_horizon(member.kind, length, member.horizon, rng, self.preset.horizons)
            turn, own = int(rng.integers(len(origins))), detached(member).columns[place]
            others = [(m, one) for m in circle for one in m.columns if one is not column]
            for number in range(count):
                origin = origins[(turn + number) % len(origins)]
                parents, groups = [own], {*member.related_groups}
                if origin == RECOMBINED:
                    for other in rng.choice(len(others), 2, replace=len(others) < 2):
                        relative, series = others[other]
                        parents.append(replace(series, values=series.values.copy()))
                        groups.add(relative.group)
                key = key_of(self.seed, name, origin, number, *map(fingerprint, parents))
                id = f"{column.id}~{origin}-{self.seed}-{number}"
                source = Source(
                    collection=name,
                    ids=(id,),
                    key=key,
                    make=partial(_simulation, origin, parents, id, key),
                    group=member.group,
                    related_groups=tuple(sorted(groups - {member.group})),
                    origin=origin,
                    parents=tuple(dict.fromkeys(parent.id for parent in parents)),
                )
                yield member.kind, draw_window(source, length, horizon, self.preset.bare_share, rng)

    def _generated(self) -> Iterator[Planned]:
        """An id names the parts of its series, so that some can be left out of a training."""
        kinds = [kind for kind in GENERATED_KINDS if self.preset.kind_weights.get(kind)]
        weights = np.array([GENERATED_KINDS[kind] for kind in kinds])
        for number in range(self.generated if kinds else 0):
            rng = rng_for(GENERATED, self.seed, number)
            made = made_up(kind := kinds[rng.choice(len(kinds), p=weights / weights.sum())], rng)
            series = replace(made.series, id=" ".join([f"{self.seed}-{number}", *made.parts]))
            if rng.random() < WITH_COVARIATES:
                series = with_covariates(series, rng)
            source = replace(Source.of(GENERATED, series), origin=GENERATED)
            bare = bool(rng.random() < self.preset.bare_share)
            yield kind, Draw(source, made.horizon, len(series) - made.horizon, bare=bare)


def make_plan(
    collections: Sequence[Collection],
    preset: Preset,
    seed: int,
    progress: Progress = silent,
    deadline: float | None = None,
) -> Plan:
    """Take stock of a corpus and share the preset's windows out over it."""
    names = [collection.name for collection in collections]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise MetarecError(
            "same_name",
            "Two collections are called {name:names}. Rename one of them.",
            name=repeated[0],
        )
    tallies: dict[Stratum, Tally] = defaultdict(Tally)
    fingerprints = {}
    for done, collection in enumerate(sorted(collections, key=lambda c: c.name)):
        progress("Reading", done, len(collections))
        if deadline is not None and time.monotonic() > deadline:
            raise MetarecError(
                "budget_ended",
                "The budget ended after reading {done} of {total} sources. Give a larger one.",
                done=done,
                total=len(collections),
            )
        members = members_of(collection)
        columns = [column for member in members for column in member.columns]
        fingerprints[collection.name] = f"{key_of(*map(fingerprint, columns)):016x}"
        for member in members:
            for stratum, length in _strata(collection.name, member):
                tallies[stratum].add(stratum.kind, length, len(member.columns))
    progress("Reading", len(collections), len(collections))
    if not tallies:
        raise MetarecError(
            "no_windows",
            "No series has more than {least} values, so no window can be cut. Give longer series.",
            least=SHORTEST,
        )
    amounts = quotas(tallies, {c.name: c.weight for c in collections}, preset)
    observed = sum(amounts.values())
    drawn = sum(min(n, tallies[s].series) for s, n in amounts.items() if not s.aggregated)
    generated = round(preset.generated_share * observed)
    expected = round(observed * (1 + preset.event_share) + generated + preset.simulate * drawn)
    rates = {stratum: amount / tallies[stratum].size for stratum, amount in amounts.items()}
    return Plan(collections, preset, seed, rates, fingerprints, generated, expected)


def _strata(collection: str, member: Member) -> Iterator[tuple[Stratum, int]]:
    """Each form that a member can take, as itself or added up, and its length in that form."""
    yield Stratum(collection, member.kind, False), len(member)
    for kind, length in coarser_lengths(member.columns[0], member.kind).items():
        yield Stratum(collection, kind, True), length


def _after_event(draw: Draw) -> Draw:
    source, key = draw.source, key_of(draw.key, EVENT)
    make = partial(_with_event, source.make()[0], draw, key)
    own = replace(source, key=key, make=make, origin=EVENT, parents=source.ids)
    return replace(draw, source=replace(own, ids=(f"{source.ids[0]}~{EVENT}",)))


def _with_event(series: Series | None, draw: Draw, seed: int) -> list[Series | None]:
    assert series is not None
    values, kept = series.values.copy(), slice(draw.start, draw.end + draw.horizon)
    if np.isfinite(values[kept]).any():
        periods = periods_of(series.calendar.frequency, seasons_of(series, draw.end))
        moment = Moment(draw.end - draw.start, draw.horizon, periods)
        values[kept] = with_event(values[kept], moment, np.random.default_rng(seed))
    return [replace(series, id=f"{series.id}~{EVENT}", values=values)]


def _simulation(origin: str, parents: Sequence[Series], id: str, seed: int) -> list[Series | None]:
    return [simulate(origin, parents, id, seed)]
