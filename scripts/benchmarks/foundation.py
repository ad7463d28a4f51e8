"""`--foundation` beside Chronos-2 alone and the default, on a sample of both benchmarks.

The scorers of DATA/bench cut and score the tasks. The forecasts are made in this process, as
loading the model for each window would take longer than running it.
"""

import runpy
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

import metarec
from metarec.engine.foundation import least_patience
from metarec.engine.options import Options
from metarec.io.read_options import ReadOptions
from metarec.models.slow.foundation import MEASURED, PATCH
from metarec.online.calls import read
from metarec.online.recommend import choose
from metarec.runtime.parallel import parallel_map
from scripts.benchmarks.markdown_table import geometric_mean, markdown
from scripts.benchmarks.run import Blocks, Run
from scripts.benchmarks.scorers import CLASSIC, MODERN
from scripts.shipped.train_foundation import held_out_results, rows_of

WAYS = {"default": {}, "foundation": {"foundation": True}, "chronos_2": {"model": "chronos_2"}}
TASK_SECONDS, FEWEST, MOST = 8.0, 4, 120
"""A task gives as many forecasts as Chronos-2 makes in this time, within these limits."""
CONTEXT = MEASURED["chronos_2"].context
TITLES = {"classic": "Classic tasks", "modern": "fev-bench and GIFT-Eval"}


@cache
def _scorer(data: Path, name: str) -> SimpleNamespace:
    return SimpleNamespace(**runpy.run_path(str(data / "bench" / name)))


def _tasks(run: Run) -> Iterator[tuple[str, pd.Series]]:
    for suite, name in zip(TITLES, (CLASSIC, MODERN), strict=True):
        table = pd.read_csv((run.data / "bench" / name).with_name("tasks.csv"), index_col="task")
        blanks = dict.fromkeys(_scorer(run.data, MODERN).OPTIONAL, "")
        table = table.assign(**{"aggregation": "pooled"} | blanks) if suite == "classic" else table
        yield from (
            (suite, task)
            for _, task in table.fillna(blanks).iloc[: int(run.toy) or None].iterrows()
        )


