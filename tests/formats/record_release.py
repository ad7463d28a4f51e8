"""What a release answers, through its public surface. Run as a script, it records that.

`release-N/` was recorded by release N, and `test_release.py` compares today's answers.
"""

import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import metarec
from metarec.cli import main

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
AWKWARD = ["intermittent", "negative", "short", "constant", "line", "outlier", "gap"]
HORIZONS = {name: shape[3] for name, shape in SHAPES.items()} | dict.fromkeys(AWKWARD, 6)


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
    """Series of every shape, awkward ones, and sales with a promotion. Each release gets these."""
    return dict(np.load(STORED / "release-1" / "inputs.npz"))


def series_of(inputs, name):
    frequency = SHAPES[name][0] if name in SHAPES else "MS" if name in AWKWARD else "D"
    index = frequency and pd.date_range("1990", periods=len(inputs[name]), freq=frequency)
    return pd.Series(inputs[name], index, float, "y")


def sales_of(inputs):
    columns = {name: series_of(inputs, name) for name in ("sales", "promotion")}
    return pd.DataFrame(columns).rename_axis("date").reset_index()


def fast_forecasts(series, horizon, names, **options):
    """(candidates, horizon), NaN where one does not apply."""
    found = np.full((len(names), horizon), np.nan)
    for row, name in zip(found, names, strict=True):
        try:
            own = {"model": name, "recommender": STORED / "recommender-1", **options}
            row[:] = metarec.forecast(series, horizon, None, **own).forecast
        except metarec.MetarecError:
            continue
    return found


def features(series, horizon):
    with tempfile.TemporaryDirectory() as folder:
        series.to_frame().to_parquet(f"{folder}/in.parquet")
        words = [f"{folder}/in.parquet", "--horizon", str(horizon), "--output"]
        try:
            main(["features", *words, f"{folder}/out.parquet"])
        except SystemExit as stop:
            assert stop.code == 0
        return pd.read_parquet(f"{folder}/out.parquet").iloc[0, 1:].astype(float)


def numbers(frame):
    return frame[["forecast", "lo-80", "hi-80", "lo-95", "hi-95"]].to_numpy(float)


def losses(choice, names):
    return choice.ranking.set_index("model").predicted_loss.reindex(names).to_numpy()


def recommender_answers(data, horizon, folder, names, joint=False):
    found = {}
    for metric in ("mase", "rmsse"):
        options = {"metric": metric, "recommender": folder, "joint": joint}
        found[f"{metric} losses"] = losses(metarec.recommend(data, horizon, **options), names)
        found[f"{metric} blend"] = numbers(metarec.forecast(data, horizon, **options))
    found["best"] = numbers(metarec.forecast(data, horizon, models=1, **options))
    return found


def columns_of(inputs):
    return pd.DataFrame({name: series_of(inputs, name) for name in ("negative", "outlier")})


def covariate_answers(inputs, folder, names):
    """The first release's `forecast` took no covariates."""
    sales, known = sales_of(inputs), {"exog": "promotion", "holidays": "US"}
    return {
        "sales candidates": fast_forecasts(sales, 14, names, **known),
        "sales blend": numbers(metarec.forecast(sales, recommender=folder, **known)),
    }


def stream_answer(inputs, names):
    """Call it from the folder of the recording, as the stream's recommender is relative to that."""
    return losses(metarec.Stream.load("stream.json").update(inputs["hourly"][-3:]), names)


def tuned_answer(inputs):
    return numbers(metarec.TunedModel.load("tuned-model.json").forecast(sales_of(inputs)))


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
    inputs = stored_inputs()
    with tempfile.TemporaryDirectory() as work:
        train_recommenders(Path(work))
    save_states(inputs)
    manifest = json.loads(Path("recommender/recommender.json").read_text())
    names = list(manifest["candidates"])
    fast, found = names[: len(manifest["fast_groups"])], {}
    for name, horizon in HORIZONS.items():
        series = series_of(inputs, name)
        found[f"{name} candidates"] = fast_forecasts(series, horizon, fast)
        for kind in ("recommender", "adapted"):
            for what, values in recommender_answers(series, horizon, kind, names).items():
                found[f"{name} {kind} {what}"] = values
    for what, values in recommender_answers(columns_of(inputs), 6, "adapted", names, True).items():
        found[f"joint adapted {what}"] = values
    found |= covariate_answers(inputs, "adapted", fast)
    found |= {"stream": stream_answer(inputs, names), "tuned": tuned_answer(inputs)}
    found = {key: values.astype(np.float32) for key, values in found.items()}
    np.savez_compressed("answers.npz", names=names, fast=fast, **found)


if __name__ == "__main__":
    record(Path(sys.argv[1]).absolute())
