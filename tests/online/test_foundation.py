"""Foundation models, with the real chronos-bolt-tiny, and Chronos-2 for what only it can read."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from chronos import BaseChronosPipeline
from huggingface_hub import snapshot_download

import metarec
from metarec.models import catalogue
from metarec.models.slow.parts import pipelines

TINY = "amazon/chronos-bolt-tiny"
BANDS = ["lo-80", "forecast", "hi-80"]


def monthly(seed=0, length=72):
    rng, time = np.random.default_rng(seed), np.arange(length)
    values = 100 + 20 * np.sin(time * np.pi / 6 + seed) + rng.normal(0, 3, length).cumsum()
    values += rng.normal(0, 4, length)
    return pd.Series(values, pd.date_range("2015", periods=length, freq="MS"), name="y")


def panel(count):
    parts = {f"item {at:02}": monthly(at, 48).rename_axis("ds") for at in range(count)}
    return pd.concat(parts, names=["unique_id"]).reset_index()


def makers(name):
    return BaseChronosPipeline.from_pretrained(name, dtype=torch.float32)


def codes(result):
    return [one["code"] for one in result.attrs["series_notices"]]


def weights_of(result, model):
    table = pd.DataFrame(result.attrs["weights"])
    return table[table.model == model].set_index("unique_id").weight


def in_a_new_process(tmp_path, *words, **environment):
    """With an empty cache of models."""
    monthly().to_csv(tmp_path / "sales.csv")
    environment = os.environ | {"HF_HUB_CACHE": str(tmp_path / "hub")} | environment
    return subprocess.run(
        [sys.executable, *words], cwd=tmp_path, env=environment, capture_output=True, text=True
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "my model"
    return Path(shutil.copytree(snapshot_download(TINY, allow_patterns=pipelines.FILES), path))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_named_model_gives_what_its_makers_package_gives_on_the_values_as_they_are(sign):
    series = sign * monthly()
    series.iloc[[30, 31]], series.iloc[[12, 25, 50]] = np.nan, sign * 900
    result = metarec.forecast(series, 6, 80, model="chronos_bolt_tiny")
    theirs, _ = makers(TINY).predict_quantiles(torch.tensor(series.values), 6, [0.1, 0.5, 0.9])
    assert "outliers" in codes(result)
    np.testing.assert_allclose(result[BANDS], theirs[0], rtol=1e-4)


def test_series_of_unlike_lengths_share_a_batch_and_keep_their_own_forecasts():
    everyone = {str(length): monthly(length, length) for length in (33, 40, 63, 200)}
    frame = pd.concat(everyone, names=["unique_id", "ds"]).reset_index()
    together = metarec.forecast(frame, 4, model="chronos_bolt_tiny", alone=True)
    for id, rows in together.groupby("unique_id"):
        alone = metarec.forecast(everyone[id], 4, model="chronos_bolt_tiny")
        np.testing.assert_allclose(rows.forecast, alone.forecast, rtol=1e-4)


def test_the_snippet_runs_without_metarec():
    series = monthly(length=700)
    model = metarec.recommend(series, 5, only="foundation", foundation_model=TINY).model
    exec(code := model.to_code(), names := {"y": series.to_numpy()})
    assert "metarec" not in code
    np.testing.assert_allclose(names["forecast"], model.forecast(series), rtol=1e-4)


def test_chronos_2_reads_covariates_and_related_series_as_its_package_does():
    frame, rng = panel(3), np.random.default_rng(0)
    frame = frame.assign(price=rng.uniform(1, 2, 144), deal=rng.choice(["no", "tv", "web"], 144))
    frame["y"] = (frame.y / frame.price + 30 * (frame.deal == "tv")).where(frame.ds < "2018-09")
    ours = metarec.forecast(frame, 4, 80, model="chronos_2", exog=["price", "deal"])
    theirs = makers("amazon/chronos-2").predict_df(
        frame.dropna(),
        frame[frame.y.isna()].drop(columns="y"),
        id_column="unique_id",
        timestamp_column="ds",
        target="y",
        prediction_length=4,
        cross_learning=True,
    )
    np.testing.assert_allclose(ours[BANDS], theirs[["0.1", "0.5", "0.9"]], rtol=1e-3)
    alone = metarec.forecast(frame, 4, model="chronos_2", exog=["price", "deal"], alone=True)
    assert not np.allclose(alone.forecast, ours.forecast, rtol=1e-3)


def test_the_order_of_rows_does_not_decide_which_series_see_each_other():
    frame = panel(40)
    given, shuffled = (
        metarec.forecast(rows, 2, None, model="chronos_2").sort_values(["unique_id", "ds"])
        for rows in (frame, frame.sample(frac=1, random_state=0))
    )
    np.testing.assert_allclose(given.forecast, shuffled.forecast, rtol=1e-6)


def test_a_series_sees_nothing_of_the_others_after_its_own_end():
    frame = panel(3).query("unique_id != 'item 00' or ds < '2018'")
    changed = frame.assign(y=frame.y.where(frame.ds < "2018", 3 * frame.y))
    before, after = (
        metarec.forecast(rows, 6, None, model="chronos_2").query("unique_id == 'item 00'")
        for rows in (frame, changed)
    )
    np.testing.assert_allclose(before.forecast, after.forecast, rtol=1e-6)


def test_it_joins_where_it_is_worth_the_time_and_the_result_says_on_how_many():
    frame, plain = panel(30), metarec.forecast(panel(30), 6, only="theta")
    worth = {
        id: ((one := metarec.recommend(rows, 6).foundation).seconds + 2) / (100 * one.gain + 1e-9)
        for id, rows in frame.groupby("unique_id")
    }
    patience = np.quantile(list(worth.values()), 1 / 3)
    result = metarec.forecast(frame, 6, only="theta", foundation=True, patience=patience)
    notices = pd.DataFrame(result.attrs["series_notices"])
    ran = set(notices.unique_id[notices.code == "foundation_ran"])
    assert ran == {id for id, least in worth.items() if least <= patience}
    assert any(line.startswith("10 of 30 series") for line in result.attrs["notices"])
    assert set() < set(weights_of(result, "chronos_2").index) <= ran
    skipped = ~result.unique_id.isin(ran)
    np.testing.assert_allclose(result[BANDS][skipped], plain[BANDS][skipped])


def test_the_blend_takes_its_share_of_the_forecast_and_of_the_intervals():
    series = monthly(3)
    plain, own = (metarec.forecast(series, 1, 80, model=m) for m in (None, "chronos_2"))
    mixed = metarec.forecast(series, 1, 80, foundation=True, models=13)
    share = weights_of(mixed, "chronos_2").item()
    assert share > 0.05
    expected = (1 - share) * plain[BANDS] + share * own[BANDS]
    width = (expected["hi-80"] - expected["lo-80"]).item()
    np.testing.assert_allclose(mixed[BANDS], expected, atol=0.06 * width)


def test_a_folder_is_judged_by_its_backtests(folder):
    choice = metarec.recommend(monthly(), 6, only="foundation", foundation_model=folder)
    name = f"chronos:model={folder}"
    assert choice.model == name
    assert "judged by its backtests" in choice.explain()
    blend = metarec.forecast(monthly(), 6, only="trend", foundation_model=folder)
    assert weights_of(blend, name).item() > 0
    by_name = metarec.forecast(monthly(), 6, model=name)
    usual = metarec.forecast(monthly(), 6, model="chronos_bolt_tiny")
    np.testing.assert_allclose(by_name.forecast, usual.forecast)


def test_pickled_weights_are_not_loaded(folder, tmp_path):
    shutil.copy(folder / "config.json", tmp_path)
    torch.save(makers(folder).model.state_dict(), tmp_path / "pytorch_model.bin")
    with pytest.raises(metarec.MetarecError, match="safetensors") as refusal:
        metarec.forecast(monthly(), foundation_model=tmp_path)
    assert refusal.value.code == "bad_foundation_model"


def test_the_code_of_a_folder_is_not_run(folder, tmp_path):
    own = Path(shutil.copytree(folder, tmp_path / "model"))
    (own / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    config = json.loads((own / "config.json").read_text())
    config |= {"model_type": "own", "auto_map": {"AutoConfig": "own.Config"}}
    (own / "config.json").write_text(json.dumps(config))
    with pytest.raises(metarec.MetarecError):
        metarec.forecast(monthly(), foundation_model=own)
    assert not (tmp_path / "ran").exists()


def test_it_is_ranked_with_no_torch_and_no_download(tmp_path):
    program = """
