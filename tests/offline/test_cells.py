from collections import Counter

import numpy as np
import pytest

from metarec.models.candidate import Family, grid
from metarec.offline.cases import Case
from metarec.offline.cells import cells_in_order, up_to
from metarec.series.series import Series
from metarec.series.window import Trait, cut

WINDOW = cut(Series("x", np.random.default_rng(0).normal(size=30), seasons=()), 3)
CASES = [Case(key, (key,), (WINDOW,)) for key in range(2000)]


def family(name, seconds):
    def method(past, horizon, setting): ...

    method.__name__ = name
    seasonal = grid(method, setting=[9], needs=[Trait.SEASON])
    candidates = grid(method, setting=[0, 1, 2, 3]) + seasonal
    return Family(name, "", candidates, usual=f"{name}:setting=2", seconds=seconds)


FAMILIES = [family("cheap", 0.01), family("dear", 1.0)]


def test_time_goes_by_the_root_of_cost_and_mostly_to_usual_settings():
    cells = list(up_to(cells_in_order(CASES, FAMILIES), 110))
    counts = Counter(cell.candidate.family for cell in cells)
    assert counts == pytest.approx({"cheap": 1000, "dear": 100}, rel=0.02)
    assert 0.55 < np.mean([cell.candidate.name.endswith("=2") for cell in cells]) < 0.7
    tried = {name: {c.case for c in cells if c.candidate.family == name} for name in counts}
    assert tried["dear"] < tried["cheap"]


def test_the_order_holds_every_cell_that_applies_once():
    cells = [(c.case.key, c.candidate.name) for c in cells_in_order(CASES[:20], FAMILIES)]
    assert len(cells) == len(set(cells)) == 20 * 2 * 4
