"""Forecast a long Parquet file with statsforecast's AutoETS, for a scorer to call as a peer.

python scripts/auto_ets.py HISTORY HORIZON OUTPUT
"""

import sys

import pandas as pd
from statsforecast.models import AutoETS

from metarec.series.seasons import calendar_seasons

LONGEST_SEASON = 24
"""ETS has a parameter for each step of the season, so a longer one is customarily left out."""


def forecast(series: pd.DataFrame, horizon: int) -> pd.DataFrame:
    frequency = pd.infer_freq(series.ds)
    season = next((s for s in calendar_seasons(frequency)[:1] if s <= LONGEST_SEASON), 1)
    values = series.y.interpolate().bfill().to_numpy()
    result = AutoETS(season_length=season).forecast(values, horizon, level=[80, 95])
    dates = pd.date_range(series.ds.iloc[-1], periods=horizon + 1, freq=frequency)[1:]
    frame = pd.DataFrame(result).rename(columns={"mean": "forecast"})
    return frame.assign(unique_id=series.unique_id.iloc[0], ds=dates)


if __name__ == "__main__":
    history, horizon, output = sys.argv[1:]
    groups = pd.read_parquet(history).groupby("unique_id")
    pd.concat(forecast(series, int(horizon)) for _, series in groups).to_parquet(output)
