"""Compare `forecast` and `tune` with auto-sktime's published results.

The recommender is the one that has seen none of these data sets.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.tsa.holtwinters import SimpleExpSmoothing

import metarec
from scripts.benchmarks.markdown_table import geometric_mean, markdown
from scripts.benchmarks.run import Blocks, Run


@dataclass(frozen=True)
class Published:
    """A row of the raw tables in the auto-sktime paper (Zöller et al.)."""

    source: str
    """A collection of the corpus, or a multivariate file."""
    horizon: int
    mase: float
    """auto-sktime's, from Table 1."""
    ets_rmse: float
    """From Table 2. Their ETS has no trend or season, so simple smoothing reproduces it if the
    horizon and the target are right."""
    target: str | None = None
    """The other columns are then covariates, known in advance."""
    season: int | None = None


BUDGET = 60
PAPER = {
    "a10": Published("fpp2_monthly", 12, 1.40, 4.14),
    "auscafe": Published("fpp2_monthly", 12, 1.08, 0.18),
    "h02": Published("fpp2_monthly", 12, 0.84, 0.24),
    "ausbeer": Published("fpp2_quarterly", 4, 0.20, 40.99),
    "qgas": Published("fpp2_quarterly", 4, 0.24, 20.48),
    "gasoline": Published("fpp2_weekly", 12, 1.40, 0.56, season=52),
    "elecdaily": Published("fpp2_elecdaily.csv", 7, 1.10, 16.25, "Demand"),
    "insurance": Published("fpp2_insurance.csv", 12, 3.69, 6.27, "Quotes"),
    "uschange": Published("fpp2_uschange.csv", 4, 0.22, 0.24, "Consumption"),
    "departures": Published("fpp2_departures.csv", 12, 1.28, 61.96),
    "petrol": Published("autosktime_petrol.csv", 12, 1.04, 2.61),
    "visnights": Published("fpp2_visnights.csv", 4, 0.63, 0.80),
}


@dataclass(frozen=True)
class Task:
    table: pd.DataFrame
    """`ds`, the targets and the covariates, with the steps to be forecast."""
    targets: list[str]
    horizon: int
    season: int | None = None
    joint: bool = False

    @property
    def covariates(self) -> list[str]:
        return [name for name in self.table.columns[1:] if name not in self.targets]

    @property
    def kind(self) -> str:
        return "Multivariate" if self.joint else "Covariates" if self.covariates else "One series"

    def given(self) -> pd.DataFrame:
        past = self.table[: -self.horizon]
        future = self.table[-self.horizon :].drop(columns=self.targets)
        return pd.concat([past, future]) if self.covariates else past

    def smoothed(self) -> pd.DataFrame:
        """What the paper's ETS would forecast."""
        columns = self.table[self.targets].to_numpy(float)[: -self.horizon].T
        fits = (SimpleExpSmoothing(one, initialization_method="estimated").fit() for one in columns)
        return pd.DataFrame({"forecast": np.hstack([fit.forecast(self.horizon) for fit in fits])})

    def errors(self, forecast: pd.DataFrame) -> dict[str, float]:
        """As sktime has them: MASE by one-step changes, with both its means over all columns."""
        values = self.table[self.targets].to_numpy(float)
        miss = forecast["forecast"].to_numpy().reshape(-1, self.horizon).T - values[-self.horizon :]
        scale = np.abs(np.diff(values[: -self.horizon], axis=0)).mean()
        return {"mase": np.abs(miss).mean() / scale, "rmse": np.sqrt((miss**2).mean(0)).mean()}


def published_task(name: str, corpus: Path, multivariate: Path) -> Task:
    row = PAPER[name]
    if row.source.endswith(".csv"):
        table = pd.read_csv(multivariate / row.source).rename(columns={"date": "ds"})
    else:
        table = pd.read_parquet(corpus / f"{row.source}.parquet")
        table = table.loc[table.unique_id == name, ["ds", "y"]].reset_index(drop=True)
    targets = [row.target] if row.target else list(table.columns[1:])
    return Task(table, targets, row.horizon, row.season, joint=len(targets) > 1)


def tables(run: Run) -> Blocks:
    rows = {}
    for name, paper in list(PAPER.items())[:: 8 if run.toy else 1]:
        task = published_task(name, run.data / "corpus", run.data / "multivariate")
        smoothed = task.errors(task.smoothed())["rmse"]
        matched = abs(smoothed - paper.ets_rmse) <= max(0.03 * paper.ets_rmse, 0.005)
        options = {"season": task.season, "joint": task.joint, "exog": task.covariates}
        options |= {"horizon": task.horizon, "recommender": run.held_out}
        tuned = metarec.tune(task.given(), budget=2 if run.toy else BUDGET, **options)
        rows[name if matched else f"{name} (not the paper's horizon)"] = {
            "Kind": task.kind,
            "Horizon": task.horizon,
            "auto-sktime": paper.mase,
            "`forecast`": task.errors(metarec.forecast(task.given(), **options))["mase"],
            "`tune`": task.errors(tuned.forecast)["mase"],
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("Data set")
    ratios, table = table.iloc[:, 2:].div(table["auto-sktime"], axis=0), table.astype(object)
    table.loc["Geometric mean, over auto-sktime's"] = geometric_mean(ratios)
    table.loc["Wins over auto-sktime"] = (ratios.iloc[:, 1:] < 1).sum().astype(str)
    return {"auto-sktime": markdown(table, "{:.2f}")}
