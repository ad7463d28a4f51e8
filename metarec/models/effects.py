"""What the calendar and the covariates add to a series, by Bayesian ridge regression.

Whatever the series' own past predicts is first filtered out of both sides, or any regressor that
drifts would seem to matter. Each group of terms then gets the prior variance that the evidence
supports (MacKay, 1992), which is none for a covariate of noise. The yearly pattern is also
cross-validated by year, since one shock fits those terms as well as a season does.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from metarec.models.effect_terms import YEAR, Terms, terms_of
from metarec.models.histories import Origins
from metarec.series.arrays import transform_size
from metarec.series.series import Array, Integers, Mask
from metarec.series.window import Trait, Window

SPANS = {"daily": 2200, "weekly": 600}
SPAN = 4400
"""The values that effects are learned from: six years of days, so that rare events recur."""
LEAD = 0.4
"""The filter predicts from this share of the horizon earlier, so that effects are lasting ones."""
ROUNDS, UPDATES = 2, 2
"""Of screening and reweighting, and of the prior variances in each."""
GROUP_SHOWS, STANDS_OUT = 1.0, 12.0
"""The z score at which a group enters, and the squared t statistic that frees a term from it."""
DOUBT = 1.0
"""Shrinks the prior of a small group further, since chance alone can support it."""
TAILS = 4.0
"""The degrees of freedom of the Student distribution by which outlying rows are weighed down."""
LATELY = 28
"""The latest steps, beside which an effect ahead is a move."""
YEAR_STEPS = {"daily": 365, "weekly": 52}
HALF_KEPT, MOST_KEPT = 150.0, 1.3
"""The squared t statistic, in years left out, at which half of a yearly pattern is kept. More than
all of it may be, as the ridge has already shrunk it."""


@dataclass(frozen=True)
class Effects:
    """Over the latest values of a window's whole past, and its horizon."""

    causes: tuple[str, ...]
    """Of each term."""
    columns: Array
    """(terms, time + horizon), each averaging zero over the past."""
    coefficients: Array
    """(cut-offs, terms), each from the values before that cut-off."""


class EffectRegression:
    """A window's regressors, filtered once for every scale and cut-off."""

    def __init__(self, window: Window) -> None:
        self._window = window
        length = self._length = min(len(window.whole), SPANS.get(window.kind, SPAN))
        values = self._values(window.whole.min() >= 0)[0]
        self._groups = groups = terms_of(window, values)
        self._group = np.repeat(np.arange(len(groups)), [len(one.columns) for one in groups])
        blank = np.empty((0, length + window.horizon))
        self._columns = np.vstack([blank, *(one.columns for one in groups)], dtype=np.float32)
        observed = window.whole_observed[-length:]
        self._filter = Filter(window, values, observed)
        # A filled value shows no effect, so its terms are filled alike.
        latest = np.maximum.accumulate(np.arange(length) * observed)
        self._filtered = self._filter(self._columns, latest)

    def fit(self, offsets: Integers, in_logs: bool, covariates: bool) -> Effects:
        """`offsets` says how many values before the window's own each cut-off lies."""
        values, size = self._values(in_logs)
        target, usable = self._filter(values[None])[0], self._filter.usable
        expected = np.array([one.expected**2 for one in self._groups], float)
        offered = np.array([covariates or not one.given for one in self._groups], bool)[self._group]
        priors, weights, misses = expected[self._group], usable, target
        kept = np.zeros(len(priors), bool)
        for _ in range(ROUNDS):
            kept |= offered & _promising(self._filtered, misses * weights, self._group)
            rows = np.vstack([self._filtered[kept], target]) * np.sqrt(weights)
            priors[kept], fitted, penalties = _by_evidence(rows, priors[kept], self._group[kept])
            misses = target - fitted @ self._filtered[kept]
            spread = 1.25 * np.abs(misses).sum() / max(usable.sum(), 1) + 1e-9
            weights = usable * (TAILS + 1) / (TAILS + (misses / spread) ** 2)

        order = np.argsort(-offsets)
        parts = np.hsplit(rows, np.maximum(self._length - offsets[order], 0))[:-1]
        sums = np.cumsum([part @ part.T for part in parts], axis=0, dtype=float)[order.argsort()]
        found = np.linalg.solve(sums[:, :-1, :-1] + np.diag(penalties), sums[:, :-1, -1:])[:, :, 0]
        yearly = np.array([one.cause == YEAR and not one.given for one in self._groups], bool)
        if (yearly := yearly[self._group[kept]]).any():
            year = YEAR_STEPS[self._window.kind]
            found[:, yearly] *= _recurring_share(rows, fitted, penalties, yearly, year)
        columns = self._columns[kept] - self._columns[kept, : self._length].mean(axis=1)[:, None]
        causes = tuple(self._groups[at].cause for at in self._group[kept])
        effects = Effects(causes, columns, size * found)
        for one in self._groups:
            if covariates and one.beyond is not None and one.beyond.any():
                effects = _carried_beyond(effects, one, self._length)
        return effects

    def _values(self, in_logs: bool) -> tuple[Array, float]:
        """Standardised, and their deviation."""
        whole = self._window.whole
        values = whole[-self._length :]
        if in_logs:
            values = np.log(values + (whole.min() <= 0) * max(0.25 * whole.mean(), 1e-6))
        size = float(values.std()) + 1e-9
        return ((values - values.mean()) / size).astype(np.float32), size


