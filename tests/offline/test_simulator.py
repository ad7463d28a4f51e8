"""Made-up series."""

from collections import Counter

import numpy as np
import pytest

from metarec.offline.simulator.compose import made_up
from metarec.offline.simulator.events import EVENTS, RECORDINGS
from metarec.offline.simulator.paths import NOISES, TRENDS
from metarec.series.seasons import KINDS, kind_of


@pytest.mark.parametrize("kind", KINDS)
def test_a_series_is_finite_of_its_kind_and_decided_by_the_seed(kind):
    for seed in range(25):
        first, again = (made_up(kind, np.random.default_rng(seed)) for _ in range(2))
        assert np.isfinite(first.series.values).all() and 2 * first.horizon <= len(first.series)
        assert kind_of(first.series.calendar.frequency, ()) == kind
        np.testing.assert_array_equal(first.series.values, again.series.values)


def test_every_part_is_drawn_and_none_in_most_series():
    rng = np.random.default_rng(0)
    counts = Counter(part for _ in range(1500) for part in made_up("monthly", rng).parts)
    assert counts.keys() >= {*TRENDS, *NOISES, *EVENTS, *RECORDINGS, "shut", "own-cycle"}
    assert max(count for part, count in counts.items() if part != "season") < 750


def test_a_series_is_what_its_parts_say():
    rng = np.random.default_rng(1)
    for one in (made_up("weekly", rng) for _ in range(300)):
        values = one.series.values
        assert "running-total" not in one.parts or (np.diff(values) >= 0).all()
        assert "counts" not in one.parts or (values % 100 == 0).all()
