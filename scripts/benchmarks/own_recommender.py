"""What `build-db` and `train` on a data set's own history gain on its later values.

    python -m scripts.benchmarks.own_recommender CORPUS RECOMMENDER

RECOMMENDER is the one to start from: DATABASE-held-out of `build_shipped.py`, which saw none of
these sources. The last quarter of each series is held back, and forecast from rolling origins.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import metarec
from metarec.engine.options import Options
from metarec.offline.corpus import collections_in
from metarec.offline.presets import Preset
from scripts.benchmarks.markdown_table import print_markdown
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


def ratios(path: Path, horizon: int, base: Path, work: Path) -> dict[str, float]:
    (collection,) = collections_in([path])
    everyone = [entry.series for entry in collection.load()]
    earlier = [one.between(0, int(len(one) * (1 - LATER))) for one in everyone]
    built = metarec.build_db(
        earlier, work / "db", preset=Preset(WINDOWS), horizon=horizon, only=[], jobs=1
    )
    own = metarec.train(built, work / "own", base=base)
    task = task_of(collection.name, "", everyone, horizon, TESTED, since=1 - LATER)
    row = {"Series": len(everyone), "Windows": built.windows}
    for name, models in {"The blend": None, "One model": 1}.items():
        ways = (Options.of(level=None, models=models, recommender=one) for one in (own, base))
        row[name] = np.divide(*(task.scores(task.forecast(way))["mase"] for way in ways))
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("recommender", type=Path)
    args, rows = parser.parse_args(), {}
    for name, horizon in FILES.items():
        with tempfile.TemporaryDirectory() as work:
            path = args.corpus / f"{name}.parquet"
            rows[name] = ratios(path, horizon, args.recommender, Path(work))
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("File")
    means, table = np.exp(np.log(table.iloc[:, 2:]).mean()), table.astype(object)
    table.loc["Geometric mean"] = means
    print_markdown(table, "{:.3f}")


if __name__ == "__main__":
    main()
