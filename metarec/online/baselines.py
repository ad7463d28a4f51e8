"""What forecasts are held against: a model, or a column of the data with an existing forecast."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from metarec.engine import in_play
from metarec.engine.options import Options
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.grid.axis import show_stamp
from metarec.io.table import find_column
from metarec.online.calls import read
from metarec.series.series import Array, Integers, Series

SEASONAL_NAIVE = "seasonal naive"
"""The usual baseline. It is not the candidate, since a series without a season gets naive."""


def read_with_baseline(
    data: Any, options: Options, baseline: object
) -> tuple[Dataset, dict[str, Array] | None]:
    """And by id, the baseline on each series' grid, if it is a column. Then it is no series itself.

    A name that is both a column's and a model's means the column.
    """
    if baseline is None:
        return read(data, options), None
    dataset = read(data, options, aside=baseline)
    if not (found := [name for name in dataset.other_columns if _is(dataset, baseline, name)]):
        return dataset, None
    column, adds_up = dataset.others.columns[found[0]], options.reading.adds_up
    if column.dtype.kind != "f":
        template = "The baseline {name:names} holds text. Name a column of numbers, or a model."
        raise MetarecError("bad_baseline", template, name=found[0])
    values: dict[str, Array] = {}
    for series in dataset.series:
        rows, positions = dataset.others.places[series.id]
        kept = (positions >= 0) & (positions < len(series)) & np.isfinite(column[rows])
        sums, counts = (
            np.bincount(positions[kept], one, len(series)) for one in (column[rows][kept], None)
        )
        values[series.id] = sums / np.where(counts, 1 if adds_up else counts, np.nan)
    others = {name: one for name, one in dataset.others.columns.items() if name != found[0]}
    return replace(dataset, others=replace(dataset.others, columns=others)), values


def with_model(
    options: Options, name: object, may_be_column: Sequence[str] | None = None
) -> Options:
    """The same options, with this model in place of the choice."""
    try:
        model = in_play.named(name, options.foundation)
    except MetarecError as error:
        if may_be_column is None or error.code != "unknown_model":
            raise
        template = (
            "The baseline {baseline:names} is no column beside the values, and no model. {notice}"
        )
        raise MetarecError(error.notice.within(template, baseline=str(name))) from None
    return replace(options, model=model, only=None, fit=0, newcomers=(), guests=(), choices=None)


def check_holes(
    name: object, values: Array, truth: Array, owners: Sequence[Series], positions: Integers
) -> None:
    """Leaving out the steps that a baseline lacks could flatter it."""
    if len(holes := np.flatnonzero(np.isnan(values) & np.isfinite(truth))):
        series, at = owners[holes[0]], int(positions[holes[0]])
        raise MetarecError(
            "baseline_holes",
            "The baseline {name:names} has no value for {count:,} of the {total:,} steps to score, "
            "such as {id:names} at {time}. Fill them in, or score fewer or later steps.",
            name=str(name),
            count=len(holes),
            total=int(np.isfinite(truth).sum()),
            id=series.id,
            time=show_stamp(series.calendar.stamps(at, at + 1)[0]),
        )


def _is(dataset: Dataset, wanted: object, name: str) -> bool:
    try:
        return find_column(dataset.others.numbering, wanted, "baseline") == name
    except MetarecError:
        return False
