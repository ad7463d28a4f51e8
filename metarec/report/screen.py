"""One pass over all series: their forecasts, and a cheap screen for those that need attention."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from metarec.engine import ranking
from metarec.engine.cutoffs import each_answer, latest_cutoffs
from metarec.engine.options import Options
from metarec.engine.run import Answer, Forecast
from metarec.errors import MetarecError
from metarec.io.grid.axis import show_stamp
from metarec.io.limits import check_forecast
from metarec.learners import pca_map
from metarec.models.candidate import Candidate
from metarec.notices import Notice
from metarec.series.series import Array, Series
from metarec.series.window import OUTLIERS, Trait, Window

LATEST, SURPRISING = 3, 4.5
"""A change among the latest few is a surprise at this many standard deviations of earlier ones."""
FEWEST_CHANGES, MOST_CHANGES = 8, 200
MANY_GAPS = 0.2
LATELY = 12
VAGUE = 4.0
"""An interval this many times as wide as the values are large is of little use."""


@dataclass(frozen=True, order=True, slots=True)
class Concern:
    weight: float
    """Orders one series' concerns. Its whole part stands for the kind of concern."""
    text: str


@dataclass(frozen=True, slots=True)
class Glance:
    """What is kept of one series' answer: light enough for a million."""

    notices: tuple[str, ...]
    concerns: tuple[Concern, ...]
    forecast: Forecast | None = None
    best: int = -1
    """A position among the recommender's candidates."""
    point: tuple[float, float] = (np.nan, np.nan)
    """On the recommender's map."""


@dataclass(frozen=True, slots=True)
class Screened:
    series: Series
    forecast: Forecast | None
    best: Candidate | None
    point: tuple[float, float]
    concerns: tuple[Concern, ...]
    """The gravest first."""
    notices: tuple[str, ...]

    @property
    def centre(self) -> Array:
        return np.empty(0) if self.forecast is None else self.forecast.values[:, 0]

    @property
    def volume(self) -> float:
        """At stake in a step: the size of the forecast, or of the latest values if larger."""
        latest = self.series.values[np.isfinite(self.series.values)][-LATELY:]
        return float(max((np.abs(one) / max(len(one), 1)).sum() for one in (self.centre, latest)))


def screen(everyone: Sequence[Series], options: Options) -> list[Screened]:
    cutoffs = latest_cutoffs(everyone, options)
    check_forecast(everyone, [cutoff.horizon for cutoff in cutoffs for _ in cutoff.columns])
    glances = each_answer(partial(_glance, options.here), cutoffs, options, "Forecasting")
    found = []
    for series, seen, stale in zip(everyone, glances, _stale(everyone), strict=True):
        concerns = tuple(sorted([*seen.concerns, *stale, *_gaps(series)], reverse=True))
        best = None if seen.forecast is None else options.candidate(seen.best)
        notices = (*series.notices, *seen.notices)
        found.append(Screened(series, seen.forecast, best, seen.point, concerns, notices))
    if all(one.forecast is None for one in found):
        raise MetarecError(found[0].notices[-1])
    return found


def by_urgency(found: Sequence[Screened]) -> list[Screened]:
    """Those with a concern first, and each part by the volume at stake."""
    return sorted(found, key=lambda one: (not one.concerns, -one.volume))


def _glance(options: Options, answer: Answer) -> Glance:
    if answer.forecast is None or answer.ranking is None:
        return Glance(answer.notices, (Concern(9, answer.notices[-1]),))
    x, y = pca_map.place(options.recommender.pca_map, answer.ranking.features)[0].tolist()
    concerns = _concerns(answer.ranking.window, answer.forecast, answer.notices)
    best = int(answer.ranking.final.argmin())
    return Glance(answer.notices, tuple(concerns), answer.forecast, best, (x, y))


def _concerns(window: Window, forecast: Forecast, notices: Sequence[Notice]) -> list[Concern]:
    history, heard, found = window.history, {notice.code: notice for notice in notices}, []
    if ranking.FEW_VALUES in heard:
        return [Concern(4, f"It has only {len(history)} values.")]
    if window.is_constant:
        return [Concern(1, "It is constant.")]
    sparse = Trait.SPARSE in window.traits  # there, a sale is always a surprise
    if not sparse and abs(surprise := _surprise(history, window.season)) > SURPRISING:
        way = "rose" if surprise * window.unit > 0 else "fell"
        found.append(Concern(8 - 1 / abs(surprise), f"It {way} abruptly in its latest values."))
    if OUTLIERS in heard:
        found.append(Concern(5, heard[OUTLIERS]))
    if ranking.UNUSUAL.code in heard:
        found.append(Concern(3, "It is unlike the series that the recommender learned from."))
    width = np.ptp(forecast.values / abs(window.unit), axis=1).mean()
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
