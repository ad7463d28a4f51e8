"""Forecasts of the same steps side by side, and whether they differ by more than noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.table import plain
from metarec.series.metrics import covers
from metarec.series.series import Array, Integers, Series

BY_STEP, BY_SERIES = "step", "unique_id"
SIGNIFICANT = 0.05
FEWEST_ORIGINS = 3
"""From which the cut-offs count as the evidence too. Series that share their dates err together."""


@dataclass(frozen=True)
class Entry:
    """One way to forecast. The arrays have a value for each row of the steps."""

    name: str
    forecast: Array
    bounds: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    """By level, such as "80"."""
    seconds: float = np.nan


def check_by(by: str | None, everyone: Sequence[Series], id_names: Sequence[str]) -> str | None:
    """The name of what the leaderboard is split by, as the steps' column has it."""
    keys = [name for name, _ in everyone[0].keys]
    names = {plain(name): BY_SERIES for name in id_names} | {plain(name): name for name in keys}
    names |= {BY_STEP: BY_STEP, plain(BY_SERIES): BY_SERIES}
    if by is not None and plain(str(by)) not in names:
        template = "{--by} cannot be {by:names}. Use one of {choices:join}."
        raise MetarecError("bad_choice", template, by=str(by), choices=[BY_STEP, BY_SERIES, *keys])
    return None if by is None else names[plain(str(by))]


def leaderboard(
    steps: pd.DataFrame,
    entries: Sequence[Entry],
    baseline: str | None,
    by: str | None,
    everyone: Sequence[Series],
) -> pd.DataFrame:
    """A row for each entry, the best first, on the steps that have a true value and every forecast.

    `steps` has `unique_id`, `origin` (which of its cut-offs), `step`, `y` and MASE's `scale`.
    """
    usable = np.isfinite([steps.y, *(one.forecast for one in entries)]).all(axis=0)
    steps = steps.reset_index(drop=True)[usable]
    if by is None:
        return _board(steps, entries, baseline)
    keys = {one.id: dict(one.keys).get(by) for one in everyone}
    labels = steps[by] if by in (BY_STEP, BY_SERIES) else steps.unique_id.map(keys)
    boards = []
    for label, own in steps.groupby(labels.to_numpy(), sort=by == BY_STEP, dropna=False):
        boards.append(board := _board(own, entries, baseline))
        board.insert(0, f"id_{by}" if by in board else by, label)
    return pd.concat(boards, ignore_index=True)


def _board(steps: pd.DataFrame, entries: Sequence[Entry], baseline: str | None) -> pd.DataFrame:
    truth, rows = steps.y.to_numpy(), []
    series, origins = pd.factorize(steps.unique_id)[0], steps.origin.to_numpy()
    volume, scales = np.abs(truth).sum() or np.nan, steps.scale.to_numpy()
    # Without a history to scale by, each step counts by its size, as in WAPE.
    measure = "mase" if np.isfinite(scales).any() else "wape"
    losses = {one.name: np.abs(one.forecast[steps.index] - truth) for one in entries}
    scaled = {name: loss / scales if measure == "mase" else loss for name, loss in losses.items()}
    for one in entries:
        row = {
            "model": one.name,
            "mase": pd.Series(losses[one.name] / scales).groupby(series).mean().mean(),
            "wape": losses[one.name].sum() / volume,
            "bias": (one.forecast[steps.index] - truth).sum() / volume,
        }
        for level, (low, high) in one.bounds.items():
            row[f"coverage-{level}"] = covers(low[steps.index], high[steps.index], truth).mean()
        p = (
            np.nan
            if baseline in (None, one.name)
            else _p_value(scaled[one.name] - scaled[baseline], series, origins)
        )
        rows.append(row | {"seconds": one.seconds, "p_value": p, "steps": len(truth)})
    board = pd.DataFrame(rows)
    board = board[
        [*board.columns.drop(["seconds", "p_value", "steps"]), "seconds", "steps", "p_value"]
    ]
    if baseline is not None:
        board["change"] = board[measure] / board[measure][board.model == baseline].item() - 1
        board["verdict"] = [_verdict(row, baseline) for row in board.itertuples()]
    return board.sort_values(measure, kind="stable", ignore_index=True)


def _p_value(differences: Array, series: Integers, origins: Integers) -> float:
    """The larger of two t tests: over the series' mean differences, and over the cut-offs'."""
    from scipy.stats import t

    found = []
    for groups, fewest in ((series, 2), (origins, FEWEST_ORIGINS)):
        means = pd.Series(differences).groupby(groups).mean().dropna()
        if len(means) >= fewest:
            score = abs(means.mean()) / (means.sem() + 1e-12)
            found.append(2 * t.sf(score, len(means) - 1))
    return float(max(found, default=np.nan))


def _verdict(row: Any, baseline: str) -> str:
    if row.model == baseline:
        return "baseline"
    if np.isnan(row.p_value):
        return "too few to tell"
    if row.p_value >= SIGNIFICANT:
        return "no clear difference"
    return "better" if row.change < 0 else "worse"
