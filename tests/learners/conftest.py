import numpy as np
import pandas as pd
import pytest

import metadb
from metarec.models.catalogue import find
from metarec.offline.build import measure
from metarec.offline.draws import Draw, Source
from metarec.offline.examples import load_examples
from metarec.offline.folds import hold_out
from metarec.runtime.parallel import Workers
from metarec.series.calendar import Calendar
from metarec.series.series import Series

SORTS = ("noise", "trend", "wave")


def draw(number):
    """Three sorts of series, each with a plain right answer."""
    rng, time, sort = np.random.default_rng(number), np.arange(44), SORTS[number % 3]
    shape = {"noise": 0, "trend": 1.5 * time, "wave": 8 * np.sin(np.pi * time / 2 + number)}[sort]
    calendar = Calendar("QS", pd.Timestamp("2000-01-01"))
    series = Series(str(number), 30 + shape + rng.normal(size=44), calendar)
    return Draw(Source.of(sort, series), horizon=8, end=36)


@pytest.fixture(scope="session")
def database(tmp_path_factory):
    """The fast tier on 450 windows. On a tenth of them, all features and one slow candidate."""
    folder = tmp_path_factory.mktemp("db")
    with Workers(1) as workers:
        measure([draw(number) for number in range(450)], folder, workers=workers)
        some = [draw(number) for number in range(45)]
        measure(some, folder, [find("ces")], full_features=True, workers=workers)
    return folder


@pytest.fixture(scope="session")
def examples(database):
    return load_examples(metadb.Database.open(database))


@pytest.fixture(scope="session")
def split(examples):
    held = hold_out(examples.windows, 0.2, seed=0)
    return examples.take(~held), examples.take(held)
