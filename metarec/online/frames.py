"""Forecasts of a data set as a frame, with its notices and weights."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from metarec.engine.cutoffs import latest_cutoffs
from metarec.engine.options import Options
from metarec.engine.run import Answer, Forecast
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.limits import RowCheck, any_rows, check_forecast
from metarec.io.results import future_frame, hand_back
from metarec.notices import Notice, PlainList, group_notices, notice_rows
from metarec.online.every_series import EverySeries
from metarec.online.new_items import with_new_items
from metarec.plots.accessor import with_plot
from metarec.series.series import Series


class Forecasts(NamedTuple):
    frame: pd.DataFrame
    answers: list[Answer]
    dataset: Dataset
    """With any totals and new items. Each of its series has an answer."""


def forecast_all(dataset: Dataset, options: Options, check_rows: RowCheck = any_rows) -> Forecasts:
    every = EverySeries(dataset.series, options)
    horizons = [cutoff.horizon for cutoff in every.latest for _ in cutoff.columns]
    check_forecast(every.series, horizons, check_rows)
    answers = every.answers(every.latest, every.options, "Forecasting")
    unused, dataset = _unused_columns(dataset), replace(dataset, series=every.series)
    if dataset.empty and not (options.alone or options.reconcile):
        dataset, answers = with_new_items(dataset, answers, options.levels)
    return Forecasts(answers_frame(dataset, answers, options, unused), answers, dataset)


def effects_frame(dataset: Dataset, options: Options) -> pd.DataFrame:
    """What each covariate does to each series' forecast."""
    from metarec.explain.what_if import effects_table

    if not dataset.series[0].covariates:
        template = "{--effects} needs covariates. Name them with {--exog}."
        raise MetarecError("no_covariates", template)
    return effects_table(latest_cutoffs(dataset.series, options), options.among(dataset.series))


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
    weights = (
        {"unique_id": series.id, "model": model, "weight": weight}
        for series, one in zip(dataset.series, answers, strict=True)
        if one.forecast is not None
        for model, weight in one.forecast.weights.items()
    )
    result = hand_back(frame, dataset)
    result.attrs["weights"] = as_attr(weights, dataset)
    result.attrs["series_notices"] = as_attr(notice_rows(frame.attrs["notices"]), dataset)
    return with_plot(result, dataset)


def as_attr(rows: Iterable[dict[str, Any]], dataset: Dataset) -> PlainList:
    """A table for `attrs`. Ids stay text unless they are numbers, as pandas writes it as JSON."""
    own = {} if dataset.origin.ids is None else dataset.origin.ids.astype(object).to_dict()
    ids = {text: id for text, id in own.items() if isinstance(id, int | float)}
    return PlainList(
        row | {"unique_id": ids[row["unique_id"]]} if row["unique_id"] in ids else row
        for row in rows
    )


def _unused_columns(dataset: Dataset) -> list[Notice]:
    template = (
        "The forecast does not use {columns:names}. "
        "To use other columns as covariates, name them with {--exog}."
    )
    columns = [] if dataset.series[0].covariates else dataset.other_columns
    return [Notice("unused_columns", template, columns=columns)] if columns else []
