"""Values over time, with the forecasts that were made of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from metarec.checks import check_type
from metarec.errors import MetarecError
from metarec.plots.canvas import (
    ACCENT,
    INK,
    MUTED,
    RIVAL,
    add_heading,
    add_legend,
    new_picture,
    tidy,
)
from metarec.series.series import Array

Times = NDArray[Any]
"""datetime64, or positions."""
MOST_POINTS = 1600
"""About two for each pixel of a wide plot."""


@dataclass(frozen=True)
class Fan:
    """One forecast. Every array is (horizon,)."""

    times: Times
    centre: Array
    bands: Mapping[float, tuple[Array, Array]] = field(default_factory=dict)
    """The lower and upper bounds of each level."""
    baseline: Array | None = None


@dataclass(frozen=True)
class Chart:
    times: Times
    values: Array
    """(time,), with NaN in gaps."""
    fans: Sequence[Fan]
    title: str = ""
    subtitle: str = ""


def draw(charts: Sequence[Chart], ax: Any = None, size: tuple[float, float] | None = None) -> Any:
    """A figure with a plot for each chart. One chart can go into axes of the caller's instead."""
    if ax is not None:
        check_type("ax", ax, Axes, "one set of matplotlib axes")
        if len(charts) > 1:
            raise MetarecError(
                "one_axes", "One set of axes shows one series. Name it with {--series}."
            )
        _draw_one(ax, charts[0])
        ax.legend(frameon=False, fontsize=9, labelcolor=MUTED)
        return ax.figure
    columns = 1 if len(charts) < 3 else 2
    rows = -(-len(charts) // columns)
    usual = (9, 4.2) if len(charts) == 1 else (9 if columns == 1 else 11, 2.7 * rows + 0.4)
    figure = new_picture(*(size or usual))
    figure.get_layout_engine().set(w_pad=0.12, h_pad=0.1 if charts[0].title else 0.04)
    for place, chart in enumerate(charts, 1):
        _draw_one(figure.add_subplot(rows, columns, place), chart)
    add_legend(figure, figure.axes[0])
    return figure


def draw_values(axes: Any, times: Times, values: Array) -> None:
    tidy(axes, dated=times.dtype.kind == "M")
    times, values = _thinned(times, values)
    known = np.pad(np.isfinite(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]  # a line would not show these
    dots = {"marker": "o", "markersize": 2.5, "markevery": alone} if alone.any() else {}
    width = 1.3 if len(values) < 400 else 0.8
    axes.plot(times, values, color=INK, linewidth=width, label="Observed", **dots)


def _draw_one(axes: Any, chart: Chart) -> None:
    draw_values(axes, chart.times, chart.values)
    for number, fan in enumerate(chart.fans):
        _draw_fan(axes, fan, chart, "_" * bool(number))
    if chart.title:
        add_heading(axes, chart.title, chart.subtitle)


def _draw_fan(axes: Any, fan: Fan, chart: Chart, hidden: str) -> None:
    """It starts from the last value before it. `hidden` keeps labels out of the legend."""
    after = int(np.searchsorted(chart.times, fan.times[0]))
    start = slice(max(after - 1, 0), after)
    times = np.concatenate([chart.times[start], fan.times])

    def joined(values: Array) -> Array:
        return np.concatenate([chart.values[start], values])

    dot = {"marker": "o", "markersize": 4, "markevery": [-1]} if len(fan.times) == 1 else {}
    label = f"{hidden}Forecast"
    axes.plot(times, joined(fan.centre), color=ACCENT, linewidth=1.7, label=label, zorder=3, **dot)
    if fan.baseline is not None:
        style = {"color": RIVAL, "linewidth": 1.1, "linestyle": (0, (3, 1.5)), "zorder": 1.5}
        axes.plot(times, joined(fan.baseline), label=f"{hidden}Seasonal naive", **style)
    for place, level in enumerate(sorted(fan.bands)):
        low, high = map(joined, fan.bands[level])
        style = {"color": ACCENT, "linewidth": 0, "alpha": 0.22 / (1 + 0.8 * place)}
        axes.fill_between(times, low, high, label=f"{hidden}{level:g}% interval", **style)
    axes.axvline(times[0], color=MUTED, linewidth=0.7, linestyle=(0, (1, 3)), zorder=1)


def _thinned(times: Times, values: Array) -> tuple[Times, Array]:
    """The lowest and highest value of each stretch, which is all that the eye would see."""
    if len(values) <= MOST_POINTS:
        return times, values
    size = -(-2 * len(values) // MOST_POINTS)
    table = np.pad(values, (0, -len(values) % size), constant_values=np.nan).reshape(-1, size)
    low = np.where(np.isnan(table), np.inf, table).argmin(axis=1)
    high = np.where(np.isnan(table), -np.inf, table).argmax(axis=1)
    starts = size * np.arange(len(table))
    kept = np.unique(np.concatenate([starts + low, starts + high, [0, len(values) - 1]]))
    return times[kept], values[kept]
