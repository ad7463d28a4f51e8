"""Files as the first release wrote them. Every later one must open them: never rewrite these.

The database and the tuned model beside them are opened by their own packages' tests.
"""

from pathlib import Path

import pandas as pd
import pytest

import metarec

STORED = Path(__file__).parent
RISING = [3, 5, 6, 9, 11, 12, 15, 17, 18, 21, 23, 24]


def test_a_recommender_of_version_1_still_tells_a_rising_series():
    folder = STORED / "recommender-1"
    ranking = metarec.recommend(RISING, 3, recommender=folder).ranking
    assert list(ranking.model) == ["drift", "naive", "mean"]
    first = metarec.forecast(RISING, 2, level=80, recommender=folder).iloc[0]
    when_saved = [25.11795, 25.907687, 28.970816]
    assert list(first[["lo-80", "forecast", "hi-80"]]) == pytest.approx(when_saved, rel=0.03)


def test_a_stream_of_version_1_carries_on_across_a_clock_change():
    choice = metarec.Stream.load(STORED / "stream-1.json").update([5, 6])
    assert choice.end == pd.Timestamp("2024-04-02", tz="Europe/Paris")
    assert (choice.horizon, choice.model.family) == (2, "drift")