def _cases(run: Run, suite: str, task: pd.Series) -> list[Any]:
    """Those of its latest windows, or else evenly spread series of the last one."""
    modern, folder = _scorer(run.data, MODERN), run.data / "bench"
    if suite == "modern":
        cases = modern.cut(folder / "modern", task)
    else:
        everyone, h = (
            _scorer(run.data, CLASSIC).load(folder, task).groupby("unique_id"),
            task.horizon,
        )
        cases = [modern.Case(str(id), 0, "", rows[:-h], rows[-h:]) for id, rows in everyone]
    columns = 1 + len(task.known_covariates.split() and _covariates(task))
    tokens = (min(np.median([len(one.past) for one in cases]), CONTEXT) + task.horizon) / PATCH + 3
    count = TASK_SECONDS / (MEASURED["chronos_2"].token_seconds * tokens * columns)
    count, latest = (
        2 if run.toy else int(np.clip(count, FEWEST, MOST)),
        max(c.window for c in cases),
    )
    if len(last := [one for one in cases if one.window == latest]) > count:
        return [last[at] for at in np.linspace(0, len(last) - 1, count).astype(int)]
    return [one for one in cases if one.window > latest - count // len(last)]


def _covariates(task: pd.Series) -> list[str]:
    return [*task.known_covariates.split(), *task.past_covariates.split()]


def _measured(run: Run, suite_and_task: tuple[str, pd.Series]) -> dict[str, Any]:
    """A task's cases, each way's quantiles (cases, horizon, 9), and the patience each needs."""
    (suite, task), modern = suite_and_task, _scorer(run.data, MODERN)
    cases, known = _cases(run, suite, task), task.known_covariates.split()
    exog, found = _covariates(task) if known else [], defaultdict(list)
    cases.sort(key=lambda one: one.window)
    for window in dict.fromkeys(one.window for one in cases):
        own = [one for one in cases if one.window == window]
        pasts = [one.past[["ds", "y", *exog]][-CONTEXT:] for one in own]
        lag = int(task.get("naive_lag", task.mase_lag))
        history = modern.stack(own, [modern.ending_in_a_value(past, lag) for past in pasts])
        future = modern.stack(own, [one.future[["ds", *known]] for one in own])
        history = pd.concat([history, future]) if known else history
        given = {"target": "y", "exog": tuple(exog)}
        for way, keywords in WAYS.items():
            table = metarec.forecast(history, task.horizon, [20, 40, 60, 80], **given, **keywords)
            table = future[["unique_id", "ds"]].merge(table.astype({"ds": future.ds.dtype}), "left")
            found[way] += list(table[modern.BANDS].to_numpy().reshape(len(own), task.horizon, -1))
        options = Options.of(task.horizon, reading=ReadOptions(**given))
        dataset = read(history, options)
        choices, _ = choose(dataset, options.among(dataset.series), 1, outlook=True)
        expected = {one.id: (one.foundation.gain, one.foundation.seconds) for one in choices}
        found["patience"] += list(least_patience(*np.array([expected[c.name] for c in own]).T))
    return {name: np.array(values) for name, values in found.items()}


def scores(run: Run) -> pd.DataFrame:
    """By suite and task: `forecasts`, and `mase` and `quantile` of each way, as `mase default`.

    A further way has the patience at which a third of a suite's series run the model.
    """
    if not (path := run.work / "foundation.csv").exists():
        tasks, rows = list(_tasks(run)), {}
        results = list(parallel_map(partial(_measured, run), tasks, jobs=1 if run.toy else None))
        for suite in TITLES:
            own = [(t, one) for (s, t), one in zip(tasks, results, strict=True) if s == suite]
            needed = np.concatenate([one["patience"] for _, one in own])
            patience = np.quantile(needed, 1 / 3, method="lower")
            for task, one in own:
                runs = (one["patience"] <= patience)[:, None, None]
                ways = {way: one[way] for way in WAYS}
                ways["a third"] = np.where(runs, one["foundation"], one["default"])
                rows[suite, task.name] = _scores(run, suite, task, ways)
        pd.DataFrame(rows).T.to_csv(path)
    return pd.read_csv(path, index_col=[0, 1])


def _scores(run: Run, suite: str, task: pd.Series, ways: dict[str, Any]) -> dict[str, float]:
    cases = sorted(_cases(run, suite, task), key=lambda one: one.window)
    row, loss = {"forecasts": len(cases)}, "crps" if "gift" in task.name else "sql"
    for way, bands in ways.items():
        found = _scorer(run.data, MODERN).score(cases, bands, task)
        row |= {f"mase {way}": found["mase"], f"quantile {way}": found[loss]}
    return row


def tables(run: Run) -> Blocks:
    found, columns = scores(run), {}
    for suite, title in TITLES.items():
        means = geometric_mean(found.loc[suite])
        columns[title] = {
            f"{name} over {words}": means[f"{loss} {way}"] / means[f"{loss} {peer}"]
            for way, peer, words in (
                ("foundation", "chronos_2", "Chronos-2's"),
                ("foundation", "default", "the default's"),
            )
            for loss, name in (("mase", "MASE"), ("quantile", "Quantile loss"))
        }
    table, modern = pd.DataFrame(columns).rename_axis("`--foundation`"), found.loc["modern"]
    gains = 1 - geometric_mean(modern.filter(like="mase").div(modern["mase default"], axis=0))
    kept, counts = gains / gains["mase foundation"], found.forecasts.groupby(level=0).sum()
    side_by_side = {
        title: {
            "metarec": 1 / own["MASE over the default's"] * own["MASE over Chronos-2's"],
            "`--foundation`": own["MASE over Chronos-2's"],
        }
        for title, own in columns.items()
    }
    return {
        "foundation": f"{markdown(table, '{:.3f}')}\n\nThe samples have {counts['classic']:,.0f} "
        f"and {counts['modern']:,.0f} forecasts. Of the gain on the second, "
        f"{kept['mase a third']:.0%} is kept at the `--patience` that runs a third of its series.",
        "foundation headline": markdown(
            pd.DataFrame(side_by_side).rename_axis("Over Chronos-2, run side by side"), "{:.2f}"
        ),
    }


def outlook(run: Run) -> Blocks:
    table = held_out_results(rows_of(run.data, most=100 if run.toy else None)).T
    formats = dict.fromkeys(table.columns[table.columns.str.contains("gain|Runs")], "{:.1%}")
    formats["Windows"] = "{:,.0f}"
    return {
        "outlook": markdown(
            table.rename(index="`{}`".format).rename_axis("Model"), "{:.3f}", formats
        )
    }
