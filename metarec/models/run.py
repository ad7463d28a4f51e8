"""Running candidates: one with care, or many fast ones at once. Failure is a value."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from metarec.models.candidate import Candidate, Method, Prediction
from metarec.models.histories import Histories, origins_of
from metarec.models.representations import Changed, Restore
from metarec.models.shared_effects import without_shared_effects
from metarec.models.tags import Tag
from metarec.runtime.quiet import quiet
from metarec.runtime.time_limit import within
from metarec.series.panel import Aligned, Panel
from metarec.series.series import Array, Integers, Series
from metarec.series.window import Window, alike_rows

TIMEOUT = 120.0
"""Seconds for each series of a call, or for a panel step, after which it counts as failed."""
PANEL_FITS_KEPT = 128
"""So that the chunks of a large file do not each repeat them."""


@dataclass(frozen=True)
class Fit:
    forecasts: Array | None
    """(rows, horizon), in each window's unit, or None after a failure."""
    seconds: float
    failure: str | None = None
    import_failed: bool = False
    """Whether it is the installation that failed, and not the candidate."""
    quantiles: dict[float, Array] = field(default_factory=dict)
    """The method's own, if it has any, by rising probability and in the forecasts' shape."""
    evidence: Array | None = None
    """(rows, k), as in `Prediction`."""

    def row(self, at: int) -> "Fit":
        if self.forecasts is None:
            return self
        quantiles = {chance: values[[at]] for chance, values in self.quantiles.items()}
        evidence = None if self.evidence is None else self.evidence[at : at + 1]
        return Fit(self.forecasts[at : at + 1], self.seconds, None, False, quantiles, evidence)


def run(candidate: Candidate, windows: Sequence[Window]) -> Fit:
    """One call of the method. A panel step that is still to do sees just these windows."""
    horizon, start = windows[0].horizon, time.perf_counter()
    lacking = candidate.all_needs - frozenset.intersection(*(w.traits for w in windows))
    if lacking:
        return Fit(None, 0.0, f"it needs {' and '.join(sorted(lacking))}")
    try:
        with quiet():
            if candidate.panel_step and candidate.fitted is None:
                candidate = _fitted_on(windows, candidate)
            past, restore = _given(candidate, Histories.of(windows), horizon)
            found = _restored(candidate, candidate.predict(past, horizon), restore, windows)
    except Exception as error:
        return _failed(error, time.perf_counter() - start)
    return replace(found, seconds=time.perf_counter() - start)


def run_groups(
    candidate: Candidate,
    groups: Sequence[Sequence[Window]],
    panel: Panel | None = None,
    cutoffs: Sequence[Any] | None = None,
) -> list[Fit]:
    """A fit of one row for each window of each group, in as few calls as the method allows.

    A group is a lone window, or the columns of a multivariate data set. A panel step sees the
    `panel` as of each group's cut-off, or as of these earlier `cutoffs`.
    """
    windows = [window for group in groups for window in group]
    places = iter(range(len(windows)))
    by_moment = defaultdict(list)
    for at, group in enumerate(groups):
        learns = panel is not None and candidate.panel_step is not None
        cutoff = (cutoffs[at] if cutoffs else group[0].stamp()) if learns else None
        by_moment[cutoff, group[0].frequency].append([next(places) for _ in group])
    fits: dict[int, Fit] = {}
    for (cutoff, frequency), rows in by_moment.items():
        ready: Candidate | Fit = candidate
        if cutoff is not None:
            shared = any(windows[group[0]].effect is not None for group in rows)
            ready = _fitted_as_of(panel, candidate, cutoff, frequency, windows[0].horizon, shared)
        for call in _calls(candidate if isinstance(ready, Fit) else ready, windows, rows):
            own = [windows[row] for row in call]
            found = [ready] * len(own) if isinstance(ready, Fit) else _by_row(ready, own)
            fits.update(zip(call, found, strict=True))
    return [fits[row] for row in range(len(windows))]


def _calls(
    candidate: Candidate, windows: Sequence[Window], groups: list[list[int]]
) -> Iterator[list[int]]:
    if candidate.joint:
        yield from groups
        return
    if Tag.FOUNDATION in candidate.tags:
        yield [row for group in groups for row in group]
        return
    # With no panel to learn from, series must not learn from whichever share their call.
    is_batched = candidate.is_batched and not (candidate.panel_step and candidate.fitted is None)
    by_covariates = defaultdict(list)
    for row in (row for group in groups for row in group):
        given = windows[row].covariates
        shape = given and given.known.shape[1], windows[row].dates is None
        by_covariates[shape if is_batched else row].append(row)
    for rows in by_covariates.values():
        yield from ([rows[at] for at in own] for own in alike_rows([windows[row] for row in rows]))


