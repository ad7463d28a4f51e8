"""Windows: a series up to a cut-off, made ready to forecast.

Offline and online, every window comes from `cut`, which reads no value after the cut-off.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from metarec.errors import MetarecError
from metarec.notices import Notice
from metarec.series.calendar import Calendar, Dates
from metarec.series.covariates import Regressors, covariate_notices, regressors
from metarec.series.detection import DETECTION_SPAN
from metarec.series.metrics import naive_scales
from metarec.series.repair import fill_gaps, find_outliers, with_lifelike_gaps
from metarec.series.seasons import LONGEST_SEASON, Periods, kind_of, periods_of, seasons_of
from metarec.series.series import UNBOUNDED, Array, Integers, Mask, Series

SPARSE_SHARE = 0.1
"""From this share of zeros on, methods for intermittent demand are worth trying."""
CORRECTIONS = 0.02
"""A running total may fall by this share of its rises."""
LONG_HISTORY = 200
SHORTEST_PAST, LONGEST_PAST = 8192, 32_768
"""A window's whole past has three of its longest cycles, within these limits."""
FURTHEST = 1e9
"""In a window's unit. Distant values of a series that has since collapsed are held within this."""
DIGITS = 12
"""Normalised values are rounded, so that a change of unit leaves not even a rounding error."""
PATTERN, PATTERN_MEMORY = 0.55, 1000
"""An autocorrelation above this, at any lag of so many of the latest values, is no chance."""
BATCH_VALUES = 12_000
"""Windows times their length in one batch. Larger arrays fall out of the processor's cache."""
SHORTLIST_VALUES = 32_000
"""The same where only a shortlist runs, so that fewer representations are stacked."""
NEVER_NEGATIVE = (0.0, np.inf)
"""The bounds of a series that has had no negative value, unless others are given."""
GAPS_FILLED = Notice("gaps_filled", "Gaps were filled from the values around them.")
THIRD_SEASON = Notice(
    "third_season", "A model takes at most two seasonal periods, so the longer ones were not used."
)
SEASON_LOST = Notice(
    "season_lost",
    "Another column is too short to show this one's seasons, so {--joint} cannot use them.",
)
OUTLIERS = "outliers"
"""The code of the notice that names them."""


class Trait(StrEnum):
    """Something about a window that a candidate may need."""

    SEASON = "a season"
    TWO_SEASONS = "two seasons"
    NONNEGATIVE = "values of one sign"
    POSITIVE = "values of one sign and no zeros"
    SPARSE = "intermittent demand"
    RISING = "values that hardly ever fall"
    CALENDAR = "daily or monthly dates"
    LONG = "a long history"
    ONE_CYCLE = "between one and two seasonal cycles"
    DATED = "daily or weekly dates"
    YEAR = "over a year of hourly values"
    COVARIATES = "covariates"


