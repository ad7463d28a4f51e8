"""What `tune` and each of its parts gain over `forecast`, on held-out panels of the corpus.

The last horizon of each series is held back, or the last four where there are few series. Results
are kept in the folder of the work, so a new run carries on.
"""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

import metarec
from metarec.engine.cutoffs import default_horizon
from metarec.engine.options import Options
from metarec.offline.corpus import collections_in
from metarec.series.series import Series
from metarec.series.splitter import Folds
from metarec.tuning import tune
from metarec.tuning.clock import Clock
from metarec.tuning.search import BOOSTING, HALVING, T_DAUB, USUAL_PARTS, WARM_STARTS, SearchOptions
from scripts.benchmarks.markdown_table import geometric_mean, markdown
from scripts.benchmarks.run import Blocks, Run

PANELS = (
    *("melbourne_pedestrians_hourly", "berlin_fire_brigade_daily"),
    *("ansett_passengers_weekly", "aus_livestock_monthly"),
)
"""Their series are long enough for the slices of T-Daub and halving."""
BUDGET = 20
PARTS = {
    "usual": SearchOptions(),
    "no-boosting": SearchOptions(parts=USUAL_PARTS - {BOOSTING}),
    "with-warm-starts": SearchOptions(parts=USUAL_PARTS | {WARM_STARTS}),
    "with-halving": SearchOptions(parts=USUAL_PARTS | {HALVING}),
    "with-t-daub": SearchOptions(parts=USUAL_PARTS | {T_DAUB}),
}
FEW_SERIES, ORIGINS = 20, 4


def measure(
    everyone: Sequence[Series], horizon: int, budget: float, settings: SearchOptions
) -> dict:
    backs = horizon * np.arange(ORIGINS if len(everyone) < FEW_SERIES else 1, 0, -1)
    pasts = [[one.between(0, len(one) - back) for one in everyone] for back in backs]
    tuned = tune.run(pasts[0], Options.of(horizon, None), Clock.of(budget), settings)[0]
    board, ratio = tuned.leaderboard, 1.0
    if tuned.improved:
        folds = Folds.of(
            everyone, np.array([list(map(len, past)) for past in pasts]), horizon, "mase"
        )
        # These series carry their covariates, so there are no columns to name.
        model = replace(tuned.model, _keywords={**tuned.model._keywords, "exog": None})
        ours = [tuned.forecast, *(model.forecast(past, level=None) for past in pasts[1:])]
        plain = [metarec.forecast(past, horizon, None) for past in pasts]
        tables = (
            np.reshape([one.forecast for one in own], folds.truth.shape) for own in (ours, plain)
        )
        ratio = np.divide(*map(folds.loss, tables))
    return {
        "series": len(everyone),
        "ratio": ratio,
        "replaced": tuned.improved,
        "candidates": len(board) - 1,
        "checked": 1 - tuned.gain.estimate if tuned.gain else 1.0,
        "summary": tuned.summary,
    }


def tables(run: Run) -> Blocks:
    budget, rows = 1 if run.toy else BUDGET, []
    for collection in collections_in([run.data / "corpus" / f"{one}.parquet" for one in PANELS]):
        entries = collection.load()
        everyone = [entry.series for entry in entries]
        horizon = entries[0].horizon or default_horizon(everyone[0])
        for part, settings in PARTS.items():
            path = run.folder("tuning") / f"{collection.name} {budget} {part}.json"
            if not path.exists():
                path.write_text(json.dumps(measure(everyone, horizon, budget, settings)))
            rows.append({"Search": part, **json.loads(path.read_text())})
    by_part = pd.DataFrame(rows).groupby("Search", sort=False)
    means = by_part[["ratio", "checked"]].apply(geometric_mean)
    table = {
        "Data sets": by_part.size(),
        "MASE": means.ratio,
        "Worst": by_part.ratio.max(),
        "Replaced the forecast": by_part.replaced.sum(),
        "Best ensemble's later backtests": means.checked,
        "Candidates tried": by_part.candidates.mean().round().astype(int),
    }
    return {"tuning": markdown(pd.DataFrame(table), "{:.3f}")}