def _by_row(candidate: Candidate, windows: Sequence[Window]) -> list[Fit]:
    """One series that fails costs the others of its batch nothing."""
    call = partial(run, candidate, windows)
    is_quick = candidate.is_fast or Tag.ALIGNED in candidate.tags
    fit = call() if is_quick else _in_time(call, len(windows))
    if fit.failure and len(windows) > 1 and not candidate.joint:
        return [_by_row(candidate, [window])[0] for window in windows]
    return [fit.row(at) for at in range(len(windows))]


def _in_time(work: Callable[[], Any], series: int = 1) -> Any:
    try:
        return within(limit := TIMEOUT * series, work)
    except TimeoutError:
        return Fit(None, limit, f"it timed out after {limit:g} s")


@lru_cache(maxsize=PANEL_FITS_KEPT)
def _fitted_as_of(
    panel: Panel,
    candidate: Candidate,
    cutoff: Any,
    frequency: str | None,
    horizon: int,
    shared: bool,
) -> Candidate | Fit:
    """Where the `shared` effects are out of the windows to forecast, it learns without them too."""

    def like_those(series: Series, window: Window) -> Window:
        return without_shared_effects(series, window, panel if shared else None, {})

    def attempt() -> Candidate | Fit:
        try:
            with quiet():
                if Tag.ALIGNED in candidate.tags:
                    return _with_panel_step(candidate, panel.aligned(cutoff, frequency), horizon)
                windows = panel.as_of(cutoff, frequency, horizon, then=like_those)
                return _fitted_on(windows, candidate)
        except Exception as error:
            return _failed(error, 0.0)

    return _in_time(attempt)


def _fitted_on(windows: Sequence[Window], candidate: Candidate) -> Candidate:
    if not (usable := [window for window in windows if candidate.applies(window)]):
        raise ValueError("there is no series to learn from")
    horizon = usable[0].horizon
    if Tag.ALIGNED in candidate.tags:
        return _with_panel_step(candidate, Aligned.of(usable), horizon)
    pasts = [_given(candidate, Histories.of([window]), horizon)[0].row(0) for window in usable]
    return _with_panel_step(candidate, pasts, horizon)


def _with_panel_step(candidate: Candidate, pasts: object, horizon: int) -> Candidate:
    assert candidate.panel_step is not None
    fitted = candidate.panel_step(pasts, horizon, **dict(candidate.parameters))
    if fitted is None:
        raise ValueError("its panel step returned nothing")
    return replace(candidate, fitted=fitted)


def _restored(
    candidate: Candidate, answer: Any, restore: Restore, windows: Sequence[Window]
) -> Fit:
    """From what a method returned, in its representation."""
    answer = answer if isinstance(answer, Prediction) else Prediction(answer, {})
    chances = [] if Tag.POINT_ONLY in candidate.tags else sorted(answer.quantiles)
    if chances and not 0 < chances[0] < 0.5 < chances[-1] < 1:
        raise ValueError("its quantiles need probabilities on both sides of 0.5, within 0 and 1")
    raw = [np.asarray(one, float) for one in (answer.forecast, *map(answer.quantiles.get, chances))]
    shape = len(windows), windows[0].horizon
    if others := {one.shape for one in raw} - {shape}:
        raise ValueError(f"expected shape {shape}, got {others.pop()}")
    restored = np.array([restore(one) for one in raw])
    if not (np.isfinite(raw).all() and np.isfinite(restored).all()):
        return Fit(None, 0.0, "the forecast is not finite")
    restored = np.maximum(restored, floors(windows))
    rising = np.sort(restored[1:], axis=0)
    return Fit(
        restored[0],
        0.0,
        quantiles=dict(zip(chances, rising, strict=True)),
        evidence=answer.evidence,
    )


def _failed(error: Exception, seconds: float) -> Fit:
    reason = " ".join(f"{type(error).__name__}: {error}".split())[:200]
    return Fit(None, seconds, reason, isinstance(error, ImportError))


