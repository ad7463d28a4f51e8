import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from metarec.models import catalogue


def test_models_lists_500_candidates_in_the_documented_shape(metarec_cli):
    status, out, _ = metarec_cli("models", "--json")
    listed = {model["name"]: model for model in json.loads(out)}
    assert status == 0 and len(listed) >= 500
    assert listed["var:lags=2,trend=linear/smoothed"] == {
        "name": "var:lags=2,trend=linear/smoothed",
        "family": "var",
        "tier": "slow",
        "parameters": {"lags": 2, "trend": "linear"},
        "representation": "smoothed",
        "title": "Vector autoregression (lags 2, trend linear) on smoothed values",
    }


def test_models_can_be_narrowed_and_summed_up(metarec_cli):
    _, out, _ = metarec_cli("models", "--families", "--only", "deepar", "telescope")
    rows = [line.split()[:3] for line in out.splitlines()[1:]]
    assert rows == [["deepar", "slow", "30"], ["telescope", "slow", "7"]]


def test_an_unknown_family_is_refused_with_the_known_ones(metarec_cli):
    status, _, err = metarec_cli("models", "--only", "arimax")
    assert status == 2 and "'arimax'" in err and "prophet" in err


def test_a_missing_extra_gets_one_notice(metarec_cli, monkeypatch):
    monkeypatch.setattr(catalogue, "has_extra", lambda extra: False)
    _, _, err = metarec_cli("models")
    assert err.splitlines() == [
        "Note: Install the 'deep' extra to run deepar and deep_factors.",
        "Note: Install the 'foundation' extra to run foundation.",
    ]


@pytest.fixture
def shops(tmp_path):
    rng = np.random.default_rng(0)
    dates = pd.date_range("2020", periods=40, freq="MS")
    frame = pd.DataFrame({"date": dates, "north": 9 + rng.random(40), "south": rng.random(40)})
    frame.to_csv(tmp_path / "shops.csv", index=False)
    return tmp_path / "shops.csv", frame


def test_features_gives_a_row_for_each_series_and_their_mean_if_joint(metarec_cli, shops, tmp_path):
    path, frame = shops
    status, out, _ = metarec_cli("features", str(path))
    table = pd.read_csv(io.StringIO(out), index_col="unique_id")
    assert status == 0 and list(table.index) == ["north", "south"] and table.shape[1] >= 800
    peaks = frame[table.index].max() / frame[table.index].mean()
    assert table["tsfresh.maximum"].tolist() == pytest.approx(peaks.tolist())
    assert table["log_length"].tolist() == pytest.approx([np.log(40)] * 2)

    metarec_cli("features", str(path), "--joint", "--output", str(tmp_path / "joint.parquet"))
    joint = pd.read_parquet(tmp_path / "joint.parquet")
    assert joint["tsfresh.maximum"].tolist() == pytest.approx([peaks.mean()])


def test_features_never_writes_over_its_input(metarec_cli, shops):
    path, before = shops[0], shops[0].read_bytes()
    status, _, _ = metarec_cli("features", str(path), "--output", str(path))
    assert status == 2 and path.read_bytes() == before


def test_the_manual_counts_the_candidates_of_every_family():
    page = (Path(__file__).parents[2] / "docs" / "models.md").read_text()
    stated = {
        name: int(n) for name, n in re.findall(r"^\| `(\w+)` \| (\d+) \|", page, re.MULTILINE)
    }
    assert stated == {family.name: len(family.candidates) for family in catalogue.families()}
