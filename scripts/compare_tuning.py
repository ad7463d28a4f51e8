"""Compare `forecast`, `tune` and auto-sktime's published results, and measure the parts of `tune`.

    python scripts/compare_tuning.py CORPUS MULTIVARIATE WORK --recommender DIR [--database DB]

The recommender must not have seen these data sets. If DIR does not exist, one is trained there
from DB, without the held-out collections. Results are kept in WORK, and a new run carries on, so
another recommender needs another WORK. Each of --parts uses one core, and they can run side by
side once the recommender exists.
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
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from markdown_table import print_markdown
from sources import HELD_OUT
from tuning_tasks import PAPER, Task, published_task, sales_task

import metadb
from metarec.learners.learner import Training
from metarec.offline.train import train_on
from metarec.online.calls import options_of
from metarec.tuning import tune
from metarec.tuning.clock import Clock
from metarec.tuning.search import SearchOptions

PARTS = ("paper", "sales", "ablations")
LONG = ("auscafe", "qgas", "gasoline", "elecdaily", "departures")
"""Halving and T-Daub are off for the others, or nearly so."""
ABLATIONS = {
    "All parts": SearchOptions(),
    "Without warm starts": SearchOptions(warm_starts=False),
    "Without halving": SearchOptions(halving=False),
    "Without T-Daub": SearchOptions(daub=False),
}
SEEDS, LIFT = (1, 2), 60
Outcome = dict[str, Any]


@dataclass(frozen=True)
class Runs:
    """Each is made once, and then read from `work`."""

    work: Path
    recommender: Path

    def once(self, name: str, measure: Callable[[], Outcome]) -> Outcome:
        path = self.work / f"{name}.json"
        if not path.exists():
            print(name, file=sys.stderr)
            path.with_suffix(".part").write_text(json.dumps(measure()))
            path.with_suffix(".part").replace(path)
        return json.loads(path.read_text())

    def against_forecast(self, name: str, task: Task, budget: float, error: str) -> Outcome:
        def measure() -> Outcome:
            plain = task.errors(task.forecast(self.recommender))[error]
            tuned = by_command(task, budget, self.recommender)
            return {"forecast": plain, "tune": tuned[error]} | tuned

        return self.once(f"{name} {budget:g}", measure)


def by_command(task: Task, budget: float, recommender: Path) -> Outcome:
    """The command is timed from outside, start-up and all."""
    with TemporaryDirectory() as folder:
        data, output, board = (Path(folder, f"{name}.csv") for name in ("data", "output", "board"))
        task.given().to_csv(data, index=False, float_format="%.10g")
        words = [data, "--budget", budget, "--horizon", task.horizon, "--recommender", recommender]
        words += ["--output", output, "--leaderboard", board, *["--joint"] * task.joint]
        words += ["--exog", *task.drivers] if task.drivers else []
        words += ["--season", task.season] if task.season else []
        started, computed = time.monotonic(), cpu_seconds()
        subprocess.run([sys.executable, "-m", "metarec", "tune", *map(str, words)], check=True)
        seconds, cpu = time.monotonic() - started, cpu_seconds() - computed
        outcome = _outcome(task, pd.read_csv(output), pd.read_csv(board))
    return outcome | {"budget": budget, "overrun": seconds / budget - 1, "cpu": cpu}


def in_process(task: Task, budget: float, recommender: Path, tactics: SearchOptions) -> Outcome:
    keywords = {"horizon": task.horizon, "season": task.season, "exog": task.drivers}
    options = options_of(keywords | {"recommender": recommender, "joint": task.joint, "level": ()})
    clock, computed = Clock.of(budget), cpu_seconds()
    tuned = tune.run(task.given(), options, clock, tactics)[0]
    return _outcome(task, tuned.forecast, tuned.leaderboard) | {"cpu": cpu_seconds() - computed}


def cpu_seconds() -> float:
    """With those of finished children. On a busy machine a search gets fewer than its budget."""
    return sum(os.times()[:4])


def _outcome(task: Task, forecast: pd.DataFrame, board: pd.DataFrame) -> Outcome:
    searched = board[board.template != "recommender"]
    in_full = searched[searched.status.isin(["complete", "not promising"])]
    return task.errors(forecast) | {
        "pipelines": len(searched),
        "best_loss": float(in_full.loss.min()),
        "replaced": bool((board.weight[board.model != "recommender"] > 0).any()),
        "load": os.getloadavg()[0],
    }


def train_without_held_out(path: Path, output: Path) -> None:
    train_on(metadb.Database.open(path), output, Training(), held_out=HELD_OUT)


def against_the_paper(runs: Runs, tasks: dict[str, Task], budget: float) -> None:
    rows = {}
    for name, task in tasks.items():
        paper, smoothed = PAPER[name], task.errors(task.smoothed())["rmse"]
        matched = abs(smoothed - paper.ets_rmse) <= max(0.03 * paper.ets_rmse, 0.005)
        row = {"Kind": task.kind, "Horizon": task.horizon, "auto-sktime": paper.mase}
        label = name if matched else f"{name} (not the paper's horizon)"
        rows[label] = row | runs.against_forecast(name, task, budget, "mase")
    results = pd.DataFrame.from_dict(rows, orient="index").rename_axis("Data set")
    errors = results[["auto-sktime", "forecast", "tune"]]
    ratios = errors.div(errors["auto-sktime"], axis=0)
    table = results[["Kind", "Horizon", *errors]].astype(object)
    table.loc["Mean"] = errors.mean()
    table.loc["Geometric mean, as a multiple of auto-sktime's"] = ratios.agg(geometric_mean)
    table.loc["Wins over auto-sktime"] = (ratios.iloc[:, 1:] < 1).sum().astype(str)
    names = {"forecast": "`forecast`", "tune": f"`tune --budget {budget:g}`"}
    print_markdown(table.rename(columns=names), "{:.2f}")
    print(f"`tune` replaced the recommender on {', '.join(results.index[results.replaced])}.")
    print_conditions(results)


def on_sales(runs: Runs) -> None:
    cases = {
        f"{kind}, seed {seed}": (sales_task(seed, lift), 30)
        for kind, lift in (("promotion", LIFT), ("noise", 0))
        for seed in SEEDS
    }
    cases["promotion"] = sales_task(3, LIFT), 10
    rows = {name: runs.against_forecast(name, *case, "rmse") for name, case in cases.items()}
    # Here `forecast` would take longer than the budget.
    panel = runs.once(
        "2000 shops", lambda: by_command(sales_task(4, LIFT, 2000), 10, runs.recommender)
    )
    rows["2000 shops"] = panel | {"tune": panel["rmse"]}
    results = pd.DataFrame.from_dict(rows, orient="index").rename_axis("RMSE")
    print_markdown(results[["budget", "forecast", "tune"]], "{:.1f}")
    print_conditions(results)


def ablations(runs: Runs, tasks: dict[str, Task], budget: float) -> None:
    rows = []
    for name in LONG:
        task = tasks[name]
        plain = task.errors(task.forecast(runs.recommender))["mase"]
        for variant, tactics in ABLATIONS.items():
            measure = partial(in_process, task, budget, runs.recommender, tactics)
            run = runs.once(f"{name} {budget:g} {variant}", measure)
            rows.append(run | {"Search": variant, "mase": run["mase"] / plain})
    results = pd.DataFrame(rows)
    columns = {
        "Held-out MASE": ("mase", geometric_mean),
        "Best pipeline, on the backtests it was chosen on": ("best_loss", geometric_mean),
        "Pipelines tried": ("pipelines", lambda counts: round(counts.mean())),
        "Replaced the recommender": ("replaced", "sum"),
    }
    print_markdown(results.groupby("Search", sort=False).agg(**columns), "{:.2f}")
    print_conditions(results)


def print_conditions(results: pd.DataFrame) -> None:
    low, high = results.min(numeric_only=True), results.max(numeric_only=True)
    print(
        f"Load average {low.load:.1f} to {high.load:.1f}, {low.cpu:.0f} to {high.cpu:.0f} seconds "
        f"of CPU, {low.pipelines:.0f} to {high.pipelines:.0f} pipelines."
    )
    print(f"Worst overrun: {high.overrun:+.1%}\n" if "overrun" in results else "")


def geometric_mean(ratios: pd.Series) -> float:
    return float(np.exp(np.log(ratios).mean()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for folder in ("corpus", "multivariate", "work"):
        parser.add_argument(folder, type=Path)
    parser.add_argument("--recommender", type=Path, required=True)
    parser.add_argument("--database", type=Path)
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS)
    parser.add_argument("--budget", type=float, default=60)
    parser.add_argument("--ablation-budget", type=float, default=30)
    args = parser.parse_args()
    tasks = {name: published_task(name, args.corpus, args.multivariate) for name in PAPER}
    if not args.recommender.exists():
        if args.database is None:
            parser.error(f"{args.recommender} does not exist. Give --database to train one.")
        train_without_held_out(args.database, args.recommender)
    args.work.mkdir(parents=True, exist_ok=True)
    runs = Runs(args.work, args.recommender)
    if "paper" in args.parts:
        against_the_paper(runs, tasks, args.budget)
    if "sales" in args.parts:
        on_sales(runs)
    if "ablations" in args.parts:
        ablations(runs, tasks, args.ablation_budget)


if __name__ == "__main__":
    main()
