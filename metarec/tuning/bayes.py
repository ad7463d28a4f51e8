"""Bayesian search with Optuna's tree of Parzen estimators, and successive halving."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from metarec.models.candidate import Candidate
from metarec.runtime.quiet import quiet
from metarec.tuning.daub import FACTOR
from metarec.tuning.space import Space
from metarec.tuning.trials import Bench

FADING = 15
"""After n trials, the next comes from the prior with a chance of FADING / (FADING + n)."""
WORST = 3.0
"""The relative loss that stands for a failure, and to which larger ones are cut."""
MOST_REPEATS = 60
"""After so many proposals in a row that were tried before, the space counts as exhausted."""


def search(
    bench: Bench, space: Space, prior: Iterator[Candidate], rungs: Sequence[int], seed: int
) -> None:
    """Runs until the bench is spent. `rungs` are the slices that a candidate must do well on."""
    with quiet():
        import optuna

        study = optuna.create_study(
            sampler=optuna.samplers.TPESampler(seed=seed),
            pruner=optuna.pruners.SuccessiveHalvingPruner(1, FACTOR),
        )
        for tried in bench.trials.values():
            if listed := space.listed.get(tried.name):
                study.enqueue_trial(space.point(listed))
                trial = study.ask()
                space.suggest(trial)
                study.tell(trial, min(tried.loss, WORST))
    rng, repeats = np.random.default_rng(seed), 0
    while repeats < MOST_REPEATS and bench.clock.left:
        warm = next(prior, None) if rng.random() < prior_share(len(bench.trials)) else None
        with quiet():
            if warm is not None:
                study.enqueue_trial(space.point(warm))
            trial = study.ask()
            candidate = space.suggest(trial)
        loss: float | None
        if (earlier := bench.trials.get(candidate.name)) or candidate.family in bench.given_up:
            repeats, loss = repeats + 1, earlier.loss if earlier else WORST
        else:
            repeats = 0
            loss = _halving(bench, candidate, trial, rungs, "bayesian" if warm is None else "prior")
        with quiet():
            if loss is None:
                study.tell(trial, state=optuna.trial.TrialState.PRUNED)
            else:
                study.tell(trial, min(loss, WORST))


def prior_share(trials: int) -> float:
    return FADING / (FADING + trials)


def _halving(
    bench: Bench, candidate: Candidate, trial: Any, rungs: Sequence[int], stage: str
) -> float | None:
    """The loss in full, or None if others did better on the same slice."""
    for rung, values in enumerate(rungs):
        loss = bench.on_slice(candidate, values, stage)
        if math.isinf(loss):
            return WORST
        with quiet():
            trial.report(loss, FACTOR**rung)
            if trial.should_prune():
                return None
    return bench.in_full(candidate, stage)
