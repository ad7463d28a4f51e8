"""What `tune` and each of its parts gain over `forecast`, on a folder of the corpus.

    python -m scripts.benchmarks.tuning_parts FOLDER WORK [--budget 60] [--parts ...] [--files ...]

The last horizon of each series is held back, or the last four where there are few series. Results
are kept in WORK, so a new run carries on, and runs of other --parts can go side by side. Only
held-out sources are used, and each takes the budget once for each of the --parts.
"""

import argparse
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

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
from scripts.benchmarks.markdown_table import print_markdown
from scripts.shipped.sources import HELD_OUT, source_of

PARTS = {
    "usual": SearchOptions(),
    "no-boosting": SearchOptions(parts=USUAL_PARTS - {BOOSTING}),
    "with-warm-starts": SearchOptions(parts=USUAL_PARTS | {WARM_STARTS}),
    "with-halving": SearchOptions(parts=USUAL_PARTS | {HALVING}),
    "with-t-daub": SearchOptions(parts=USUAL_PARTS | {T_DAUB}),
}
FEW_SERIES, ORIGINS = 20, 4
FEWEST_SERIES = 2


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--budget", type=float, default=60)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--files", nargs="+", help="Only these, named without their suffix.")
    args, rows = parser.parse_args(), []
    args.work.mkdir(parents=True, exist_ok=True)
    for collection in collections_in([args.folder]):
        wanted = args.files is None or collection.name in args.files
        entries = collection.load() if wanted and source_of(collection.name) in HELD_OUT else []
        for part in args.parts * (len(entries) >= FEWEST_SERIES):
            path = args.work / f"{collection.name} {args.budget:g} {part}.json"
            if not path.exists():
                everyone = [entry.series for entry in entries]
                horizon = entries[0].horizon or default_horizon(everyone[0])
                found = measure(everyone, horizon, args.budget, PARTS[part])
                path.write_text(json.dumps(found))
            rows.append({"file": collection.name, "Search": part, **json.loads(path.read_text())})
    runs = pd.DataFrame(rows)
    by_part = runs.groupby("Search", sort=False)
    table = {
        "Data sets": by_part.size(),
        "MASE": np.exp(np.log(runs.ratio).groupby(runs.Search).mean()),
        "Worst": by_part.ratio.max(),
        "Replaced the forecast": by_part.replaced.sum(),
        "Best ensemble's later backtests": np.exp(np.log(runs.checked).groupby(runs.Search).mean()),
        "Candidates tried": by_part.candidates.mean().round().astype(int),
    }
    print_markdown(pd.DataFrame(table).loc[args.parts].rename_axis("Search"), "{:.3f}")


if __name__ == "__main__":
    main()
