"""Every built-in family passes the public checks, and the checks catch what they claim to."""

import itertools
import os
import sys
from dataclasses import replace

import numpy as np
import pytest

from metarec.engine.options import Options
from metarec.errors import MetarecError
from metarec.models import fast, slow
from metarec.models.candidate import Family, each_series, grid
from metarec.models.checks import check_family
from metarec.series.window import Trait, cut


@pytest.mark.parametrize("family", fast.FAMILIES, ids=lambda family: family.name)
def test_every_fast_candidate_passes(family):
    check_family(family)


@pytest.mark.parametrize("family", slow.FAMILIES, ids=lambda family: family.name)
def test_each_method_of_a_slow_family_passes(family):
    """One candidate stands for each method. The test of distinctness runs all the others."""
    sample = {candidate.method: candidate for candidate in reversed(family.candidates)}
    if family is slow.foundation.FAMILY:  # one needs leave to run, and the smallest stands for all
        options = Options.of(model="chronos_bolt_tiny")
        sample = {None: options.bound(options.model)}
    check_family(replace(family, candidates=list(sample.values()), usual=""))


def last(past, horizon):
    return np.repeat(past.last, horizon, axis=1)


def too_long(past, horizon):
    return last(past, horizon + 1)


def undefined_at_zero(past, horizon):
    return last(past, horizon) / past.values.min(axis=1, keepdims=True)


def unseeded(past, horizon):
    return last(past, horizon) + np.random.default_rng().random()


def seeds_globally(past, horizon, seeds=itertools.count()):  # noqa: B008
    np.random.seed(next(seeds))  # noqa: NPY002
    return last(past, horizon)


def complains(past, horizon):
    print("converged", file=sys.stderr)
    return last(past, horizon)


def prints_from_c(past, horizon):
    os.write(1, b"iteration 1")
    return last(past, horizon)


def sorts_in_place(past, horizon):
    past.values.sort(axis=1)
    return last(past, horizon)


def averages_the_padding(past, horizon):
    return np.repeat(past.values.mean(axis=1, keepdims=True), horizon, axis=1)


def pools_rows(past, horizon):
    return np.full((len(past), horizon), past.last.mean())


@pytest.mark.parametrize(
    ("method", "complaint"),
    [
        (too_long, "expected shape"),
        (undefined_at_zero, "fails on sparse counts: the forecast is not finite"),
        (unseeded, "differently each time"),
        (seeds_globally, "global random state"),
        (complains, "writes to the terminal: 'converged'"),
        (prints_from_c, "writes to the terminal: 'iteration 1'"),
        (sorts_in_place, "changes its inputs"),
        (averages_the_padding, "depends on padding"),
        (pools_rows, "or on other rows"),
    ],
)
def test_a_fault_is_named(method, complaint):
    with pytest.raises(MetarecError, match=f"{method.__name__} .*{complaint}"):
        check_family(Family("faulty", "", grid(method)))


def test_a_joint_family_may_pool_its_rows_and_a_lifted_method_never_sees_padding():
    @each_series
    def mean(past, horizon):
        return np.full(horizon, past.values.mean())

    assert check_family(Family("pooled", "", grid(pools_rows), joint=True)) is None
    assert check_family(Family("lifted", "", grid(mean))) is None


def test_faults_of_the_list_itself_are_named():
    impossible = grid(last, needs=[Trait.SPARSE, Trait.POSITIVE])
    with pytest.raises(MetarecError) as raised:
        check_family(Family("untidy", "", impossible * 2, usual="first"))
    for complaint in ("last is listed twice", "default candidate first", "cannot be checked"):
        assert complaint in str(raised.value)


def test_a_forecast_that_depends_on_the_unit_is_named(monkeypatch):
    """Methods see only normalised values, so this fault can arise only in making the window."""

    def unscaled(series, horizon):
        return replace(cut(series, horizon), history=series.values)

    monkeypatch.setattr("metarec.models.checks.cut", unscaled)
    with pytest.raises(MetarecError, match="in another unit"):
        check_family(Family("plain", "", grid(last)))
