"""What `build-db` and `train` on a data set's own history gain on its later values.

They start from a recommender that saw none of these sources. The last quarter of each series is
held back, and forecast from rolling origins.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import metarec
from metarec.engine.options import Options
from metarec.offline.corpus import collections_in
from metarec.offline.presets import Preset
from scripts.benchmarks.markdown_table import markdown, spread_of
from scripts.benchmarks.run import Blocks, Run
from scripts.shipped.held_out import task_of

FILES = {
    "aus_livestock_monthly": 12,
    "texas_home_sales_quarterly": 4,
    "dominick_categories_weekly": 8,
    "ansett_passengers_weekly": 13,
    "us_park_visitors_yearly": 5,
    "nz_balance_of_payments_quarterly": 8,
    "cran_downloads_daily": 28,
    "italy_water_demand_hourly": 24,
}
"""With their horizons."""
WINDOWS, TESTED, LATER = 3000, 600, 0.25


def ratios(name: str, run: Run, work: Path) -> dict[str, float]:
    (collection,) = collections_in([run.data / "corpus" / f"{name}.parquet"])
    horizon, (windows, tested) = FILES[name], (120, 10) if run.toy else (WINDOWS, TESTED)
    everyone = [entry.series for entry in collection.load()]
    earlier = [one.between(0, int(len(one) * (1 - LATER))) for one in everyone]
    built = metarec.build_db(
        earlier, work / "db", preset=Preset(windows), horizon=horizon, only=[], jobs=1
    )
    own = metarec.train(built, work / "own", base=run.held_out)
    task, row = task_of(name, "", everyone, horizon, tested, since=1 - LATER), {}
    for title, models in {"The blend": None, "One model": 1}.items():
        ways = (Options.of(level=None, models=models, recommender=r) for r in (own, run.held_out))
        row[title] = np.divide(*(task.scores(task.forecast(way))["mase"] for way in ways))
    return row


def tables(run: Run) -> Blocks:
    rows = []
    for name in list(FILES)[: 1 if run.toy else None]:
        with tempfile.TemporaryDirectory() as work:
            rows.append(ratios(name, run, Path(work)))
    return {"adapting": markdown(spread_of(pd.DataFrame(rows), "Forecast"), "{:.2f}")}
