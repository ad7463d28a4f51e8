"""What the series of a file gain from each other, and whether a higher price lowers the forecast.

The add-on that weighs related series was trained on none of these sources.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import metarec
from metarec.engine.cutoffs import forecasts, latest_cutoffs
from metarec.engine.options import Options
from metarec.series.seasons import seasons_of
from metarec.series.series import Array
from scripts.benchmarks.markdown_table import geometric_mean, markdown
from scripts.benchmarks.run import Blocks, Run
from scripts.shipped.panels import Drawn, panels_in
from scripts.shipped.sources import HELD_OUT

BEER, JUICE = "stallion_beer_monthly", "dominick_orange_juice_weekly"
PRICED = {
    "Beer, by its price": (BEER, 6, ["price_actual"], []),
    "Beer, with list price and discount": (
        *(BEER, 6, ["price_actual", "price_regular"]),
        ["discount_in_percent"],
    ),
    "Orange juice, with rivals and deals": (JUICE, 13, ["price"], ["rival_price", "deal", "feat"]),
}
"""The file, the horizon, the covariates that are raised, and the others."""
FEWEST_SERIES = 16


def held_out_panels(run: Run, draws: int, most: int) -> Iterator[Drawn]:
    folders = [run.data / "covariates"] + [run.data / "corpus"] * (not run.toy)
    for folder in folders:
        yield from panels_in(folder, HELD_OUT.__contains__, draws, most, short_cycles=[1])


def tables_of(drawn: Drawn, **keywords: object) -> Array:
    """(series, horizon, columns)"""
    options = Options.of(drawn.truth.shape[1], **keywords).among(drawn.pasts)
    answers = forecasts(latest_cutoffs(drawn.pasts, options), options)
    return np.array([answer.forecast.values for answer in answers])


def short_items(run: Run) -> str:
    rows = []
    for drawn in held_out_panels(run, 1 if run.toy else 4, 200):
        longest = max(drawn.pasts, key=len)
        if len(drawn.pasts) >= FEWEST_SERIES and seasons_of(longest):
            levels = [np.nanmean(np.abs(past.values[-100:])) for past in drawn.pasts]
            levels = (levels + np.abs(drawn.truth).mean(axis=1)) / 2
            errors = {
                way: np.abs(tables_of(drawn, level=None, alone=way)[:, :, 0] - drawn.truth)
                for way in (False, True)
            }
            errors = {way: own.mean(axis=1) / levels for way, own in errors.items()}
            sorts = np.where(drawn.short, "Under one seasonal cycle", "The others")
            rows.append(pd.DataFrame(errors).assign(panel=drawn.name, sort=sorts))
    means = pd.concat(rows).groupby(["panel", "sort"]).mean()
    ratios = (means[False] / means[True]).unstack().iloc[:, ::-1]
    print(ratios.round(3).to_string())
    table = {"Panels": ratios.count(), "Error over that alone": geometric_mean(ratios)}
    table |= {"Best": ratios.min(), "Worst": ratios.max()}
    return markdown(pd.DataFrame(table).rename_axis("Items"), "{:.3f}")


def price_rises(run: Run) -> str:
    rows = {}
    for title, (name, horizon, prices, others) in PRICED.items():
        table = pd.read_parquet(run.data / "covariates" / f"{name}.parquet")
        table = table[["unique_id", "ds", "y", *prices, *others]]
        ahead = table.groupby("unique_id").cumcount(ascending=False) < horizon
        table, totals = table.assign(y=table.y.mask(ahead)), {}
        for rise in (0, 0.1, 0.3):
            plan = table.assign(**{one: table[one] * (1 + rise * ahead) for one in prices})
            result = metarec.forecast(plan, horizon, None, exog=prices + others)
            totals[rise] = result.groupby("unique_id").forecast.sum()
        changes = {rise: totals[rise] / totals[0] - 1 for rise in (0.1, 0.3)}
        rows[title] = {f"Rise at +{n:.0%}": (own > 0.02).mean() for n, own in changes.items()}
        rows[title] |= {f"Median change at +{n:.0%}": own.median() for n, own in changes.items()}
    return markdown(pd.DataFrame(rows).T.rename_axis("Items"), "{:.1%}")


def tables(run: Run) -> Blocks:
    return {"panels": short_items(run), "panels prices": price_rises(run)}
