"""The list of commands, and what becomes of their errors."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

import click

from metarec.errors import MetarecError
from metarec.io.text import safe_text
from metarec.notices import for_command

COMMANDS = {
    "recommend": "Rank the models for each series.",
    "forecast": "Forecast with the recommended models.",
    "backtest": "Measure errors and coverage on your own data.",
    "report": "Write one HTML page for people.",
    "inspect": "Show how a file was read.",
    "models": "List the candidates.",
    "features": "Compute all meta-features, one row per series.",
    "build-db": "Build or extend a meta-database.",
    "db-info": "Describe a meta-database.",
    "train": "Train a recommender.",
    "tune": "Search for a better forecast within a time budget, with drivers.",
    "evaluate": "Cross-validate the learners and baselines.",
}
"""`build-db` is the object `command` in the module `metarec.cli.build_db`, and so on."""
UNUSABLE_INPUT, FAILED = 2, 1


class Commands(click.Group):
    """Lists the commands without importing any."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"metarec.cli.{cmd_name.replace('-', '_')}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(
    cls=Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="\b\nExample:\n  metarec forecast sales.csv --horizon 12 --output forecast.xlsx",
)
@click.version_option(package_name="metarec", message="metarec %(version)s")
@click.option("--debug", is_flag=True, expose_value=False, help="Show the traceback of an error.")
def app() -> None:
    """Tells you which forecasting model suits a time series, without trying them all."""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command, and exit with 0 if done, 2 for unusable input or options, and 1 otherwise."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the terminal cannot show is no error
            stream.reconfigure(errors="backslashreplace")
    try:
        with app.make_context("metarec", words.copy()) as context:
            app.invoke(context)
        sys.stdout.flush()
    except click.exceptions.Exit as stop:
        sys.exit(stop.exit_code)
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except BrokenPipeError:
        # The reader, such as `head`, has enough. Python would complain at its last flush.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (Exception, KeyboardInterrupt) as error:
        _fail(error, debug="--debug" in words)
    sys.exit(0)


def _fail(error: BaseException, debug: bool) -> NoReturn:
    if debug:
        import traceback

        trace = "".join(traceback.format_exception(error))
        click.echo(safe_text(trace, keep_lines=True), err=True)
    if isinstance(error, MetarecError):
        message = f"Error: {for_command(error.notice)}"
    elif isinstance(error, KeyboardInterrupt | click.Abort):
        message = "Interrupted."
    elif isinstance(error, MemoryError):
        message = "Error: out of memory. Use fewer series or fewer --jobs."
    else:
        message = f"Error: {type(error).__name__}: {error}\nRun again with --debug to see where."
    click.echo(safe_text(message, keep_lines=True), err=True)
    sys.exit(UNUSABLE_INPUT if isinstance(error, MetarecError) else FAILED)
