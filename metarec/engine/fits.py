"""Candidates that are fitted only when they are asked for."""

from metarec.features.fast_tier import FastResults
from metarec.models.candidate import Candidate
from metarec.models.run import Fit, run
from metarec.runtime.time_limit import within
from metarec.series.series import Array
from metarec.series.window import Batch

TIMEOUT = 120.0
"""Seconds for a library model's fit to one series, after which it counts as failed."""


class Fits:
    """Each is fitted once for all the windows of a group."""

    def __init__(self, batch: Batch, fast: FastResults | None = None) -> None:
        self._batch, self._fast, self._fits = batch, fast, dict[tuple[int, str], Fit]()

    def is_done(self, row: int, candidate: Candidate) -> bool:
        return (int(self._batch.group_of[row]), candidate.name) in self._fits

    def forecast(self, row: int, candidate: Candidate, column: int | None = None) -> Array | str:
        """The forecast, or why there is none. One that already ran in this `column` is reused."""
        fast = self._fast
        if fast and column is not None and column < fast.ran.shape[1] and fast.ran[row, column]:
            return fast.forecasts[row, column]
        number = int(self._batch.group_of[row])
        if (key := (number, candidate.name)) not in self._fits:
            self._fits[key] = self._fit(number, candidate)
        fit, place = self._fits[key], self._batch.place_in_group(row)
        return str(fit.failure) if fit.forecasts is None else fit.forecasts[place]

    def _fit(self, number: int, candidate: Candidate) -> Fit:
        group = self._batch.groups[number]
        if candidate.tier == "fast":
            return run(candidate, group)
        try:
            return within(limit := TIMEOUT * len(group), lambda: run(candidate, group))
        except TimeoutError:
            return Fit(None, limit, f"it timed out after {limit:g} s")
