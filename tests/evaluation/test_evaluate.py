import json

import numpy as np
import pandas as pd
import pytest

import metarec
from metarec.offline.evaluation import evaluate as cross_validation
from metarec.offline.evaluation.evaluate import sample
from metarec.offline.folds import ALWAYS_TRAINS, assign_folds


def test_folds_keep_groups_whole_and_even_and_never_judge_generated_series():
    groups = ["a"] * 4 + ["b", "b", "c", "d"] + ["a", "b", "generated"]
    windows = pd.DataFrame({"group": groups, "simulated": [False] * 8 + [True] * 3})
    assert list(assign_folds(windows, 2, 0)) == [0, 0, 0, 0, 1, 1, 1, 1, 0, 1, ALWAYS_TRAINS]


def test_a_sample_keeps_joint_windows_whole():
    windows = pd.DataFrame({"window": range(300), "joint": [f"j{at // 3}" for at in range(300)]})
    kept = sample(windows, 50, seed=1)
    assert kept.sum() == 51
    assert set(windows.joint[kept].value_counts()) == {3}


def test_no_method_learns_from_a_group_that_judges_it(judged_db, monkeypatch):
    seen = {"_fitted": [], "fit_baselines": [], "run_trials": []}
    for name, calls in seen.items():
        real = getattr(cross_validation, name)

        def watched(*args, real=real, calls=calls):
            calls.extend(arg.windows for arg in args if hasattr(arg, "outcomes"))
            return real(*args)

        monkeypatch.setattr(cross_validation, name, watched)
    metarec.evaluate(judged_db, folds=3, learner="forest")
    for learners, baselines, judging in zip(*seen.values(), strict=True):
        assert learners.simulated.any()
        assert not {*learners.group, *baselines.group} & {*judging.group}
    judged = pd.concat(seen["run_trials"])
    assert len(judged) == judged.window.nunique() == 184
    assert not judged.simulated.any()


def test_learners_beat_chance_and_nothing_beats_the_oracle(judged_db, metarec_cli):
    status, out, err = metarec_cli("evaluate", judged_db, "--folds", 2, "--json")
    assert status == 0
    assert "lstm" in err, "two folds leave it too few windows"
    results = pd.DataFrame(json.loads(out)).set_index("method")
    everywhere = results[results.windows == 182]
    assert {"ISAC", "ARGOSMART", "MLP", "best in backtests", "usual theta"} < {*everywhere.index}
    learners = results.loc[["auto", "forest", "degradation", "general"]]
    assert (learners.error < results.error["random"]).all()
    assert results.p_error["random"] < 0.001
    assert (results.regret.drop("oracle") > 0).all()
    assert results.hit_at_1["oracle"] == 1


def test_the_same_seed_gives_the_same_table(judged_db):
    first, second = (
        metarec.evaluate(judged_db, folds=2, learner="forest", metric="smape").results
        for _ in range(2)
    )
    assert np.isfinite(first.error).all()
    pd.testing.assert_frame_equal(first.drop(columns="choice_ms"), second.drop(columns="choice_ms"))


def test_the_tables_name_the_metric_and_the_verdict(judged_db, metarec_cli):
    words = ["--folds", 2, "--learner", "forest", "--metric", "rmsse", "--compare", "all"]
    status, out, _ = metarec_cli("evaluate", judged_db, *words)
    assert status == 0
    assert all(part in out for part in ["RMSSE", "hit_at_10", "2 folds and 182 windows"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"folds": 1}, "whole number from 2"),
        ({"folds": 100}, "the database has 61"),
        ({"windows": 0}, "whole number from 1"),
        ({"windows": 20, "folds": 2}, "needs 30 windows"),
        ({"compare": "some"}, "fast, usual, all"),
        ({"learner": "best"}, "no learner 'best'"),
        ({"features": "all"}, "no windows with all features"),
    ],
)
def test_unusable_options_name_the_cause(judged_db, options, cause):
    with pytest.raises(metarec.MetarecError, match=cause):
        metarec.evaluate(judged_db, **options)


def test_a_missing_database_exits_with_status_2(tmp_path, metarec_cli):
    status, _, err = metarec_cli("evaluate", tmp_path / "nothing")
    assert status == 2
    assert "nothing" in err
