"""`metarec models`."""

import click

from metarec.cli.options import Several, subcommand
from metarec.cli.terminal import print_json, print_notices, print_table
from metarec.models import catalogue


@subcommand("models", example="metarec models --only ets arima\nmetarec models --families")
@click.option("--only", cls=Several, metavar="FAMILY...", help="List only these families.")
@click.option("--families", "by_family", is_flag=True, help="List the families instead.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(only: tuple[str, ...], by_family: bool, as_json: bool) -> None:
    """List the candidates. Any name here can be given to `forecast --model`."""
    families = [
        catalogue.family_named(name) for name in dict.fromkeys(only)
    ] or catalogue.families()
    rows: list[dict[str, object]]
    if by_family:
        shown = ["name", "tier", "candidates", "summary"]
        rows = [
            {
                "name": family.name,
                "tier": family.tier,
                "candidates": len(family.candidates),
                "usual": family.usual,
                "summary": family.summary,
            }
            for family in families
        ]
    else:
        shown = ["family", "tier", "name", "title"]
        rows = [
            {
                "name": candidate.name,
                "family": family.name,
                "tier": family.tier,
                "title": candidate.title,
                "parameters": dict(candidate.parameters),
                "representation": candidate.representation.name,
            }
            for family in families
            for candidate in family.candidates
        ]
    if as_json:
        print_json(rows)
    else:
        print_table(shown, ([row[column] for column in shown] for row in rows))

    lacking = [family for family in families if not catalogue.is_installed(family)]
    print_notices(
        f"Install the '{extra}' extra to run "
        f"{' and '.join(family.name for family in lacking if family.extra == extra)}."
        for extra in dict.fromkeys(family.extra for family in lacking)
    )
