"""metarec inspect: how a file was read."""

from collections.abc import Sequence
from typing import Any

import click
import numpy as np

from metarec.cli.options import exog_option, reading_options, subcommand
from metarec.cli.outputs import check_table, give_notices, notices_option
from metarec.cli.terminal import print_json, print_table, print_text
from metarec.io.covariates import with_covariates
from metarec.io.dataset import align
from metarec.io.grid.axis import show_stamp
from metarec.io.read import load
from metarec.io.read_options import ReadOptions
from metarec.io.text import safe_text
from metarec.notices import counted, for_command, group_notices
from metarec.series.seasons import seasons_of
from metarec.series.series import Series

SHOWN = 40
"""Series in the table for people. --json has them all."""


@subcommand("inspect", example='metarec inspect sales.xlsx --sheet 2024 --target "Units sold"')
@click.argument("file")
@reading_options
@exog_option
@notices_option
@click.option("--json", "as_json", is_flag=True, help="One object for each series.")
def command(
    file: str,
    reading: dict[str, Any],
    season: Any,
    joint: bool,
    exog: Any,
    notices: str | None,
    as_json: bool,
) -> None:
    """Show how FILE was read: its series, and what was skipped, guessed and repaired."""
    check_table(notices)
    dataset = load(file, ReadOptions(**reading, season=season, exog=exog))
    series = with_covariates(align(dataset) if joint else dataset, exog, holidays=None).series
    heard = [*dataset.notices, *group_notices((one.id, one.notices) for one in series)]
    if as_json:
        give_notices(heard, notices, dataset, shown=False)
        print_json([_facts(one) | {"notices": [*dataset.notices, *one.notices]} for one in series])
        return

    for line in dataset.reading:
        print_text(safe_text(for_command(line)))
    ahead = _steps_ahead(series)
    for name, steps in ahead.items():
        known = f"known for up to {counted(steps, 'step')} ahead" if steps else "with no future"
        print_text(safe_text(f'Covariate: "{name}", {known}'))
    if others := [name for name in dataset.other_columns if name not in ahead]:
        print_text(safe_text(f"Other columns: {', '.join(others)}"))
    print_text()
    header = ["series", "values", "gaps", "first", "value", "last", "value", "frequency", "seasons"]
    rows = []
    for one in series[:SHOWN]:
        name, observed, *ends, frequency, seasons = _facts(one).values()
        gaps = int(np.isnan(one.values).sum())
        rows.append([name, observed, gaps, *ends, frequency, " ".join(map(str, seasons)) or None])
    print_table(header, rows)
    if len(series) > SHOWN:
        print_text(f"... and {len(series) - SHOWN:,} more. Pass --series NAME, or --json for all.")
    give_notices(heard, notices, dataset)


def _steps_ahead(everyone: Sequence[Series]) -> dict[str, int]:
    """How far each covariate runs past the series, at the most."""
    ahead = dict[str, int]()
    for series in everyone:
        for one in series.covariates:
            ahead[one.name] = max(ahead.get(one.name, 0), len(one.values) - len(series))
    return ahead


def _facts(series: Series) -> dict[str, Any]:
    present = np.flatnonzero(~np.isnan(series.values))
    facts: dict[str, Any] = {"id": series.id, "observed": len(present)}
    for end, position in (("first", int(present[0])), ("last", int(present[-1]))):
        stamp = series.calendar.stamps(position, position + 1)[0]
        facts[f"{end}_date"] = int(stamp) if series.calendar.start is None else show_stamp(stamp)
        facts[f"{end}_value"] = float(series.values[position])
    return facts | {"frequency": series.calendar.frequency, "seasons": list(seasons_of(series))}
