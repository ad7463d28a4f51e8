import numpy as np
import pytest

from metarec.series.arrays import short_median


@pytest.mark.parametrize("count", range(1, 9))
def test_a_short_median_is_numpys(count):
    rows = np.random.default_rng(count).integers(0, 9, (count, 500)) / 4
    assert short_median(rows).tolist() == np.median(rows, axis=0).tolist()
