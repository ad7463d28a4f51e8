"""Train the add-ons that weigh a foundation model in a blend, and foresee what it will do.

    python -m scripts.shipped.train_foundation DATA

They learn from library/foundation.parquet, beside the shipped recommender's forecasts of the same
windows. First it prints what they achieve on the held-out sources when trained without those.
"""

import argparse
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import autograd.numpy as anp
import numpy as np
import pandas as pd

from metarec.engine import foundation
from metarec.engine.blend import fast_blend
from metarec.engine.fits import Fits
from metarec.engine.guests import guest_inputs, guest_shares
from metarec.engine.judge import judge
from metarec.engine.measure import measure
from metarec.engine.options import FOUNDATION_PATIENCE, Options
from metarec.engine.ranking import rank
from metarec.features.fast_tier import installed
from metarec.learners import add_on
from metarec.learners.examples import NEGLIGIBLE, WORST_LOSS, of_choice
from metarec.models.run import Fit
from metarec.models.slow.foundation import FAMILY, MEASURED, evidence_of
from metarec.series.arrays import known_median
from metarec.series.series import Array, Integers, Mask
from metarec.series.window import Batch, Window, cut
from scripts.shipped.fit_foundation import MADE_UP, PATH, corpus_of, made_up_series
from scripts.shipped.library_cells import WINDOW, end_of, read_cells
from scripts.shipped.sources import HELD_OUT, source_of

POINTS, AT_ONCE = 16, 200
"""Of each horizon, and of the windows."""
SHARE_STEPS, OUTLOOK_STEPS = 2000, 700
"""Of the descent. With more, the outlook learns the sources by heart."""
MADE_UP_WEIGHT, HIGHEST_WEIGHT = 0.5, 4.0


@dataclass(frozen=True)
class Rows:
    """One for each window and model. Misses and errors are over the median fast candidate's."""

    about: pd.DataFrame
    """`source`, `kind`, `model`, `seconds`, whether a rule has `barred` it, the predicted loss of
    the `best` fast candidate, and the errors `of_best`, `own` and `typical`, the last in MASE."""
    context: Array
    inputs: Array
    """(rows, points, k)"""
    evidence: Array
    misses: Array
    """(rows, points, 2), of the blend and of the model."""
    names: Sequence[str]

    @property
    def weights(self) -> Array:
        """Hard windows count for more, as they do in a mean error."""
        usual = self.about.groupby("kind").typical.transform("median")
        weights = (self.about.typical / usual).clip(upper=HIGHEST_WEIGHT)
        return np.where(self.about.source == MADE_UP, MADE_UP_WEIGHT, weights).astype(np.float32)


@dataclass(frozen=True)
class _Cell:
    source: str
    window: Window
    truth: Array
    fits: dict[str, Fit]


def _cells(data: Path, path: Path, most: int | None) -> Iterator[_Cell]:
    corpus, table = corpus_of(data), read_cells(path).dropna(subset="forecast")
    table = table if most is None else table[table.window < most]
    for (collection, id, _, horizon), rows in table.groupby(WINDOW):
        series = made_up_series(id) if collection == MADE_UP else corpus[collection][id]
        window, fits = cut(series, horizon, end := end_of(series, rows.iloc[0])), {}
        for name, own in rows.groupby("candidate"):
            found = zip(own["quantile"], own.forecast, strict=True)
            quantiles = {chance: values[None] / window.unit for chance, values in found}
            evidence = evidence_of(MEASURED[name].source, window)[None]
            fits[name] = Fit(quantiles[0.5], 0, quantiles=quantiles, evidence=evidence)
        truth = np.append(series.values[end:], [np.nan] * horizon)[:horizon] / window.unit
        yield _Cell(source_of(collection.rpartition("/")[2]), window, truth, fits)


