"""Compare `forecast`, `tune` and auto-sktime's published results, and measure the parts of `tune`.

    python scripts/compare_tuning.py CORPUS MULTIVARIATE WORK --recommender DIR [--database DB]

The recommender must not have seen these data sets. If DIR does not exist, one is trained there
from DB, without the held-out collections. Results are kept in WORK, and a new run carries on.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from corpus_roles import held_out
from statsmodels.tsa.holtwinters import SimpleExpSmoothing

import metadb
import metarec
from metarec.io.options import ReadOptions
from metarec.learners.examples import load_examples
from metarec.learners.learner import Settings
from metarec.learners.train import train_on
from metarec.tuning import tune
from metarec.tuning.clock import Clock
from metarec.tuning.drivers import Drivers
from metarec.tuning.options import Choosing
from metarec.tuning.search import Tactics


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
LONG = ("auscafe", "qgas", "gasoline", "elecdaily", "departures")
"""Halving and T-Daub are off for the others, or nearly so."""
ABLATIONS = {
    "all parts": Tactics(),
    "no warm starts": Tactics(warm_starts=False),
    "no halving": Tactics(halving=False),
    "no T-Daub": Tactics(daub=False),
}
NOISE, DAYS, AHEAD, SEEDS = 5.0, 730, 28, (1, 2)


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


def by_command(task: Task, budget: float, recommender: Path, work: Path) -> dict[str, Any]:
    """The command is timed from outside, start-up and all."""
    data, output, board = (work / f"{name}.csv" for name in ("data", "forecast", "leaderboard"))
    task.given().to_csv(data, index=False, float_format="%.10g")
    words = [data, "--budget", budget, "--horizon", task.horizon, "--recommender", recommender]
    words += ["--output", output, "--leaderboard", board, *["--joint"] * task.joint]
    words += ["--exog", *task.drivers] if task.drivers else []
    words += ["--season", task.season] if task.season else []
    started, computed = time.monotonic(), cpu_seconds()
    subprocess.run([sys.executable, "-m", "metarec", "tune", *map(str, words)], check=True)
    seconds = time.monotonic() - started
    outcome = _outcome(task, pd.read_csv(output), pd.read_csv(board))
    return outcome | {
        "budget": budget,
        "overrun": seconds / budget - 1,
        "cpu": cpu_seconds() - computed,
    }


def in_process(task: Task, budget: float, recommender: Path, tactics: Tactics) -> dict[str, Any]:
    choosing = Choosing(recommender=recommender, joint=task.joint)
    reading, drivers = ReadOptions(season=task.season), Drivers(tuple(task.drivers))
    clock, computed = Clock.of(budget), cpu_seconds()
    tuned, _ = tune.run(task.given(), reading, task.horizon, (), drivers, choosing, clock, tactics)
    return _outcome(task, tuned.forecast, tuned.leaderboard) | {"cpu": cpu_seconds() - computed}


def cpu_seconds() -> float:
    """With those of finished children. On a busy machine a search gets fewer than its budget."""
    return sum(os.times()[:4])


def _outcome(task: Task, forecast: pd.DataFrame, board: pd.DataFrame) -> dict[str, Any]:
    searched = board[board.template != "recommender"]
    in_full = searched[searched.status.isin(["complete", "not promising"])]
    return task.errors(forecast) | {
        "pipelines": len(searched),
        "best_loss": float(in_full.loss.min()),
        "replaced": bool((board.weight[board.model != "recommender"] > 0).any()),
        "load": os.getloadavg()[0],
    }


def train_without_held_out(database: Path, output: Path) -> None:
    examples = load_examples(metadb.Database.open(database))
    windows = examples.windows
    unseen = windows.group[windows.collection.map(held_out)]  # simulated series share the group
    train_on(examples.take(~windows.group.isin(unseen)), output, Settings())


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}")


def geometric_mean(ratios: pd.Series) -> float:
    return float(np.exp(np.log(ratios).mean()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for folder in ("corpus", "multivariate", "work"):
        parser.add_argument(folder, type=Path)
    parser.add_argument("--recommender", type=Path, required=True)
    parser.add_argument("--database", type=Path)
    parser.add_argument("--budget", type=float, default=60)
    parser.add_argument("--ablation-budget", type=float, default=30)
    args = parser.parse_args()
    if not args.recommender.exists():
        if args.database is None:
            parser.error(f"{args.recommender} does not exist. Give --database to train one.")
        train_without_held_out(args.database, args.recommender)
    args.work.mkdir(parents=True, exist_ok=True)

    def once(name: str, measure: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        path = args.work / f"{name}.json"
        if not path.exists():
            print(name, file=sys.stderr)
            path.with_suffix(".part").write_text(json.dumps(measure()))
            path.with_suffix(".part").replace(path)
        return json.loads(path.read_text())

    def against_forecast(name: str, task: Task, budget: float, error: str) -> dict[str, Any]:
        def measure() -> dict[str, Any]:
            plain = task.errors(task.forecast(args.recommender))[error]
            tuned = by_command(task, budget, args.recommender, args.work)
            return {"forecast": plain, "tune": tuned[error]} | tuned

        return once(f"{name} {budget:g}", measure)

    tasks = {name: published_task(name, args.corpus, args.multivariate) for name in PAPER}
    rows = {}
    for name, task in tasks.items():
        paper = PAPER[name]
        smoothed = task.errors(task.smoothed())["rmse"]
        matched = abs(smoothed - paper.ets_rmse) <= max(0.03 * paper.ets_rmse, 0.005)
        rows[name] = {"horizon": task.horizon, "matched": matched, "auto-sktime": paper.mase}
        rows[name] |= against_forecast(name, task, args.budget, "mase")
    results = pd.DataFrame.from_dict(rows, orient="index")
    show("MASE", results.drop(columns=["mase", "rmse", "budget"]))
    for ours, other in (("forecast", "auto-sktime"), ("tune", "auto-sktime"), ("tune", "forecast")):
        ratios = (results[ours] / results[other]).round(6)
        print(
            f"{ours} against {other}: {(ratios < 1).sum()} wins, {(ratios > 1).sum()} losses, "
            f"geometric mean {geometric_mean(ratios):.3f}, "
            f"means {results[ours].mean():.3f} and {results[other].mean():.3f}"
        )

    cases = {
        f"{kind}, seed {seed}": (sales_task(seed, lift), 30)
        for kind, lift in (("promotion", 60), ("noise", 0))
        for seed in SEEDS
    }
    cases |= {"promotion": (sales_task(3, 60), 10), "2000 shops": (sales_task(4, 60, 2000), 10)}
    rows = {}
    for name, (task, budget) in cases.items():
        if len(task.targets) == 1:
            rows[name] = against_forecast(name, task, budget, "rmse")
        else:  # `forecast` would take longer than the budget
            rows[name] = once(name, partial(by_command, task, budget, args.recommender, args.work))
    sales = pd.DataFrame.from_dict(rows, orient="index")
    show(f"RMSE on daily sales with noise of {NOISE:g}", sales.drop(columns=["mase", "best_loss"]))
    print(f"\nWorst overrun: {pd.concat([results, sales]).overrun.max():+.1%}")

    budget, runs = args.ablation_budget, []
    for name in LONG:
        for variant, tactics in ABLATIONS.items():
            measure = partial(in_process, tasks[name], budget, args.recommender, tactics)
            run = once(f"{name} {budget:g} {variant}", measure)
            runs.append(run | {"variant": variant, "mase": run["mase"] / results.forecast[name]})
    summed = {"mase": geometric_mean, "best_loss": geometric_mean, "pipelines": "mean"}
    table = pd.DataFrame(runs).groupby("variant", sort=False)
    show(
        "Ablations, as multiples of `forecast`",
        table.agg(summed | {"replaced": "sum", "load": "mean", "cpu": "mean"}),
    )


if __name__ == "__main__":
    main()
