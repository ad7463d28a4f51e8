"""What each covariate does to the forecast that is given: it is made again with other values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from metarec.engine.cutoffs import Cutoff, forecasts
from metarec.engine.options import Options
from metarec.explain.describe import in_words
from metarec.explain.effects import MOST_NAMED, WORTH_SAYING, rounded
from metarec.io.text import safe_text
from metarec.series.covariates import covariates_at, is_known
from metarec.series.metrics import naive_scales
from metarec.series.seasons import seasons_of
from metarec.series.series import Array, Covariate, Series

COLUMNS = ["unique_id", "covariate", "value", "usual", "change", "relative"]
SERIES_AT_ONCE = 2000
"""Each is held several times over while its forecasts are made."""


@dataclass(frozen=True)
class _Trial:
    """One series, with one covariate held at one value for the whole horizon."""

    cutoff: Cutoff
    name: str
    value: str
    is_usual: bool


def effects_table(cutoffs: Sequence[Cutoff], options: Options) -> pd.DataFrame:
    """A row for each series, covariate that is known in advance, and value other than its usual.

    `change` is the mean forecast's, in the series' unit, and `relative` the same as a fraction.
    """
    plain, rows = replace(options, levels=(), cumulative=False, joint=False), []
    for first in range(0, len(cutoffs), SERIES_AT_ONCE):
        trials = [
            one for cutoff in cutoffs[first : first + SERIES_AT_ONCE] for one in _trials(cutoff)
        ]
        answers = forecasts([trial.cutoff for trial in trials], plain, "Trying other values")
        for trial, answer in zip(trials, answers, strict=True):
            mean = answer.forecast.values[:, 0].mean() if answer.forecast else np.nan
            if trial.is_usual:
                usual, base = trial.value, mean
            else:
                relative = (mean - base) / abs(base) if base else np.nan
                id = trial.cutoff.columns[0].id
                rows.append((id, trial.name, trial.value, usual, mean - base, relative))
    return pd.DataFrame(rows, columns=COLUMNS)


def effect_sentences(table: pd.DataFrame, series: Series) -> list[str]:
    """Of one series' rows, the largest effect first."""
    scale = naive_scales(series.values[-1000:], min(seasons_of(series), default=1))[0]
    sizes = (
        table.change.abs().groupby(table.covariate, sort=False).max().sort_values(ascending=False)
    )
    sentences, quoted = [], {one.name for one in series.covariates if one.categories}
    for name in sizes.index[sizes > WORTH_SAYING / 2 * scale]:
        own, mark = table[table.covariate == name], '"' * (name in quoted)
        parts = [
            f"{rounded(row.change, '+')}{f' ({row.relative:+.0%})' * (abs(row.relative) < 100)} "
            f"at {mark}{row.value}{mark}"
            for row in own.itertuples()
        ]
        usual = mark + own.usual.iloc[0] + mark
        sentences.append(f"The effect of {name} is {in_words(parts)}, compared with {usual}.")
    if idle := sizes.index[~(sizes > WORTH_SAYING / 2 * scale)].tolist():
        sentences.append(f"No clear effect was found of {', '.join(idle)}.")
    return list(map(safe_text, sentences))


def _trials(cutoff: Cutoff) -> Iterator[_Trial]:
    """For each covariate, the usual value comes first."""
    end, horizon = cutoff.end, cutoff.horizon
    for series in cutoff.columns:
        for place, covariate in enumerate(covariates_at(series, end)):
            values = _telling_values(covariate, end, horizon)
            if len(values) > 1 and is_known(series, covariate, end, horizon):
                for at, (text, value) in enumerate(values.items()):
                    held = np.append(covariate.values[:end], np.full(horizon, value))
                    covariates = list(series.between(0, end).covariates)
                    covariates[place] = replace(covariate, values=held)
                    changed = replace(series.between(0, end), covariates=tuple(covariates))
                    yield _Trial(Cutoff([changed], end, horizon), covariate.name, text, at == 0)


def _telling_values(covariate: Covariate, end: int, horizon: int) -> dict[str, float]:
    """By their text: the commonest categories, or the median and a low and a high value."""
    values: Array = covariate.values[: end + horizon]
    if not len(values := values[np.isfinite(values)]):
        return {}
    if covariate.categories:
        commonest = pd.Series(values).value_counts().index[: 1 + MOST_NAMED]
        return {covariate.categories[int(at)]: at for at in commonest}
    found = [middle := np.quantile(values, 0.5, method="lower")]
    for side, share in ((values < middle, 0.1), (values > middle, 0.9)):
        found += [np.quantile(values[side], share, method="nearest")] if side.any() else []
    digits = next((n for n in range(3, 17) if len({f"{x:.{n}g}" for x in found}) == len(found)), 17)
    return {rounded(value, digits=digits): value for value in map(float, found)}
