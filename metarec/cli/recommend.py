"""`metarec recommend`."""

from collections.abc import Sequence
from typing import Any

import click

from metarec.cli.options import (
    choosing_options,
    only_option,
    reading_options,
    spreading_options,
    subcommand,
)
from metarec.cli.progress import show_progress
from metarec.cli.terminal import print_json, print_notices, print_table, print_text
from metarec.io.dataset import Dataset
from metarec.io.grid.axis import show_stamp
from metarec.io.options import ReadOptions
from metarec.io.text import safe_text
from metarec.online.recommend import Choice, choose
from metarec.online.request import Request
from metarec.online.work import Spread, read

TOP = 5


@subcommand("recommend", example="metarec recommend sales.csv --horizon 12 --top 3")
@click.argument("file")
@reading_options
@choosing_options
@only_option
@click.option(
    "--top",
    type=click.IntRange(1),
    metavar="N",
    help=f"Models to list.  [default: {TOP}, or 1 in a table of many series]",
)
@click.option("--per-window", is_flag=True, help="Choose afresh at each successive cut-off.")
@click.option("--explain", is_flag=True, help="Say why, in a few sentences for each choice.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@spreading_options
def command(
    file: str,
    reading: ReadOptions,
    top: int | None,
    per_window: bool,
    explain: bool,
    as_json: bool,
    jobs: int | None,
    scheduler: str | None,
    **choosing: Any,
) -> None:
    """Rank the models for each series. A predicted loss of 1 is that of a middling model."""
    request = Request.of(**choosing)
    dataset = read(file, reading, request.joint)
    alone = not per_window and (request.joint or len(dataset.series) == 1)
    top = top or (TOP if alone or as_json else 1)
    with show_progress() as progress:
        spread = Spread(jobs, scheduler, progress)
        choices, notices = choose(dataset, request, spread, top, per_window)
        reasons = _explained(choices, dataset, request, spread) if explain else []
    print_notices(notices)
    if as_json:
        answers = [_as_json(choice, request, dataset.notices) for choice in choices]
        for answer, reason in zip(answers, reasons, strict=False):
            answer["explanation"] = reason
        print_json(answers)
        return
    if alone:
        choice = choices[0]
        print_text(f"{choice.id}: {choice.horizon} steps after {show_stamp(choice.end)}\n")
        print_table(["rank", "model", "family", "predicted_loss"], _rows(choice, request))
    else:
        header = ["id", "end", "horizon", "rank", "model", "family", "predicted_loss"]
        starts = ((c.id, show_stamp(c.end), c.horizon) for c in choices)
        pairs = zip(starts, choices, strict=True)
        print_table(header, ((*start, *row) for start, c in pairs for row in _rows(c, request)))
    for choice, reason in zip(choices, reasons, strict=False):
        heading = "" if alone else f"{safe_text(choice.id)}, after {show_stamp(choice.end)}:\n"
        print_text(f"\n{heading}{reason}")


def _explained(
    choices: Sequence[Choice], dataset: Dataset, request: Request, spread: Spread
) -> list[str]:
    from metarec.online.explain import explain_choices

    return explain_choices(choices, dataset.series, request, spread)


def _rows(choice: Choice, request: Request) -> list[tuple[int, str, str, float]]:
    ranked = zip(map(request.candidate, choice.columns), choice.losses, strict=True)
    return [(at, c.name, c.family, round(loss, 3)) for at, (c, loss) in enumerate(ranked, 1)]


def _as_json(choice: Choice, request: Request, notices: Sequence[str]) -> dict[str, Any]:
    ranking = [
        {"model": candidate.name, "family": candidate.family, "predicted_loss": round(loss, 6)}
        for candidate, loss in zip(
            map(request.candidate, choice.columns), choice.losses, strict=True
        )
    ]
    dated = choice.cut.series.calendar.start is not None
    return {
        "id": choice.id,
        "end": show_stamp(choice.end) if dated else int(choice.end),
        "horizon": choice.horizon,
        "model": ranking[0]["model"],
        "family": ranking[0]["family"],
        "ranking": ranking,
        "notices": [*notices, *choice.notices],
    }
