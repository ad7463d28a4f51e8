"""What users stored with each release opens, and serves them as well as it did."""

import json
import runpy
import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import metadb
import metarec
from metarec.features import fast_tier
from metarec.learners import lstm, storage
from metarec.learners.descent import one_hot
from metarec.models import networks
from metarec.offline.presets import Preset

STORED = Path(__file__).parent
release = SimpleNamespace(**runpy.run_path(str(STORED / "record_release.py")))
INPUTS = release.stored_inputs()
FIRST, SECOND = RELEASES = "release-1", "release-2"
MONTHLY = release.series_of(INPUTS, "monthly")
WALKS = pd.DataFrame(50 + np.random.default_rng(1).normal(size=(40, 30)).cumsum(axis=0))


@pytest.mark.parametrize("kind", ["recommender", "adapted"])
@pytest.mark.parametrize("folder", RELEASES)
def test_a_stored_recommender_errs_at_most_3_percent_more_than_it_did(folder, kind):
    recorded = json.loads((STORED / folder / "errors-of-30.json").read_text())[kind]
    assert (np.divide(release.errors(STORED / folder / kind), recorded) < 1.03).all()


@pytest.mark.parametrize("folder", RELEASES)
def test_each_part_that_a_user_trained_is_still_in_use(folder):
    own = storage.load(STORED / folder / "adapted")
    manifest = json.loads((own.folder / storage.MANIFEST).read_text())
    assert len(own.index) == len(manifest["candidates"]) and None not in own.index.known
    assert own.mix == manifest["learners"] and len(own.corrections) == manifest["corrections"]
    assert [[one.learner, one.weight] for one in own.companions] == manifest.get("companions", [])

    def losses(recommender):
        ranking = metarec.recommend(MONTHLY, recommender=recommender).ranking
        return ranking.set_index("model").predicted_loss.sort_index()

    others = [replace(own, mix=own.mix | {name: 0}) for name, share in own.mix.items() if share]
    others.append(replace(own, corrections=(), companions=()))
    assert not any(losses(own).equals(losses(other)) for other in others)


def test_the_first_releases_lstm_is_the_same_function_in_todays_form():
    old = dict(np.load(STORED / FIRST / "recommender" / "lstm.npz"))
    choice = metarec.recommend(MONTHLY, recommender=STORED / FIRST / "recommender")
    recommender, features = choice._options.recommender.measured, choice._ranking.features
    features = features.without_first(choice._options.recommender.newcomers)
    marks, context = features.landmarkers[0], np.append(features.context, 2 * one_hot(0, 1))

    def layer(name, values):
        return values @ old[name] + old[f"{name}_bias"]

    def sigmoid(values):
        return 1 / (1 + np.exp(-values))

    state = cell = np.zeros(64)
    for errors in [*marks[:, 3::-1].T, np.zeros(len(marks))]:
        seen = layer("shapes", features.shape[0]) + layer("errors", errors)
        gates = layer("gates", np.maximum(seen + layer("context", context), 0))
        take, keep, new, show = np.split(gates + layer("memory", state), 4)
        cell = sigmoid(keep) * cell + sigmoid(take) * np.tanh(new)
        state = sigmoid(show) * np.tanh(cell)
    summary = state + np.maximum(layer("summary", state), 0)
    expected = layer("query", summary) @ old["keys"].T + old["usual"]
    expected[: len(marks)] += marks @ layer("trust", summary)
    found = lstm.predict(recommender.learners["lstm"], features, 0)[0]
    assert found == pytest.approx(expected, abs=1e-4)


def test_a_recommender_that_never_saw_covariates_uses_them():
    promotion = np.random.default_rng(0).random(314) < 0.2
    sales = np.where(np.arange(314) < 300, 100 + 60 * promotion + np.sin(np.arange(314)), np.nan)
    days = pd.date_range("2020", periods=314)
    frame = pd.DataFrame({"ds": days, "y": sales, "promotion": 1 * promotion})
    found = metarec.forecast(frame, exog="promotion", recommender=STORED / FIRST / "recommender")
    assert list(found.forecast) == pytest.approx(100 + 60 * promotion[300:], abs=4)


@pytest.mark.parametrize("folder", RELEASES)
def test_a_stream_and_a_tuned_model_that_name_a_stored_recommender_carry_on(folder, monkeypatch):
    monkeypatch.chdir(STORED / folder)
    hourly, sales = release.series_of(INPUTS, "hourly"), release.sales_of(INPUTS)
    stream = metarec.Stream.load("stream.json")
    remembered = json.loads(Path("stream.json").read_text()).get("earlier_windows", {"ages": []})
    assert list(stream._memory.ages) == remembered["ages"]
    choice = stream.update(hourly[-3:].to_numpy())
    assert choice.end == hourly.index[-1]
    assert choice.model == metarec.recommend(hourly, 24, recommender="adapted").model
    tuned = metarec.TunedModel.load("tuned-model.json").forecast(sales)
    plain = metarec.forecast(sales, exog="promotion", holidays="US", recommender="recommender")
    assert (tuned.forecast / plain.forecast - 1).abs().mean() < 0.03


