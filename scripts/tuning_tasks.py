"""The data sets on which `tune` is measured: auto-sktime's, and made-up sales with drivers."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.tsa.holtwinters import SimpleExpSmoothing

import metarec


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
    """The other columns are then drivers, known in advance."""
    season: int | None = None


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
NOISE, DAYS, AHEAD = 5.0, 730, 28


@dataclass(frozen=True)
class Task:
    table: pd.DataFrame
    """`ds`, the targets and the drivers, with the steps to be forecast."""
    targets: list[str]
    horizon: int
    season: int | None = None
    joint: bool = False

    @property
    def drivers(self) -> list[str]:
        return [name for name in self.table.columns[1:] if name not in self.targets]

    @property
    def kind(self) -> str:
        return "Joint" if self.joint else "Drivers" if self.drivers else "One series"

    def given(self) -> pd.DataFrame:
        past = self.table[: -self.horizon]
        future = self.table[-self.horizon :].drop(columns=self.targets)
        table = pd.concat([past, future]) if self.drivers else past
        if self.joint or len(self.targets) == 1:
            return table
        return table.melt(["ds", *self.drivers], var_name="unique_id", value_name="y")

    def smoothed(self) -> pd.DataFrame:
        """What the paper's ETS would forecast."""
        columns = self.table[self.targets].to_numpy(float)[: -self.horizon].T
        fits = (SimpleExpSmoothing(one, initialization_method="estimated").fit() for one in columns)
        return pd.DataFrame({"forecast": np.hstack([fit.forecast(self.horizon) for fit in fits])})

    def forecast(self, recommender: Path) -> pd.DataFrame:
        past = self.table[: -self.horizon][["ds", *self.targets]]
        return metarec.forecast(
            past, self.horizon, season=self.season, joint=self.joint, recommender=recommender
        )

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


def sales_task(seed: int, lift: float, shops: int = 1) -> Task:
    """With no lift, the promotion is noise, and two more drivers of noise join it."""
    rng, dates = np.random.default_rng(seed), pd.date_range("2022-01-03", periods=DAYS + AHEAD)
    promotion = (rng.random(len(dates)) < 0.15).astype(float)
    clean = 200 + np.array([0, -10, -5, 0, 15, 35, 20])[dates.dayofweek] + lift * promotion
    sales = {f"shop{at}": clean + rng.normal(0, NOISE, len(dates)) for at in range(shops)}
    table = pd.DataFrame({"ds": dates, **sales, "promotion": promotion})
    if not lift:
        table["price"] = rng.normal(size=len(dates))
        table["weather"] = rng.choice(["sun", "rain", "snow"], len(dates))
    return Task(table, list(sales), AHEAD)
