"""Running totals, forecasts that add up, and choices that are kept, on held-out sources."""

import numpy as np
import pandas as pd

import metarec
from scripts.benchmarks.markdown_table import markdown
from scripts.benchmarks.related_series import BEER, held_out_panels, tables_of
from scripts.benchmarks.run import Blocks, Run
from scripts.shipped.sources import source_of

KEYS, HORIZON = ["agency", "sku"], 6
NORMAL_80 = 2 * 1.2816


def totals(run: Run) -> str:
    rows = []
    for drawn in held_out_panels(run, 1 if run.toy else 3, 40):
        last, truth = tables_of(drawn, cumulative=True)[:, -1], drawn.truth.sum(axis=1)
        inside = (last[:, 1::2] <= truth[:, None]) & (truth[:, None] <= last[:, 2::2])
        rows.append(pd.DataFrame(inside).assign(source=source_of(drawn.name)))
    shares = 100 * pd.concat(rows).groupby("source").mean()
    noise, steps = np.random.default_rng(0).normal(size=(120, 200)), np.arange(1, 13)
    plain = {"white noise": (noise, 12), "a random walk": (noise.cumsum(axis=0), steps @ steps)}
    widths = {}
    for name, (values, variance) in plain.items():
        last = metarec.forecast(pd.DataFrame(100 + values), 12, cumulative=True).iloc[11::12]
        widths[name] = (last["hi-80"] - last["lo-80"]).median() / (NORMAL_80 * variance**0.5)
    return (
        f"On {len(shares)} sources, the 80% interval of the horizon's total holds "
        f"{shares[0].mean():.1f}% of the totals, and the 95% interval {shares[1].mean():.1f}%. "
        f"Over 12 steps, the first is {' and '.join(f'{w:.2f} for {n}' for n, w in widths.items())}"
        " of the formula's width."
    )


def beer(run: Run) -> pd.DataFrame:
    table = pd.read_parquet(run.data / "covariates" / f"{BEER}.parquet")
    table[KEYS] = table.unique_id.str.extract(r"(Agency_\d+).*(SKU_\d+)")
    return table[[*KEYS, "ds", "y"]]


def reconciled(run: Run) -> str:
    """The totals' own forecasts are those that reconciling starts from."""
    table, keywords = beer(run), {"level": None, "cutoffs": 2 if run.toy else 4}
    steps = metarec.backtest(table, HORIZON, id=KEYS, reconcile=True, **keywords).forecasts
    is_total = steps[KEYS].isna().any(axis=1)
    sums = [table.assign(**dict.fromkeys(over, "*")) for over in (KEYS[:1], KEYS[1:], KEYS)]
    sums = pd.concat(sums).groupby([*KEYS, "ds"], as_index=False).y.sum()
    rows = {}
    for name, own, rest in (("Items", ~is_total, table), ("Totals", is_total, sums)):
        before = metarec.backtest(rest, HORIZON, id=KEYS, **keywords).forecasts
        both = steps[own].merge(before, on=["unique_id", "cutoff", "ds"], suffixes=("", "_own"))
        errors = both[["forecast_own", "forecast"]].sub(both.y, axis=0).abs().sum()
        rows[name] = errors.to_numpy() / both.y.abs().sum()
    table = pd.DataFrame(rows, ["By themselves", "Reconciled"]).T.rename_axis("WAPE")
    return markdown(table, "{:.2%}")


def choices(run: Run) -> str:
    table, rows = beer(run), []
    months = np.sort(table.ds.unique())
    for back in [HORIZON] if run.toy else HORIZON + np.array([0, 4, 8]):
        earlier, now = (table[table.ds < months[at]] for at in (-back - 1, -back))
        old = metarec.recommend_many(earlier, HORIZON, id=KEYS)
        for name, given in (("Afresh", None), ("With `--choices`", old)):
            new = metarec.recommend_many(now, HORIZON, id=KEYS, choices=given)
            made = metarec.forecast(now, HORIZON, None, id=KEYS, choices=new)
            scores = metarec.score(made, table, id=KEYS).scores.set_index("model")
            changed = (new.merge(old, on="unique_id").eval("model_x != model_y")).mean()
            rows.append((name, changed, *scores.loc["forecast", ["mase", "wape"]]))
    table = pd.DataFrame(rows, columns=["Chosen", "Changed in a month", "MASE", "WAPE"])
    formats = {"MASE": "{:.3f}", "WAPE": "{:.2%}"}
    return markdown(table.groupby("Chosen").mean(), "{:.1%}", formats)


def tables(run: Run) -> Blocks:
    return {
        "planning totals": totals(run),
        "planning reconciled": reconciled(run),
        "planning choices": choices(run),
    }
