"""The checks that every family must pass, ours and yours."""

import io
import os
import random
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from dataclasses import replace
from functools import cache, wraps
from typing import Any

import numpy as np
import pandas as pd

from metarec.checks import check_type
from metarec.errors import MetarecError
from metarec.models.candidate import Candidate, Family
from metarec.models.run import run
from metarec.series.calendar import Calendar
from metarec.series.series import Array, Covariate, Series
from metarec.series.window import Window, cut

HORIZON = 5
PLAIN_PROBES = 4
"""A candidate must forecast this many probes, the smallest that it applies to."""
OTHER_UNIT = 1234.5
TOLERANCE = 1e-4
"""On values of about 1. It leaves room for sums in single precision."""
PROBLEMS_SHOWN = 10


class _Problem(Exception):
    """What is wrong with a candidate, to follow its name."""


def check_family(family: Family) -> None:
    """Run every candidate on small made-up series, and raise a MetarecError if any misbehaves.

    A forecast must have the right shape, be finite, and be the same each time and in any unit. A
    method must be silent, and leave its inputs and the global random state alone. Unless the family
    is multivariate or has a panel step, a row's forecast must not depend on its padding or on other
    rows.

    Args:
        family: Your own.

    Examples:
        >>> @metarec.each_series
        ... def recent_max(past, horizon, *, span):
        ...     return [past.values[-span:].max()] * horizon
        >>> metarec.check_family(metarec.Family("peak", "", metarec.grid(recent_max, span=[3])))
    """
    check_type("family", family, Family, "a metarec.Family")
    names = [candidate.name for candidate in family.candidates]
    problems = [f"{name} is listed twice" for name in dict.fromkeys(names) if names.count(name) > 1]
    if family.usual not in names:
        problems.append(f"the default candidate {family.usual} is not among the candidates")
    for candidate in family.candidates:
        try:
            _check(candidate)
        except _Problem as problem:
            problems.append(f"{candidate} {problem}")
    if problems:
        lines = problems[:PROBLEMS_SHOWN]
        if len(problems) > len(lines):
            lines.append(f"and {len(problems) - len(lines)} more")
        raise MetarecError(
            "family_fails_checks",
            "The family {name} fails its checks:\n  {problems}",
            name=family.name,
            problems="\n  ".join(lines),
        )


def _check(candidate: Candidate) -> None:
    suitable = [pair for pair in probes() if all(candidate.applies(_window(s)) for s in pair)]
    if not suitable:
        raise _Problem(f"cannot be checked: no probe has {' and '.join(candidate.all_needs)}")
    longer, series = suitable[0]
    alone = _forecast(candidate, series)
    for other, _ in suitable[1:PLAIN_PROBES]:
        _forecast(candidate, other)

    # Only the second run is watched, because the first may import a library that seeds itself.
    if not np.array_equal(alone, _forecast_discreetly(candidate, series)):
        raise _Problem("forecasts differently each time. Seed it, and keep no state")
    if not _close(alone, _forecast(candidate, replace(series, values=series.values * OTHER_UNIT))):
        raise _Problem("forecasts differently in another unit")
    _check_inputs(candidate, [_window(longer), _window(series)], alone)


def _window(series: Series) -> Window:
    return cut(series, HORIZON)


def _close(first: Array, second: Array) -> bool:
    return np.allclose(first, second, rtol=TOLERANCE, atol=TOLERANCE)


def _forecast(candidate: Candidate, series: Series) -> Array:
    outcome = run(candidate, [_window(series)])
    if outcome.forecasts is None:
        raise _Problem(f"fails on {series.id}: {outcome.failure}")
    return outcome.forecasts


def _forecast_discreetly(candidate: Candidate, series: Series) -> Array:
    before = _random_state()
    with _overheard() as heard:
        forecasts = _forecast(candidate, series)
    if text := heard.getvalue().strip():
        raise _Problem(f"writes to the terminal: {text[:80]!r}")
    if _random_state() != before:
        raise _Problem("changes the global random state. Use np.random.default_rng(seed)")
    return forecasts


