"""Stored files that were edited, or made with other parts, are served or clearly refused."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import metadb
import metarec
from metarec.learners import storage
from metarec.offline.presets import Preset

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


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"feature_set": 99}, "unknown_feature_set"),
        ({"networks": {"plain_network": "0"}}, "other_network"),
    ],
)
def test_what_was_made_with_other_features_or_networks_is_refused(tmp_path, change, code):
    recommender, database = tmp_path / "recommender", tmp_path / "db"
    storage.save(storage.load(STORED / "release-1" / "recommender"), recommender)

    def build():
        metarec.build_db(VALUES, database, preset=Preset(windows=3), jobs=1)

    build()
    for path in (recommender / storage.MANIFEST, database / "manifest.json"):
        state = json.loads(path.read_text())
        assert state.keys() >= change.keys()
        path.write_text(json.dumps(state | change))
    uses = (
        lambda: metarec.recommend(VALUES, recommender=recommender),
        lambda: metarec.train(database, tmp_path / "trained"),
        build,
    )
    for use in uses:
        with pytest.raises(metarec.MetarecError) as refusal:
            use()
        assert refusal.value.code == code


def test_a_database_of_version_1_is_extended_in_its_own_feature_set_and_trained_on(tmp_path):
    folder = shutil.copytree(STORED / "database-1", tmp_path / "db")
    before = metadb.Database.open(folder)
    walks = pd.DataFrame(50 + np.random.default_rng(1).normal(size=(40, 30)).cumsum(axis=0))
    metarec.build_db(walks.add_prefix("s"), folder, preset=Preset(windows=80), jobs=1)
    after = metadb.Database.open(folder)
    assert after.manifest.feature_set == 1
    old = after.subset(after.windows().window.isin(before.windows().window))
    np.testing.assert_equal(
        old.tensor("mase", before.candidates.name).errors, before.tensor().errors
    )
    trained = metarec.train(folder, tmp_path / "recommender", learner="forest")
    forecast = metarec.forecast(VALUES, 1, recommender=trained).forecast[0]
    assert forecast == pytest.approx(VALUES[-1], abs=2)