import sys, metarec
outlook = metarec.recommend("sales.csv").foundation
ranking = metarec.recommend("sales.csv", only="foundation").ranking.set_index("model")
assert abs(ranking.predicted_loss[outlook.model] - outlook.predicted_loss) < 1e-4
assert ranking.fit_seconds["chronos_2"] == outlook.seconds > ranking.fit_seconds.min()
metarec.forecast("sales.csv", choices=metarec.recommend_many("sales.csv", only="foundation"))
assert not {"torch", "chronos", "huggingface_hub"} & set(sys.modules)
"""
    done = in_a_new_process(tmp_path, "-c", program)
    assert done.returncode == 0, done.stderr
    assert not (tmp_path / "hub").exists()


def test_the_command_says_what_is_expected(metarec_cli, tmp_path):
    monthly().to_csv(path := tmp_path / "sales.csv")
    outlook = metarec.recommend(path).foundation
    _, text, _ = metarec_cli("recommend", path)
    assert f"chronos_2 is expected to be {abs(outlook.behind):.1%}" in " ".join(text.split())
    (answer,) = json.loads(metarec_cli("recommend", path, "--json")[1])
    assert answer["foundation"] == pytest.approx(vars(outlook))


def test_nothing_is_expected_of_it_on_an_exact_line():
    outlook = metarec.recommend(3.0 * np.arange(60), 6).foundation
    assert outlook.gain == 0
    result = metarec.forecast(3.0 * np.arange(60), 6, foundation=True, patience=1e6)
    assert "foundation_skipped" in codes(result)
    assert any("not expected to improve" in one for one in result.attrs["notices"])


def test_the_first_download_shows_its_size_and_a_later_run_needs_no_connection(tmp_path):
    words = ("-m", "metarec", "forecast", "sales.csv", "--model", "chronos_bolt_tiny")
    offline = in_a_new_process(tmp_path, *words, HF_HUB_OFFLINE="1")
    assert offline.returncode == 2
    assert "could not be downloaded" in offline.stderr and "--foundation-model" in offline.stderr
    first = in_a_new_process(tmp_path, *words)
    assert f"Downloading {TINY}: 100%" in first.stderr and "34.6M" in first.stderr
    later = in_a_new_process(tmp_path, *words, HF_HUB_OFFLINE="1")
    assert (later.stdout, later.stderr) == (first.stdout, "")


def test_without_the_extra_the_error_names_it(monkeypatch):
    monkeypatch.setattr(catalogue, "has_extra", lambda extra: extra != "foundation")
    for keywords in ({"foundation": True}, {"model": "chronos_2"}):
        with pytest.raises(metarec.MetarecError, match=r"\[foundation\]"):
            metarec.forecast(monthly(), **keywords)
    assert metarec.recommend(monthly(), only="foundation").model.family == "foundation"


@pytest.mark.parametrize(
    ("keywords", "code"),
    [
        ({"only": "foundation"}, "foundation_not_allowed"),
        ({"model": "naive", "foundation": True}, "nothing_to_choose"),
        ({"foundation_model": "no/such/folder"}, "foundation_not_fetched"),
    ],
)
def test_options_that_cannot_work_are_refused(keywords, code):
    with pytest.raises(metarec.MetarecError) as refusal:
        metarec.forecast(monthly(), **keywords)
    assert refusal.value.code == code


def test_a_database_does_not_measure_it(tmp_path):
    with pytest.raises(metarec.MetarecError, match="foundation=True"):
        metarec.build_db(panel(3), tmp_path / "db", only="foundation")


def test_a_backtest_compares_it_with_the_blend():
    result = metarec.backtest(panel(3), 6, model=["chronos_bolt_tiny", "mean"], cutoffs=2)
    board = result.scores.set_index("model")
    assert board.mase["chronos_bolt_tiny"] < board.mase["mean"]


def test_a_stream_and_a_tuned_model_keep_the_model_when_saved(tmp_path):
    given = {"only": "naive", "foundation_model": TINY}
    metarec.Stream(3, **given).save(tmp_path / "stream.json")
    choice = metarec.Stream.load(tmp_path / "stream.json").update(monthly())
    assert set(choice.ranking.model) >= {"naive", "chronos_bolt_tiny"}
    metarec.tune(monthly(), 3, trials=1, **given).model.save(tmp_path / "tuned.json")
    result = metarec.TunedModel.load(tmp_path / "tuned.json").forecast(monthly())
    assert {"foundation_ran", "foundation_skipped"} & set(codes(result))
