"""`.plot()` on a frame of forecasts, which stays a plain DataFrame."""

from typing import Any

import pandas as pd
from pandas.plotting import PlotAccessor

from metarec.io.dataset import Dataset

OUR_OPTIONS = {"series", "history", "ax"}


class ForecastPlot(PlotAccessor):
    """`plot()` draws each series with its forecast and intervals, and returns the figure.

    `series` names one or several, `history` is how many past values to show, and `ax` is a set of
    matplotlib axes to draw in. With any other option, as in `plot(x="ds")`, it is pandas' own.
    """

    def __init__(self, frame: pd.DataFrame, dataset: Dataset) -> None:
        super().__init__(frame)
        self._frame, self._dataset = frame, dataset

    def __call__(self, *words: Any, **options: Any) -> Any:
        whole = {"unique_id", "ds", "forecast", "model"} <= set(self._frame)
        if words or options.keys() - OUR_OPTIONS or not whole:
            return super().__call__(*words, **options)
        from metarec.plots.frames import plot_frame

        return plot_frame(self._frame, self._dataset, **options)


def with_plot(frame: Any, dataset: Dataset) -> Any:
    """The same frame. A polars one has a `plot` of its own, which cannot be replaced."""
    if isinstance(frame, pd.DataFrame):
        # This is where pandas keeps its own accessor. A subclass would leak into pickles, and
        # fail comparisons with plain frames.
        object.__setattr__(frame, "plot", ForecastPlot(frame, dataset))
    return frame
