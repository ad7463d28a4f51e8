"""No two candidates are the same model under two names."""

from dataclasses import replace

import numpy as np
import pandas as pd

from metarec.models import catalogue
from metarec.models.candidate import Candidate
from metarec.models.run import run
from metarec.series.calendar import Calendar
from metarec.series.series import Covariate, Series
from metarec.series.window import Trait, cut

SAME = 1e-6  # on values of about 1


def varied_windows():
    """Cheap ones first. Later ones are only shown to candidates that are still tied."""
    rng = np.random.default_rng(7)

    def made(length, seasons, step=None, slope=0.5, swing=0.2, noise=0.04, walk=0.02):
        time = np.arange(length)
        cycles = sum(np.resize(rng.normal(size=s), length) for s in seasons[:1])
        cycles = cycles + sum(np.sin(2 * np.pi * time / s) for s in seasons[1:])
        level = 1 + slope * time / length + walk * rng.normal(size=length).cumsum()
        values = np.abs(level) * np.exp(swing * cycles + noise * rng.normal(size=length))
        return dated(values, seasons, step)

    def dated(values, seasons, step):
        calendar = Calendar(step, pd.Timestamp("2001-01-01")) if step else Calendar()
        return Series("varied", values.astype(float), calendar, seasons)

    series = [
        made(20, (4, 8), "MS"),
        made(66, (12,), "MS"),
        made(40, (), walk=0.1),
        dated(rng.poisson(0.6, 70), (12,), "MS"),
        made(48, (4,), "QS", slope=8, noise=0.01),
        made(60, (4,), "QS", slope=0, swing=0.01, noise=0.1, walk=0),
        dated(10 + np.convolve(rng.normal(size=90), [1, 0.9, 0.6, 0.3], "valid"), (4,), None),
        dated(made(50, (4,)).values.cumsum(), (4,), "QS"),
        dated(made(90, (4, 20)).values * (np.arange(90) % 20 < 13), (4, 20), None),
        made(400, (7,), "D"),
        made(800, (7, 365), "D", walk=0.005),
        made(700, (24, 168), "h", walk=0.005),
        made(220, (52,), "W-MON"),
        dated(rng.poisson(0.4, 300), (7,), "D"),
    ]
    for length, seasons, step in ((20, (12,), "MS"), (900, (7, 365), "D")):
        plain, price = made(length, seasons, step, walk=0.005), rng.normal(size=length + 6)
        values = plain.values * np.exp(-0.2 * price[:length])
        series.append(replace(plain, values=values, covariates=(Covariate("price", price),)))
    series.append(replace(series[8], covariates=(Covariate("price", rng.normal(size=96)),)))
    series.append(made(900, (2, 48), "30min"))
    series.append(made(20_000, (24, 168), "h", walk=0.001))
    series[0] = replace(series[0], covariates=(Covariate("price", rng.normal(size=26)),))
    first, *rest = [cut(each, horizon=6) for each in series]
    # Every candidate is let in to the smallest window, so that most are fitted only once.
    # The yearly terms of days and of hours never apply together, so they are made to meet.
    meeting = replace(rest[-4], traits=rest[-4].traits | {Trait.YEAR, Trait.RISING})
    return [replace(first, traits=frozenset(Trait)), *rest, meeting]


def still_tied(candidates: list[Candidate], windows) -> list[list[str]]:
    """Pairs that never gave different forecasts. Not applying, or failing, is no difference."""
    tied = np.triu(np.ones((len(candidates),) * 2, bool), 1)
    for window in windows:
        applies = np.array([candidate.applies(window) for candidate in candidates])
        open_here = tied & applies & applies[:, None]
        forecasts = np.full((len(candidates), window.horizon), np.nan)
        for index in np.flatnonzero(open_here.any(axis=0) | open_here.any(axis=1)):
            outcome = run(candidates[index], [window])
            if outcome.forecasts is not None:
                forecasts[index] = outcome.forecasts[0]
        tied &= ~(np.abs(forecasts - forecasts[:, None]) > SAME).any(axis=2)
    return [[candidates[a].name, candidates[b].name] for a, b in np.argwhere(tied)]


def test_there_are_at_least_500_candidates_with_their_own_names():
    names = [candidate.name for candidate in catalogue.candidates()]
    assert len(set(names)) == len(names) >= 500


def test_no_two_candidates_agree_on_every_series():
    assert still_tied(list(catalogue.select()), varied_windows()) == []


def test_a_setting_without_effect_is_caught():
    def last(past, horizon, *, jitter):
        return np.repeat(past.last, horizon, axis=1)

    twins = [Candidate(last, (("jitter", jitter),)) for jitter in (5, 10)]
    assert still_tied(twins, varied_windows()) == [["last:jitter=5", "last:jitter=10"]]
