"""Forecasts of a data set as a frame, with its notices and weights."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from metarec.engine.cutoffs import forecasts, latest_cutoffs
from metarec.engine.options import Options
from metarec.engine.run import Answer, Forecast
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.limits import RowCheck, any_rows, check_forecast
from metarec.io.results import future_frame, hand_back
from metarec.notices import Notice, PlainList, group_notices
from metarec.plots.accessor import with_plot
from metarec.series.series import Series


def forecast_all(
    dataset: Dataset, options: Options, check_rows: RowCheck = any_rows
) -> tuple[pd.DataFrame, list[Answer]]:
    """The frame of all forecasts, and each series' answer."""
    cutoffs = latest_cutoffs(dataset.series, options)
    horizons = [cutoff.horizon for cutoff in cutoffs for _ in cutoff.columns]
    check_forecast(dataset.series, horizons, check_rows)
    answers = list(forecasts(cutoffs, options, "Forecasting"))
    return answers_frame(dataset, answers, options, _unused_columns(dataset)), answers


def answers_frame(
    dataset: Dataset, answers: Sequence[Answer], options: Options, notices: Iterable[str] = ()
) -> pd.DataFrame:
    """Series that have no forecast are named in the notices, unless there is no other."""
    pairs = list(zip(dataset.series, answers, strict=True))
    found = [(series, one.forecast) for series, one in pairs if one.forecast is not None]
    if not found:
        raise MetarecError(answers[0].notices[-1])
    frame = forecast_frame(found, options)
    own = group_notices((series.id, (*series.notices, *one.notices)) for series, one in pairs)
    frame.attrs["notices"] = PlainList([*dataset.notices, *notices, *own])
    return frame


def forecast_frame(found: Sequence[tuple[Series, Forecast]], options: Options) -> pd.DataFrame:
    horizons = [len(one.values) for _, one in found]
    frame = future_frame([series for series, _ in found], horizons)
    frame[options.columns] = np.concatenate([one.values for _, one in found])
    frame["model"] = np.array([one.model for _, one in found], object).repeat(horizons)
    return frame


def weights_frame(dataset: Dataset, answers: Sequence[Answer]) -> pd.DataFrame:
    """`unique_id`, `model` and `weight`: a row for each member of each series' blend."""
    pairs = zip(dataset.series, answers, strict=True)
    rows = [
        (s.id, *pair) for s, one in pairs if one.forecast for pair in one.forecast.weights.items()
    ]
    return pd.DataFrame(rows, columns=["unique_id", "model", "weight"])


def finished(frame: pd.DataFrame, answers: Sequence[Answer], dataset: Dataset) -> Any:
    """A frame of forecasts as a Python caller gets it: in their types, with weights and a plot."""
    own = {} if dataset.origin.ids is None else dataset.origin.ids.astype(object).to_dict()
    # Ids stay text unless they are numbers, since pandas writes `attrs` to Parquet as JSON.
    ids = {text: id for text, id in own.items() if isinstance(id, int | float)}
    weights = PlainList(
        {"unique_id": ids.get(series.id, series.id), "model": model, "weight": weight}
        for series, one in zip(dataset.series, answers, strict=True)
        if one.forecast is not None
        for model, weight in one.forecast.weights.items()
    )
    result = hand_back(frame, dataset)
    result.attrs["weights"] = weights
    return with_plot(result, dataset)


def _unused_columns(dataset: Dataset) -> list[Notice]:
    template = (
        "The forecast does not use {columns:names}. "
        "To use other columns as covariates, name them with {--exog}."
    )
    columns = [] if dataset.series[0].covariates else dataset.other_columns
    return [Notice("unused_columns", template, columns=columns)] if columns else []