def _carried_beyond(effects: Effects, straight: Terms, length: int) -> Effects:
    """Outside a number's past range, its effect goes on in a straight line.

    That is no steeper than over the whole range, nor than on the way to that edge. Where those two
    disagree, the effect is held, so it neither turns round nor runs away.
    """
    assert straight.beyond is not None
    own = np.array([cause == straight.cause for cause in effects.causes], bool)
    totals = effects.coefficients[:, own] @ effects.columns[own, :length]
    values = straight.columns[0, :length] - straight.columns[0, :length].mean()
    overall, slopes = totals @ values / (values @ values), []
    for side in (np.maximum(values, 0), np.minimum(values, 0)):
        to_edge = totals @ side**3 / (values @ side**3)
        slopes.append(to_edge.clip(np.minimum(overall, 0), np.maximum(overall, 0)))
    sides = np.maximum(straight.beyond, 0), np.minimum(straight.beyond, 0)
    return Effects(
        (*effects.causes, straight.cause, straight.cause),
        np.vstack([effects.columns, *sides], dtype=np.float32),
        np.column_stack([effects.coefficients, *slopes]),
    )


def effects_by_row(origins: Origins, in_logs: bool, covariates: bool, width: int) -> Array:
    """(rows, width + horizon), ending at each row's cut-off and horizon."""
    table = np.zeros((*origins.offsets.shape, width + origins.windows[0].horizon))
    each = origins.shared(_fits, in_logs, covariates)
    for rows, found, offsets in zip(table, each, origins.offsets, strict=True):
        totals = found.coefficients.astype(np.float32) @ found.columns
        for row, total, offset in zip(rows, totals, offsets, strict=True):
            known = total[: max(len(total) - offset, 0)][-len(row) :]
            row[len(row) - len(known) :] = known
    return table.reshape(-1, table.shape[2])


def moves_ahead(origins: Origins) -> Array:
    """(windows, horizon), at the first cut-off of each and in its unit: how far the effects move
    each step from where they have lately held the series."""
    first = origins.windows[0]
    if not first.traits & {Trait.DATED, Trait.COVARIATES}:
        return np.zeros((len(origins.windows), first.horizon))
    in_logs = Trait.NONNEGATIVE in first.traits
    table = effects_by_row(origins, in_logs, Trait.COVARIATES in first.traits, LATELY)
    before, ahead = np.hsplit(table[:: origins.offsets.shape[1]], [LATELY])
    levels = [[window.history[-LATELY:].mean() if in_logs else 1] for window in origins.windows]
    return np.abs(ahead - np.median(before, axis=1, keepdims=True)) * levels


def _fits(origins: Origins, in_logs: bool, covariates: bool) -> list[Effects]:
    pairs = zip(origins.shared(_regressions), origins.offsets, strict=True)
    return [regression.fit(offsets, in_logs, covariates) for regression, offsets in pairs]


def _regressions(origins: Origins) -> list[EffectRegression]:
    return [EffectRegression(window) for window in origins.windows]


