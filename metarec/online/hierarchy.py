"""The totals of a file's series by each key, and forecasts that add up to them.

Every level is forecast by itself. Weighted least squares then moves each forecast by as little as
its series' usual error allows, until all agree.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metarec.engine.run import Answer
from metarec.errors import MetarecError
from metarec.notices import Notice, has_code
from metarec.series.covariates import carried_on, covariates_at
from metarec.series.metrics import naive_scales
from metarec.series.seasons import seasons_of
from metarec.series.series import UNBOUNDED, Array, Covariate, Integers, Series
from metarec.series.window import usual_bounds

ALL = "*"
"""In a total's id, in place of each key that it sums over."""
FURTHEST_BEHIND = 400
"""Steps between one series' end and the latest, beyond which they share no calendar."""
LATELY = 36
"""The fewest values that show a series' usual error."""
ROUNDS = 12
"""Of holding at their bounds the items that would cross them, and solving for the rest."""
ENDED = Notice("not_in_totals", "It has ended, so it is in none of the totals.")


@dataclass(frozen=True)
class Hierarchy:
    items: list[Series]
    """All of the file's series. Those in the totals end together."""
    totals: list[Series]
    """The grand total comes last."""
    members: list[list[int]]
    """For each total, the places of its items."""

    @classmethod
    def of(cls, everyone: Sequence[Series], by_keys: bool = True) -> "Hierarchy":
        if len(everyone) < 2:
            template = "{--reconcile} needs several series. Name their key columns with {--id}."
            raise MetarecError("nothing_to_reconcile", template)
        items = list(_ending_together(everyone))
        live = [at for at, one in enumerate(items) if ENDED not in one.notices]
        groups: dict[tuple[Any, ...], list[int]] = defaultdict(list)
        for at in live if by_keys else ():
            for place, (_, value) in enumerate(items[at].keys):
                groups[place, value].append(at)
        groups = dict(sorted(groups.items(), key=lambda pair: pair[0][0])) | {(None, None): live}
        totals = [_total([items[at] for at in own], *key) for key, own in groups.items()]
        if taken := {one.id for one in totals} & {one.id for one in items}:
            template = "The series {ids:names} has the name of a total. Rename it."
            raise MetarecError("total_exists", template, ids=sorted(taken))
        return cls(items, totals, list(groups.values()))

    def reconciled(self, answers: Sequence[Answer], back: int, cumulative: bool) -> list[Answer]:
        """Of the items and then the totals, as forecast from `back` steps before their end.

        An item with no forecast counts as zero. Intervals move with their forecast.
        """
        from scipy import sparse

        everyone, count = [*self.items, *self.totals], len(self.items)
        tables = [one.forecast.values if one.forecast else None for one in answers]
        horizon = max((len(table) for table in tables if table is not None), default=0)
        base = np.array([np.zeros(horizon) if one is None else one[:, 0] for one in tables])
        base = np.diff(base, axis=1, prepend=0) if cumulative else base
        pasts = [one.values[: max(len(one) - back, 0)] for one in everyone]
        variances = np.array(list(map(_variance, everyone, pasts))) * [
            t is not None for t in tables
        ]
        bounds = np.array(
            [one.bounds or usual_bounds(past) for one, past in zip(everyone, pasts, strict=True)]
        )
        starts = np.cumsum([0, *map(len, self.members)])
        sums = sparse.csr_array(
            (np.ones(starts[-1]), np.concatenate(self.members), starts), (len(self.totals), count)
        )
        heard = np.flatnonzero([table is not None for table in tables[count:]])
        rows = np.append(np.arange(count), count + heard)
        items = np.column_stack(
            [coherent(step[rows], variances[rows], sums[heard], bounds[:count]) for step in base.T]
        )
        found = np.vstack([items, sums @ items])
        found, steps = (
            (found.cumsum(axis=1), np.arange(1, horizon + 1)) if cumulative else (found, 1)
        )
        return [_moved(*each, steps) for each in zip(answers, found, bounds, strict=True)]


def coherent(base: Array, variances: Array, sums: Any, bounds: Array) -> Array:
    """(items,), of the forecasts and variances of the items and then the totals.

    `sums` is sparse (totals, items), and `bounds` (items, 2). The system has a row for each total,
    and conjugate gradients never need it in full.
    """
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import LinearOperator, cg

    (items, totals), (free, own) = (
        np.split(one.copy(), [len(bounds)]) for one in (base, variances)
    )
    own = own + 1e-9 * (sums @ free) + 1e-300
    for _ in range(ROUNDS):
        system = LinearOperator(
            (len(own),) * 2, lambda x: own * x + sums @ (free * (x @ sums)), dtype=float
        )
        pulls = cg(
            system, totals - sums @ items, rtol=1e-9, M=diags_array(1 / (own + sums @ free))
        )[0]
        moved = items + free * (pulls @ sums)
        held = moved.clip(*bounds.T)
        if not (crossed := held != moved).any():
            break
        items[crossed], free[crossed] = held[crossed], 0
    return held


