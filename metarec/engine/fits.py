"""Candidates that are fitted only when they are asked for."""

from collections.abc import Iterable

from metarec.features.fast_tier import FastResults
from metarec.models.candidate import Candidate
from metarec.models.run import Fit, run_groups
from metarec.series.panel import Panel
from metarec.series.series import Array
from metarec.series.window import Batch


class Fits:
    """Each is fitted once for all the windows of a group."""

    def __init__(self, batch: Batch, panel: Panel | None, fast: FastResults | None = None) -> None:
        self._batch, self._panel, self._fast = batch, panel, fast
        self._fits: dict[tuple[int, str], Fit] = dict(fast.fits) if fast else {}

    def done(self, row: int, name: str) -> Fit | None:
        return self._fits.get((row, name))

    def prepare(self, rows: Iterable[int], candidate: Candidate, column: int | None = None) -> None:
        """Fit it to all these rows at once, which is quicker if it runs in batches."""
        batch, name = self._batch, candidate.name
        rows = (row for row in rows if not (self.done(row, name) or self._ran(row, column)))
        if numbers := sorted({int(batch.group_of[row]) for row in rows}):
            fits = run_groups(candidate, [batch.groups[at] for at in numbers], self._panel)
            keys = ((row, name) for at in numbers for row in batch.rows_of(at))
            self._fits.update(zip(keys, fits, strict=True))

    def forecast(self, row: int, candidate: Candidate, column: int | None = None) -> Array | str:
        """The forecast, or why there is none. One that already ran in this `column` is reused."""
        self.prepare([row], candidate, column)
        if fit := self.done(row, candidate.name):
            return str(fit.failure) if fit.forecasts is None else fit.forecasts[0]
        assert self._fast is not None
        return self._fast.forecasts[row, column]

    def _ran(self, row: int, column: int | None) -> bool:
        fast = self._fast
        return bool(fast and column is not None and fast.ran[row, column : column + 1].any())
