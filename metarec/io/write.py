"""Result frames to files. Text from the user's data never becomes a formula."""

import json
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

from metarec.errors import MetarecError
from metarec.io.atomic import PathLike, atomic_file, check_destination
from metarec.io.grid import show_stamp

FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384
"""Excel's limits."""


def check_output(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before the work is done, an output that `write` would refuse after it."""
    check_destination(path, inputs)
    if Path(path).suffix.lower() not in WRITERS:
        raise MetarecError(f"{path}: unknown output format. End the name in {', '.join(WRITERS)}.")


def write(frame: pd.DataFrame, path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Write atomically, in the format of the extension, and never over one of `inputs`."""
    check_output(path, inputs)
    with atomic_file(path) as draft:
        WRITERS[Path(path).suffix.lower()](frame, draft)


def write_csv(frame: pd.DataFrame, target: Path | TextIO, separator: str = ",") -> None:
    """A spreadsheet shows a cell that starts with an apostrophe as text."""
    safe = frame.rename(columns=_defuse)
    for name in safe.select_dtypes(["object", "string", "category"]):
        changed = {text: new for text in safe[name].unique() if (new := _defuse(text)) is not text}
        if changed:
            safe[name] = safe[name].astype(object).map(changed).fillna(safe[name].astype(object))
    safe.to_csv(target, index=False, sep=separator, lineterminator="\n")


def _defuse(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    # Python's csv module leaves a lone carriage return unquoted, and it would start a new row.
    text = cell.replace("\r", " ") if "\r" in cell else cell
    return f"'{text}" if FORMULA.match(cell) and not NUMBER.fullmatch(cell) else text


def _plain_cells(frame: pd.DataFrame, keep_dates: bool) -> pd.DataFrame:
    """Python values with None for missing. Excel has no zones and no dates before 1900."""
    cells = frame.replace([float("inf"), float("-inf")], float("nan")).astype(object)
    for name in frame.select_dtypes(["datetime", "datetimetz"]):
        dates = frame[name].dt
        if not (keep_dates and dates.tz is None and dates.year.min() > 1900):
            cells[name] = frame[name].map(show_stamp)
    return cells.where(cells.notna() & frame.notna(), None)


def _write_json(frame: pd.DataFrame, path: Path) -> None:
    rows = _plain_cells(frame, keep_dates=False).to_dict("records")
    lines = ",\n".join(json.dumps(row, default=str) for row in rows)
    path.write_text(f"[\n{lines}\n]\n", encoding="utf-8")


def _write_xlsx(frame: pd.DataFrame, path: Path) -> None:
    import xlsxwriter

    if len(frame) >= SHEET_ROWS or len(frame.columns) > SHEET_COLUMNS:
        raise MetarecError(f"{len(frame):,} rows do not fit in a sheet. Write .csv or .parquet.")
    dates = frame.select_dtypes("datetime")
    timed = any((dates[name] != dates[name].dt.normalize()).any() for name in dates)
    settings = {"default_date_format": "yyyy-mm-dd hh:mm:ss" if timed else "yyyy-mm-dd"}
    with path.open("wb") as file, xlsxwriter.Workbook(file, settings) as book:
        sheet = book.add_worksheet()
        # Left to itself, xlsxwriter makes formulas and links of text that looks like them.
        sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, len(frame.columns), 19)
        sheet.write_row(0, 0, [str(name) for name in frame.columns])
        for row, cells in enumerate(_plain_cells(frame, keep_dates=True).to_numpy().tolist(), 1):
            sheet.write_row(row, 0, cells)


WRITERS: dict[str, Callable[[pd.DataFrame, Path], None]] = {
    ".csv": write_csv,
    ".tsv": lambda frame, path: write_csv(frame, path, "\t"),
    ".parquet": lambda frame, path: frame.to_parquet(path, index=False),
    ".json": _write_json,
    ".xlsx": _write_xlsx,
}
