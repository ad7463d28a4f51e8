"""The answers for all the series of a file at once, with any totals."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from metarec.engine.cutoffs import Cutoff, default_horizon, forecasts, latest_cutoffs
from metarec.engine.options import Options
from metarec.engine.run import Answer
from metarec.online.hierarchy import Hierarchy
from metarec.series.series import Array, Series


class EverySeries:
    """With `reconcile`, the totals follow the file's own series, and all have one horizon."""

    def __init__(self, everyone: Sequence[Series], options: Options) -> None:
        self.hierarchy = Hierarchy.of(everyone) if options.reconcile else None
        self.items = list(self.hierarchy.items if self.hierarchy else everyone)
        self.totals = self.hierarchy.totals if self.hierarchy else []
        if self.totals and not options.horizon:
            options = replace(options, horizon=default_horizon(self.totals[-1]))
        self.options = options
        self.latest = latest_cutoffs(self.series, options)

    @property
    def series(self) -> tuple[Series, ...]:
        return (*self.items, *self.totals)

    def with_totals(self, column: Mapping[str, Array]) -> dict[str, Array]:
        """By id: values that lie beside each item's, and their sums, which have their holes."""
        found = {
            one.id: np.append(column[one.id], [np.nan] * (len(one) - len(column[one.id])))
            for one in self.items
        }
        members = self.hierarchy.members if self.hierarchy else []
        for total, own in zip(self.totals, members, strict=True):
            found[total.id] = sums = np.zeros(len(total))
            for item in (self.items[at] for at in own):
                is_idle = np.isnan(item.values) & np.isnan(found[item.id])
                sums[-len(item) :] += np.where(is_idle, 0, found[item.id])
        return found

    def answers(self, cutoffs: Sequence[Cutoff], options: Options, stage: str) -> list[Answer]:
        """For each column of each cut-off. Totals and items are not each other's related series.

        With `reconcile`, the cut-offs are those of every series at one date, then at the next.
        """
        is_total = {id(one) for one in self.totals}
        levels = [id(one.columns[0]) in is_total for one in cutoffs]
        own = [
            [c for c, level in zip(cutoffs, levels, strict=True) if level == at] for at in (0, 1)
        ]
        found = [
            iter(list(forecasts(some, options.among(everyone), stage)) if some else [])
            for some, everyone in zip(own, (self.items, self.totals), strict=True)
        ]
        answers = [
            next(found[at]) for c, at in zip(cutoffs, levels, strict=True) for _ in c.columns
        ]
        if self.hierarchy is None:
            return answers
        count, reconciled = len(self.series), []
        for first in range(0, len(answers), count):
            back = len(self.totals[-1]) - cutoffs[first + count - 1].end
            together = answers[first : first + count]
            reconciled += self.hierarchy.reconciled(together, back, options.cumulative)
        return reconciled