class Filter:
    """Takes from each row its prediction from earlier values, by weights that suit the series."""

    def __init__(self, window: Window, values: Array, observed: Mask) -> None:
        length, (short, long, _) = len(values), window.periods
        cycle = int(short) if 0 < 3 * short <= length and short % 1 == 0 else 1
        week = int(long) if cycle > 1 and 3 * long <= length and long % cycle == 0 else 0
        lead = max(min(int(LEAD * window.horizon), cycle, length // 20), 1)
        first = max(cycle, week, lead)
        self.usable = (observed & (np.arange(length) >= first)).astype(np.float32)
        self._size, before, means = _kernels(length, lead, cycle, week)
        self._before = np.arange(-before, 0) % first  # the first cycle stands for those before it
        self._spectrum = means
        inputs = self(values[None])
        gram = (inputs @ inputs.T).astype(float) + 1e-3 * np.eye(len(inputs))
        shares = np.linalg.solve(gram, inputs @ values)
        self._spectrum = (1 - shares @ means).astype(np.complex64)

    def __call__(self, rows: Array, places: Integers | None = None) -> Array:
        """(rows, time), centred, and zero where there is no usable value."""
        places = np.arange(len(self.usable)) if places is None else places
        padded = rows.take(np.append(places[self._before], places), axis=1)
        spectrum = np.fft.rfft(padded, self._size) * self._spectrum
        found = np.fft.irfft(spectrum, self._size)[:, len(self._before) : padded.shape[1]]
        return (found - (found @ self.usable)[:, None] / max(self.usable.sum(), 1)) * self.usable


@lru_cache(maxsize=32)
def _kernels(length: int, lead: int, cycle: int, week: int) -> tuple[int, int, Any]:
    """The size of a transform, how far back the means reach, and their spectra."""
    span, cycles = cycle if cycle > 1 else 4, min(14, length // cycle)
    lags = [lead + np.arange(count) for count in (1, span, 4 * span)]
    if cycle > 1:
        lags += [
            np.array([cycle]),
            cycle * np.arange(1, cycles + 1),
            lead + np.arange(cycles * cycle),
        ]
    if week:
        lags.append(week * np.arange(1, min(6, length // week) + 1))
    before = max(int(own.max()) for own in lags)
    size = transform_size(length + before)
    means = np.array([np.bincount(own, minlength=size) / len(own) for own in lags], np.float32)
    return size, before, np.fft.rfft(means)


def _promising(terms: Array, misses: Array, group: Integers) -> Mask:
    """The terms that by themselves, or with their group, follow what is still unexplained."""
    sizes = np.einsum("kt,kt->k", terms, terms)
    seen = sizes > 1e-3
    noise = float(misses @ misses) / max(int(np.count_nonzero(misses)), 1) + 1e-12
    squares = (terms @ misses) ** 2 / (noise * np.maximum(sizes, 1e-3)) * seen
    alone = squares > 0.7 * STANDS_OUT
    counts = np.bincount(group, seen)
    shows = np.bincount(group, np.minimum(squares, STANDS_OUT)) - counts
    return seen & (alone | (shows > GROUP_SHOWS * np.sqrt(2 * counts))[group])


def _by_evidence(rows: Array, priors: Array, group: Integers) -> tuple[Array, Array, Array]:
    """Each term's prior variance over the noise's, its coefficient, and its ridge penalty.

    `rows` is (terms + 1, time), with the target last.
    """
    sums, count = (rows[:-1] @ rows.T).astype(float), np.count_nonzero(rows[-1])
    gram, cross, inflated = sums[:, :-1], sums[:, -1], 1.0
    doubts = 1 + DOUBT / np.sqrt(np.bincount(group)[group])
    for update in range(UPDATES + 1):
        penalties = inflated / priors + 1e-5 * np.diagonal(gram)
        inverse = np.linalg.inv(gram + np.diag(penalties))
        fitted = (inverse @ cross).astype(np.float32)
        if update == UPDATES:
            break
        misses = rows[-1] - fitted @ rows[:-1]
        total = float(misses @ misses) + 1e-12
        learned = np.maximum(1 - np.diagonal(inverse) * penalties, 1e-9)  # the data's share of it
        squares = fitted.astype(float) ** 2 * max(count - learned.sum(), 1) / total
        alone = squares / (inflated * np.diagonal(inverse) * learned) > STANDS_OUT
        seen, freed = (np.bincount(group, own * ~alone)[group] for own in (squares, learned))
        priors = np.where(alone, squares / learned**2, seen / (freed * doubts + 1e-9)).clip(
            1e-9, 1e6
        )
        inflated = inflation(misses)
    return priors, fitted, penalties


def _recurring_share(
    rows: Array, fitted: Array, penalties: Array, yearly: Mask, year: int
) -> float:
    """The slope of each year's pattern on that of the other years, shrunk towards zero."""
    target, misses = rows[-1] - (fitted * ~yearly) @ rows[:-1], rows[-1] - fitted @ rows[:-1]
    # Years are parted far from the horizon's dates, or half of a shock would vouch for the rest.
    starts = range((len(target) - year // 2) % year, len(target), year)
    years = np.hsplit(np.vstack([rows[:-1][yearly], target]), starts)
    sums = np.array([one @ one.T for one in years], float)
    others = sums.sum(axis=0) - sums
    found = np.linalg.solve(others[:, :-1, :-1] + np.diag(penalties[yearly]), others[:, :-1, -1:])
    expected = np.hstack([own[:, 0] @ one[:-1] for own, one in zip(found, years, strict=True)])
    noise = inflation(misses) * (misses @ misses) / max(np.count_nonzero(misses), 1) + 1e-12
    share = expected @ target / (expected @ expected + HALF_KEPT * noise)
    return float(share.clip(0, MOST_KEPT))


def inflation(misses: Array) -> float:
    """Of a variance, as errors that follow each other count for less than their number."""
    memory = min(max(float(misses[1:] @ misses[:-1]) / (float(misses @ misses) + 1e-12), 0), 0.95)
    return (1 + memory) / (1 - memory)
