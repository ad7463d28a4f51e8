"""Arrays as rows of the tables in `schema`."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from metadb import schema


def feature_rows(windows: Sequence[int], layout: str, values: Sequence[NDArray]) -> pa.Table:
    """Rows of `features/GROUP/`, from values (windows, features)."""
    columns = [windows, [layout] * len(windows), _singles(values)]
    return pa.table(columns, schema=schema.FEATURES)


def dense_rows(
    windows: Sequence[int],
    layout: str,
    ran: Sequence[NDArray],
    seconds: Sequence[NDArray],
    forecasts: Sequence[NDArray],
) -> pa.Table:
    """Rows of `dense/`: `ran` and `seconds` are (windows, candidates), and each window's
    forecasts are (candidates, horizon)."""
    columns = [windows, [layout] * len(windows), list(ran), _singles(seconds), _singles(forecasts)]
    return pa.table(columns, schema=schema.DENSE)


def cell_rows(
    windows: Sequence[int],
    candidates: Sequence[str],
    seconds: Sequence[float],
    results: Sequence[NDArray | str],
) -> pa.Table:
    """Rows of `cells/`. Each result is a forecast (horizon,), or the reason why there is none."""
    stored = [result if isinstance(result, str) else _storable(result) for result in results]
    failures = [result if isinstance(result, str) else None for result in stored]
    forecasts = [np.empty(0, np.float32) if isinstance(found, str) else found for found in stored]
    return pa.table([windows, candidates, seconds, failures, forecasts], schema=schema.CELLS)


def _storable(forecast: NDArray) -> NDArray | str:
    [single] = _singles([forecast])
    return single if np.isfinite(single).all() else schema.NOT_FINITE


def _singles(rows: Sequence[NDArray]) -> list[NDArray[np.float32]]:
    with np.errstate(over="ignore"):  # too large to store is as good as infinite
        return [np.asarray(row, np.float32).ravel() for row in rows]