def _check_inputs(candidate: Candidate, windows: list[Window], alone: Array) -> None:
    """Run two rows together, and watch what the method does to them."""
    spied: list[bool] = []

    @wraps(candidate.method)
    def spy(*arguments: Any, **parameters: object) -> Array:
        past = arguments[-2]
        arrays = [array for array in (past.values, past.lengths, past.dates) if array is not None]
        before = [array.tobytes() for array in arrays]
        forecasts = candidate.method(*arguments, **parameters)
        spied.append(before != [array.tobytes() for array in arrays])
        return forecasts

    together = run(replace(candidate, method=spy), windows)
    if together.forecasts is None:
        raise _Problem(f"fails on two rows: {together.failure}")
    if any(spied):
        raise _Problem("changes its inputs. Work on a copy")
    if not (candidate.joint or candidate.panel_step) and not _close(
        alone[0], together.forecasts[1]
    ):
        raise _Problem("depends on padding or on other rows. Use @each_series, or set joint=True")


def _random_state() -> tuple[object, ...]:
    torch = sys.modules.get("torch")
    return (
        random.getstate(),
        [np.asarray(part).tobytes() for part in np.random.get_state()],  # noqa: NPY002
        torch and torch.get_rng_state().tolist(),
    )


@contextmanager
def _overheard() -> Iterator[io.StringIO]:
    """Collect what `quiet` lets through: standard error, and whatever compiled code prints."""
    heard = io.StringIO()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    with tempfile.TemporaryFile() as sink, redirect_stderr(heard):
        try:
            for descriptor in saved:
                os.dup2(sink.fileno(), descriptor)
            yield heard
        finally:
            for descriptor, original in saved.items():
                os.dup2(original, descriptor)
                os.close(original)
        sink.seek(0)
        heard.write(sink.read().decode(errors="replace"))


@cache
def probes() -> tuple[tuple[Series, Series], ...]:
    """Pairs of small made-up series that have every trait between them.

    The second of a pair is shorter, so that it is padded when they run together.
    """
    rng = np.random.default_rng(0)

    def waves(length: int, *seasons: int) -> Array:
        time = np.arange(length)
        cycles = sum(np.sin(2 * np.pi * time / season + rng.random()) for season in seasons)
        return (20 + 6 * time / length) * (1 + 0.15 * cycles) + rng.normal(size=length)

    def pair(
        name: str, first: Array, second: Array, seasons: tuple[int, ...], step: str | None = None
    ) -> tuple[Series, Series]:
        calendar = Calendar(step, pd.Timestamp("2015-01-01")) if step else Calendar()
        return Series(name, first, calendar, seasons), Series(name, second, calendar, seasons)

    def with_price(series: Series) -> Series:
        price = rng.normal(size=len(series) + HORIZON)
        values = series.values - price[: len(series)]
        return replace(series, values=values, covariates=(Covariate("price", price),))

    def counts(length: int) -> Array:
        return rng.poisson(0.7, length).astype(float)

    priced = pair("a series with a covariate", waves(48, 4), waves(41, 4), (4,), "QS")
    return (
        pair("a short series", waves(16), waves(13), ()),
        pair("a quarterly series", waves(28, 4), waves(21, 4), (4,), "QS"),
        pair("sparse counts", counts(30), counts(23), ()),
        pair("a series of both signs", waves(24) - 22.5, waves(19) - 22.5, ()),
        pair("a running total", waves(30, 4).cumsum(), waves(25, 4).cumsum(), (4,), "QS"),
        pair("a monthly series", waves(76, 12), waves(63, 12), (12,), "MS"),
        pair("a long daily series", waves(800, 7, 365), waves(745, 7, 365), (7, 365), "D"),
        pair("sparse monthly counts", counts(240), counts(210), (12,), "MS"),
        pair("sparse daily counts", counts(800), counts(745), (7, 365), "D"),
        pair("under two years of months", waves(22, 12), waves(17, 12), (12,), "MS"),
        pair("a year of hours", waves(10_500, 24, 8766), waves(10_000, 24, 8766), (24, 168), "h"),
        (with_price(priced[0]), with_price(priced[1])),
    )
