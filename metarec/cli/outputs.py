"""The files that a command writes, kept apart from every file that it reads."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import click
import pandas as pd

from metarec.cli.terminal import print_frame, print_notices, print_table
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.results import notices_frame, with_keys
from metarec.io.write import check_output, write
from metarec.learners.storage import files_of
from metarec.notices import for_command
from metarec.online.sheets import further_sheets
from metarec.runtime.paths import PathLike, user_path

READ = ("file", "apply", "future", "choices", "forecast")

plot_option = click.option(
    "--plot", metavar="FILE", help="Draw the first six series in a .png, .svg or .pdf file."
)
notices_option = click.option(
    "--notices", metavar="FILE", help="Write a row for each series and notice."
)
effects_option = click.option(
    "--effects", metavar="FILE", help="Write each covariate's effect on each series."
)


def inputs() -> list[PathLike | None]:
    """Every file that the running command reads."""
    given = click.get_current_context().params
    files: list[PathLike | None] = list(map(given.get, READ))
    files += files_of(given.get("recommender"))
    if given.get("db"):
        files += _database_files(user_path(given["db"]))
    return files


def check_table(path: str | None, rows: int = 0) -> None:
    """Call it before reading, and again once the number of rows is known."""
    if path:
        check_output(path, inputs(), rows)


def check_tables(**paths: str | None) -> None:
    """By the names of their options."""
    check_distinct(**paths)
    for path in paths.values():
        check_table(path)


def write_table(frame: pd.DataFrame, path: str) -> None:
    write(frame, path, inputs())


def give_forecast(
    frame: pd.DataFrame, dataset: Dataset, notices: Sequence[str], path: str | None
) -> None:
    """To a file, which as a workbook has sheets for people too, or else to standard output."""
    if path:
        sheets = partial(further_sheets, frame, dataset, notices)
        write(with_keys(frame, dataset), path, inputs(), sheets)
    else:
        print_frame(with_keys(frame, dataset))


def give_notices(
    notices: Sequence[str], path: str | None, dataset: Dataset | None = None, shown: bool = True
) -> None:
    """To standard error in short, and to a file in full."""
    print_notices(notices if shown else ())
    if path:
        frame = notices_frame(notices, for_command)
        write_table(frame if dataset is None else with_keys(frame, dataset), path)


def give_scores(scores: pd.DataFrame, path: str | None, shown: bool = True) -> None:
    if path:
        write_table(scores, path)
    if shown:
        table = scores.drop(columns="steps").dropna(axis=1, how="all").round(3)
        print_table(list(table.columns), table.itertuples(index=False))


def _database_files(folder: Path) -> list[Path]:
    from metadb.manifest import FILE_NAME

    return [folder / FILE_NAME, *folder.glob("*/**/*.parquet")]


def check_distinct(**paths: str | None) -> None:
    """By the names of their options."""
    given = [os.path.realpath(user_path(path)) for path in paths.values() if path]
    if len(set(given)) < len(given):
        flags = ", ".join(f"{{--{name}}}" for name, path in paths.items() if path)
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
