import json
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import metarec
from metarec.engine.cutoffs import Cutoff, answers
from metarec.engine.options import Options
from metarec.models import catalogue
from metarec.models import run as running
from metarec.series.series import Series

RNG = np.random.default_rng(0)
MONTHS = pd.date_range("2015", periods=60, freq="MS")
TREND = 30 + np.arange(60) + RNG.normal(size=60)


def shops():
    keys = [(store, item) for store in (7, 8) for item in "ab"]
    parts = [
        pd.DataFrame(
            {"store": store, "model": item, "month": MONTHS, "sales": TREND + RNG.normal(size=60)}
        )
        for store, item in keys
    ]
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize(("gap", "after"), [(20, 1), (45, 1), (45, 4), (20, 0)])
def test_intervals_after_a_gap_cover_what_they_say_on_random_walks(gap, after):
    walks = 100 + np.random.default_rng(gap).normal(size=(400, 133)).cumsum(axis=1)
    seen = walks[:, :130].copy()
    seen[:, 130 - after - gap : 130 - after] = np.nan
    everyone = [Series(str(at), values, seasons=()) for at, values in enumerate(seen)]
    found, truth = metarec.forecast(everyone, 3, 95), walks[:, 130:].ravel()
    assert found["lo-95"].le(truth).mul(found["hi-95"].ge(truth)).mean() == pytest.approx(
        0.95, abs=0.04
    )


def test_a_trend_carries_on_through_missing_values_at_the_end():
    series = Series("y", np.append(TREND, [np.nan] * 10), seasons=())
    found = metarec.forecast(series, 2)
    assert list(found.ds) == [71, 72]
    assert list(found.forecast) == pytest.approx([100, 101], abs=3)


def test_the_weights_are_those_of_the_blend_and_the_heaviest_leads():
    frame = pd.DataFrame({"up": TREND, "walk": 50 + RNG.normal(size=60).cumsum()}, MONTHS)
    found = metarec.forecast(frame, 1)
    weights = pd.DataFrame(found.attrs["weights"])
    assert list(weights) == ["unique_id", "model", "weight"]
    for (_, own), row in zip(weights.groupby("unique_id"), found.itertuples(), strict=True):
        members = [metarec.forecast(frame, 1, None, model=m).forecast[row.Index] for m in own.model]
        assert own.weight @ members == pytest.approx(row.forecast, rel=1e-5)
        assert row.model == f"blend of {len(own)} led by {own.model[own.weight.idxmax()]}"


def test_a_result_with_its_weights_can_be_stored_by_pandas(tmp_path):
    found = metarec.forecast(shops().query("model == 'a'").drop(columns="model"), 2, id="store")
    found.to_parquet(tmp_path / "out.parquet")
    stored = pd.read_parquet(tmp_path / "out.parquet").attrs["weights"]
    assert stored == found.attrs["weights"]
    assert {row["unique_id"] for row in stored} == {7, 8}


def test_every_result_keeps_the_key_columns(tmp_path, metarec_cli):
    frame, keys = shops(), {"id": ["store", "model"]}
    expected = [[7, "a"], [7, "b"], [8, "a"], [8, "b"]]
    for found in (metarec.forecast(frame, 1, **keys), metarec.recommend_many(frame, **keys)):
        assert found.iloc[:, -2:].to_dict("split")["data"] == expected
        assert list(found)[-2:] == ["store", "id_model"]
    frame.to_csv(path := tmp_path / "in.csv", index=False)
    words, out, weights = (
        (path, "--id", "store", "--id", "model"),
        tmp_path / "o.csv",
        tmp_path / "w.csv",
    )
    assert (
        metarec_cli("forecast", *words, "--horizon", 1, "--output", out, "--weights", weights)[0]
        == 0
    )
    assert pd.read_csv(out)[["store", "id_model"]].to_numpy().tolist() == expected
    assert list(pd.read_csv(weights).groupby(["store", "id_model"]).weight.sum()) == pytest.approx(
        [1] * 4
    )
    rows = json.loads(metarec_cli("recommend", *words, "--json")[1])
    assert [[int(row["store"]), row["id_model"]] for row in rows] == expected


def broken(past, horizon, **parameters):
    raise RuntimeError("no luck")


def endless(past, horizon, **parameters):
    while True:
        time.sleep(0.01)


@pytest.mark.parametrize(("method", "cause"), [(broken, "no luck"), (endless, "timed out")])
def test_a_member_that_fails_or_hangs_is_named_and_the_others_go_on(monkeypatch, method, cause):
    monkeypatch.setattr(running, "TIMEOUT", 0.2)
    options = Options.of(6, only=["naive", "ets"], patience=10)
    candidates = [
        replace(c, method=method) if c and c.family == "ets" else c for c in options.measured
    ]
    cutoff = Cutoff([Series("y", TREND, seasons=())], 60, 6)
    (answer,) = answers([cutoff], replace(options, measured=tuple(candidates)))
    assert {catalogue.find(name).family for name in answer.forecast.weights} == {"naive"}
    assert sum(answer.forecast.weights.values()) == pytest.approx(1)
    failure = next(notice for notice in answer.notices if notice.code == "member_failed")
    assert cause in failure
    assert catalogue.find(failure.fields["model"]).family == "ets"


def test_a_multivariate_data_set_too_large_to_hold_is_refused_with_the_limit():
    frame = pd.DataFrame(RNG.normal(size=(12, 2000))).add_prefix("c")
    with pytest.raises(metarec.MetarecError, match=r"limit of 400,000. Leave out joint=True"):
        metarec.forecast(frame, 500, joint=True)


def test_a_users_function_is_named_after_itself_and_ours_by_declaration(monkeypatch):
    def median_of_network(past, horizon):
        return past.last

    (own,) = metarec.grid(median_of_network)
    assert (own.name, own.tags) == ("median_of_network", frozenset())
    for candidate in catalogue.candidates():
        for function in (candidate.method, *candidate.representation.changes):
            monkeypatch.setattr(function, "__name__", "renamed")
        assert replace(candidate).name == candidate.name
