import pytest

import metarec

SALES = {"id": ["store", "item"], "target": "y"}


@pytest.fixture(scope="module")
def earlier(shops):
    return metarec.recommend_many(shops[shops.ds < "2024-06"], 6, **SALES)


def test_a_choice_stays_unless_another_is_clearly_better(shops, earlier):
    poor = earlier.assign(model=["naive", *earlier.model[1:]])
    afresh, kept = (metarec.recommend_many(shops, 6, choices=c, **SALES) for c in (None, poor))
    assert list(kept.previous) == list(poor.model)
    assert list(kept.changed) == list(kept.model != poor.model)
    assert kept.changed[0]
    assert kept.changed.sum() <= (afresh.model != poor.model).sum() / 2
    assert (kept.predicted_loss < 1.06 * afresh.predicted_loss).all()
    said = [row for row in kept.attrs["series_notices"] if row["code"] == "choice_changed"]
    assert [row["unique_id"] for row in said] == list(kept.unique_id[kept.changed])


def test_each_series_is_forecast_by_its_choice_and_a_new_one_by_the_blend(shops, earlier):
    choices = earlier[1:].assign(model=["naive", *earlier.model[2:]])
    result = metarec.forecast(shops, 1, choices=choices, **SALES)
    assert list(result.model[1:]) == list(choices.model)
    assert result.model[0].startswith("blend of")
    assert result.forecast[1] == pytest.approx(shops.query("item == 'b'").y.iloc[53])


def test_series_that_are_gone_are_named_and_a_file_of_others_is_refused(shops, earlier):
    result = metarec.forecast(shops[shops.store != "west"], 1, choices=earlier, **SALES)
    assert "choices_gone" in [notice.code for notice in result.attrs["notices"]]
    with pytest.raises(metarec.MetarecError, match="has none of those"):
        metarec.forecast(shops, 1, choices=earlier, id="store", target="y", repeats="sum")
