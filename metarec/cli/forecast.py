"""`metarec forecast`."""

import os
from pathlib import Path
from typing import Any

import click

from metarec.cli.options import (
    blending_options,
    bounds_option,
    choosing_options,
    fit_option,
    knowledge_options,
    level_option,
    only_option,
    reading_options,
    spreading_options,
    subcommand,
)
from metarec.cli.outputs import (
    check_distinct,
    check_plot,
    check_table,
    plot_option,
    save_plot,
    write_table,
)
from metarec.cli.progress import show_progress
from metarec.cli.terminal import print_frame, print_notices, print_text
from metarec.errors import MetarecError
from metarec.io.results import with_keys
from metarec.notices import counted, for_command
from metarec.online.calls import options_of, read
from metarec.online.frames import forecast_all, weights_frame
from metarec.runtime.paths import user_path


@subcommand("forecast", example="metarec forecast sales.csv --level 80 95 --output forecast.xlsx")
@click.argument("file")
@reading_options
@choosing_options
@only_option
@knowledge_options
@bounds_option
@fit_option
@level_option
@blending_options
@click.option(
    "--output", metavar="FILE", help="A .csv, .parquet, .json or .xlsx file, or a folder."
)
@click.option("--weights", metavar="FILE", help="Write each series' blend: its models and weights.")
@plot_option
@spreading_options
def command(
    file: str, output: str | None, weights: str | None, plot: str | None, **given: Any
) -> None:
    """Forecast with the recommended models, with intervals.

    FILE may be a folder of Parquet files, each holding whole series. --output is then a folder too.
    """
    if user_path(file).is_dir():
        if weights or plot:
            template = "{--weights} and {--plot} take a single file. Leave them out for a folder."
            raise MetarecError("not_for_folders", template)
        _forecast_folder(file, output, given)
        return

    def check_outputs(rows: int = 0) -> None:
        check_table(output, rows)
        check_table(weights)

    check_distinct(output=output, weights=weights)
    check_outputs()
    check_plot(plot)
    with show_progress() as progress:
        options = options_of(given | {"progress": progress})
        dataset = read(file, options)
        frame, answers = forecast_all(dataset, options, check_outputs)
    print_notices(frame.attrs.pop("notices"))
    save_plot(plot, frame, dataset)
    if weights:
        write_table(with_keys(weights_frame(dataset, answers), dataset), weights)
    if output:
        write_table(with_keys(frame, dataset), output)
    else:
        print_frame(with_keys(frame, dataset))


def _forecast_folder(folder: str, output: str | None, given: dict[str, Any]) -> None:
    from metarec.online.folder import run_folder

    if not output or _names_a_file(output):
        template = "{folder} is a folder, so its forecasts are too. Give {--output:forecasts/}."
        raise MetarecError("bad_output_folder", template, folder=folder)
    with show_progress() as progress:
        result = run_folder(folder, output, options_of(given | {"progress": progress}), for_command)
    print_notices(result.notices)
    print_text(
        f"{output} holds forecasts of {result.series:,} series in {counted(result.files, 'file')}."
    )
    if result.failed:
        raise MetarecError(
            "files_failed",
            "No forecast was made of {failed:names}. Mend that, and the same command adds it.",
            failed=result.failed,
        )


def _names_a_file(path: str) -> bool:
    is_folder = path.endswith(("/", os.sep)) or user_path(path).is_dir()
    return bool(Path(path).suffix) and not is_folder
