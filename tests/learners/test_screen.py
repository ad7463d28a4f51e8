"""Each window gets a shortlist of its own."""

import numpy as np
import pandas as pd
import pytest

from metarec.engine.measure import measure
from metarec.engine.options import Options
from metarec.learners.screen import PICKS, shortlisted
from metarec.series.calendar import Calendar
from metarec.series.seasons import KINDS
from metarec.series.series import Series
from metarec.series.window import Batch, cut

TIME = np.arange(60)
SHAPES = {
    "noise": 50 + 0 * TIME,
    "decay": 900 * 0.93**TIME,
    "cycle": 50 + 20 * np.sin(TIME / 1.4),
    "shut": 50 * (TIME % 12 > 3),
}


@pytest.fixture(scope="module")
def batch():
    rng, months = np.random.default_rng(0), Calendar("MS", pd.Timestamp("2015-01-01"))
    series = [Series(id, one * rng.normal(1, 0.03, 60), months) for id, one in SHAPES.items()]
    return Batch([[cut(one, 12)] for one in series])


def picked(batch):
    options = Options.of()
    usual = options.recommender.scaler.shortlists[KINDS.index("monthly")]
    ran = measure(batch, options).ran & ~usual
    return [{options.pool[at].name for at in np.flatnonzero(row)} for row in ran]


def test_each_series_gets_the_candidates_of_its_own_kind(batch):
    found = dict(zip(SHAPES, picked(batch), strict=True))
    assert all(len(names) == PICKS for names in found.values())
    wanted = {"decay": ("curve", "/log"), "cycle": ("own_cycle", "waves"), "shut": ("season",)}
    for kind, parts in wanted.items():
        assert any(part in name for name in found[kind] - found["noise"] for part in parts)


def test_the_picks_are_the_same_alone_as_among_others(batch):
    assert picked(batch) == [picked(Batch([group]))[0] for group in batch.groups]


def test_the_columns_of_a_data_set_share_their_picks(batch):
    first, *others = picked(Batch([batch.windows]))
    assert len(first) == PICKS and all(one == first for one in others)


def test_training_sees_a_window_as_a_user_does(batch):
    """A database has run every candidate, and a user's call only the shortlist."""
    options = Options.of()
    scaler, online = options.recommender.scaler, measure(batch, options)
    stored = scaler.fast_tier.run(batch, options.pool)
    seen = shortlisted(scaler, stored.features)
    np.testing.assert_allclose(seen.landmarkers, online.features.landmarkers, atol=2e-3)
    np.testing.assert_allclose(
        stored.forecasts[online.ran], online.forecasts[online.ran], atol=1e-4
    )
