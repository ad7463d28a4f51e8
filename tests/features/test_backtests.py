"""Far backtests, landmarkers that need no other candidates, and any window."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from metarec.features.backtests import Layout
from metarec.features.fast_tier import installed
from metarec.models.run import run
from metarec.series.calendar import Calendar
from metarec.series.series import Covariate, Series
from metarec.series.window import Batch, cut

TIER = installed()
EVERY = list(TIER.candidates.values())
INTRICATE = [
    one
    for one in EVERY
    if one.family in ("network", "regression")
    or any(part in one.name for part in ("dates", "covariates", "deseason_median", "cycle"))
]


def dated(values, frequency, start="2015-01-05"):
    first = pd.date_range(start, periods=1, freq=frequency)[0]
    return Series("y", np.asarray(values, float), Calendar(frequency, first))


def offsets_of(series, horizon):
    return TIER.layout.origins([cut(series, horizon)]).offsets[0, -3:].tolist()


def test_far_backtests_of_daily_data_start_on_the_same_weekday_of_earlier_years():
    assert offsets_of(dated(np.arange(1800), "D"), 31)[:2] == [364, 728]


def test_far_backtests_of_hourly_data_are_a_year_and_whole_weeks_back():
    assert offsets_of(dated(np.arange(20_000), "h"), 24) == [365 * 24, 168, 336]


def test_without_cycles_far_backtests_go_further_and_further_back():
    assert offsets_of(Series("y", np.arange(3000.0), seasons=()), 10) == [90, 270, 810]


def test_landmarkers_do_not_depend_on_which_other_candidates_run():
    rng = np.random.default_rng(0)
    window = cut(dated(50 + rng.normal(size=500).cumsum(), "D"), 14)
    some = [TIER.candidates[name] for name in ("naive", "holt/log", "direct:scale=raw")]
    few, every = (TIER.run(Batch([[window]]), own) for own in (some, EVERY))
    columns = [EVERY.index(one) for one in some]
    np.testing.assert_allclose(few.features.context, every.features.context, atol=1e-4)
    np.testing.assert_allclose(
        few.features.landmarkers, every.features.landmarkers[:, columns], atol=1e-3
    )


def test_another_layout_gets_its_own_backtests_and_names():
    tier = replace(TIER, layout=Layout(recent=(0.5, 1), far=1))
    line = cut(Series("y", np.arange(1.0, 301), seasons=()), 10)
    assert tier.layout.origins([line]).offsets.tolist() == [[0, 15, 30, 90]]
    table = tier.run(Batch([[line]]), [TIER.candidates["naive"]]).features.to_table()
    found = dict(zip(tier.names.columns(["naive"]), table[0], strict=True))
    assert "backtest_3[naive]" in found and "backtest_4[naive]" not in found
    error = np.exp(found["backtest_mean[naive]"] + found["typical_backtest_mean"])
    assert error == pytest.approx(np.arange(1, 11).mean(), rel=1e-4)


def awkward(seed):
    rng = np.random.default_rng(seed)
    frequency = [None, "YS", "QS", "MS", "W", "D", "D", "B", "h", "15min", "min", "s"][seed % 12]
    length = int(np.exp(rng.uniform(0, np.log(80 if frequency in ("YS", "QS") else 2500))))
    noise, horizon = rng.normal(size=length), int(rng.choice([1, 3, 20, 70]))
    values = [
        noise.cumsum(),
        np.exp(4 * noise),
        rng.poisson(0.05, length),
        np.ones(length),
        np.arange(length) > length - 3,
        1e200 * (5 + noise),
        -np.exp(-0.2 * np.arange(length)),
    ][rng.integers(7)].astype(float)
    values[1:-1][rng.random(length)[1:-1] < rng.choice([0, 0, 0.1, 0.9])] = np.nan
    series = Series("y", values) if frequency is None else dated(values, frequency, "1990-01-01")
    columns = [
        Covariate("number", 1e-150 * rng.normal(size=length + horizon)),
        Covariate("new", 1.0 * (np.arange(length + horizon) >= length - rng.integers(3))),
        Covariate("past", values),
        Covariate("kind", 1.0 * rng.integers(3, size=length + horizon), ("a", "b", "c")),
    ]
    chosen = tuple(one for one in columns if rng.random() < 0.3)
    return cut(replace(series, covariates=chosen), horizon)


@pytest.mark.parametrize("seed", range(96))
def test_any_window_gets_finite_features_and_the_forecasts_of_each_candidate_alone(seed):
    window, candidates = awkward(seed), INTRICATE
    found = TIER.run(Batch([[window]]), candidates)
    assert np.isfinite(found.features.context).all()
    assert (
        np.diff(TIER.anchor_quantiles([window], steps=np.array([1, window.horizon]))) >= 0
    ).all()
    for column in np.flatnonzero(found.ran[0])[seed % 3 :: 3]:
        alone = run(candidates[column], [window])
        assert alone.failure is None, candidates[column]
        np.testing.assert_allclose(
            alone.forecasts[0],
            found.forecasts[0, column],
            rtol=2e-3,
            atol=2e-3,
            err_msg=str(candidates[column]),
        )
