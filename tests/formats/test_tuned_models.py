"""Stored tuned models: one of version 2 with each kind of member, and one of version 3."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import metarec

STORED = Path(__file__).with_name("tuned-models-2")
THEN_AND_NOW = {  # the MAE on `shops` in that release, and the members as candidates
    "boosting": (4.068, "60% boosting:scale=level,pairs=30000,trees=150 + 40% recommender"),
    "networks": (
        3.753,
        "40% short_network/last_120/log/covariates/deseason_shrunk"
        " + 30% long_network/log/covariates"
        " + 30% short_network/log/covariates/deseason_shrunk/calendar",
    ),
    "regressions": (
        6.456,
        "50% long_network/covariates + 50% window_regression:regressor=linear,window=localised",
    ),
    "named": (4.109, "100% theta:trend_weight=0.5/log/covariates/deseason_shrunk"),
    "named-network": (3.711, "100% long_network/covariates"),
}


def shops(count=6, days=240, ahead=7):
    """Daily sales with a weekly season and promotions: the table, and the sales to come."""
    rng, dates = np.random.default_rng(0), pd.date_range("2022-01-03", periods=days + ahead)
    promotion = 1.0 * (rng.random((count, len(dates))) < 0.2)
    week = np.array([0, -10, -5, 0, 15, 35, 20])[dates.day_of_week]
    sales = 200 + week + 60 * promotion + rng.normal(0, 5, promotion.shape)
    table = pd.DataFrame({"unique_id": np.arange(count).repeat(len(dates))})
    table = table.assign(ds=np.tile(dates, count), y=sales.ravel(), promotion=promotion.ravel())
    return table.assign(y=table.y.where(table.ds < dates[days])), sales[:, days:].ravel()


@pytest.mark.parametrize("name", THEN_AND_NOW)
def test_it_opens_with_every_member_and_errs_about_as_it_did(name, tmp_path):
    (error, members), (table, truth) = THEN_AND_NOW[name], shops()
    model = metarec.TunedModel.load(STORED / f"{name}.json")
    found = model.forecast(table)
    assert str(model) == members
    assert not any("failed" in notice for notice in found.attrs["notices"])
    assert np.abs(found.forecast - truth).mean() < 1.1 * error
    model.save(tmp_path / "again.json")
    assert metarec.TunedModel.load(tmp_path / "again.json") == model


def test_its_options_are_kept(tmp_path):
    metarec.TunedModel.load(STORED / "boosting.json").save(tmp_path / "again.json")
    options = json.loads((tmp_path / "again.json").read_text())["options"]
    assert (options["bounds"], options["ignore"]) == ([0, 1000], [["2022-02-01", "2022-02-03"]])


def test_the_stored_example_of_format_3_opens_and_forecasts():
    model, (table, truth) = metarec.TunedModel.load(STORED.with_name("tuned-model-3.json")), shops()
    assert (
        str(model) == "60% recommender + 40% ses:alpha=0.07/last_200/log/covariates/deseason_shrunk"
    )
    assert np.abs(model.forecast(table, 7).forecast - truth).mean() < 5
