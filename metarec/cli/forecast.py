"""`metarec forecast`."""

import os
from functools import partial
from pathlib import Path
from typing import Any

import click

from metarec.cli.options import (
    blending_options,
    bounds_option,
    choices_option,
    choosing_options,
    fit_option,
    guest_options,
    knowledge_options,
    level_option,
    only_option,
    reading_options,
    spreading_options,
    subcommand,
    totals_options,
)
from metarec.cli.outputs import (
    check_plot,
    check_table,
    check_tables,
    effects_option,
    give_forecast,
    give_notices,
    notices_option,
    plot_option,
    save_plot,
    write_table,
)
from metarec.cli.progress import show_progress
from metarec.cli.terminal import print_text
from metarec.errors import MetarecError
from metarec.io.results import with_keys
from metarec.notices import counted, for_command
from metarec.online.calls import options_of, read
from metarec.online.frames import effects_frame, forecast_all, weights_frame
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
@click.option("--model", metavar="NAME", help="Use this model. `metarec models` lists them.")
@blending_options
@choices_option
@guest_options
@totals_options
@click.option(
    "--output", metavar="FILE", help="A .csv, .parquet, .json or .xlsx file, or a folder."
)
@click.option("--weights", metavar="FILE", help="Write each series' blend: its models and weights.")
@effects_option
@notices_option
@plot_option
@spreading_options
def command(
    file: str,
    output: str | None,
    weights: str | None,
    effects: str | None,
    notices: str | None,
    plot: str | None,
    **given: Any,
) -> None:
    """Forecast with the recommended models, with intervals.

    FILE may be a folder of Parquet files, each holding whole series. --output is then a folder too.
    """
    if user_path(file).is_dir():
        if weights or effects or plot:
            template = (
                "{--weights}, {--effects} and {--plot} take a single file. "
                "Leave them out for a folder."
            )
            raise MetarecError("not_for_folders", template)
        _forecast_folder(file, output, notices, given)
        return
    check_tables(output=output, weights=weights, effects=effects, notices=notices)
    check_plot(plot)
    with show_progress() as progress:
        options = options_of(given | {"progress": progress})
        dataset = read(file, options)
        table = effects_frame(dataset, options) if effects else None
        frame, answers, dataset = forecast_all(dataset, options, partial(check_table, output))
    give_notices(heard := frame.attrs.pop("notices"), notices, dataset)
    save_plot(plot, frame, dataset)
    if weights:
        write_table(with_keys(weights_frame(dataset, answers), dataset), weights)
    if effects and table is not None:
        write_table(with_keys(table, dataset), effects)
    give_forecast(frame, dataset, heard, output)


def _forecast_folder(
    folder: str, output: str | None, notices: str | None, given: dict[str, Any]
) -> None:
    from metarec.online.folder import run_folder

    if not output or _names_a_file(output):
        template = "{folder} is a folder, so its forecasts are too. Give {--output:forecasts/}."
        raise MetarecError("bad_output_folder", template, folder=folder)
    check_table(notices)
    if notices and any(_is_within(notices, one) for one in (folder, output)):
        template = "{--notices} would be taken for a file of its folder. Write it somewhere else."
        raise MetarecError("bad_output_folder", template)
    with show_progress() as progress:
        options = options_of(given | {"progress": progress})
        result = run_folder(folder, output, options, for_command, by_series=bool(notices))
    give_notices(result.notices, notices)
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


def _is_within(path: str, folder: str) -> bool:
    return user_path(path).resolve().is_relative_to(user_path(folder).resolve())