def _seen_by(candidate: Candidate, past: Histories) -> Histories:
    whole = Tag.WHOLE_PAST in candidate.tags and any(
        len(w.distant) for w in origins_of(past).windows
    )
    return origins_of(past).whole if whole else past


def _given(candidate: Candidate, past: Histories, horizon: int) -> Changed:
    return candidate.representation.apply(_seen_by(candidate, past), horizon)


def floors(windows: Sequence[Window]) -> Array:
    """(rows, 1)"""
    return np.array([[window.floor] for window in windows])


def run_batch(
    candidates: Sequence[Candidate], past: Histories, horizon: int
) -> tuple[Array, Array]:
    """Forecasts as (rows, candidates, horizon), and each candidate's share of the seconds.

    Candidates that differ only in representation are forecast in one call, their rows stacked.
    """
    calls = defaultdict(list)
    for index, candidate in enumerate(candidates):
        calls[candidate.method, candidate.parameters].append(index)
    forecasts = np.empty((len(past), len(candidates), horizon))
    seconds = np.empty(len(candidates))
    stacks: dict[tuple[Histories, ...], Histories] = {}
    with np.errstate(all="ignore"):
        for indices in calls.values():
            start = time.perf_counter()
            changed = [_given(candidates[index], past, horizon) for index in indices]
            if (pasts := tuple(part for part, _ in changed)) not in stacks:
                stacks[pasts] = Histories.stack(pasts)
            stacked = _surviving(candidates[indices[0]].predict, stacks[pasts], horizon)
            parts = stacked.reshape(len(indices), len(past), horizon)
            for index, (_, restore), part in zip(indices, changed, parts, strict=True):
                forecasts[:, index] = restore(part)
            seconds[indices] = (time.perf_counter() - start) / len(indices)
    return forecasts, seconds


def run_picks(
    candidates: Sequence[Candidate], picks: Integers, past: Histories, horizon: int
) -> Array:
    """(windows, cut-offs, picks, horizon), where each window has its own few candidates.

    `picks` (windows, picks) has their positions, or -1 for a forecast of NaN.
    """
    calls, forms = defaultdict(list), defaultdict(list)
    for index in np.unique(picks[picks >= 0]).tolist():
        one = candidates[index]
        calls[one.method, one.parameters].append(index)
        forms[one.representation, _seen_by(one, past)].append(index)
    cutoffs = origins_of(past).offsets.shape[1]
    given: dict[int, tuple[Integers, Histories, Restore]] = {}
    forecasts = np.full((len(picks), cutoffs, picks.shape[1], horizon), np.nan)
    with np.errstate(all="ignore"):
        for (form, seen), indices in forms.items():
            wanted = np.unique(np.concatenate([np.nonzero(picks == at)[0] for at in indices]))
            given |= dict.fromkeys(indices, form.apply_to_some(seen, horizon, wanted))
        for indices in calls.values():
            held, pasts, restores = zip(*(given[at] for at in indices), strict=True)
            cells = [np.nonzero(picks[own] == at) for own, at in zip(held, indices, strict=True)]
            some = Histories.of_some([(p, rows) for p, (rows, _) in zip(pasts, cells, strict=True)])
            found = _surviving(candidates[indices[0]].predict, some, horizon)
            found = found.reshape(-1, cutoffs, horizon)
            for own, restore, (rows, places) in zip(held, restores, cells, strict=True):
                table = np.zeros((len(own), cutoffs, horizon))  # as the way back takes them
                table[rows], found = found[: len(rows)], found[len(rows) :]
                table = restore(table.reshape(-1, horizon)).reshape(table.shape)
                forecasts[own[rows], :, places] = table[rows]
    return forecasts


def _surviving(method: Method, past: Histories, horizon: int) -> Array:
    """A row that makes the arithmetic fail gets NaN, and costs the other rows nothing."""
    if not np.isfinite(past.values.sum()):  # its representation has failed
        sound = np.isfinite(past.values).all(axis=1, keepdims=True)
        past = replace(past, values=np.where(sound, past.values, 0))
        return np.where(sound, method(past, horizon), np.nan)
    try:
        return method(past, horizon)
    except (ArithmeticError, ValueError):
        if len(past) == 1:
            return np.full((1, horizon), np.nan)
    rows = zip(past.values[:, None], past.lengths[:, None], strict=True)
    alone = (Histories(values, lengths, past.seasons) for values, lengths in rows)
    return np.concatenate([_surviving(method, row, horizon) for row in alone])
