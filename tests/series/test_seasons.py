import numpy as np
import pytest
from statsmodels.datasets import co2, elnino

from metarec.series.detection import detect_seasons
from metarec.series.seasons import calendar_seasons, kind_of, usual_horizon


@pytest.mark.parametrize(
    ("frequency", "seasons", "kind"),
    [
        ("YS", (), "yearly"),
        ("6MS", (2,), "quarterly"),
        ("QE-DEC", (4,), "quarterly"),
        ("MS", (12,), "monthly"),
        ("BME", (12,), "monthly"),
        ("2W-SUN", (26,), "weekly"),
        ("W-MON", (52,), "weekly"),
        ("D", (7, 365), "daily"),
        ("B", (5, 261), "daily"),
        ("h", (24, 168), "hourly"),
        ("15min", (96, 672), "subhourly"),
        ("min", (60, 1440), "subhourly"),
    ],
)
def test_a_frequency_gives_its_calendar_cycles(frequency, seasons, kind):
    assert calendar_seasons(frequency) == seasons
    assert kind_of(frequency, seasons) == kind


def test_the_usual_horizon_is_at_most_half_the_history():
    assert usual_horizon("monthly", (12,), 120) == 12
    assert usual_horizon("monthly", (12,), 9) == 4
    assert usual_horizon("yearly", (), 1) == 1


@pytest.mark.parametrize("period", [4, 7, 12, 17, 24, 52, 100])
def test_a_noisy_wave_on_a_trend_has_its_period_found(period):
    time = np.arange(10 * period + 30)
    noise = np.random.default_rng(period).normal(0, 0.15, len(time))
    assert detect_seasons(np.sin(2 * np.pi * time / period) + 0.01 * time + noise) == (period,)


def test_a_day_inside_a_week_gives_two_seasons():
    time = np.arange(24 * 7 * 8)
    values = np.sin(2 * np.pi * time / 24) - 0.8 * (time // 24 % 7 > 4)
    assert detect_seasons(values + np.random.default_rng(0).normal(0, 0.1, len(time))) == (24, 168)


def test_real_monthly_series_have_a_season_of_twelve():
    sea = elnino.load_pandas().data.drop(columns="YEAR").to_numpy().ravel()
    air = co2.load_pandas().data.co2.resample("MS").mean().to_numpy()
    assert detect_seasons(sea) == detect_seasons(air) == detect_seasons(air[-48:]) == (12,)


@pytest.mark.parametrize("walk", [False, True])
def test_noise_and_random_walks_rarely_get_a_season(walk):
    rng = np.random.default_rng(0)
    noises = [rng.normal(size=rng.integers(20, 600)) for _ in range(200)]
    assert sum(bool(detect_seasons(n.cumsum() if walk else n)) for n in noises) <= 6


def test_plain_curves_have_no_season():
    time = np.arange(1.0, 500)
    for curve in (0 * time, time, np.log(time), np.exp(time / 100)):
        assert detect_seasons(curve) == ()