def _moved(answer: Answer, centre: Array, bounds: Array, steps: Integers | int) -> Answer:
    if answer.forecast is None:
        return answer
    values = answer.forecast.values - answer.forecast.values[:, :1] + centre[:, None]
    low, high = np.outer(bounds, steps)[:, :, None]
    values = values.clip(np.minimum(low, centre[:, None]), np.maximum(high, centre[:, None]))
    return replace(answer, forecast=replace(answer.forecast, values=values))


def _variance(series: Series, past: Array) -> float:
    """Of the better of naive and seasonal naive, of late."""
    season = min(seasons_of(series, len(past)), default=1)
    recent = past[-max(LATELY, 3 * season) :]
    if np.isfinite(recent).sum() < 2 or np.nanmin(recent) == np.nanmax(recent):
        return 0.0
    return min(naive_scales(recent, lag)[1] for lag in {1, season}) ** 2


def _ending_together(everyone: Sequence[Series]) -> Iterator[Series]:
    """One that is a few steps behind gets gaps for those, and one that has ended a notice."""
    ends = {(one.calendar, len(one)) for one in everyone}
    kinds = {(own.frequency, own.start is None, own.zone) for own, _ in ends}
    last = len(kinds) == 1 and max(own.stamps(stop - 1, stop)[0] for own, stop in ends)
    behind = {
        (own, n): own.stamps(n - 1, n + FURTHEST_BEHIND).get_indexer([last])[0] for own, n in ends
    }
    for one in everyone:
        steps = behind[one.calendar, len(one)]
        if has_code(one.notices, "ended_early"):
            yield replace(one, notices=(*one.notices, ENDED))
        elif steps < 0 or len(kinds) > 1:
            raise MetarecError(
                "different_calendars",
                "{id:names} does not have the same steps as the other series, so they cannot be "
                "added up. Put them on one calendar with {--freq}, or leave out {--reconcile}.",
                id=one.id,
            )
        else:
            yield _extended(one, steps) if steps else one


def _extended(series: Series, steps: int) -> Series:
    def padded(values: Array) -> Array:
        return np.append(values, np.full(max(len(series) + steps - len(values), 0), np.nan))

    covariates = tuple(replace(one, values=padded(one.values)) for one in series.covariates)
    return replace(series, values=padded(series.values), covariates=covariates)


def _total(items: list[Series], place: int | None, value: object) -> Series:
    """Of the items with this value of the key at this place. One counts from its first value.

    A gap in an item repeats the value before it, and a step that all lack is a gap in the total.
    """
    longest = max(items, key=len)
    values, seen = np.zeros(len(longest)), np.zeros(len(longest), bool)
    for one in items:
        known = np.isfinite(one.values)
        own = one.values if known.all() else carried_on(one.values) * (known.cumsum() > 0)
        values[-len(one) :] += own
        seen[-len(one) :] |= known
    keys = tuple(
        (name, value if at == place else None) for at, (name, _) in enumerate(longest.keys)
    )
    parts = (ALL if at != place else _text(longest, at) for at in range(len(keys) or 1))
    numbers = (at for at, one in enumerate(longest.covariates) if not one.categories)
    return Series(
        "/".join(parts),
        np.where(seen, values, np.nan),
        longest.calendar,
        longest.seasons,
        keys=keys,
        covariates=tuple(_mean_covariate(items, at, len(longest)) for at in numbers),
        holidays=longest.holidays,
        bounds=UNBOUNDED if longest.bounds and longest.bounds[0] < 0 else None,
    )


def _text(series: Series, place: int) -> str:
    """A key as it stands in the series' id."""
    parts = series.id.split("/")
    return parts[place] if len(parts) == len(series.keys) else str(series.keys[place][1])


def _mean_covariate(items: list[Series], place: int, length: int) -> Covariate:
    """Each item weighs by its size. It reaches as far ahead as any of them knows it."""
    ahead = max(len(one.covariates[place].values) - len(one) for one in items)
    sums, weights = np.zeros((2, length + ahead))
    for one in items:
        values = covariates_at(one, len(one))[place].values
        own = slice(length - len(one), length - len(one) + len(values))
        weight = (np.nanmean(np.abs(one.values)) + 1e-300) * np.isfinite(values)
        sums[own] += weight * np.nan_to_num(values)
        weights[own] += weight
    return replace(items[0].covariates[place], values=sums / np.where(weights, weights, np.nan))
