from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from metarec.models.catalogue import find
from metarec.offline.evaluation.baselines import BASELINES, fit_baselines
from metarec.offline.evaluation.choices import run_trials
from metarec.offline.evaluation.evaluate import scores_of
from metarec.offline.evaluation.scoreboard import scoreboard


def trials_of(examples, method, compare="fast"):
    if method in BASELINES:
        scorer = BASELINES[method](examples, 0, 0)
    else:
        scorer = fit_baselines(examples.take(range(30)), 0, seed=0)[method]
    return run_trials(scores_of({method: scorer}, examples), examples, 0, compare)


@pytest.fixture
def singles(judged):
    return judged.take(judged.windows.joint == "")


def test_a_joint_set_gets_one_model_for_all_its_columns(judged):
    pair = judged.take((judged.windows.joint != "") & (judged.windows.end == 36))
    errors = pair.outcomes.errors[:, 0]
    (error,) = trials_of(pair, "oracle").error
    assert error == pytest.approx(np.nanmin(errors.mean(axis=0)))
    assert error > np.nanmin(errors, axis=1).mean()


def test_ranks_need_every_compared_candidate_to_have_run(singles):
    assert trials_of(singles, "random", "fast").better.count() == 190
    assert trials_of(singles, "random", "usual").better.count() == 6


def test_a_place_counts_the_candidates_with_less_error(singles):
    errors = singles.outcomes.errors[:, 0, : singles.index.pool_size]
    expected = pd.DataFrame(errors).rank(axis=1)[singles.index.names.index("drift")]
    trials = trials_of(singles, "usual drift")
    assert list(1 + trials.better + trials.equal / 2) == list(expected)


def test_a_usual_model_is_judged_only_where_it_ran(singles):
    errors, column = singles.outcomes.errors.copy(), singles.index.names.index(find("var").name)
    errors[np.isfinite(errors[:, 0, column]).argmax(), :, column] = np.inf
    failed_once = replace(singles, outcomes=replace(singles.outcomes, errors=errors))
    trials = trials_of(failed_once, "usual var")
    assert len(trials) == 6
    assert trials.better.isna().all()


def test_the_last_value_stands_in_for_a_failed_usual_model(singles):
    errors, names = singles.outcomes.errors.copy(), singles.index.names
    errors[:, :, names.index("drift")] = np.inf
    broken = replace(singles, outcomes=replace(singles.outcomes, errors=errors))
    assert list(trials_of(broken, "usual drift").error) == list(errors[:, 0, names.index("naive")])


def test_argosmart_repeats_the_winner_of_a_window_that_it_has_seen(singles):
    best = np.nanmin(singles.outcomes.losses[:, 0], axis=1)
    assert trials_of(singles, "ARGOSMART").loss.to_numpy() == pytest.approx(best)


def test_isac_finds_a_rule_that_one_order_for_all_cannot(singles):
    line = singles.windows.series.str[1:].astype(int).to_numpy() % 2 == 1
    losses, names = np.full_like(singles.outcomes.losses, 1), singles.index.names
    losses[line, :, names.index("drift")] = losses[~line, :, names.index("mean")] = 0
    ruled = replace(singles, outcomes=replace(singles.outcomes, losses=losses))
    assert trials_of(ruled, "ISAC").loss.mean() == 0
    assert trials_of(ruled, "global best").loss.mean() == 0.5


def test_only_the_oracle_looks_at_the_errors_of_the_judged_windows(singles):
    outcomes = singles.outcomes
    changed = replace(outcomes, errors=1 / outcomes.errors, losses=1 / outcomes.losses)
    first, second = (fit_baselines(singles, 0, seed=0) for _ in range(2))
    peeking = [
        name
        for name in first
        if not np.array_equal(
            first[name](singles), second[name](replace(singles, outcomes=changed)), equal_nan=True
        )
    ]
    assert peeking == ["oracle"]


def made_trials():
    """Six series of two windows. `rival` is worse than `ours` on each, by a different amount."""
    rows = [
        {"window": window, "series": f"s{window // 2}", "method": method, "error": e, "better": b}
        for window in range(12)
        for method, e, b in [
            ("ours", 2.0, 4 if window < 6 else 5),
            ("rival", 3.0 + window // 2, 20 + window),
            ("oracle", 0.5, 0),
            *[("rare", 8.0, 60)] * (window == 0),
        ]
    ]
    frame = pd.DataFrame(rows).assign(collection="c", slow=False, seconds=0.002, equal=0)
    return frame.assign(loss=frame.error / 4, compared_error=frame.error)


def test_the_scoreboard_matches_a_count_by_hand():
    board = scoreboard(made_trials(), "ours").set_index("method")
    columns = ["error", "regret", "hit_at_1", "hit_at_5", "hit_at_10", "model_rank", "choice_ms"]
    assert list(board.loc["ours", columns]) == pytest.approx([2, 1.5, 0, 0.5, 1, 5.5, 2])
    assert list(board.loss_ratio[["rival", "rare"]]) == [5.5 / 2, 4]
    assert board.method_rank.dropna().to_dict() == {"ours": 1, "rival": 2}


def test_wilcoxon_counts_series_and_not_windows():
    board = scoreboard(made_trials(), "ours").set_index("method")
    assert list(board.loc["rival", ["p_error", "p_rank"]]) == pytest.approx([2 / 2**6] * 2)
