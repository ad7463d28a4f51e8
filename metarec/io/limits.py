"""The largest input that is accepted. Each limit lies well above real use."""

from collections.abc import Callable, Sequence
from numbers import Integral

import numpy as np

from metarec.errors import MetarecError
from metarec.runtime.memory import UNKNOWN, memory_limit
from metarec.series.calendar import Calendar
from metarec.series.series import Series

MAX_BYTES = 4 * 2**30
"""Of a file, and of what it unpacks to."""
MAX_PACKING = 200
"""Tables compress about tenfold. Far more, in a large file, is a decompression bomb."""
MAX_SHEET_CELLS = 50_000_000
"""Of a spreadsheet or an untidy text table, whose cells are held one by one."""
MAX_LENGTH = 50_000_000
"""Steps in a series, gaps included: a year and a half of seconds."""
MAX_STEPS_PER_ROW = 1000
"""In a series of over a million steps. One so empty has a wrong date or a wrong frequency."""
MAX_GAPS = 100_000_000
"""Steps without a row, in all series together: a tiny file could otherwise fill the memory."""
MAX_VALUES = 500_000_000
"""Cells of a Parquet file, and rows of a forecast: 4 GB of numbers."""
MAX_SERIES = 2_000_000
MAX_COLUMNS = 250_000
"""Each takes a millisecond, so tables of more series than this come in long form."""
TIGHT_CELLS_PER_BYTE, MAX_TIGHT_COLUMNS, MAX_TIGHT_LOOSE_CELLS = 50, 5_000, 2_000_000
"""A file with more cells than the first for each of its bytes is mere repetition. The others keep
it to seconds of work, where a few kilobytes could ask for hours."""
MAX_HORIZON = 100_000
"""Eleven years of hours."""
LAST_YEAR = 9999
"""Neither ISO 8601 nor Python has a year of five digits."""
ROW_BYTES, CELL_BYTES, LOOSE_ROW_BYTES, LOOSE_CELL_BYTES = 40, 12, 200, 60
"""The least memory that reading takes: in columns, and where cells are held one by one."""

RowCheck = Callable[[int], None]
"""Hears how many rows a result will have, before the work is done, and may refuse them."""


def any_rows(rows: int) -> None:
    """The `RowCheck` of a result that stays in memory."""


def check_horizon(horizon: object, series: int = 1) -> None:
    """Refuse a horizon that is not None or a whole number within the limits."""
    if horizon is None:
        return
    if isinstance(horizon, bool) or not isinstance(horizon, Integral) or int(horizon) < 1:
        raise MetarecError(
            "bad_horizon",
            "The horizon is {horizon!r}. Give a whole number of steps ahead, 1 or more.",
            horizon=horizon,
        )
    if int(horizon) > MAX_HORIZON:
        raise MetarecError(
            "horizon_limit",
            "A horizon of {horizon:,} steps is over the limit of {limit:,}. "
            "Forecast fewer steps, or longer ones with {--freq}.",
            horizon=int(horizon),
            limit=MAX_HORIZON,
        )
    check_size(int(horizon) * series, MAX_VALUES, "forecast rows", "Lower the horizon.")


def check_forecast(
    everyone: Sequence[Series], horizons: int | Sequence[int], check_rows: RowCheck = any_rows
) -> None:
    """Refuse, before the work is done, a forecast with too many rows or too late an end."""
    steps = np.broadcast_to(horizons, len(everyone)).tolist()
    check_size(sum(steps), MAX_VALUES, "forecast rows", "Lower the horizon.")
    ends = {(one.calendar, len(one) + ahead) for one, ahead in zip(everyone, steps, strict=True)}
    if any(_ends_too_late(calendar, stop) for calendar, stop in ends):
        raise MetarecError(
            "last_year",
            "The forecast would pass the year {year}. Lower the horizon.",
            year=LAST_YEAR,
        )
    check_rows(sum(steps))


def _ends_too_late(calendar: Calendar, stop: int) -> bool:
    if calendar.start is None:
        return False
    try:
        last = calendar.instants(stop - 1, stop)[0]
    except (OverflowError, ValueError, IndexError, NotImplementedError):  # pandas gives up there
        return True
    first = calendar.start.to_datetime64().astype("datetime64[Y]")  # far enough on, dates wrap
    return not first <= last.astype("datetime64[Y]") <= np.datetime64(str(LAST_YEAR))


def check_shape(rows: int, columns: int, cells: int, file_size: int, loose: bool = False) -> None:
    """Refuse, before it is built, a table that is too wide, too long or too much for the memory.

    `loose` is for cells that are held one by one, and not in columns.
    """
    to_long_form = "Give each value a row, with its id and time."
    check_size(columns, MAX_COLUMNS, "columns", to_long_form)
    if columns == 1:
        check_size(rows, MAX_LENGTH, "steps in a series", "Keep the recent ones.")
    if cells > TIGHT_CELLS_PER_BYTE * file_size:
        check_size(columns, MAX_TIGHT_COLUMNS, "columns in so small a file", to_long_form)
        if loose:
            way_out = "If you trust it, unpack it yourself or save it as CSV."
            check_size(cells, MAX_TIGHT_LOOSE_CELLS, "cells in so small a file", way_out)
    per_row, per_cell = (LOOSE_ROW_BYTES, LOOSE_CELL_BYTES) if loose else (ROW_BYTES, CELL_BYTES)
    if rows * per_row + cells * per_cell > memory_limit():
        notice = out_of_memory(memory_limit()).notice
        raise MetarecError(notice.within("with {cells:,} cells, {notice}", cells=cells))


def most_loose_cells(file_size: int) -> int:
    """More than so many, held one by one, are sure to be refused by `check_shape`."""
    return max(TIGHT_CELLS_PER_BYTE * file_size, MAX_TIGHT_LOOSE_CELLS)


def out_of_memory(limit: int, way_out: str = "Split it up, or allow more memory.") -> MetarecError:
    amount = "what is free" if limit == UNKNOWN else f"{limit / 2**30:.1f} GB"
    return MetarecError(
        "memory_limit",
        "it needs more memory than the limit of {amount}. " + way_out,
        amount=amount,
        limit=limit,
    )


def check_size(size: int, limit: int, unit: str, way_out: str) -> None:
    """`way_out` is a notice's template without fields, so it can name options."""
    if size > limit:
        raise MetarecError(
            "size_limit",
            "{size:,} {unit} are over the limit of {limit:,}. " + way_out,
            size=int(size),
            unit=unit,
            limit=limit,
        )
