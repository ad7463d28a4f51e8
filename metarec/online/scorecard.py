"""The answer of `backtest`."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from metarec.io.dataset import Dataset
from metarec.io.results import hand_back
from metarec.notices import counted
from metarec.online.display import as_html, as_text

ERRORS = ["error", "baseline_error"]
NEGLIGIBLE = 1e-9
"""A smaller scaled error is rounding. Two such forecasts tie."""


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Errors in `metric`. The baseline is seasonal naive, and a `ratio` below 1 beats it."""

    metric: str
    notices: tuple[str, ...]
    _forecasts: pd.DataFrame
    _cutoffs: pd.DataFrame
    _summary: pd.DataFrame
    _dataset: Dataset

    @property
    def forecasts(self) -> Any:
        """Every step: the columns of `forecast`, with `cutoff`, the true `y` and the `baseline`."""
        return hand_back(self._forecasts, self._dataset)

    @property
    def cutoffs(self) -> Any:
        """`unique_id`, `cutoff`, `error`, `baseline_error`, `ratio`, coverages and `model`."""
        return hand_back(self._cutoffs, self._dataset)

    @property
    def summary(self) -> Any:
        """`unique_id`, the number of `cutoffs`, and the means over them."""
        return hand_back(self._summary, self._dataset)

    @property
    def overall(self) -> dict[str, float]:
        """The means over all series, and the ratio of the two errors."""
        means = self._summary.drop(columns=["unique_id", "cutoffs"]).mean().to_frame().T
        return {name: float(value) for name, value in with_ratio(means).iloc[0].items()}

    def plot(self, *, series: Any = None, history: int | None = None, ax: Any = None) -> Any:
        """A matplotlib figure of each cut-off's forecast over what really happened."""
        from metarec.online.charts import plot_frame

        return plot_frame(self._forecasts, self._dataset, series, history, ax)

    def __repr__(self) -> str:
        return as_text(verdict(self), self._summary, self.notices)

    def _repr_html_(self) -> str:
        return as_html(verdict(self), self._summary, self.notices)


def verdict(result: Backtest) -> str:
    """The whole result in a sentence or two."""
    overall, ratios = result.overall, result._summary["ratio"]
    change = overall["ratio"] - 1
    amount = f": {abs(change):.0%} {'lower' if change < 0 else 'higher'}" if change < 100 else ""
    text = (
        f"Over {counted(len(result._cutoffs), 'forecast')}, the {result.metric.upper()} was "
        f"{overall['error']:.3f} against {overall['baseline_error']:.3f} for seasonal naive"
        f"{amount if change else ''}."
    )
    if len(ratios) > 1:
        text += f" It was lower on {(ratios < 1).sum():,} of {len(ratios):,} series."
    for name, share in overall.items():
        if name.startswith("coverage-"):
            text += f" The {name.partition('-')[2]}% intervals held {share:.0%} of the values."
    return text


def part_of(result: Backtest, name: str) -> Backtest | None:
    """The part about one series, if it was backtested."""
    tables = (result._forecasts, result._cutoffs, result._summary)
    steps, cutoffs, summary = (table[table["unique_id"] == name] for table in tables)
    return (
        Backtest(result.metric, (), steps, cutoffs, summary, result._dataset)
        if len(steps)
        else None
    )


def with_ratio(table: pd.DataFrame) -> pd.DataFrame:
    ours, theirs = (table[name].mask(table[name] < NEGLIGIBLE, 0) for name in ERRORS)
    return table.assign(ratio=(ours / theirs).mask(ours == theirs, 1.0))
