import numpy as np
import pytest

import metadb
from metarec.models.catalogue import find
from metarec.offline.build import measure
from metarec.offline.draws import Draw, Source
from metarec.offline.examples import load_examples
from metarec.runtime.parallel import Workers
from metarec.series.series import Series


def _series(number, rng):
    """Noise and steep lines in turn, so that no one model suits all."""
    values = 50 + rng.normal(size=40) + 5 * (number % 2) * np.arange(40)
    return Series(f"s{number}", values, seasons=())


@pytest.fixture(scope="session")
def judged_db(tmp_path_factory):
    """180 windows of 60 series, 10 simulated ones, and 2 of a joint pair. 6 have a slow cell."""
    rng, path = np.random.default_rng(0), tmp_path_factory.mktemp("evaluation") / "db"
    sources = [Source.of("made", _series(number, rng)) for number in range(60)]
    draws = [Draw(source, 4, end) for source in sources for end in (28, 32, 36)]
    for number, parent in enumerate(sources[:10]):
        own = Source.of("made", _series(100 + number, rng))
        child = Source("made", own.ids, own.key, own.make, parent.group, origin="ets")
        draws.append(Draw(child, 4, 36))
    pair = Source.of("pair", _series(200, rng), _series(201, rng), joint=True)
    draws += [Draw(pair, 4, 32), Draw(pair, 4, 36)]
    measure(draws, path, workers=Workers(1))
    measure(draws[:6], path, [find("var")], workers=Workers(1))
    return path


@pytest.fixture(scope="session")
def judged(judged_db):
    return load_examples(metadb.Database.open(judged_db))
