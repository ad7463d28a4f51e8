import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import metadb
import metarec
from metarec.engine.options import Options
from metarec.learners import fitting, quantiles, storage
from metarec.learners.adapting import _supported, adapt
from metarec.learners.descent import stacked, unstacked
from metarec.learners.learner import Training
from metarec.learners.quantiles import reaches
from metarec.offline.examples import load_examples
from metarec.offline.folds import hold_out, split_in_time
from metarec.offline.stored import view_of
from metarec.offline.train import errors_of, train_on, verdict

TREND = 30 + 1.5 * np.arange(36) + np.random.default_rng(0).normal(size=36)


@pytest.fixture(scope="module")
def trained(database, tmp_path_factory):
    return metarec.train(database, tmp_path_factory.mktemp("trained") / "recommender", base=None)


@pytest.fixture(scope="module")
def examples(database, trained):
    return load_examples(metadb.Database.open(database), like=storage.load(trained))


@pytest.fixture
def copy(trained, tmp_path):
    return shutil.copytree(trained.path, tmp_path / "copy")


def test_training_reports_held_out_results_against_the_best_single_candidate(trained):
    results = trained.results.set_index("method").relative_loss
    assert results.index[0].startswith("best single: ")
    assert list(results.index[1:]) == [
        "forest",
        "degradation",
        "general",
        "lstm",
        "auto",
        "auto, blended",
    ]
    assert results["auto, blended"] < 0.9


def test_a_trained_recommender_forecasts_online(trained):
    result = metarec.forecast(TREND, 8, season=4, recommender=trained)
    np.testing.assert_allclose(result.forecast, 30 + 1.5 * np.arange(36, 44), atol=2)


def blend_and_inputs(recommender, examples):
    listed = fitting.finalists_of(recommender, examples, Training())[0]
    return fitting.blended(recommender, examples, listed), fitting.interval_inputs(examples, listed)


def test_the_printed_error_is_that_of_the_forecasts_that_users_get(trained, database, examples):
    stored, few = metadb.Database.open(database), examples.take(np.arange(0, 450, 45))
    options = Options.of(level=None, recommender=trained)
    printed = errors_of({"blend": options}, stored, few)["blend"][:, 0]
    view = view_of(stored, few.windows)
    for error, history, truth in zip(printed, view.histories(), view.truths(), strict=True):
        series = pd.Series(history, pd.date_range("2000", periods=len(history), freq="QS"))
        forecast = metarec.forecast(series, 8, recommender=trained, patience=0).forecast
        scale = np.abs(history[4:] - history[:-4]).mean()
        assert error == pytest.approx(np.abs(forecast - truth).mean() / scale, rel=1e-3)


def test_learned_intervals_cover_about_what_they_say(trained, examples):
    recommender = storage.load(trained)
    blended, outlook = blend_and_inputs(recommender, examples)
    below, above = reaches(recommender.quantiles, outlook, blended, [80])
    misses = examples.outcomes.truth - blended
    assert ((-below[0] <= misses) & (misses <= above[0])).mean() == pytest.approx(0.8, abs=0.08)


def test_intervals_from_several_seeds_are_the_mean_of_each_one_s(trained, examples):
    recommender, few = storage.load(trained), examples.take(np.arange(100))
    blended, outlook = blend_and_inputs(recommender, few)
    both = quantiles.fit(few, outlook, blended[:, None], Training(seeds=2, effort=0.2))
    first, second = (
        np.array(reaches(stacked([one]), outlook, blended, [80])) for one in unstacked(both)
    )
    assert not np.allclose(first, second)
    np.testing.assert_allclose(reaches(both, outlook, blended, [80]), (first + second) / 2, 1e-5)


def test_a_recommender_is_json_and_plain_arrays(trained):
    assert {file.suffix for file in trained.path.iterdir()} == {".json", ".npz"}
    for file in trained.path.glob("*.npz"):
        with np.load(file, allow_pickle=False) as arrays:
            assert all(arrays[name].dtype.kind in "fi" for name in arrays)


