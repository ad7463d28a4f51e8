"""Stored files that were edited are served or clearly refused."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import metarec
from metarec.learners import storage

STORED = Path(__file__).parent
ODD = [None, "x", -1, 0, 1.5, 10**30, [], [[1]], {}, {"a": 1}, True]
VALUES = 50 + np.random.default_rng(0).normal(size=40).cumsum()


def edits(state):
    """The state with each field in turn, and the first of each list or table, made odd or lost."""
    keys = range(min(len(state), 1)) if isinstance(state, list) else list(state)[:12]
    for key in keys:
        inner = edits(state[key]) if isinstance(state[key], list | dict) else ()
        for value in (*ODD, *inner):
            changed = state.copy()
            changed[key] = value
            yield changed
        changed = state.copy()
        del changed[key]
        yield changed


def refusals(path, use):
    """Any error but a MetarecError fails the test."""
    count = 0
    for changed in list(edits(json.loads(path.read_text()))):
        path.write_text(json.dumps(changed))
        try:
            assert np.isfinite(use()).all()
        except metarec.MetarecError:
            count += 1
    return count


def test_no_edit_of_a_recommender_gives_an_obscure_error(tmp_path):
    storage.save(storage.load(STORED / "recommender-1"), tmp_path)

    def use():
        return metarec.forecast(VALUES, 2, recommender=tmp_path)["hi-80"]

    assert refusals(tmp_path / storage.MANIFEST, use) > 200


def test_no_edit_of_a_stream_gives_an_obscure_error(tmp_path):
    stream = metarec.Stream(2, recommender=STORED / "recommender-1")
    stream.update(pd.Series(VALUES, pd.date_range("2024", periods=40, tz="Europe/Paris")))
    stream.save(path := tmp_path / "stream.json")
    assert refusals(path, lambda: metarec.Stream.load(path).update(5).ranking.predicted_loss) > 100


@pytest.mark.parametrize("saved_again", [False, True])
def test_no_edit_of_a_tuned_model_gives_an_obscure_error(tmp_path, saved_again):
    state = json.loads((STORED / "tuned-model-1.json").read_text())
    state |= {"exog": [], "holidays": None, "members": [state["members"][1] | {"weight": 1}]}
    state["members"][0] |= {"drivers": None}
    (path := tmp_path / "model.json").write_text(json.dumps(state))
    if saved_again:
        metarec.TunedModel.load(path).save(path)
    assert refusals(path, lambda: metarec.TunedModel.load(path).forecast(VALUES).forecast) > 100


def test_a_feature_that_is_no_longer_measured_counts_as_missing(tmp_path):
    storage.save(storage.load(), tmp_path)
    manifest = json.loads((tmp_path / storage.MANIFEST).read_text())
    context = manifest["features"]["context"]
    place = context.index("log_horizon")
    context[place] = "a retired feature"
    (tmp_path / storage.MANIFEST).write_text(json.dumps(manifest))
    usual, found = (  # without the summaries of the backtests, as the screen may now pick others
        metarec.recommend(VALUES, recommender=one)._ranking.features.context[0, : len(context)]
        for one in (None, tmp_path)
    )
    assert found[place] == 0 != usual[place]
    np.testing.assert_equal(np.delete(found, place), np.delete(usual, place))
