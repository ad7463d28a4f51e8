"""`metarec recommend`."""

from collections.abc import Collection, Sequence
from typing import Any

import click

from metarec.cli.options import (
    choices_option,
    choosing_options,
    fit_option,
    guest_options,
    knowledge_options,
    only_option,
    reading_options,
    spreading_options,
    subcommand,
)
from metarec.cli.outputs import (
    check_tables,
    effects_option,
    give_notices,
    notices_option,
    write_table,
)
from metarec.cli.progress import show_progress
from metarec.cli.terminal import print_json, print_table, print_text
from metarec.engine.options import Options
from metarec.io.grid.axis import show_stamp
from metarec.io.results import with_keys
from metarec.io.text import safe_text
from metarec.notices import for_command
from metarec.online.calls import options_of, read
from metarec.online.frames import effects_frame
from metarec.online.recommend import Choice, choices_frame, choose

TOP = 5


@subcommand("recommend", example="metarec recommend sales.csv --horizon 12 --top 3")
@click.argument("file")
@reading_options
@choosing_options
@only_option
@knowledge_options
@fit_option
@guest_options
@choices_option
@click.option(
    "--top",
    type=click.IntRange(1),
    metavar="N",
    help=f"List the best N models.  [default: the best of {TOP} families, or 1 for many series]",
)
@click.option("--per-window", is_flag=True, help="Choose afresh at each successive cut-off.")
@click.option("--explain", is_flag=True, help="Say why, in a few sentences for each choice.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--output", metavar="FILE", help="Write each series' choice, for --choices later.")
@effects_option
@notices_option
@spreading_options
def command(
    file: str,
    top: int | None,
    per_window: bool,
    explain: bool,
    as_json: bool,
    output: str | None,
    effects: str | None,
    notices: str | None,
    **given: Any,
) -> None:
    """Rank the models for each series. A predicted loss of 1 is that of the median model."""
    check_tables(output=output, effects=effects, notices=notices)
    with show_progress() as progress:
        options = options_of(given | {"progress": progress})
        dataset = read(file, options)
        options = options.among(dataset.series)
        is_one = not per_window and (options.joint or len(dataset.series) == 1)
        by_family = is_one and not as_json and top is None
        top = top or (TOP if is_one or as_json else 1)
        table = effects_frame(dataset, options) if effects else None
        ways = per_window, explain, by_family, is_one or as_json
        choices, heard = choose(dataset, options, top, *ways)
    give_notices(heard, notices, dataset)
    if effects and table is not None:
        write_table(with_keys(table, dataset), effects)
    if output:
        write_table(with_keys(choices_frame(choices, options), dataset), output)
    if as_json:
        print_json([_as_json(choice, options, dataset.notices) for choice in choices])
        return
    if is_one:
        _print_ranking(choices[0], options, by_family)
    elif not output:
        header = ["id", "end", "horizon", "rank", "model", "family", "predicted_loss"]
        rows = (
            (one.id, _end(one), one.cutoff.horizon, *row, *_keys(one, header).values())
            for one in choices
            for row in _rows(one, options)
        )
        print_table([*header, *_keys(choices[0], header)], rows)
    for choice in choices if explain else ():
        heading = "" if is_one else f"{safe_text(choice.id)}, after {_end(choice)}:\n"
        print_text(f"\n{heading}{choice.explanation}")


def _print_ranking(choice: Choice, options: Options, by_family: bool) -> None:
    print_text(f"{choice.id}: {choice.cutoff.horizon} steps after {_end(choice)}\n")
    best, candidates = min(choice.losses.values()), map(options.candidate, choice.losses)
    notes = zip(choice.losses.values(), candidates, _rows(choice, options), strict=True)
    print_table(
        ["rank", "model", "family", "predicted_loss", "behind", "title"],
        [(*row, f"{loss / best - 1:+.1%}", one.title) for loss, one, row in notes],
    )
    if by_family and choice.ranks[-1] > len(choice.ranks):
        print_text("\nOnly the best of each family is shown. --top N lists the best N models.")
    if choice.foundation and not options.foundation:
        print_text(f"\n{for_command(choice.foundation.sentence)}")


def _end(choice: Choice) -> str:
    return show_stamp(choice.cutoff.stamp)


def _keys(choice: Choice, taken: Collection[str]) -> dict[str, object]:
    (series, *others) = choice.cutoff.columns
    return {"id_" * (name in taken) + name: value for name, value in series.keys if not others}


def _rows(choice: Choice, options: Options, digits: int = 3) -> list[tuple[int, str, str, float]]:
    ranked = zip(
        choice.ranks, map(options.candidate, choice.losses), choice.losses.values(), strict=True
    )
    return [(rank, one.name, one.family, round(loss, digits)) for rank, one, loss in ranked]


def _as_json(choice: Choice, options: Options, notices: Sequence[str]) -> dict[str, Any]:
    ranking = [
        {
            "model": model,
            "family": family,
            "predicted_loss": loss,
            "title": options.candidate(at).title,
        }
        for at, (_, model, family, loss) in zip(
            choice.losses, _rows(choice, options, 6), strict=True
        )
    ]
    dated = choice.cutoff.columns[0].calendar.start is not None
    answer = {
        "id": choice.id,
        "end": _end(choice) if dated else int(choice.cutoff.stamp),
        "horizon": choice.cutoff.horizon,
        "model": ranking[0]["model"],
        "family": ranking[0]["family"],
        "ranking": ranking,
        "foundation": choice.foundation and vars(choice.foundation),
        "notices": [*notices, *choice.notices],
    } | ({"explanation": choice.explanation} if choice.explanation else {})
    return answer | _keys(choice, [*answer, "explanation"])