@pytest.fixture
def retrain(tmp_path, monkeypatch):
    """Installs a short network that was trained further, to forecast higher."""

    def install():
        import torch

        from metarec.models.fast.network import forward
        from metarec.models.fast.network_inputs import network_inputs
        from metarec.models.histories import Histories

        past = Histories(np.random.default_rng(0).normal(1, 0.1, (8, 50)), np.full(8, 50))
        inputs = network_inputs(past, np.zeros((8, 3)), np.tile([1, 2, 9], (8, 1)), None, False)
        inputs = SimpleNamespace(**{name: torch.tensor(a) for name, a in vars(inputs).items()})
        old = networks.installed("short_network").members[0]
        weights = {name: torch.tensor(array, requires_grad=True) for name, array in old.items()}
        optimiser = torch.optim.Adam(weights.values(), 1e-3)
        for _ in range(10):
            optimiser.zero_grad()
            (forward(weights, inputs, torch) - 3).abs().mean().backward()
            optimiser.step()
        shutil.copy(networks.FOLDER / "long_network.npz", tmp_path)
        np.savez(tmp_path / "short_network", **{n: w.detach()[None] for n, w in weights.items()})
        monkeypatch.setattr(networks, "FOLDER", tmp_path)
        forget()

    def forget():
        for cached in (networks.installed, fast_tier.installed, storage._read):
            cached.cache_clear()

    yield install
    forget()


def test_a_retrained_network_leaves_a_stored_recommenders_forecasts_as_they_were(tmp_path, retrain):
    lacking, own = STORED / SECOND / "recommender", tmp_path / "own"
    storage.save(storage.load(lacking), own)

    def forecasts(recommender):
        ways = ({}, {"models": 1}, {"model": "short_network"})
        return pd.concat(metarec.forecast(MONTHLY, recommender=recommender, **way) for way in ways)

    before = forecasts(own)
    pd.testing.assert_frame_equal(forecasts(lacking), before)
    retrain()
    pd.testing.assert_frame_equal(forecasts(own), before, check_exact=True)
    assert not np.allclose(forecasts(lacking).forecast, before.forecast, rtol=1e-3)


def test_training_measures_a_stale_database_again_and_leaves_it_as_it_was(tmp_path):
    built = metarec.build_db(WALKS.add_prefix("s"), tmp_path / "db", preset=Preset(80), jobs=1)
    files = {path: path.read_bytes() for path in built.path.rglob("*") if path.is_file()}

    def stages():
        seen = set()
        own = {"learner": "forest", "progress": lambda stage, *_: seen.add(stage)}
        return metarec.train(built, tmp_path / "own", **own), seen

    assert "Fast tier" not in stages()[1]
    manifest = json.loads(files[built.path / "manifest.json"]) | {"measured_with": "other networks"}
    files[built.path / "manifest.json"] = json.dumps(manifest).encode()
    (built.path / "manifest.json").write_text(json.dumps(manifest))
    trained, seen = stages()
    assert "Fast tier" in seen and len(trained.results)
    assert files == {path: path.read_bytes() for path in built.path.rglob("*") if path.is_file()}


@pytest.mark.parametrize("example", ["database-1", "database-2"])
def test_an_old_database_is_extended_with_every_stored_value_kept(example, tmp_path):
    before = metadb.Database.open(STORED / example)
    folder = shutil.copytree(STORED / example, tmp_path / "db")
    for _ in range(2):
        metarec.build_db(WALKS.add_prefix("s"), folder, preset=Preset(windows=80), jobs=1)
    after = metadb.Database.open(folder)
    old = after.subset(after.windows().window.isin(before.windows().window))
    for part in ("errors", "status", "seconds"):
        kept = getattr(old.tensor("mase", before.candidates.name), part)
        np.testing.assert_equal(kept, getattr(before.tensor(), part))
    assert old.features("fast_1").names == before.features().names
    np.testing.assert_equal(old.features("fast_1").values, before.features().values)
    assert (
        old.features().computed.all() and (old.tensor("mase", ["naive"]).status == metadb.OK).all()
    )
    trained = metarec.train(folder, tmp_path / "recommender", learner="forest")
    forecast = metarec.forecast(WALKS[0], 1, recommender=trained).forecast[0]
    assert forecast == pytest.approx(WALKS[0].iloc[-1], abs=2)
