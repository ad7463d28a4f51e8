"""Tables as the docs have them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd


def markdown(
    frame: pd.DataFrame, numbers: str = "{:.3g}", formats: Mapping[str, str] | None = None
) -> str:
    """The index is the first column. `numbers` formats floats, but in the columns of `formats`."""

    def cell(value: object, column: str) -> str:
        if not isinstance(value, float):
            return str(value)
        return "" if np.isnan(value) else (formats or {}).get(column, numbers).format(value)

    frame = frame.reset_index()
    rule = ["---", *["---:"] * (frame.shape[1] - 1)]
    rows = (map(cell, row, frame.columns) for row in frame.itertuples(index=False))
    return "\n".join(f"| {' | '.join(row)} |" for row in [frame.columns, rule, *rows])


def geometric_mean(ratios: pd.DataFrame) -> pd.Series:
    """Of each column, without its blanks."""
    return np.exp(np.log(ratios.astype(float)).mean())


def spread_of(ratios: pd.DataFrame, name: str) -> pd.DataFrame:
    """A row for each column of ratios, of which there is one for each data set."""
    table = {"Data sets": ratios.count(), "MASE": geometric_mean(ratios)}
    return pd.DataFrame(table | {"Best": ratios.min(), "Worst": ratios.max()}).rename_axis(name)
