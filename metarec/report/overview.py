"""What a report says of a panel as a whole: its total, errors by step, and covariates' effects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from metarec.engine.cutoffs import Cutoff, forecasts, latest_cutoffs
from metarec.engine.options import Options
from metarec.errors import MetarecError
from metarec.explain.what_if import effects_table
from metarec.online.backtest import Backtest, scores_by
from metarec.online.baselines import SEASONAL_NAIVE
from metarec.online.frames import forecast_frame
from metarec.online.hierarchy import Hierarchy
from metarec.report.screen import Screened
from metarec.series.series import Series

STEPS_SHOWN = 12


@dataclass(frozen=True)
class Total:
    series: Series
    forecast: pd.DataFrame
    count: int
    """Of the series in it."""


def total_of(found: Sequence[Screened], options: Options) -> Total | None:
    """The sum of the forecasts, with the total's own intervals. None for unlike calendars."""
    try:
        hierarchy = Hierarchy.of([one.series for one in found], by_keys=False)
    except MetarecError:
        return None
    (series,), (members,) = hierarchy.totals, hierarchy.members
    paths = [
        found[at].centre[len(hierarchy.items[at]) - len(found[at].series) :]
        for at in members
        if found[at].forecast
    ]
    if not (horizon := min(map(len, paths), default=0)):
        return None
    (answer,) = forecasts([Cutoff([series], len(series), horizon)], options.here)
    if (own := answer.forecast) is None:
        return None
    centre = np.sum([path[:horizon] for path in paths], axis=0)
    values = own.values + (centre - own.values[:, 0])[:, None]
    values = values.clip(0) if min(own.values.min(), centre.min()) >= 0 else values
    frame = forecast_frame([(series, replace(own, values=values))], options)
    return Total(series, frame, len(members))


def errors_by_step(backtest: Backtest) -> pd.DataFrame:
    """`step`, `wape`, `bias` and the `baseline`'s WAPE, for a few steps over the horizon."""
    scores = scores_by(backtest, "step").dropna(subset="wape")
    theirs = scores.model == SEASONAL_NAIVE
    table = scores[~theirs].assign(baseline=scores.wape[theirs].to_numpy())
    shown = np.linspace(0, len(table) - 1, min(len(table), STEPS_SHOWN)).round()
    return table.iloc[shown.astype(int)]


def usual_effects(sample: Sequence[Series], options: Options) -> pd.DataFrame:
    """For each `covariate` and `setting`: the `median` relative change, and how many `rose`."""
    table = effects_table(latest_cutoffs(sample, options), options).dropna(subset="relative")
    kinds = {one.name for series in sample for one in series.covariates if one.categories}

    def setting(covariate: str, value: str, usual: str) -> str:
        if covariate in kinds:
            return f"{value}, not {usual}"
        low = float(value.replace(",", "")) < float(usual.replace(",", ""))
        return "lower than usual" if low else "higher than usual"

    table["setting"] = list(map(setting, table.covariate, table.value, table.usual))
    changes = table.groupby(["covariate", "setting"], sort=False).relative
    rose = changes.agg(lambda own: (own > 0).mean())
    found = pd.DataFrame({"median": changes.median(), "rose": rose, "series": changes.size()})
    return found.reset_index()