def rows_of(
    data: Path, path: Path = PATH, recommender: str | None = None, most: int | None = None
) -> Rows:
    options = Options.of(recommender=recommender, alone=True)
    groups, parts = defaultdict(list), []
    for cell in _cells(data, path, most):
        groups[cell.window.horizon, cell.source in HELD_OUT].append(cell)
    for alike in groups.values():
        for first in range(0, len(alike), AT_ONCE):
            parts += _parts(alike[first : first + AT_ONCE], options)
    about, *arrays = zip(*parts, strict=True)
    names = list(options.recommender.scaler.fast_tier.names.context)
    return Rows(pd.concat(about, ignore_index=True), *map(np.concatenate, arrays), names)


def _parts(cells: Sequence[_Cell], options: Options) -> Iterator[tuple]:
    batch, truth = Batch([[one.window] for one in cells]), np.array([one.truth for one in cells])
    rankings = rank(batch, fast := measure(batch, options), options)
    final = judge(rankings, Fits(batch, None, fast), [], options)
    scales, centre = (
        np.array([one.scales[:1] for one in batch.windows]),
        fast_blend(rankings, options),
    )

    def errors(forecasts: Array, rows: Any = ...) -> Array:
        misses = np.ma.masked_invalid(np.abs(forecasts - truth[rows][:, None]))
        return misses.mean(axis=2).filled(np.nan) / scales[rows] + NEGLIGIBLE[0]

    everyone = fast  # enough to learn by, but a relative loss is over the median of all
    if cells[0].source in HELD_OUT:
        everyone = installed().run(batch, list(installed().candidates.values()))
    typical, pool = known_median(errors(everyone.forecasts)), fast.ran.shape[1]
    best = np.where(fast.ran, final.final[:, :pool], np.inf).argmin(axis=1)
    of_best = of_choice(errors(fast.forecasts), best) / typical
    barred = np.isin(rankings.ruled_out, foundation.BARS).any(axis=1)
    points = ((np.arange(POINTS) + 0.5) * batch.horizon / POINTS).astype(int)
    for name, model in MEASURED.items():
        if done := {row: one.fits[name] for row, one in enumerate(cells) if name in one.fits}:
            (own, inputs), rows = guest_inputs(rankings, done, centre, options), list(done)
            misses = np.dstack([centre[rows], own]) - truth[rows, :, None]
            misses = np.nan_to_num(misses / (scales[:, 0] * typical)[rows, None, None])
            about = {
                "source": [cells[row].source for row in rows],
                "kind": [cells[row].window.kind for row in rows],
                "model": name,
                "seconds": [model.seconds(cells[row].window) for row in rows],
                "barred": barred[rows],
                "best": np.exp(final.lowest[rows]),
                "of_best": of_best[rows].clip(max=WORST_LOSS),
                "own": (errors(own[:, None], rows)[:, 0] / typical[rows]).clip(max=WORST_LOSS),
                "typical": typical[rows],
            }
            evidence = np.vstack([fit.evidence for fit in done.values()])
            context = fast.features.context[rows]
            yield pd.DataFrame(about), context, inputs[:, points], evidence, misses[:, points]


def _blend_errors(misses: Array, outputs: Any) -> Any:
    """(rows,), of the blend with the model in it. Beyond the worst loss, they grow only slowly."""
    shares = guest_shares(outputs.reshape(misses.shape[:2]), anp.tanh)
    errors = anp.abs(misses[:, :, 0] + shares * (misses[:, :, 1] - misses[:, :, 0])).mean(axis=1)
    return anp.minimum(errors, WORST_LOSS) + anp.log(anp.maximum(errors / WORST_LOSS, 1))


def _fit_shares(rows: Rows, some: Mask) -> add_on.AddOn:
    misses, weights = rows.misses[some].astype(np.float32), rows.weights[some]

    def loss(outputs: Any, at: Integers) -> Any:
        return (weights[at] * _blend_errors(misses[at], outputs)).mean()

    return add_on.fit(rows.context[some], rows.names, rows.inputs[some], 1, loss, SHARE_STEPS)


