"""Stored examples of a release, made through its public surface, and their errors.

Run it as a script with that release installed: `python record_release.py release-N`. It keeps the
recommenders of a folder that has them.
"""

import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import metarec

STORED = Path(__file__).parent
SHAPES = {  # name: (frequency, length, seasonal periods, horizon)
    "yearly": ("YS", 31, (), 4),
    "quarterly": ("QS", 46, (4,), 6),
    "monthly": ("MS", 130, (12,), 14),
    "weekly": ("W-SUN", 230, (52,), 8),
    "daily": ("D", 1600, (7, 365), 9),
    "business": ("B", 300, (5,), 6),
    "hourly": ("h", 2300, (24, 168), 26),
    "quarter_hourly": ("15min", 2400, (96, 672), 8),
    "minutely": ("min", 900, (60,), 8),
    "undated": (None, 150, (9,), 5),
}
TESTED = 30
"""Series of each shape."""


def generated(rng, frequency, length, periods):
    time = np.arange(length)
    waves = sum(
        rng.uniform(0.05, 0.2) * np.sin(2 * np.pi * k * time / period + 6 * rng.random()) / k
        for period in periods
        for k in (1, 2)
    )
    level = 100 + rng.uniform(0, 40) * time / length + rng.normal(0, 0.4, length).cumsum()
    values = (level * (1 + waves) + rng.normal(0, rng.uniform(1, 4), length)).round(2)
    return pd.Series(values, frequency and pd.date_range("1990", periods=length, freq=frequency))


def stored_inputs():
    """Series of every shape, and sales with a promotion. Each release gets these."""
    return dict(np.load(STORED / "release-1" / "inputs.npz"))


def series_of(inputs, name):
    frequency = SHAPES[name][0] if name in SHAPES else "D"
    index = frequency and pd.date_range("1990", periods=len(inputs[name]), freq=frequency)
    return pd.Series(inputs[name], index, float, "y")


def sales_of(inputs):
    columns = {name: series_of(inputs, name) for name in ("sales", "promotion")}
    return pd.DataFrame(columns).rename_axis("date").reset_index()


def errors(recommender):
    """On new series of every shape: the MAE and the 80% interval score, as geometric means."""
    rng, found = np.random.default_rng(2), []
    for frequency, length, periods, horizon in SHAPES.values():
        made = {f"s{n}": generated(rng, frequency, length, periods) for n in range(TESTED)}
        table = pd.DataFrame(made)
        ahead = metarec.forecast(table[:-horizon], horizon, 80, recommender=recommender)
        truth = table[-horizon:].to_numpy().T.ravel()
        low, high = ahead["lo-80"], ahead["hi-80"]
        outside = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
        found.append([(ahead.forecast - truth).abs().mean(), (high - low + 10 * outside).mean()])
    return np.exp(np.log(found).mean(axis=0)).round(4).tolist()


def train_recommenders(work):
    rng = np.random.default_rng(1)
    for folder, count in (("first", 14), ("second", 5)):
        (work / folder).mkdir()
        for name, (frequency, length, periods, _) in SHAPES.items():
            made = {f"s{n}": generated(rng, frequency, length, periods) for n in range(count)}
            made["sparse"] = 0 * made["s0"] + rng.poisson(0.5, length)
            pd.DataFrame(made).to_parquet(work / folder / f"{name}.parquet")
        built = work / f"{folder}-db"
        metarec.build_db(work / folder, built, budget=5 * count, only=["optimised_theta"], jobs=1)
    metarec.train(work / "first-db", "recommender", base=None)
    metarec.train(work / "second-db", "adapted", base="recommender")


def save_states(inputs):
    stream = metarec.Stream(24, recommender="adapted")
    stream.update(series_of(inputs, "hourly")[:-3])
    stream.save("stream.json")
    options = {"exog": "promotion", "holidays": "US", "recommender": "recommender"}
    tuned = metarec.tune(sales_of(inputs), budget=200, trials=2, only="theta", **options)
    tuned.model.save("tuned-model.json")
    for path in map(Path, ("stream.json", "tuned-model.json")):
        path.write_text(path.read_text().replace(f"{Path.cwd()}/", ""))


def record(folder):
    folder.mkdir(exist_ok=True)
    os.chdir(folder)
    if not Path("recommender").exists():
        with tempfile.TemporaryDirectory() as work:
            train_recommenders(Path(work))
        save_states(stored_inputs())
    found = {kind: errors(kind) for kind in ("recommender", "adapted")}
    Path("errors-of-30.json").write_text(json.dumps(found) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]).absolute())
