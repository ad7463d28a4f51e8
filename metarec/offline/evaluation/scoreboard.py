"""From trials to one row of measures for each method."""

import numpy as np
import pandas as pd

from metarec.offline.evaluation.baselines import ORACLE

HITS = (1, 5, 10, 50)
SERIES = ["collection", "series"]


def scoreboard(trials: pd.DataFrame, champion: str) -> pd.DataFrame:
    """`trials` comes from `run_trials`, and all methods are held against `champion`.

    Two methods are only ever compared on the windows where both made a choice.
    """
    trials = trials.assign(method_rank=_method_ranks(trials))
    own = {
        method: rows.set_index("window") for method, rows in trials.groupby("method", sort=False)
    }
    return pd.DataFrame(
        {"method": method, **_measures(rows, own[champion], own[ORACLE]), **_time(method, rows)}
        for method, rows in own.items()
    )


def wilcoxon(differences: pd.Series) -> float:
    """The two-sided p of the signed-rank test. NaN where nothing differs."""
    from scipy import stats

    differences = differences[differences.abs() > 0].astype(float)
    return float(stats.wilcoxon(differences).pvalue) if len(differences) else np.nan


def _measures(own: pd.DataFrame, champion: pd.DataFrame, oracle: pd.DataFrame) -> dict[str, float]:
    champion, oracle = champion.reindex(own.index), oracle.reindex(own.index)
    better = own.better.dropna()
    behind = own[SERIES].assign(
        error=own.error - champion.error, place=_model_ranks(own) - _model_ranks(champion)
    )
    by_series = behind.groupby(SERIES).mean()
    return {
        "windows": len(own),
        "error": own.error.mean(),
        "regret": (own.error - oracle.error).mean(),
        "relative_loss": own.loss.mean(),
        "loss_ratio": own.loss.mean() / champion.loss.mean(),
        "p_error": wilcoxon(by_series.error),
        "slow_share": own.slow.mean(),
        "ranked_windows": len(better),
        **{f"hit_at_{k}": (better < k).mean() for k in HITS},
        "model_rank": _model_ranks(own).mean(),
        "p_rank": wilcoxon(by_series.place),
        "method_rank": own.method_rank.mean(),
    }


def _time(method: str, own: pd.DataFrame) -> dict[str, float]:
    """The oracle only looks up what took a whole build to find."""
    return {"choice_ms": np.nan if method == ORACLE else 1000 * own.seconds.mean()}


def _model_ranks(own: pd.DataFrame) -> pd.Series:
    """The place of each choice among the compared candidates. Equals share their places."""
    return 1 + own.better + own.equal / 2


def _method_ranks(trials: pd.DataFrame) -> pd.Series:
    """AutoForecast's rank: on each series, the place of a method's mean error among the methods'.

    The oracle does not take part, nor a method that has no choice on some of the ranked windows.
    """
    ranked = trials[trials.compared_error.notna()]
    everywhere = ranked.groupby("method").window.transform("size") == ranked.window.nunique()
    ranked = ranked[everywhere & (ranked.method != ORACLE)]
    keys = [*SERIES, "method"]
    places = ranked.groupby(keys).compared_error.mean().groupby(SERIES).rank().rename("place")
    # Only the first window of a series carries it, so that each series counts once.
    return ranked.drop_duplicates(keys).join(places, on=keys).place
