"""The files that a command writes, kept apart from every file that it reads."""

from pathlib import Path

import click
import pandas as pd

from metarec.io.write import check_output, write
from metarec.learners.storage import files_of
from metarec.runtime.paths import PathLike, user_path


def inputs() -> list[PathLike | None]:
    """Every file that the running command reads."""
    given = click.get_current_context().params
    files: list[PathLike | None] = [given.get("file"), given.get("apply")]
    files += files_of(given.get("recommender"))
    if given.get("db"):
        files += _database_files(user_path(given["db"]))
    return files


def check_table(path: str | None, rows: int = 0) -> None:
    """Call it before reading, and again once the number of rows is known."""
    if path:
        check_output(path, inputs(), rows)


def write_table(frame: pd.DataFrame, path: str) -> None:
    write(frame, path, inputs())


def _database_files(folder: Path) -> list[Path]:
    from metadb.manifest import FILE_NAME

    return [folder / FILE_NAME, *folder.glob("*/**/*.parquet")]
