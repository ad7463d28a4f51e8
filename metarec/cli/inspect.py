"""metarec inspect: how a file was read."""

from typing import Any

import click
import numpy as np

from metarec.cli.options import reading_options, subcommand
from metarec.cli.terminal import print_json, print_notices, print_table, print_text
from metarec.io.dataset import align
from metarec.io.grid.axis import show_stamp
from metarec.io.options import ReadOptions
from metarec.io.read import load
from metarec.io.text import safe_text
from metarec.notices import for_command, group_notices
from metarec.series.seasons import seasons_of
from metarec.series.series import Series

SHOWN = 40
"""Series in the table for people. --json has them all."""


@subcommand("inspect", example='metarec inspect sales.xlsx --sheet 2024 --target "Units sold"')
@click.argument("file")
@reading_options
@click.option("--json", "as_json", is_flag=True, help="One object for each series.")
def command(file: str, reading: dict[str, Any], season: Any, joint: bool, as_json: bool) -> None:
    """Show how FILE was read: its series, and what was skipped, guessed and repaired."""
    dataset = load(file, ReadOptions(**reading, season=season))
    series = (align(dataset) if joint else dataset).series
    if as_json:
        print_json([_facts(one) | {"notices": [*dataset.notices, *one.notices]} for one in series])
        return

    for line in dataset.reading:
        print_text(safe_text(for_command(line)))
    if dataset.other_columns:
        print_text(safe_text(f"Other columns: {', '.join(dataset.other_columns)}"))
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
    print_notices([*dataset.notices, *group_notices((one.id, one.notices) for one in series)])


def _facts(series: Series) -> dict[str, Any]:
    present = np.flatnonzero(~np.isnan(series.values))
    facts: dict[str, Any] = {"id": series.id, "observed": len(present)}
    for end, position in (("first", int(present[0])), ("last", int(present[-1]))):
        stamp = series.calendar.stamps(position, position + 1)[0]
        facts[f"{end}_date"] = int(stamp) if series.calendar.start is None else show_stamp(stamp)
        facts[f"{end}_value"] = float(series.values[position])
    return facts | {"frequency": series.calendar.frequency, "seasons": list(seasons_of(series))}