def _errors_with(rows: Rows, shares: add_on.AddOn) -> Array:
    """(rows, 2), of the blend without the model and with it."""
    outputs = shares.outputs(rows.context, rows.names, rows.inputs)
    return np.column_stack([_blend_errors(rows.misses, one) for one in (0 * outputs - 99, outputs)])


def fit(rows: Rows, some: Mask) -> tuple[add_on.AddOn, add_on.AddOn]:
    """The add-ons of the weights and of the outlook, from these rows.

    The outlook learns the gains of weights that have not seen the source.
    """
    odd = np.array([zlib.crc32(source.encode()) % 2 for source in rows.about.source], bool)
    made_up = (rows.about.source == MADE_UP).to_numpy()
    odd[made_up] = [zlib.crc32(row.tobytes()) % 2 for row in rows.context[made_up]]  # by window
    halves = (_errors_with(rows, _fit_shares(rows, some & half)) for half in (~odd, odd))
    without, with_it = np.where(odd[:, None], *halves).T
    before = np.column_stack([rows.about.of_best, without + 0.01])[some].astype(np.float32)
    after = np.column_stack([rows.about.own, with_it + 0.01])[some].astype(np.float32)
    # A gain is a tenth the size of a gap, and would otherwise hardly be learned.
    weights = np.column_stack([np.ones(some.sum()), 10 * rows.weights[some]]) / before

    def loss(outputs: Any, at: Integers) -> Any:
        """It is least at the ratio of the means."""
        ratios = anp.exp(outputs.reshape(len(at), 2) * foundation.OUTPUT_SCALES)
        return (weights[at] * (after[at] - ratios * before[at]) ** 2).mean()

    inputs = rows.evidence[some][:, None]
    return _fit_shares(rows, some), add_on.fit(
        rows.context[some], rows.names, inputs, 2, loss, OUTLOOK_STEPS
    )


def held_out_results(rows: Rows) -> pd.DataFrame:
    """By model, on the held-out sources, of add-ons that were trained without them."""
    held = rows.about.source.isin(HELD_OUT).to_numpy()
    shares, outlook = fit(rows, ~held)
    outputs = outlook.outputs(rows.context, rows.names, rows.evidence[:, None])[:, 0]
    gap, gain = foundation.gaps_and_gains(outputs, rows.about.barred.to_numpy()).T
    without, with_it = (_errors_with(rows, shares) * rows.weights[:, None]).T
    saved = without - with_it
    table = rows.about.assign(predicted=rows.about.best * np.exp(gap), gain=gain)
    table["patience"] = foundation.least_patience(table.gain, table.seconds)

    def results(own: pd.DataFrame) -> dict[str, float]:
        runs = own.patience <= FOUNDATION_PATIENCE
        thirds = own.groupby(pd.qcut(own.predicted, 3), observed=True)[["predicted", "own"]].mean()
        gained, first = (own.saved * runs).sum(), own.patience.nsmallest(len(own) // 3).index
        return {
            "Windows": len(own),
            "Predicted loss": own.predicted.mean(),
            "Realised loss": own.own.mean(),
            "Largest gap in a third": (thirds.predicted - thirds.own).abs().max(),
            "Runs on": runs.mean(),
            "Predicted gain": (own.gain * own.without * runs).sum() / own.without.sum(),
            "Realised gain": gained / own.without.sum(),
            "Of that gain, in a third": (own.saved * runs)[first].sum()
            / (gained if gained > 0 else np.nan),
        }

    by_model = table.assign(saved=saved, without=without)[held].groupby("model")
    return pd.DataFrame({name: results(own) for name, own in by_model})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--recommender", help="in place of the shipped one")
    args = parser.parse_args()
    rows = rows_of(args.data, recommender=args.recommender)
    print(held_out_results(rows).round(3).to_string())
    shares, outlook = fit(rows, np.ones(len(rows.about), bool))
    shares.save(add_on.path_of(FAMILY.name))
    outlook.save(add_on.path_of(foundation.NAME))


if __name__ == "__main__":
    main()
