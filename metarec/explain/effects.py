"""Which covariates and calendar effects matter in a window, and by how much."""

import numpy as np

from metarec.models.effects import EffectRegression
from metarec.series.window import Trait, Window

WORTH_SAYING = 0.4
"""The least range of an effect, in multiples of MASE's denominator."""


def effect_sentences(window: Window) -> list[str]:
    """In the series' own unit, against each cause's usual value, the largest effect first."""
    if not window.traits & {Trait.DATED, Trait.COVARIATES}:
        return []
    in_logs = Trait.POSITIVE in window.traits
    found = EffectRegression(window).fit(np.zeros(1, int), in_logs, covariates=True)
    level, sizes = window.history[-max(window.season, 8) :].mean(), {}
    for cause in dict.fromkeys(found.causes):
        own = np.array(found.causes) == cause
        effect = found.coefficients[0, own] @ found.columns[own]
        effect -= np.median(effect[: -window.horizon])
        effect = level * np.expm1(effect) if in_logs else effect
        if np.ptp(effect) > WORTH_SAYING * window.scales[0]:
            sizes[cause] = effect * window.unit
    sentences = [
        f"The effect of {cause} ranges from {_signed(effect.min())} to {_signed(effect.max())} a "
        f"step, and averages {_signed(effect[-window.horizon :].mean())} over the horizon."
        for cause, effect in sorted(sizes.items(), key=lambda pair: -pair[1].std())
    ]
    given = window.covariates
    known = dict.fromkeys(given.names[: given.known.shape[1]] if given else ())
    if idle := [name for name in known if name not in sizes]:
        sentences.append(f"No clear effect was found of {', '.join(idle)}.")
    return sentences


def _signed(value: float) -> str:
    return f"{float(f'{value:.3g}'):+,.12g}" if abs(value) > 1e-12 else "0"