def test_using_a_recommender_loads_no_heavy_library(trained):
    code = (
        "import sys, metarec; metarec.recommend(range(40), recommender=sys.argv[1]);"
        "heavy = {'torch', 'sklearn', 'scipy', 'autograd', 'statsforecast', 'matplotlib'};"
        "print(sorted(heavy & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, trained.path], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == "[]"


@pytest.mark.parametrize("harm", ["truncate", "flip", "delete", "manifest", "shorten"])
def test_a_damaged_recommender_is_refused_with_the_way_out(copy, harm):
    arrays, manifest = copy / "general.npz", copy / storage.MANIFEST
    content = arrays.read_bytes()
    if harm == "delete":
        arrays.unlink()
    elif harm == "manifest":
        manifest.write_text("[1, 2")
    elif harm == "shorten":
        state = json.loads(manifest.read_text())
        state["candidates"].popitem()
        manifest.write_text(json.dumps(state))
    else:
        arrays.write_bytes(content[:999] + (b"" if harm == "truncate" else b"?" + content[1000:]))
    with pytest.raises(metarec.MetarecError, match=r"damaged.*metarec.train"):
        metarec.recommend(TREND, recommender=copy)


def test_a_newer_recommender_asks_for_an_upgrade(copy):
    manifest = copy / storage.MANIFEST
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    with pytest.raises(metarec.MetarecError, match=r"99.*Upgrade"):
        metarec.recommend(TREND, recommender=copy)


def test_training_never_replaces_a_folder_of_something_else(database):
    with pytest.raises(metarec.MetarecError, match="holds something else"):
        metarec.train(database, database)


def test_a_database_too_small_for_a_learner_is_told_the_numbers(database, tmp_path):
    few = metadb.Database.open(database).subset(np.arange(0, 450, 9))
    with pytest.raises(metarec.MetarecError, match=r"lstm needs 100 windows.* leaves 39"):
        train_on(few, tmp_path / "none", Training(), "lstm")
    notices = train_on(few, tmp_path / "some", Training()).notices
    assert [notice.split()[2] for notice in notices] == ["degradation", "general", "lstm"]
    assert all(notice.endswith("It was not trained.") for notice in notices)
    with pytest.raises(metarec.MetarecError, match="has no learner 'lstm'"):
        metarec.recommend(TREND, learner="lstm", recommender=tmp_path / "some")


def test_a_recommender_of_all_features_works_online(database, tmp_path, metarec_cli):
    words = (
        "train",
        database,
        "--features",
        "all",
        "--learner",
        "forest",
        "--output",
        tmp_path / "all",
    )
    status, out, _ = metarec_cli(*words)
    assert (status, "best single" in out) == (0, True)
    assert len(storage.load(tmp_path / "all").scaler.inputs.slow) > 800
    result = metarec.forecast(TREND, 8, season=4, recommender=tmp_path / "all")
    np.testing.assert_allclose(result.forecast, 30 + 1.5 * np.arange(36, 44), atol=3)


def test_adapting_learns_a_preference_that_the_base_lacks(database):
    base = storage.load()
    own = load_examples(metadb.Database.open(database), like=base)
    families = np.array(own.index.families)
    favourite = pd.Series(families[fitting.predictions(base, own).argmin(axis=1)]).mode()[0]
    useless = families == favourite
    own.outcomes.losses[:, :, useless] *= 3
    own.outcomes.forecasts[:, useless[: own.index.pool_size]] += 0.3
    later = np.arange(len(own)) % 4 == 0
    adapted = adapt(
        base, own.take(~later), own.take(later), ["forest", "general"], Training(effort=2)
    )
    before, after = (fitting.predictions(one, own).argmin(axis=1) for one in (base, adapted))
    assert useless[after].mean() < useless[before].mean() / 2


@pytest.mark.parametrize(("gain", "share"), [(0.03, 0), (0.1, 1)])
def test_a_correction_is_taken_only_for_a_large_gain(examples, gain, share):
    ways, losses = np.array([[0, 0, 0], [1, 0, 0]]), np.outer([1, 1 - gain], np.ones(len(examples)))
    assert _supported(ways, losses, examples)[0] == share


def test_by_default_training_starts_from_the_shipped_recommender_and_says_what_it_gained(
    database, tmp_path
):
    adapted = metarec.train(database, tmp_path / "own")
    results = adapted.results.set_index("method").relative_loss
    assert results["auto, blended"] < 1.02 * results["before adapting, blended"]
    assert "than before adapting" in adapted.summary
    own, shipped = storage.load(adapted), storage.load()
    assert np.array_equal(
        own.learners["general"]["context"], shipped.learners["general"]["context"]
    )
    result = metarec.forecast(TREND, 8, season=4, recommender=adapted)
    np.testing.assert_allclose(result.forecast, 30 + 1.5 * np.arange(36, 44), atol=2)


@pytest.mark.parametrize(
    "words", [("--from", "none", "--learner", "forest"), ("--learner", "forest")]
)
def test_a_setting_of_the_learners_starts_afresh(database, tmp_path, metarec_cli, words):
    status, out, _ = metarec_cli("train", database, "--output", tmp_path / "own", *words)
    assert (status, "before adapting" in out) == (0, False)


def test_a_recommender_of_the_first_release_adapts_to_a_new_database(database, tmp_path):
    earlier = Path(__file__).parents[1] / "formats" / "recommender-1"
    adapted = storage.load(metarec.train(database, tmp_path / "own", base=earlier))
    assert adapted.scaler.inputs == storage.load(earlier).scaler.inputs
    assert adapted.index.pool == storage.load(earlier).index.pool


def test_no_earlier_window_overlaps_a_later_one_of_its_series():
    windows = pd.DataFrame({"collection": "", "series": ["a"] * 8 + ["b"], "horizon": 12})
    later, earlier = split_in_time(windows.assign(end=[*range(10, 90, 10), 5]), 0.25)
    assert np.flatnonzero(later).tolist() == [6, 7]
    assert np.flatnonzero(earlier).tolist() == [0, 1, 2, 3, 4, 8]


def test_related_and_simulated_series_are_held_out_together():
    windows = pd.DataFrame({"group": np.arange(400) % 40, "simulated": np.arange(400) >= 200})
    held = hold_out(windows, 0.25, seed=3)
    assert (windows.assign(held=held).groupby("group").held.nunique() == 1).all()
    assert held.mean() == pytest.approx(0.25, abs=0.03)


@pytest.mark.parametrize("option", [{"seed": 1.5}, {"seed": -1}, {"pca": "3"}, {"balance": "even"}])
def test_bad_settings_are_refused_before_any_work(option):
    with pytest.raises(metarec.MetarecError, match=r"Give a whole number|Use one of"):
        metarec.train("no such database", **option)


@pytest.mark.parametrize(
    ("change", "spread", "expected"),
    [
        (-0.03, 0.05, "helped"),
        (0.03, 0.05, "did not help"),
        (-0.03, 0.5, "made no clear difference"),
        (-0.005, 0, "made no clear difference"),
    ],
)
def test_adapting_is_credited_only_with_a_gain_beyond_chance(change, spread, expected):
    after = 1 + change + spread * np.tile([-1, 1], 50)
    assert verdict(np.ones(100), after) == expected


def test_a_blend_keeps_only_what_other_series_bear_out(trained, examples):
    sound = storage.load(trained)
    noise = np.random.default_rng(0).normal(0, 30, sound.blend["level"].shape).astype(np.float32)
    by_heart = replace(sound, blend=sound.blend | {"level": noise})
    kept = fitting.tempered(by_heart, examples)
    assert not kept.blend["level"].any()
    losses = [fitting.losses_of(one, examples).mean() for one in (kept, by_heart)]
    assert losses[0] < 0.97 * losses[1]
    untested = fitting.tempered(by_heart, examples.take(np.arange(0)))
    np.testing.assert_array_equal(untested.blend["level"], noise)
