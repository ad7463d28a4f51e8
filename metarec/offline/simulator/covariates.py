"""Made-up covariates, and their effects on a series."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from metarec.offline.simulator.paths import autoregressive, log_uniform
from metarec.series.series import Array, Covariate, Series


def with_covariates(series: Series, rng: Generator) -> Series:
    """The series under up to five covariates, of which some have no effect."""
    length, covariates = len(series), []
    effects, noise = np.zeros(2 * length), np.abs(np.diff(series.values)).mean()
    for number in range(rng.integers(1, 6)):
        covariate, shape = _covariate(f"x{number}", 2 * length, rng)
        size = (rng.random() < 0.7) * log_uniform(rng, 0.03, 1.2) * rng.choice([1, 1, -1])
        if rng.random() < 0.15:  # it leads the series, and is known no further
            shape = np.roll(shape, int(log_uniform(rng, 1, 15)))
            covariate = replace(covariate, values=covariate.values[:length])
        covariates.append(covariate)
        effects += size * shape
    effects = effects[:length] / max(np.ptp(effects) / 4, 1)
    if series.values.min() >= 0:
        return replace(series, values=series.values * np.exp(effects), covariates=tuple(covariates))
    return replace(
        series, values=series.values + 15 * noise * effects, covariates=tuple(covariates)
    )


def _covariate(name: str, length: int, rng: Generator) -> tuple[Covariate, Array]:
    """A promotion, a price, a category or a temperature, and the shape of its effect."""
    spells = np.arange(length) // int(log_uniform(rng, 1, 8))
    match rng.integers(4):
        case 0:
            flags = 1.0 * (rng.random(length) < log_uniform(rng, 0.008, 0.4))[spells]
            return Covariate(name, flags), 1.5 * flags - rng.choice([0, 0.3]) * np.roll(flags, 1)
        case 1:
            prices = np.exp(rng.normal(0, 0.15, length)[spells])
            return Covariate(name, prices), 3 * np.log(prices)
        case 2:
            kinds = rng.integers(3, size=length)[spells]
            return Covariate(name, 1.0 * kinds, ("a", "b", "c")), rng.normal(0, 0.5, 3)[kinds]
        case _:
            values = autoregressive(rng, length, rng.choice([0, 0.7, 0.97]))
            values = values / values.std()
            bent = np.abs(values - rng.normal(0, 0.5)) if rng.random() < 0.5 else values
            return Covariate(name, values), 0.4 * bent
