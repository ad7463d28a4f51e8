"""The files that a command writes, kept apart from every file that it reads."""

import os
from pathlib import Path

import click
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.write import check_output, write
from metarec.learners.storage import files_of
from metarec.runtime.paths import PathLike, user_path

plot_option = click.option(
    "--plot", metavar="FILE", help="Draw the first six series in a .png, .svg or .pdf file."
)


def inputs() -> list[PathLike | None]:
    """Every file that the running command reads."""
    given = click.get_current_context().params
    files: list[PathLike | None] = [given.get("file"), given.get("apply"), given.get("future")]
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


def check_distinct(**paths: str | None) -> None:
    """By the names of their options."""
    given = [os.path.realpath(user_path(path)) for path in paths.values() if path]
    if len(set(given)) < len(given):
        flags = ", ".join(f"{{--{name}}}" for name in paths)
        raise MetarecError("same_output", flags + " each need a file of their own.")


def check_plot(path: str | None) -> None:
    if path is not None:
        from metarec.plots.canvas import check_picture

        check_picture(path, inputs())


def save_plot(path: str | None, frame: pd.DataFrame, dataset: Dataset) -> None:
    if path is not None:
        from metarec.plots.canvas import save
        from metarec.plots.frames import plot_frame

        save(plot_frame(frame, dataset), path)
