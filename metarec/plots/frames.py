"""Result frames as charts. Importing this loads matplotlib."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from metarec.checks import check, check_count, several
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.plots.chart import Chart, Fan, Times, draw
from metarec.series.series import Series

USUAL_PLOTS, MOST_PLOTS = 6, 40
"""Series in one figure: when none is named, and at most."""
HORIZONS_SHOWN, FEWEST_SHOWN = 6, 60
"""By default, enough history to judge a forecast by and not so much that it shrinks to a speck."""


def plot_frame(
    frame: pd.DataFrame,
    dataset: Dataset,
    series: Any = None,
    history: int | None = None,
    ax: Any = None,
) -> Any:
    """The figure of a frame from `forecast` or `backtest`, for some series or the first few."""
    if history is not None:
        check_count("history", history)
    ids = frame["unique_id"]
    if dataset.origin.ids is not None:  # they may have been handed back in their own type
        texts = {own: text for text, own in dataset.origin.ids.items()}
        ids = ids.astype(object).map(lambda own: texts.get(own, own))
    present = ids.unique().tolist()
    names = _named(series, present)
    by_id = {one.id: one for one in dataset.series}
    figure = draw([chart_of(by_id[name], frame[ids == name], history) for name in names], ax)
    if series is None and len(names) < len(present):
        note = f"The first {len(names)} of {len(present):,} series"
        figure.suptitle(note, size=9, color="grey")
    return figure


def chart_of(series: Series, rows: pd.DataFrame, history: int | None = None) -> Chart:
    """`rows` hold one forecast of the series, or one for each `cutoff`."""
    if "cutoff" in rows:
        fans = [_fan(part) for _, part in rows.groupby("cutoff", sort=True)]
        judged = rows["ds"].nunique()
        usual, subtitle = judged + max(judged // 2, 12), "Backtest, chosen afresh at each cut-off"
    else:
        fans = [_fan(rows)]
        usual, subtitle = max(HORIZONS_SHOWN * len(rows), FEWEST_SHOWN), str(rows["model"].iloc[0])
    first = max(len(series) - (history or usual), 0)
    times = times_of(series, first, len(series))
    return Chart(times, series.values[first:], fans, series.id, subtitle)


def times_of(series: Series, first: int, stop: int) -> Times:
    return _wall_clock(series.calendar.stamps(first, stop))


def _named(series: Any, present: Sequence[str]) -> list[str]:
    names = [str(name) for name in several(series)] or list(present[:USUAL_PLOTS])
    if unknown := sorted(set(names) - set(present)):
        raise MetarecError(
            "unknown_series",
            "There is no series {unknown:names}. Name {present:names}.",
            unknown=unknown,
            present=present,
        )
    check("series", len(names), 0 < len(names) <= MOST_PLOTS, f"1 to {MOST_PLOTS} series")
    return names


def _fan(rows: pd.DataFrame) -> Fan:
    rows = rows.sort_values("ds")
    levels = [name[3:] for name in map(str, rows) if name[:3] == "lo-" and f"hi-{name[3:]}" in rows]
    bands = {float(at): (rows[f"lo-{at}"].to_numpy(), rows[f"hi-{at}"].to_numpy()) for at in levels}
    baseline = rows["baseline"].to_numpy() if "baseline" in rows else None
    return Fan(_wall_clock(rows["ds"]), rows["forecast"].to_numpy(), bands, baseline)


def _wall_clock(stamps: pd.Series | pd.Index) -> Times:
    index = pd.Index(stamps.infer_objects())
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy("datetime64[us]")
    return index.to_numpy()
