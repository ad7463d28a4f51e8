"""Which holidays and calendar effects matter in a window, and by how much."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from metarec.explain.describe import in_words
from metarec.io.text import safe_text
from metarec.models.effect_terms import HOLIDAY, MONTH_DAY, YEAR
from metarec.models.effects import EffectRegression
from metarec.series.covariates import HOLIDAYS
from metarec.series.series import Array, Mask
from metarec.series.window import Trait, Window

WORTH_SAYING = 0.4
"""The least range of an effect, in multiples of MASE's denominator."""
MOST_NAMED = 5
"""Of a covariate's categories, or of the holidays."""

Occasions = dict[str, Mask]
"""The steps that each phrase, such as "on Labor Day", speaks of."""


@dataclass(frozen=True)
class _Effect:
    """Of one cause, over the latest steps of a window's past and its horizon."""

    values: Array
    """In logs or in the window's unit, and 0 at their median."""
    in_logs: bool
    window: Window

    def in_unit(self, values: Array) -> Array:
        """At the series' recent level, as it would be without this cause."""
        if not self.in_logs:
            return values
        count = min(max(self.window.season, 8), len(self.window.history))
        recent = self.values[: -self.window.horizon][-count:]
        return (self.window.history[-count:] / np.exp(recent)).mean() * np.expm1(values)

    def on(self, occasions: Occasions) -> str:
        """The largest of its effects on these."""
        sizes = {name: self.values[at].mean() for name, at in occasions.items() if at.any()}
        largest = sorted(sizes, key=lambda name: -abs(sizes[name]))[:MOST_NAMED]
        shown = [name for name in largest if abs(sizes[name]) >= abs(sizes[largest[0]]) / 10]
        return in_words([f"{self._amount(sizes[name])} {name}" for name in shown] or ["slight"])

    def _amount(self, size: float) -> str:
        text = rounded(float(self.in_unit(np.array(size))) * self.window.unit, "+")
        return f"{text} ({np.expm1(size):+.0%})" if self.in_logs else text


def calendar_sentences(window: Window) -> list[str]:
    """In the series' own unit, the largest effect first."""
    if Trait.DATED not in window.traits and HOLIDAYS not in _known_names(window):
        return []
    effects = {
        cause: effect
        for cause, effect in sorted(_effects(window), key=lambda pair: -pair[1].values.std())
        if cause in (YEAR, MONTH_DAY, HOLIDAY, HOLIDAYS)
        and np.ptp(effect.in_unit(effect.values)) > WORTH_SAYING * window.scales[0]
    }
    sentences = [_sentence(cause, effect) for cause, effect in effects.items()]
    if HOLIDAYS in _known_names(window) and HOLIDAYS not in effects:
        sentences.append(f"No clear effect was found of {HOLIDAYS}.")
    return list(map(safe_text, sentences))


def _known_names(window: Window) -> tuple[str, ...]:
    given = window.covariates
    return given.names[: given.known.shape[1]] if given else ()


def _effects(window: Window) -> Iterator[tuple[str, _Effect]]:
    in_logs = Trait.POSITIVE in window.traits
    found = EffectRegression(window).fit(np.zeros(1, int), in_logs, covariates=True)
    # A country's holidays and the widely kept ones share days, so only their sum means anything.
    merged = {HOLIDAY: HOLIDAYS} if HOLIDAYS in _known_names(window) else {}
    causes = np.array([merged.get(cause, cause) for cause in found.causes])
    for cause in dict.fromkeys(causes.tolist()):
        values = found.coefficients[0, causes == cause] @ found.columns[causes == cause]
        yield cause, _Effect(values - np.median(values[: -window.horizon]), in_logs, window)


def _sentence(cause: str, effect: _Effect) -> str:
    given, length = effect.window.covariates, len(effect.values)
    if given is None or cause != HOLIDAYS:
        return f"The effect of {cause} is {effect.on(_extreme_dates(cause, effect))}."
    own = [at for at, name in enumerate(_known_names(effect.window)) if name == cause]
    word = "on" if effect.window.kind in ("daily", "hourly", "subhourly") else "with"
    days = {
        f"{word} {given.labels[at]}": given.known[-length:, at] > 0
        for at in own
        if given.labels[at]
    }
    return f"The effect of {cause} is {effect.on(days)}."


def _extreme_dates(cause: str, effect: _Effect) -> Occasions:
    assert effect.window.dates is not None
    dates, values = pd.DatetimeIndex(effect.window.dates[-len(effect.values) :]), effect.values
    found, steps = {}, np.arange(len(values))
    for at in (values.argmin(), values.argmax()):
        name = f"{(day := dates[at]).day} {day.month_name()}"
        if cause == MONTH_DAY:
            by_number = 2 * abs(np.median(values[dates.day == day.day])) >= abs(values[at])
            name = (
                f"day {day.day}" if by_number else f"days like {day.day_name()} {name} {day.year}"
            )
        found[f"{'on' if effect.window.kind == 'daily' else 'near'} {name}"] = steps == at
    return found


def rounded(value: float, sign: str = "", digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):{sign},.15g}"
