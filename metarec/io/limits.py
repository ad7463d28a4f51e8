"""The largest input that is accepted. Each limit lies well above real use."""

from numbers import Integral

from metarec.errors import MetarecError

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
MAX_HORIZON = 100_000
"""Eleven years of hours."""


def check_horizon(horizon: object, series: int = 1) -> None:
    """Refuse a horizon that is not None or a whole number within the limits."""
    if horizon is None:
        return
    if isinstance(horizon, bool) or not isinstance(horizon, Integral) or int(horizon) < 1:
        raise MetarecError(
            f"The horizon is {horizon!r}. Give a whole number of steps ahead, 1 or more."
        )
    if int(horizon) > MAX_HORIZON:
        raise MetarecError(
            f"A horizon of {horizon:,} steps is over the limit of {MAX_HORIZON:,}. "
            "Forecast fewer steps, or longer ones with --freq."
        )
    check_size(int(horizon) * series, MAX_VALUES, "forecast rows", "Lower the horizon.")


def check_size(size: int, limit: int, unit: str, way_out: str) -> None:
    if size > limit:
        raise MetarecError(f"{size:,} {unit} are over the limit of {limit:,}. {way_out}")
