import numpy as np
import pandas as pd
import pytest

from metarec.features.fast_tier import installed, stored_moves
from metarec.series.calendar import Calendar
from metarec.series.series import Series
from metarec.series.window import Batch, cut


@pytest.mark.parametrize("stored", [False, True])
def test_a_day_of_the_month_is_a_move_of_its_size_online_and_in_a_database(stored):
    days = pd.date_range("2022-01-01", "2023-06-30")
    values = np.random.default_rng(0).normal(50 * (days.day == 12), 1)
    window = cut(Series("y", values, Calendar("D", days[0])), 20)
    moves = stored_moves([window]) if stored else installed().run(Batch([[window]]), []).moves
    assert moves[0] * abs(window.unit) == pytest.approx(50 * (np.arange(1, 21) == 12), abs=2)
