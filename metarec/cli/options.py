"""What the commands share: their class, and the options for reading and for choosing."""

import functools
import os
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from metarec.engine.options import FOUNDATION_PATIENCE, LEVELS, PATIENCE, SIGNS
from metarec.io.limits import check_horizon
from metarec.io.read_options import ABSENT, REPEATS, ReadOptions
from metarec.learners.blend import MEMBERS
from metarec.learners.recommender import LEARNER_NAMES
from metarec.runtime.paths import user_path
from metarec.series.metrics import METRICS

Function = Callable[..., Any]
DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".parquet", ".json", ".gz", ".zip")


class Several(click.Option):
    """An option that takes several values after one flag, as in `--level 80 95`."""

    def __init__(self, *args: Any, **settings: Any) -> None:
        super().__init__(*args, **{**settings, "multiple": True})

    def accepts(self, word: str) -> bool:
        if isinstance(self.type, click.types.FloatParamType | click.types.IntParamType):
            return word.replace(".", "", 1).isdecimal()
        is_file = os.path.isfile(user_path(word))  # noqa: PTH113 (Path's fails on a long word)
        return not word.startswith("-") and not (is_file or word.lower().endswith(DATA_SUFFIXES))


class Command(click.Command):
    """A command with an example, `--debug`, and options that take several values."""

    def __init__(self, *args: Any, example: str, **settings: Any) -> None:
        lines = "\n".join(f"  {line.strip()}" for line in example.strip().splitlines())
        super().__init__(*args, **{**settings, "epilog": f"\b\nExample:\n{lines}"})
        text = "Show the traceback of an error."
        self.params.append(click.Option(["--debug"], is_flag=True, expose_value=False, help=text))
        for one in self.params:
            if isinstance(one, click.Argument) or one.metavar in ("FILE", "DIR"):
                one.type = click.Path(readable=False)  # checks nothing, but the shell completes it

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Repeat the flag before each further value, which is the form that click knows."""
        flags = {flag: one for one in self.params if isinstance(one, Several) for flag in one.opts}
        words: list[str] = []
        flag = ""
        for word in args:
            if flag and words[-1] != flag and flags[flag].accepts(word):
                words.append(flag)
            elif not flag or words[-1] != flag:
                flag = word.partition("=")[0] if word.partition("=")[0] in flags else ""
            words.append(word)
        return super().parse_args(ctx, words)


def subcommand(name: str, example: str) -> Callable[[Function], click.Command]:
    """Use in place of `click.command`."""
    return click.command(name, cls=Command, example=example)


def _stacked(*options: Callable[[Function], Function]) -> Callable[[Function], Function]:
    return lambda function: functools.reduce(lambda f, add: add(f), reversed(options), function)


_reading_flags = _stacked(
    click.option(
        "--time", metavar="COLUMN", help="The column of dates: a name, or a number from 1."
    ),
    click.option("--target", metavar="COLUMN", multiple=True, help="A column of values."),
    click.option(
        "--id", metavar="COLUMN", multiple=True, help="A column that names the series, or none."
    ),
    click.option("--series", metavar="NAME", multiple=True, help="Keep only this series."),
    click.option(
        "--sheet",
        metavar="NAME",
        multiple=True,
        callback=lambda context, parameter, names: names[0] if len(names) == 1 else names,
        help="A sheet of a workbook, or a file in a zip. Several are joined.",
    ),
    click.option("--freq", metavar="ALIAS", help="The time step: YS, QS, MS, W, D, B, h, 15min..."),
    click.option(
        "--season", cls=Several, type=int, metavar="N...", help="Steps in a cycle; 1 for none."
    ),
    click.option("--dayfirst/--monthfirst", default=None, help="How to read 01/02/2024."),
    click.option("--repeats", type=click.Choice(REPEATS), help="How to combine rows in one step."),
    click.option("--absent", type=click.Choice(ABSENT), help="What a step without a row means."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option("--encoding", metavar="NAME", help="The text encoding, such as cp1251."),
    click.option("--timezone", metavar="ZONE", help="The dates' zone, such as Europe/Paris."),
    click.option("--joint", is_flag=True, help="Treat the series as one multivariate data set."),
)


def reading_options(function: Function) -> Function:
    """The command receives `season`, `joint`, and the other options for reading as `reading`."""

    @functools.wraps(function)
    def gather(**given: Any) -> Any:
        own = (field.name for field in fields(ReadOptions) if field.name != "exog")
        values = {name: given.pop(name, ()) for name in own}
        stated = {name: value for name, value in values.items() if value not in ((), None)}
        return function(season=stated.pop("season", None), reading=stated, **given)

    return _reading_flags(gather)


def _horizon(context: click.Context, parameter: click.Parameter, value: int | None) -> int | None:
    check_horizon(value)
    return value


choosing_options = _stacked(
    click.option(
        "--horizon",
        type=int,
        metavar="STEPS",
        callback=_horizon,
        help="How far ahead.  [default: by the frequency]",
    ),
    click.option(
        "--metric",
        type=click.Choice(METRICS, case_sensitive=False),
        default="mase",
        show_default=True,
        help="The error to keep low.",
    ),
    click.option(
        "--learner",
        type=click.Choice(LEARNER_NAMES),
        default="auto",
        show_default=True,
        help="The meta-learner that ranks the models.",
    ),
    click.option("--recommender", metavar="DIR", help="A trained recommender.  [default: shipped]"),
)
"""The command receives `horizon`, `metric`, `learner` and `recommender`."""

level_option = click.option(
    "--level",
    cls=Several,
    type=click.FloatRange(0, 100, min_open=True, max_open=True),
    default=LEVELS,
    show_default=True,
    metavar="PERCENT...",
    help="The coverage of the intervals.",
)

only_option = click.option(
    "--only",
    cls=Several,
    metavar="FAMILY...",
    callback=lambda context, parameter, families: families or None,
    help="Choose among these families only.",
)

guest_options = _stacked(
    click.option("--alone", is_flag=True, help="Use no other series of the file."),
    click.option(
        "--foundation",
        is_flag=True,
        help="Download a foundation model, and let it join where it is worth its time.",
    ),
    click.option(
        "--foundation-model",
        metavar="NAME",
        help="A hub name or a folder, to run in place of Chronos-2.",
    ),
)

choices_option = click.option(
    "--choices", metavar="FILE", help="The models of an earlier `recommend --output`."
)

totals_options = _stacked(
    click.option("--cumulative", is_flag=True, help="Give the total from the first step to each."),
    click.option("--reconcile", is_flag=True, help="Add each key's totals, and make all agree."),
)

leaderboard_options = _stacked(
    click.option(
        "--baseline",
        metavar="NAME",
        help="A model, or a column with an existing forecast.  [default: seasonal naive]",
    ),
    click.option("--by", metavar="COLUMN", help="Split the leaderboard by a key column, or step."),
    click.option("--scores", metavar="FILE", help="Write the leaderboard."),
)

blending_options = _stacked(
    click.option(
        "--models",
        type=int,
        metavar="K",
        help=f"Blend up to K models. 1 is the one that `recommend` names.  [default: {MEMBERS}]",
    ),
    click.option(
        "--patience",
        type=float,
        metavar="SECONDS",
        help="Time per series to spend on a slow model for each 1% that it is expected to gain.  "
        f"[default: {PATIENCE}, and {FOUNDATION_PATIENCE:g} for a foundation model]",
    ),
)

spreading_options = _stacked(
    click.option(
        "--jobs", type=int, metavar="N", help="Processes.  [default: all cores, for many series]"
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."),
)

exog_option = click.option(
    "--exog", cls=Several, metavar="COLUMN...", help="Covariates: numbers, flags or categories."
)

covariate_options = _stacked(
    exog_option,
    click.option("--holidays", metavar="COUNTRY", help="Add public holidays: US, GB, DE-BY..."),
)

knowledge_options = _stacked(
    covariate_options,
    click.option("--future", metavar="FILE", help="The covariates' future, as a table of its own."),
    click.option(
        "--direction",
        type=(str, click.Choice(SIGNS)),
        multiple=True,
        metavar="COLUMN up|down",
        help="The only way that this covariate can move the series. Repeatable.",
    ),
    click.option(
        "--ignore",
        nargs=2,
        multiple=True,
        metavar="START END",
        help="Treat a span that will not recur as missing. Repeatable.",
    ),
)


def _bounds(
    context: click.Context, parameter: click.Parameter, words: tuple[str, ...] | None
) -> list[float | None] | None:
    if not words:
        return None
    return [
        None if word.lower() == "none" else click.FLOAT(word, parameter, context) for word in words
    ]


bounds_option = click.option(
    "--bounds",
    nargs=2,
    metavar="LOW HIGH",
    callback=_bounds,
    help="Keep forecasts and intervals inside these. Either may be none.",
)

fit_option = click.option(
    "--fit",
    type=int,
    metavar="N",
    help="Fit N library models, the best families' defaults first, and rank by their forecasts.",
)
