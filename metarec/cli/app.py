"""The list of commands, and what becomes of their errors."""

import atexit
import gc
import os
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING, NoReturn

import click

from metarec.cli.terminal import standard_streams
from metarec.errors import MetarecError
from metarec.io.text import safe_text
from metarec.notices import Notice, for_command
from metarec.runtime.signals import Terminated, clean_termination

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

COMMANDS = {
    "recommend": "Rank the models for each series.",
    "forecast": "Forecast with the recommended models.",
    "backtest": "Measure errors and coverage on your own data.",
    "score": "Compare a saved forecast with newer actual values.",
    "report": "Write one HTML page for people.",
    "inspect": "Show how a file was read.",
    "models": "List the candidates.",
    "features": "Compute all meta-features, one row per series.",
    "build-db": "Build or extend a meta-database.",
    "db-info": "Describe a meta-database.",
    "train": "Train a recommender.",
    "tune": "Search for a better forecast within a time budget.",
    "evaluate": "Cross-validate the learners and baselines.",
}
"""`build-db` is the object `command` in the module `metarec.cli.build_db`, and so on."""
UNUSABLE_INPUT, FAILED, SIGNALLED = 2, 1, 128
OBJECTS_PER_COLLECTION = 50_000
OUT_OF_MEMORY = Notice("out_of_memory", "out of memory. Use fewer series or fewer {--jobs}.")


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

    def shell_complete(self, ctx: click.Context, incomplete: str) -> "list[CompletionItem]":
        from click.shell_completion import CompletionItem

        names = [name for name in COMMANDS if name.startswith(incomplete)]
        options = click.Command.shell_complete(self, ctx, incomplete)
        return [CompletionItem(name, help=COMMANDS[name]) for name in names] + options

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["debug"] = "--debug" in args  # before the command's name or after it
        return super().parse_args(ctx, args)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, words = super().resolve_command(ctx, args)
        if command is not None and not ctx.resilient_parsing:
            _refuse_repeats(command, words)
        return name, command, words

    def invoke(self, ctx: click.Context) -> None:
        # Here, as click would take an EOFError for an interrupt and keep a broken pipe silent.
        with _reported(ctx.meta["debug"]):
            super().invoke(ctx)
            sys.stdout.flush()


def _refuse_repeats(command: click.Command, words: list[str]) -> None:
    """Of an option that takes one value, click would keep the last and drop the others."""
    parser = command.make_parser(click.Context(command, resilient_parsing=True))
    _, _, given = parser.parse_args(list(words))
    for option, count in Counter(given).items():
        is_switch = getattr(option, "is_flag", False) and not option.secondary_opts
        if count > 1 and not option.multiple and not is_switch:
            raise MetarecError(
                "repeated_option",
                "{flag} is given {count} times, and only one can count. Give it once.",
                flag=" or ".join([*option.opts, *option.secondary_opts]),
                count=count,
            )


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
    """Run a command, and exit with 0 if done, 2 for unusable input or options, and 1 otherwise.

    After SIGTERM or SIGHUP the status is the shell's usual 128 plus the signal's number.
    """
    # The collector's passes over the imported libraries would take a tenth of a short command.
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)
    # Once numpy is loaded, each of its idle threads would spin for a tenth of a second.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")  # a power of two, in cycles
    with clean_termination(), standard_streams(), _reported(debug=False):
        app.main(arguments, prog_name="metarec")


@contextmanager
def _reported(debug: bool) -> Iterator[None]:
    try:
        yield
    except (click.ClickException, click.exceptions.Exit):
        raise
    except (Exception, KeyboardInterrupt, Terminated) as error:
        _fail(error, debug)


def _fail(error: BaseException, debug: bool) -> NoReturn:
    if debug:
        import traceback

        trace = "".join(traceback.format_exception(error))
        click.echo(safe_text(trace, keep_lines=True), err=True)
    status = FAILED
    if isinstance(error, MetarecError):
        message, status = f"Error: {for_command(error.notice)}", UNUSABLE_INPUT
    elif isinstance(error, Terminated):
        message, status = f"Error: stopped by {error.signal.name}.", SIGNALLED + error.signal
    elif isinstance(error, KeyboardInterrupt | click.Abort):
        message = "Interrupted."
    elif isinstance(error, MemoryError):
        message = f"Error: {for_command(OUT_OF_MEMORY)}"
    else:
        message = f"Error: {type(error).__name__}: {error}\nRun again with --debug to see where."
    click.echo(safe_text(message, keep_lines=True), err=True)
    sys.exit(status)
