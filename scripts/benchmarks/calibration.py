"""What choosing adds on new sources, whether predicted losses are true there, and what the
simplicity rule costs.

It scores DATABASE-held-out through the engine, on the half of the held-out sources that neither
trained nor calibrated it.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

import metadb
from metarec.engine.options import Options
from metarec.engine.run import Want
from metarec.learners.calibration import family_bests
from metarec.learners.examples import Examples, of_choice
from metarec.learners.recommender import Recommender
from metarec.learners.storage import load
from metarec.offline.examples import load_examples
from metarec.offline.folds import hold_out
from metarec.offline.stored import stored_batches, view_of
from metarec.offline.train import errors_of
from metarec.series.series import Array
from scripts.benchmarks.markdown_table import markdown
from scripts.benchmarks.run import Blocks, Run
from scripts.shipped.sources import HELD_OUT


def tables(run: Run) -> Blocks:
    database, recommender = metadb.Database.open(run.database), load(run.held_out)
    windows = database.windows()
    held = database.subset(windows.group.isin(HELD_OUT) & ~windows.simulated)
    examples = load_examples(held.subset(~hold_out(held.windows(), 0.5, 0)), like=recommender)
    about = f"On {len(examples):,} windows of {examples.windows.group.nunique()} sources:"
    return {
        "choosing": f"{about}\n\n{gains(recommender, database, examples)}",
        "choosing calibration": f"{about}\n\n{calibration(recommender, database, examples)}",
    }


def gains(recommender: Recommender, database: metadb.Database, examples: Examples) -> str:
    """A candidate that does not apply counts as the median one."""
    singles = np.nan_to_num(examples.outcomes.losses[:, 0], nan=1).mean(axis=0, dtype=float)
    best = np.where(examples.index.in_library, np.inf, singles).argmin()
    losses = {f"Always the best single candidate, `{examples.index.names[best]}`": singles[best]}
    models = {"The one model that `recommend` names": 1, "The default blend": None}
    ways = {k: Options.of(level=None, models=n, recommender=recommender) for k, n in models.items()}
    for name, errors in errors_of(ways, database, examples).items():
        losses[name] = np.nanmean(examples.outcomes.relative(errors)[:, 0])
    table = pd.DataFrame({"Relative loss": losses}).rename_axis("Forecast")
    table["Gain"] = 1 - table["Relative loss"][1:] / singles[best]
    return markdown(table, "{:.3f}", {"Gain": "{:.0%}"})


def calibration(recommender: Recommender, database: metadb.Database, examples: Examples) -> str:
    index, losses, rows = examples.index, examples.outcomes.losses[:, 0].astype(float), {}
    final = final_losses(recommender, database, examples)
    for family, choice in family_bests(final, index).items():
        predicted, real = np.exp(of_choice(final, choice)), of_choice(losses, choice)
        known = np.isfinite(predicted + real)
        rows[family] = known.sum(), predicted[known].mean(), real[known].mean()
    table = pd.DataFrame(rows.values(), list(rows), ["Windows", "Predicted", "Realised"])
    table["Difference"] = table.Predicted - table.Realised

    untied = final_losses(replace(recommender, tolerance=0), database, examples)
    choices, weights = [untied.argmin(1), final.argmin(1)], examples.outcomes.sample_weight[:, 0]
    before, after = (np.nanmean(of_choice(losses, choice) * weights) for choice in choices)
    networks = [index.pretrained[choice].mean() for choice in choices]
    return (
        f"{markdown(table.sort_values('Realised').rename_axis('Family'), '{:.3f}')}\n\n"
        "Naming the simplest of the tied models takes the networks' share of the choices from "
        f"{networks[0]:.0%} to {networks[1]:.0%}, and changes the loss by "
        f"{after / before - 1:+.1%}."
    )


def final_losses(recommender: Recommender, database: metadb.Database, examples: Examples) -> Array:
    """(windows, candidates), in logs."""
    options = Options.of(recommender=recommender)
    final = np.full((len(examples), len(examples.index)), np.inf)
    view = view_of(database, examples.windows)
    for stored in stored_batches(view, examples.index, examples.scaler):
        for row, answer in zip(stored.rows, stored.answers(options, Want.RANKING), strict=True):
            final[row] = answer.ranking.final if answer.ranking else np.inf
    return final