@dataclass(frozen=True, eq=False)
class Window:
    """A series up to a cut-off, and the horizon after it."""

    history: Array
    """(time,), with no gaps, in multiples of `unit`."""
    observed: Mask
    """(time,), false where a gap was filled. Such a value is never the truth in a backtest."""
    horizon: int
    unit: float
    """The mean size of a value. It is negative for a mostly negative series, which is mirrored."""
    seasons: tuple[int, ...]
    """Those that the history is long enough to show."""
    kind: str
    frequency: str | None
    traits: frozenset[Trait]
    scales: tuple[float, float]
    """The denominators of MASE and RMSSE, in multiples of `unit`."""
    dates: Dates | None = None
    """(whole past + horizon,)"""
    covariates: Regressors | None = None
    notices: tuple[Notice, ...] = ()
    distant: Array = field(default_factory=lambda: np.empty(0))
    """The values before the history, in the same unit. A gap is NaN."""
    periods: Periods = Periods()  # noqa: RUF009 (a tuple)
    bounds: tuple[float, float] = UNBOUNDED
    """Of forecasts and intervals, in the series' own unit."""
    calendar: Calendar = field(default_factory=Calendar)
    end: int = 0
    """The position on that calendar of the first step ahead."""
    outliers: tuple[tuple[int, float], ...] = ()
    """Of each that was set aside: its position on the calendar, and how far out it lay."""
    id: str = ""
    keys: tuple[tuple[str, object], ...] = ()
    choice: str | None = None
    """These three are its series'."""
    lead: int = 0
    """The first so many steps of the horizon only stand in for missing values."""
    effect: Array | None = None
    """(whole past + horizon,), what was taken out of the values for `shared_effects`."""
    multiplies: bool = False
    """Whether that is in logs, or else in the series' own unit."""

    @property
    def floor(self) -> float:
        """In the window's unit: zero if its bounds keep it on its side of zero, or else -inf."""
        return 0.0 if min(self.unit * bound for bound in self.bounds) >= 0 else -np.inf

    def restored(self, values: Array) -> Array:
        """Forecasts (..., horizon) in the series' own unit, with any effect put back."""
        values = values * self.unit
        if self.effect is None:
            return values
        effect = self.effect[-self.horizon :]
        return values * np.exp(effect) if self.multiplies else values + effect

    def stamp(self, back: int = 0) -> Any:
        """The date or position of its last value, or of one so many steps before."""
        return self.calendar.stamps(self.end - 1 - back, self.end - back)[0]

    @property
    def season(self) -> int:
        return self.seasons[0] if self.seasons else 1

    @cached_property
    def is_constant(self) -> bool:
        return bool(np.ptp(self.history) == 0)

    @cached_property
    def is_intermittent(self) -> bool:
        """Whether it has many zeros, with no season or trend in them or in its values."""
        if Trait.SPARSE not in self.traits:
            return False
        recent = self.history[-PATTERN_MEMORY:]
        centred = (one - one.mean() for one in (recent, recent == 0))
        covariances = (np.correlate(one, one, "full")[len(one) - 1 :] for one in centred)
        return not any((one[1:] > PATTERN * one[0]).any() for one in covariances)

    @cached_property
    def whole(self) -> Array:
        """The distant values and the history, with no gaps, for models that learn from it all."""
        if not len(self.distant):
            return self.history
        whole = fill_gaps(np.append(self.distant, self.history), self.season)
        return np.maximum(whole, 0) if Trait.NONNEGATIVE in self.traits else whole

    def lifelike(self) -> "Window":
        """With its gaps as eventful as the rest, for what describes it and does not forecast it."""
        if self.observed.all():
            return self
        return replace(self, history=with_lifelike_gaps(self.history, self.observed, self.season))

    @cached_property
    def whole_observed(self) -> Mask:
        return np.append(~np.isnan(self.distant), self.observed)

    @property
    def trailing_gap(self) -> int:
        """How many of the latest values are missing."""
        return int(self.observed[::-1].argmax())

    def from_earlier(self, steps: int) -> "Window":
        """The same span of time, with the last steps of the history as part of the horizon."""
        whole, covariates = len(self.distant) + len(self.history) - steps, self.covariates
        start = min(len(self.distant), whole - 1)
        return replace(
            self,
            history=self.whole[start:whole],
            observed=self.whole_observed[start:whole],
            distant=self.distant[:start],
            horizon=self.horizon + steps,
            covariates=covariates and replace(covariates, past=covariates.past[:whole]),
            end=self.end - steps,
            lead=self.lead + steps,
        )

    def earlier(self, steps: int) -> "Window":
        """For a backtest: as long a history, if there is one, that ends so many steps before."""
        moved = self.from_earlier(steps).with_horizon(self.horizon)
        start = max(len(moved.distant) + len(moved.history) - len(self.history), 0)
        kept = slice(start, len(moved.distant) + len(moved.history))
        history, observed = self.whole[kept], self.whole_observed[kept]
        return replace(moved, history=history, observed=observed, distant=self.distant[:start])

    def with_horizon(self, horizon: int) -> "Window":
        """The same history, with only the first steps of the horizon."""
        stop, covariates = len(self.distant) + len(self.history) + horizon, self.covariates
        if covariates is not None:
            covariates = replace(covariates, known=covariates.known[:stop])
        dates = None if self.dates is None else self.dates[:stop]
        return replace(self, horizon=horizon, dates=dates, covariates=covariates)


class Batch:
    """Windows of one horizon, in groups that get one model each.

    A group is a lone window, or the columns of a multivariate data set at one cut-off.
    """

    def __init__(self, groups: Sequence[Sequence[Window]]) -> None:
        self.groups = groups
        self.windows = [window for group in groups for window in group]
        self.horizon = self.windows[0].horizon
        sizes = np.array([len(group) for group in groups])
        self._starts = sizes.cumsum() - sizes
        self.group_of: Integers = np.arange(len(groups)).repeat(sizes)
        """(windows,)"""
        self.group_sizes: Integers = sizes[self.group_of]
        """(windows,)"""

    def __len__(self) -> int:
        return len(self.windows)

    @property
    def is_multivariate(self) -> bool:
        return len(self.groups) < len(self.windows)

    def apart(self) -> "Batch":
        """The same windows, each in a group of its own."""
        return Batch([[window] for window in self.windows])

    def rows_of(self, group: int) -> range:
        return range(self._starts[group], self._starts[group] + len(self.groups[group]))

    def all(self, holds: Any) -> Mask:
        """`holds` (windows, ...), true only where it is for a window's whole group."""
        return self._over_groups(np.logical_and, np.asarray(holds))

    def mean(self, values: Array) -> Array:
        """`values` (windows, ...) as the means of their groups. NaN in one is NaN in all."""
        if not self.is_multivariate:
            return values
        return (self._over_groups(np.add, values).T / self.group_sizes).T.astype(values.dtype)

    def _over_groups(self, reduce: np.ufunc, values: Any) -> Any:
        if not self.is_multivariate:
            return values
        return reduce.reduceat(values, self._starts)[self.group_of]


