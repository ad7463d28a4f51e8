"""Each release's candidates, features and stored recommenders keep giving its answers."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

STORED = Path(__file__).parent
release = SimpleNamespace(**runpy.run_path(str(STORED / "record_release.py")))
INPUTS = release.stored_inputs()
FIRST, SECOND = RELEASES = "release-1", "release-2"
ANSWERS = {folder: dict(np.load(STORED / folder / "answers.npz")) for folder in RELEASES}
NAMES = {folder: answers["names"].tolist() for folder, answers in ANSWERS.items()}

CORRECTED = {(FIRST, "gap")}
"""That release scored its backtests against the values that it had filled into a gap. So the
features of such a series, and all that follows from them, were wrong. Its candidates were not."""
RECORDED = [(folder, name) for folder in RELEASES for name in release.HORIZONS]
UNCHANGED = [pair for pair in RECORDED if pair not in CORRECTED]


def assert_as_recorded(found, folder, key, tolerance=2e-4):
    recorded = ANSWERS[folder][key]
    size = np.nanmax(np.abs(recorded))
    np.testing.assert_allclose(found, recorded, rtol=tolerance, atol=1e-5 * size, err_msg=key)


@pytest.mark.parametrize(("folder", "name"), RECORDED)
def test_every_fast_candidate_forecasts_as_it_did(folder, name):
    series, horizon = release.series_of(INPUTS, name), release.HORIZONS[name]
    found = release.fast_forecasts(series, horizon, ANSWERS[folder]["fast"].tolist())
    assert_as_recorded(found, folder, f"{name} candidates")


@pytest.mark.parametrize(
    "name", [name for name in release.HORIZONS if name not in ("gap", "constant", "line")]
)
def test_the_fast_features_are_as_they_were(name):
    """Those of an exact series are ratios of rounding errors, which differ between processors."""
    found = release.features(release.series_of(INPUTS, name), release.HORIZONS[name])
    columns, recorded = ANSWERS[FIRST]["features"], ANSWERS[FIRST][f"{name} features"]
    np.testing.assert_allclose(found[columns], recorded, atol=5e-3)


@pytest.mark.parametrize("kind", ["recommender", "adapted"])
@pytest.mark.parametrize(("folder", "name"), UNCHANGED)
def test_a_stored_recommender_ranks_and_forecasts_as_it_did(folder, name, kind):
    series, horizon = release.series_of(INPUTS, name), release.HORIZONS[name]
    answers = release.recommender_answers(series, horizon, STORED / folder / kind, NAMES[folder])
    for what, found in answers.items():
        assert_as_recorded(found, folder, f"{name} {kind} {what}", 1e-3)


@pytest.mark.parametrize("folder", RELEASES)
def test_a_stored_recommender_treats_a_multivariate_data_set_as_it_did(folder):
    columns, adapted = release.columns_of(INPUTS), STORED / folder / "adapted"
    for what, found in release.recommender_answers(
        columns, 6, adapted, NAMES[folder], True
    ).items():
        assert_as_recorded(found, folder, f"joint adapted {what}", 1e-3)


def test_covariates_and_holidays_have_the_effects_that_they_had():
    fast = ANSWERS[SECOND]["fast"].tolist()
    for key, found in release.covariate_answers(INPUTS, STORED / SECOND / "adapted", fast).items():
        assert_as_recorded(found, SECOND, key, 1e-3)


@pytest.mark.parametrize("folder", RELEASES)
def test_a_stream_and_a_tuned_model_that_name_a_stored_recommender_answer_as_they_did(
    folder, monkeypatch
):
    monkeypatch.chdir(STORED / folder)
    assert_as_recorded(release.stream_answer(INPUTS, NAMES[folder]), folder, "stream", 1e-3)
    assert_as_recorded(release.tuned_answer(INPUTS), folder, "tuned", 1e-3)
