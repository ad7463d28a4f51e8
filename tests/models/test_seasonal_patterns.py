import tracemalloc

import numpy as np

from metarec.models.histories import Histories
from metarec.models.seasonal_patterns import seasonal_pattern


def test_a_very_long_season_is_found_without_a_table_of_all_its_harmonics():
    season = 8760
    wave = np.sin(2 * np.pi * 300 * np.arange(4 * season) / season)
    past = Histories(wave[None, : 3 * season], np.array([3 * season]))
    tracemalloc.start()
    try:
        pattern = seasonal_pattern(past, season, season, shrink=True)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_allclose(pattern[0], wave, atol=1e-3)
    assert peak < 8 * (season // 2) ** 2 / 2
