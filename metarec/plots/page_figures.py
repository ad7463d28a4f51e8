"""The report's pictures, as SVG. They hold no text of the user's: names are left to the HTML."""

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import matplotlib
import numpy as np
import pandas as pd

from metarec.learners.learner import Arrays
from metarec.models.candidate import Candidate
from metarec.plots.canvas import ACCENT, FAINT, MUTED, RIVAL, add_legend, new_picture, tidy
from metarec.plots.chart import draw, draw_values
from metarec.plots.frames import chart_of, times_of
from metarec.series.seasons import KINDS
from metarec.series.series import Array, Series

Points = Sequence[tuple[float, float]]

WIDE, NARROW = 9.6, 3.7
"""Inches. Each plot is drawn twice, since one shrunk to a phone's width cannot be read."""
MOST_DOTS, SPARK_POINTS = 400, 48
SVG = {"svg.fonttype": "none", "svg.hashsalt": "metarec"}
"""Letters stay letters, which is smaller than outlines, and the same data gives the same page."""


@dataclass(frozen=True)
class Svg:
    """Addresses that hold the pictures themselves."""

    wide: str
    narrow: str | None = None


def forecast_image(series: Series, rows: pd.DataFrame) -> Svg:
    """Of a forecast or a backtest."""
    chart = replace(chart_of(series, rows), title="")
    return _both(lambda width: draw([chart], size=(width, 3.3)))


def windows_image(series: Series, choices: Sequence[tuple[int, Candidate]]) -> Svg:
    """`choices` has each cut-off, and the model chosen there."""
    return _both(partial(_windows, series, choices))


def map_image(pca_map: Arrays, calm: Points, marked: Points, kind: str | None = None) -> Svg:
    """FFORMS's map: the training windows as a cloud, and the user's series as dots.

    With a `kind`, the training windows of that frequency are picked out, and one series is marked.
    """
    figure = new_picture(4.4, 3.7)
    axes, counts = figure.add_subplot(), pca_map["counts"]
    _cloud(axes, pca_map["edges"], counts.sum(axis=0), "#7c8698", "Training windows")
    if kind is not None and counts[KINDS.index(kind)].any():
        _cloud(axes, pca_map["edges"], counts[KINDS.index(kind)], ACCENT, "Of this frequency")
    ringed = {"color": RIVAL, "mec": "white", "mew": 1.2}
    if kind is not None:
        _dots(axes, marked, "This series", markersize=10, **ringed)
    else:
        size = 3 if len(calm) + len(marked) > 50 else 5
        plain = {"color": ACCENT, "mew": 0, "alpha": 0.8}
        _dots(axes, calm, "Your series", markersize=size, **plain)
        _dots(axes, marked, "Need attention", markersize=6.5, **ringed)
    shares = pca_map["variances"][:2] / pca_map["variances"].sum()
    axes.set_xlabel(f"First component ({shares[0]:.0%} of variance)", color=MUTED, size=9)
    axes.set_ylabel(f"Second component ({shares[1]:.0%})", color=MUTED, size=9)
    axes.set(xticks=[], yticks=[])
    axes.use_sticky_edges = False
    axes.spines[:].set_color(FAINT)
    add_legend(figure, axes)
    return Svg(_address(figure))


def spark(values: Array, forecast: Array) -> tuple[str, str]:
    """The latest values and the forecast, as the points of two lines in a box of 100 by 24."""
    past, future = values[-SPARK_POINTS:], forecast[: SPARK_POINTS // 2]
    values = np.concatenate([past, future]) / 2  # halves, whose range is always finite
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return "", ""
    low, span = values[known].min(), np.ptp(values[known])
    heights = 22 - 20 * ((values - low) / span) if span else np.full(len(values), 12)
    points = [f"{100 * at / max(len(values) - 1, 1):.1f},{heights[at]:.1f}" for at in known]
    split = int((known < len(past)).sum())
    return " ".join(points[:split]), " ".join(points[max(split - 1, 0) :])


def _dots(axes: Any, points: Points, label: str, **style: Any) -> None:
    if points:
        axes.plot(*np.array(points[:: -(-len(points) // MOST_DOTS)]).T, "o", label=label, **style)


def _cloud(axes: Any, edges: Array, counts: Array, colour: str, label: str) -> None:
    """Nested outlines around 99, 90, 70 and 40% of the windows."""
    from scipy.ndimage import gaussian_filter

    margin = 4  # cells, in which the outlines close
    density = gaussian_filter(np.pad(counts.astype(float), margin), 1.3)
    ordered = np.sort(density, axis=None)[::-1]
    levels = ordered[np.searchsorted(ordered.cumsum() / ordered.sum(), [0.99, 0.9, 0.7, 0.4])]
    x, y = (at[0] + (at[1] - at[0]) * (np.arange(len(density)) + 0.5 - margin) for at in edges)
    for level in levels:
        axes.contourf(x, y, density.T, [level, 2 * ordered[0]], colors=[colour], alpha=0.13)
    axes.fill([], [], color=colour, alpha=0.35, linewidth=0, label=label)


def _windows(series: Series, choices: Sequence[tuple[int, Candidate]], width: float) -> Any:
    """The whole series, over a lane for each method with a dot wherever it was chosen."""
    times = times_of(series, 0, len(series))
    methods = list(dict.fromkeys(model.declared.name for _, model in choices))
    heights = [1.6, 0.24 * len(methods) + 0.1]
    figure = new_picture(width, sum(heights) + 0.5)
    above, below = figure.subplots(2, sharex=True, height_ratios=heights)
    tidy(below, dated=times.dtype.kind == "M")
    draw_values(above, times, series.values)
    above.tick_params(axis="x", length=0)
    above.margins(x=0.015)
    x = times[[end - 1 for end, _ in choices]]
    y = [methods.index(model.declared.name) for _, model in choices]
    below.plot(
        x, y, "-o", color="#b9cdf2", markerfacecolor=ACCENT, mew=0, markersize=6, clip_on=False
    )
    below.set_yticks(range(len(methods)), labels=methods, parse_math=False)
    below.set_ylim(len(methods) - 0.4, -0.6)
    return figure


def _both(figure_for: Callable[[float], Any]) -> Svg:
    return Svg(_address(figure_for(WIDE)), _address(figure_for(NARROW)))


def _address(figure: Any) -> str:
    svg = io.BytesIO()
    with matplotlib.rc_context(SVG):
        figure.savefig(
            svg, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