def alike_rows(windows: Sequence[Window], most: int = BATCH_VALUES) -> Iterator[list[int]]:
    """Rows of windows that are alike in all but their values, and near in length."""
    alike = defaultdict(list)
    for row, window in enumerate(windows):
        alike[window.seasons, window.periods, window.traits, window.kind].append(row)
    for rows in alike.values():
        batch: list[int] = []
        for row in sorted(rows, key=lambda row: len(windows[row].history)):
            size = len(windows[row].history) + windows[row].horizon
            if len(batch) > 3 and (len(batch) + 1) * size > most:
                yield batch
                batch = []
            batch.append(row)
        yield batch


def look_back(seasons: tuple[int, ...], horizon: int) -> int:
    """How many of the latest values a window keeps: several cycles, and room for backtests."""
    longest = max(seasons, default=1)
    return max(360, min(8 * longest, max(1400, 3 * longest)), 3 * horizon) + 3 * horizon


def reach(series: Series, horizon: int) -> int:
    """The most values before a cut-off that `cut` can read, whatever seasons it infers."""
    seasons = seasons_of(series, 0) or (LONGEST_SEASON,)
    periods = periods_of(series.calendar.frequency, seasons_of(series, 0))
    return max(DETECTION_SPAN, look_back(seasons, horizon), _whole_length(periods))


def _whole_length(periods: Periods) -> int:
    return min(max(SHORTEST_PAST, int(3.1 * max(periods))), LONGEST_PAST)


def cut(series: Series, horizon: int, end: int | None = None) -> Window:
    """The window whose history ends before position `end`, by default with the last value."""
    end = len(series) if end is None else end
    expected, frequency = seasons_of(series, end), series.calendar.frequency
    periods, kind = periods_of(frequency, expected), kind_of(frequency, expected)
    first = _first_value(series, end - look_back(expected, horizon), end)
    start = first and min(first, _first_value(series, end - _whole_length(periods), end))
    values = series.values[start:end].astype(float)
    values[np.isinf(values)] = np.nan
    distant, values = values[: first - start], values[first - start :]
    dates = _shared_dates(series.calendar, start, end + horizon)
    covariates = regressors(series, start, end, horizon) if series.has_covariates else None

    seasons = _visible(expected, len(values))
    notices = [] if seasons or not expected else [_too_short(expected[0])]
    if len(expected) > 2:
        notices.append(THIRD_SEASON)
    if not (observed := np.isfinite(values)).all():
        notices.append(GAPS_FILLED)
    notices += covariate_notices(series, end, horizon)
    own = slice(first - start, end - start)
    causes = None if covariates is None else covariates.known[own]
    history, unit, outliers = _repaired(
        values, seasons, expected, None if dates is None else dates[own], causes
    )
    if outliers:
        notices.append(_name_outliers(series, [first + at for at in outliers]))
    if len(distant):
        with np.errstate(over="ignore"):
            distant = np.round((distant / unit).clip(-FURTHEST, FURTHEST), DIGITS)

    dated = kind if dates is not None else None
    return Window(
        history=history,
        observed=observed,
        horizon=horizon,
        unit=unit,
        seasons=seasons,
        kind=kind,
        frequency=frequency,
        traits=_traits(history, end - start, seasons, periods, dated, covariates),
        scales=naive_scales(np.where(observed, history, np.nan), seasons[0] if seasons else 1),
        dates=dates,
        covariates=covariates,
        notices=tuple(notices),
        distant=distant,
        periods=periods,
        bounds=series.bounds or usual_bounds(series.values[:end]),
        calendar=series.calendar,
        end=end,
        outliers=tuple((first + at, values[at] / unit - history[at]) for at in outliers),
        id=series.id,
        keys=series.keys,
        choice=series.choice,
    )


def usual_bounds(past: Array) -> tuple[float, float]:
    """Sales stay above zero, but losses can turn into profit."""
    return UNBOUNDED if ((past < 0) & np.isfinite(past)).any() else NEVER_NEGATIVE


