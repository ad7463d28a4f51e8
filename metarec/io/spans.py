"""Spans of time that a user asks to have ignored."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from metarec.checks import check, several
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.notices import Notice
from metarec.series.series import Mask, Series

Span = tuple[Any, Any]
"""Its first and last date, or position. Text such as 2020-04 stands for that whole period."""


def checked_spans(ignore: Any) -> tuple[Span, ...]:
    """From one pair or several."""
    given = several(ignore)
    spans = (
        [given] if given and not isinstance(given[0], list | tuple) else list(map(several, given))
    )
    check("ignore", ignore, all(len(span) == 2 for span in spans), "pairs of a start and an end")
    return tuple((start, end) for start, end in spans)


def without_spans(dataset: Dataset, spans: Sequence[Span]) -> Dataset:
    """With the values in those spans as gaps."""
    everyone, notices = list(dataset.series), []
    for span in spans:
        inside = [_inside(series, span) for series in everyone]
        everyone = [
            replace(series, values=np.where(own, np.nan, series.values))
            for series, own in zip(everyone, inside, strict=True)
        ]
        if not any(own.any() for own in inside):
            template = "No value lies from {start} to {end}, so {--ignore} changes nothing there."
            notices.append(Notice("empty_span", template, start=span[0], end=span[1]))
    return replace(dataset, series=tuple(everyone), notices=(*dataset.notices, *notices))


def _inside(series: Series, span: Span) -> Mask:
    dates = series.calendar.wall_clock(0, len(series))
    times: Any = np.asarray(series.calendar.stamps(0, len(series))) if dates is None else dates
    try:
        if dates is None:
            first, last = map(int, span)
        else:
            first, last = (_moment(span[end], series, bool(end)) for end in (0, 1))
    except (ValueError, TypeError, OverflowError) as error:
        raise MetarecError(
            "bad_span",
            "{--ignore} has the span {start!r} to {end!r}. Give {wanted}.",
            start=span[0],
            end=span[1],
            wanted="positions, as the series has no dates"
            if dates is None
            else "dates such as 2020-03-15",
        ) from error
    check("ignore", span, first <= last, "the start of a span before its end")
    return (first <= times) & (times <= last)


def _moment(given: Any, series: Series, at_end: bool) -> Any:
    if isinstance(given, str | Integral) or not hasattr(given, "hour"):
        if not str(given)[:4].isdecimal():  # 03/04/2020 could be either month
            raise ValueError(given)
        period = pd.Period(str(given))
        given = period.end_time.floor("s") if at_end else period.start_time
    stamp = pd.Timestamp(given)
    if stamp.tz is not None:
        stamp = stamp.tz_convert(getattr(series.calendar.start, "tz", None)).tz_localize(None)
    return stamp.to_datetime64().astype("datetime64[s]")
