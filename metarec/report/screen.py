"""One pass over all series: their forecasts, and a cheap screen for those that need attention."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from metarec.errors import MetarecError
from metarec.io.grid.axis import show_stamp
from metarec.io.limits import check_forecast
from metarec.learners import atlas
from metarec.models.candidate import Candidate
from metarec.online import safeguards
from metarec.online.forecast import Path, paths
from metarec.online.members import Recipe
from metarec.online.ranking import Ranked
from metarec.online.request import Request
from metarec.online.work import Cut, Done, Spread, each_cut, horizon_for
from metarec.series.series import Array, Series
from metarec.series.window import Trait, Window

LATEST, SURPRISING = 3, 4.5
"""A change among the latest few is a surprise at this many standard deviations of earlier ones."""
FEWEST_CHANGES, MOST_CHANGES = 8, 200
MANY_GAPS = 0.2
VAGUE = 4.0
"""An interval this many times as wide as the values are large is of little use."""


@dataclass(frozen=True, order=True, slots=True)
class Concern:
    weight: float
    """Orders the series that need attention. Its whole part stands for the kind of concern."""
    text: str


@dataclass(frozen=True, slots=True)
class Screened:
    """One series at a glance: light enough to keep for a million."""

    series: Series
    path: Path | None
    best: Candidate | None
    point: tuple[float, float] | None
    """On the recommender's map."""
    concerns: tuple[Concern, ...]
    """The gravest first."""
    notices: tuple[str, ...]

    @property
    def size(self) -> float:
        """Of the forecast, by which large series come before small ones."""
        return 0.0 if self.path is None else float(np.abs(self.path.values[:, 0]).max())


@dataclass(frozen=True, slots=True)
class _Glance:
    path: Path
    column: int
    point: tuple[float, float]
    concerns: tuple[Concern, ...]


def screen(
    everyone: Sequence[Series], request: Request, levels: Sequence[float], spread: Spread
) -> list[Screened]:
    check_forecast(everyone, [horizon_for(one, request) for one in everyone])
    cuts, task = [Cut.whole(series) for series in everyone], partial(_glances, levels)
    results = each_cut(task, cuts, request, spread, "Forecasting", len(everyone))
    found = []
    for series, done, stale in zip(everyone, results, _stale(everyone), strict=True):
        notices = (*series.notices, *done.notices)
        if (seen := done.result) is None:
            found.append(Screened(series, None, None, None, (Concern(9, notices[-1]),), notices))
            continue
        concerns = sorted([*seen.concerns, *stale, *_gaps(series)], reverse=True)
        best = request.candidate(seen.column)
        found.append(Screened(series, seen.path, best, seen.point, tuple(concerns), notices))
    if all(one.path is None for one in found):
        raise MetarecError(found[0].notices[-1])
    return found


def by_urgency(found: Sequence[Screened]) -> list[Screened]:
    """Those with the gravest concerns first, and otherwise the largest."""
    return sorted(found, key=lambda one: (-max([0, *(c.weight for c in one.concerns)]), -one.size))


def _glances(levels: Sequence[float], ranked: Ranked, request: Request) -> list[Done[_Glance]]:
    recommender, results = request.recommender, list[Done[_Glance]]()
    points = atlas.place(recommender.atlas, ranked.evidence).tolist()
    unusual = atlas.is_unusual(recommender.atlas, ranked.evidence)
    for row, done in enumerate(paths(Recipe(), levels, ranked, request)):
        if done.result is None:
            results.append(Done(None, done.notices))
            continue
        column = int(ranked.predicted[row].argmin())
        concerns = _concerns(ranked.windows[row], done, bool(unusual[row]))
        glance = _Glance(done.result, column, tuple(points[row]), tuple(concerns))
        results.append(Done(glance, done.notices))
    return results


def _concerns(window: Window, done: Done[Path], unusual: bool) -> list[Concern]:
    assert done.result is not None
    history, found = window.history, []
    if len(history) <= safeguards.FEW_VALUES:
        return [Concern(4, f"It has only {len(history)} values.")]
    if safeguards.is_constant(window):
        return [Concern(1, "It is constant.")]
    sparse = Trait.SPARSE in window.traits  # there, a sale is always a surprise
    if not sparse and abs(surprise := _surprise(history, window.season)) > SURPRISING:
        way = "rose" if surprise * window.unit > 0 else "fell"
        found.append(Concern(8 - 1 / abs(surprise), f"It {way} abruptly in its latest values."))
    found += [Concern(5, notice) for notice in window.notices if notice.startswith("Wild")]
    if unusual:
        found.append(Concern(3, "It is unlike the series that the recommender learned from."))
    width = np.ptp(done.result.values / abs(window.unit), axis=1).mean()
    if Trait.POSITIVE in window.traits and width > VAGUE * history[-2 * window.horizon :].max():
        found.append(Concern(2, "Its intervals are very wide."))
    return found


def _surprise(history: Array, season: int) -> float:
    """The oddest of the latest changes over a season, in standard deviations of those before."""
    changes = (history[season:] - history[:-season])[-MOST_CHANGES:]
    earlier, latest = changes[:-LATEST], changes[-LATEST:]
    if len(earlier) < FEWEST_CHANGES:
        return 0.0
    # A growing series moves more of late, and that is no surprise.
    spread = max(earlier.std(), earlier[-FEWEST_CHANGES:].std(), 1e-6)
    scores = (latest - earlier[-3 * FEWEST_CHANGES :].mean()) / spread
    return float(scores[np.abs(scores).argmax()])


def _gaps(series: Series) -> list[Concern]:
    share = np.isnan(series.values[-100:]).mean()
    text = f"{share:.0%} of its latest values are missing."
    return [Concern(4 + share, text)] if share > MANY_GAPS else []


def _stale(everyone: Sequence[Series]) -> list[list[Concern]]:
    """For each series, whether it stops before the date on which most others end."""
    keys = [(one.calendar, len(one)) for one in everyone]
    dated = {key for key in keys if key[0].start is not None}
    ends = {key: key[0].instants(key[1] - 1, key[1])[0] for key in dated}
    usual, count = Counter(ends.get(key) for key in keys).most_common(1)[0]
    if usual is None or count <= len(keys) / 2:
        return [[] for _ in keys]
    early = {}
    for calendar, length in dated:
        if calendar.instants(length, length + 1)[0] <= usual:
            last = show_stamp(calendar.stamps(length - 1, length)[0])
            early[calendar, length] = [Concern(6, f"It stops at {last}, before most others.")]
    return [early.get(key, []) for key in keys]
