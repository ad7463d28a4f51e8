"""Accuracy on the test tasks, by the independent scorers of DATA/bench."""

import pandas as pd

from scripts.benchmarks.markdown_table import geometric_mean, markdown
from scripts.benchmarks.run import Blocks, Run, python

CLASSIC, MODERN, PROCESSES = "score.py", "modern/score.py", "processes.py"
TOY = {
    CLASSIC: ("--tasks", "m1_yearly"),
    MODERN: ("--tasks", "fev_epf_be", "--limit", 1),
    PROCESSES: ("--kinds", "decay"),
}
CLASSIC_PEERS = {"vs_best_classical": "classical", "vs_tirex": "TiRex"}
MODERN_PEERS = {
    "classical": "The best classical method on each task",
    "tirex": "TiRex",
    "chronos2": "Chronos-2",
    "timestral": "Timestral",
}
MANY_ZEROS = "carparts"
"""Its zeros lie on the lower bound, and so count as covered."""
COMMON = ("ets", "arima", "prophet")
OTHERS = (
    *("optimised_theta", "ces", "mstl", "stl_ar"),
    *("gaussian_process", "random_forest", "window_regression"),
)


def scored(run: Run, name: str, scorer: str, *options: object, flags: tuple = ()) -> pd.DataFrame:
    """The scorer's table, kept as WORK/name.csv. `options` are its own, and `flags` metarec's."""
    path, draft = run.work / f"{name}.csv", run.work / f"{name}.draft"
    if not path.exists():
        words = (*options, *TOY[scorer] * run.toy, "--csv", draft, "--", *flags)
        python(run.data / "bench" / scorer, *words)
        draft.rename(path)
    return pd.read_csv(path, index_col=0)


def classic_scores(run: Run) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Of the blend, and of the one model that `recommend` names."""
    one = scored(run, "classic-one-model", CLASSIC, flags=("--models", 1))
    return scored(run, "classic", CLASSIC), one


def classic(run: Run) -> Blocks:
    blend, one = classic_scores(run)
    coverage = {f"{level}% coverage": blend[f"cover{level}"] for level in (80, 95)}
    ratios = {f"Over {peer}": blend[column] for column, peer in CLASSIC_PEERS.items()}
    ratios |= {f"`--models 1`, over {peer}": one[column] for column, peer in CLASSIC_PEERS.items()}
    table = pd.DataFrame({"MASE": blend.mase} | ratios | coverage).rename_axis("Task")
    table.loc["Geometric mean"] = means = geometric_mean(table[list(ratios)])
    misses = (blend[["cover80", "cover95"]] - [80, 95]).drop(MANY_ZEROS, errors="ignore").abs()
    return {
        "classic": f"{markdown(table, '{:.3f}', dict.fromkeys(coverage, '{:.1f}'))}\n\n"
        f"Leaving out `{MANY_ZEROS}`, whose many zeros lie on the lower bound, coverage misses 80% "
        f"by {misses.cover80.mean():.1f} points on average and 95% by {misses.cover95.mean():.1f}.",
        "classic headline": _headline(
            f"{len(blend)} classic tasks (M1, M3, Tourism…)",
            {MODERN_PEERS["classical"]: means["Over classical"], "TiRex": means["Over TiRex"]},
        ),
    }


def modern(run: Run) -> Blocks:
    flags = ("--alone",) * run.stacked
    scores = scored(run, "modern", MODERN, *["--stacked"] * run.stacked, flags=flags)
    table = _by_peer(scores)
    return {
        "modern": f"{markdown(table, '{:.3f}')}\n\nThe 80% intervals miss their coverage by "
        f"{(scores.cover80 - 80).abs().mean():.1f} points on average.",
        "modern headline": _headline(
            f"{len(scores)} tasks of fev-bench and GIFT-Eval", table.MASE.to_dict()
        ),
    }


def exog(run: Run) -> Blocks:
    tasks = pd.read_csv(run.data / "bench" / "modern" / "tasks.csv")
    names = tasks.task[tasks.known_covariates.notna()]
    table = _by_peer(scored(run, "exog", MODERN, "--covariates", "--tasks", *names))
    return {"exog": markdown(table.loc[["Chronos-2"]], "{:.3f}")}


def processes(run: Run) -> Blocks:
    scores = scored(run, "processes", PROCESSES)
    titles = {"ratio": "Over the best textbook method", "over_ets": "Over AutoETS"}
    table = scores[list(titles)].rename(columns=titles).assign(**{"80% coverage": scores.cover80})
    table.index = table.index.str.replace("_", " ").str.capitalize().rename("Kind")
    table.loc["Geometric mean"] = geometric_mean(table[list(titles.values())])
    return {"processes": markdown(table, "{:.2f}", {"80% coverage": "{:.0f}"})}


def library(run: Run) -> Blocks:
    def mase(name: str, *flags: object) -> pd.Series:
        return scored(
            run, f"library-{name}", CLASSIC, "--limit", 2 if run.toy else 40, flags=flags
        ).mase

    ets, rows = mase("ets", "--model", "auto_ets"), {}
    choices = {f"`{' '.join(COMMON)}`": COMMON, f"Those, and `{' '.join(OTHERS)}`": COMMON + OTHERS}
    for title, only in choices.items():
        flags = ("--models", 1, "--only", *only)
        ratios = {
            "Without a fit": mase(f"{len(only)}", *flags) / ets,
            "`--fit 5`": mase(f"{len(only)}-fit", *flags, "--fit", 5) / ets,
        }
        rows[title] = geometric_mean(pd.DataFrame(ratios))
    return {"library": markdown(pd.DataFrame(rows).T.rename_axis("`--only`"), "{:.3f}")}


def _by_peer(scores: pd.DataFrame) -> pd.DataFrame:
    means = geometric_mean(scores.filter(like="vs_"))
    rows = {title: (means[f"vs_{p}"], means[f"q_vs_{p}"]) for p, title in MODERN_PEERS.items()}
    return pd.DataFrame(rows, ["MASE", "Quantile loss"]).T.rename_axis("Peer")


def _headline(tasks: str, ratios: dict[str, float]) -> str:
    return markdown(pd.DataFrame({tasks: ratios}).rename_axis("Peer"), "{:.2f}")
