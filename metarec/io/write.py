"""Result frames to files. Text from the user's data never becomes a formula."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.grid.axis import show_stamp
from metarec.runtime.paths import PathLike, atomic_file, check_destination

FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
SHEET_ROWS, SHEET_COLUMNS, CELL_UNITS, CELL_DIGITS = 1_048_576, 16_384, 32_767, 15
"""Excel's limits. It measures text in units of UTF-16."""
FORECAST_SHEET = "Sheet1"
"""The first, which holds the result as every other format does."""
NARROWEST, WIDEST = 9, 100
"""Of a column in a further sheet, in letters."""


@dataclass(frozen=True)
class Sheet:
    """A further sheet of a workbook, to be read by people."""

    frame: pd.DataFrame
    labels: int = 0
    """The first so many columns name the rows, and stay in view."""
    faint: int = 0
    """So many after those are history, and set apart from the rest."""


def check_output(path: PathLike, inputs: Iterable[PathLike | None] = (), rows: int = 0) -> None:
    """Refuse, before the work is done, an output that `write` would refuse after it."""
    check_destination(path, inputs)
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise MetarecError(
            "output_format",
            "{path}: unknown output format. End the name in {suffixes:join}.",
            path=str(path),
            suffixes=list(SUFFIXES),
        )
    if suffix == ".xlsx":
        _check_sheet(rows, SHEET_ROWS - 1, "rows")


def write(
    frame: pd.DataFrame,
    path: PathLike,
    inputs: Iterable[PathLike | None] = (),
    sheets: Callable[[], Mapping[str, Sheet]] = dict,
) -> None:
    """Write atomically, in the format of the extension, and never over one of `inputs`.

    Only a workbook asks for the further `sheets`.
    """
    check_output(path, inputs, len(frame))
    with atomic_file(path) as draft:
        if (suffix := Path(path).suffix.lower()) == ".xlsx":
            _write_xlsx(frame, draft, sheets())
        else:
            WRITERS[suffix](frame, draft)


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


def undefused(text: str) -> str:
    """As it was before `write_csv` made it safe."""
    return text[1:] if text.startswith("'") and _defuse(text[1:]) == text else text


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


def _write_xlsx(frame: pd.DataFrame, path: Path, sheets: Mapping[str, Sheet]) -> None:
    import xlsxwriter

    cells = _within_cells(_plain_cells(frame, keep_dates=True))
    header = [str(name) for name in cells.columns]
    _check_sheet(len(header), SHEET_COLUMNS, "columns")
    _check_sheet(max(map(_units, header), default=0), CELL_UNITS, "letters of a column's name")
    dates = frame.select_dtypes("datetime")
    timed = any((dates[name] != dates[name].dt.normalize()).any() for name in dates)
    settings = {
        "default_date_format": "yyyy-mm-dd hh:mm:ss" if timed else "yyyy-mm-dd",
        "in_memory": True,  # or else a failure leaves its temporary files behind
        "use_zip64": True,
    }
    book = xlsxwriter.Workbook(content := BytesIO(), settings)
    sheet = _new_sheet(book, FORECAST_SHEET)
    sheet.freeze_panes(1, 0)
    sheet.set_column(0, len(header) - 1, 19)
    for row, values in enumerate([header, *cells.to_numpy().tolist()]):
        sheet.write_row(row, 0, values)
    for name, further in (sheets or {}).items():
        _fill(book, _new_sheet(book, name), further)
    book.close()
    path.write_bytes(content.getbuffer())


def _new_sheet(book: Any, name: str) -> Any:
    sheet = book.add_worksheet(name)
    # Left to itself, xlsxwriter makes formulas and links of text that looks like them.
    sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
    sheet.add_write_handler(int, _write_integer)
    return sheet


def _fill(book: Any, sheet: Any, given: Sheet) -> None:
    """Each row's numbers get as many decimals as their size calls for."""
    frame, first, ahead = given.frame, given.labels, given.labels + given.faint
    cells = _plain_cells(frame, keep_dates=True).to_numpy().tolist()
    sizes = frame.iloc[:, first:].select_dtypes("float").abs().max(axis=1).fillna(1).to_numpy()
    decimals = (2 - np.floor(np.log10(np.where(sizes > 0, sizes, 1)))).clip(0, 9).astype(int)
    styles = {
        count: [
            book.add_format({"num_format": f"#,##0.{'0' * count}".rstrip("."), **own})
            for own in ({"font_color": "#666666", "bg_color": "#F2F2F2"}, {})
        ]
        for count in set(decimals.tolist())
    }
    for at, name in enumerate(frame.columns):
        look = {"bold": True, "bottom": 1, "bg_color": "#F2F2F2" if at < ahead else "#DDE6F7"}
        is_number = at >= first and frame.dtypes.iloc[at].kind == "f"
        sheet.write(0, at, str(name), book.add_format(look | {"align": "right" * is_number}))
        longest = 0 if is_number else max((len(str(row[at])) for row in cells), default=0)
        sheet.set_column(at, at, min(max(longest, len(str(name)), NARROWEST) + 2, WIDEST))
    for row, (values, count) in enumerate(zip(cells, decimals.tolist(), strict=True), 1):
        sheet.write_row(row, 0, values[:first])
        sheet.write_row(row, first, values[first:ahead], styles[count][0])
        sheet.write_row(row, ahead, values[ahead:], styles[count][1])
    sheet.freeze_panes(1, first)
    sheet.autofilter(0, 0, len(cells), len(frame.columns) - 1)


def _write_integer(sheet: Any, row: int, column: int, number: int, style: Any = None) -> Any:
    """Excel would round a long id."""
    if abs(number) >= 10**CELL_DIGITS:
        return sheet.write_string(row, column, str(number), style)
    return sheet.write_number(row, column, number, style)


def _within_cells(cells: pd.DataFrame) -> pd.DataFrame:
    """Text that no cell can hold goes on in further columns, at the table's right."""
    for name in list(cells):
        texts = (cell for cell in cells[name].tolist() if isinstance(cell, str))
        pieces = {text: _pieces(text) for text in set(texts) if _units(text) > CELL_UNITS}
        whole = cells[name].tolist() if pieces else []
        for at in range(max(map(len, pieces.values()), default=0)):
            parts = (pieces.get(cell, [cell]) for cell in whole)
            column = [part[at] if at < len(part) else None for part in parts]
            cells[f"{name} (part {at + 1})" if at else name] = pd.Series(
                column, cells.index, object
            )
    return cells


def _pieces(text: str) -> list[str]:
    step = CELL_UNITS if _units(text) == len(text) else CELL_UNITS // 2
    return [text[start : start + step] for start in range(0, len(text), step)]


def _units(text: str) -> int:
    return len(text.encode("utf-16-le", "surrogatepass")) // 2


def _check_sheet(size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise MetarecError(
            "sheet_limit",
            "{size:,} {unit} do not fit in a sheet, where Excel's limit is {limit:,}. "
            "Write .csv or .parquet.",
            size=size,
            unit=unit,
            limit=limit,
        )


WRITERS: dict[str, Callable[[pd.DataFrame, Path], None]] = {
    ".csv": write_csv,
    ".tsv": lambda frame, path: write_csv(frame, path, "\t"),
    ".parquet": lambda frame, path: frame.to_parquet(path, index=False),
    ".json": _write_json,
}
SUFFIXES = (*WRITERS, ".xlsx")