@lru_cache(maxsize=16)
def _shared_dates(calendar: Calendar, first: int, stop: int) -> Dates | None:
    """The series of a panel often have the same."""
    if (dates := calendar.wall_clock(first, stop)) is not None:
        dates.flags.writeable = False
    return dates


def _first_value(series: Series, first: int, end: int) -> int:
    known = np.isfinite(series.values[max(first, 0) : end])
    if not known.any():
        raise MetarecError("no_values", "Series {id} has no values to forecast from.", id=series.id)
    return max(first, 0) + int(known.argmax())


def sharing_seasons(windows: Sequence[Window]) -> list[Window]:
    """Columns that start late can show fewer seasons, and one model needs the same for all."""
    least = min(windows, key=lambda window: len(window.seasons))
    lost = {Trait.SEASON, Trait.TWO_SEASONS} - least.traits
    return [
        replace(w, seasons=least.seasons, traits=w.traits - lost, notices=(*w.notices, SEASON_LOST))
        if w.seasons != least.seasons
        else w
        for w in windows
    ]


def _visible(seasons: tuple[int, ...], length: int) -> tuple[int, ...]:
    """The first season must be seen twice. The second is always shrunk, so it needs less."""
    if not seasons or length < 2 * seasons[0]:
        return ()
    return (seasons[0], *[season for season in seasons[1:2] if length >= 1.5 * season])


def _repaired(
    values: Array,
    seasons: tuple[int, ...],
    expected: tuple[int, ...],
    dates: Dates | None,
    covariates: Array | None,
) -> tuple[Array, float, list[int]]:
    """The values in their own unit with no gaps or outliers, that unit, and the outliers."""
    season = seasons[0] if seasons else 1
    known = values[np.isfinite(values)]
    largest = float(np.abs(known).max()) or 1.0  # dividing by it first keeps sums finite
    if np.sign(known).sum() + 0.5 * np.sign(known[-1]) < 0:
        largest = -largest
    values = values / largest
    history = fill_gaps(values, season)
    begun = seasons or tuple(period for period in expected[:1] if period < len(values))
    suspects = find_outliers(history, begun, dates, covariates)
    outliers = [at for at in suspects if np.isfinite(values[at])]
    if outliers:
        values[outliers] = np.nan
        history = fill_gaps(values, season)
    size = float(np.abs(history).mean()) or 1.0
    return np.round(history / size, DIGITS) + 0.0, largest * size, outliers


def _traits(
    history: Array,
    whole: int,
    seasons: tuple[int, ...],
    periods: Periods,
    dated: str | None,
    covariates: Regressors | None,
) -> frozenset[Trait]:
    """`whole` is the whole past's length, and `dated` the kind of frequency if there are dates."""
    least, changes = history.min(), np.diff(history)
    has = {
        Trait.SEASON: len(seasons) >= 1,
        Trait.TWO_SEASONS: len(seasons) >= 2,
        Trait.NONNEGATIVE: least >= 0,
        Trait.POSITIVE: least > 0,
        Trait.SPARSE: least == 0 and np.count_nonzero(history) <= (1 - SPARSE_SHARE) * len(history),
        Trait.RISING: len(history) >= 8
        and changes.sum() > (1 - CORRECTIONS) * np.abs(changes).sum(),
        Trait.CALENDAR: dated in ("daily", "monthly") and len(history) >= 60,
        Trait.LONG: len(history) >= LONG_HISTORY,
        Trait.ONE_CYCLE: not seasons and 0 < round(periods.short) < len(history),
        Trait.DATED: dated in ("daily", "weekly") and len(history) >= 60,
        Trait.YEAR: 0 < 1.1 * periods.year < whole,
        Trait.COVARIATES: covariates is not None and covariates.vary and len(history) >= 12,
    }
    return frozenset(trait for trait, holds in has.items() if holds)


def _too_short(season: int) -> Notice:
    template = "There are fewer than two cycles of {period} values, so any season is uncertain."
    return Notice("short_for_season", template, period=season)


def _name_outliers(series: Series, positions: list[int]) -> Notice:
    named = []
    for at in positions[-3:]:
        stamp = str(series.calendar.stamps(at, at + 1)[0]).removesuffix(" 00:00:00")
        named.append(f"{series.values[at]:.10g} at {stamp}")
    earlier = " and {earlier} earlier" * (len(positions) > len(named))
    template = "Outliers were set aside: {latest:join}" + earlier + "."
    return Notice(OUTLIERS, template, latest=named, earlier=len(positions) - len(named))
