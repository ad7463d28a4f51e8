"""The first release's candidates, features and stored recommenders keep giving its answers."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

RECORDED = Path(__file__).with_name("release-1")
release = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("record_release.py"))))
INPUTS, ANSWERS = (dict(np.load(RECORDED / f"{name}.npz")) for name in ("inputs", "answers"))
NAMES = ANSWERS["names"].tolist()

CORRECTED = {"gap"}
"""The release scored its backtests against the values that it had filled into a gap. So the
features of such a series, and all that follows from them, were wrong. Its candidates were not."""
UNCHANGED = [name for name in release.HORIZONS if name not in CORRECTED]


def assert_as_recorded(found, key, tolerance=2e-4):
    size = np.nanmax(np.abs(ANSWERS[key]))
    np.testing.assert_allclose(found, ANSWERS[key], rtol=tolerance, atol=1e-5 * size, err_msg=key)


@pytest.mark.parametrize("name", release.HORIZONS)
def test_every_fast_candidate_forecasts_as_it_did(name):
    series, horizon = release.series_of(INPUTS, name), release.HORIZONS[name]
    found = release.fast_forecasts(series, horizon, ANSWERS["fast"].tolist())
    assert_as_recorded(found, f"{name} candidates")


@pytest.mark.parametrize("name", [name for name in UNCHANGED if name not in ("constant", "line")])
def test_the_fast_features_are_as_they_were(name):
    """Those of an exact series are ratios of rounding errors, which differ between processors."""
    found = release.features(release.series_of(INPUTS, name), release.HORIZONS[name])
    np.testing.assert_allclose(found[ANSWERS["features"]], ANSWERS[f"{name} features"], atol=5e-3)


@pytest.mark.parametrize("kind", ["recommender", "adapted"])
@pytest.mark.parametrize("name", UNCHANGED)
def test_a_stored_recommender_ranks_and_forecasts_as_it_did(name, kind):
    series, horizon = release.series_of(INPUTS, name), release.HORIZONS[name]
    for what, found in release.recommender_answers(series, horizon, RECORDED / kind, NAMES).items():
        assert_as_recorded(found, f"{name} {kind} {what}", 1e-3)


def test_a_stored_recommender_treats_a_multivariate_data_set_as_it_did():
    columns, folder = release.columns_of(INPUTS), RECORDED / "adapted"
    for what, found in release.recommender_answers(columns, 6, folder, NAMES, joint=True).items():
        assert_as_recorded(found, f"joint adapted {what}", 1e-3)


def test_a_stream_and_a_tuned_model_that_name_a_stored_recommender_answer_as_they_did(monkeypatch):
    monkeypatch.chdir(RECORDED)
    assert_as_recorded(release.stream_answer(INPUTS, NAMES), "stream", 1e-3)
    assert_as_recorded(release.tuned_answer(INPUTS), "tuned", 1e-3)
