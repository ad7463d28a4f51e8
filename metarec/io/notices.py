"""Notices in few words: many series with one cause make one line."""

import re
from collections.abc import Iterable, Sequence

LONGEST_NAME = 60
PARTICULARS = re.compile(r"[-+]?\d[\d.,:eT+-]*")
"""Counts, values and dates. Notices that differ only in these have one cause."""


def group_notices(notices: Iterable[tuple[str, Sequence[str]]]) -> list[str]:
    """One line for each cause, from the id and the notices of every series."""
    causes: dict[str, dict[str, str]] = {}
    total = 0
    for name, own in notices:
        total += 1
        for notice in own:
            causes.setdefault(PARTICULARS.sub("#", notice), {}).setdefault(name, notice)
            if total == 1:  # a lone series keeps every notice, however alike
                causes.setdefault("", {})[notice] = notice
    lone = causes.pop("", {})
    if total == 1:
        return list(lone)
    lines = []
    for members in causes.values():
        name, notice = next(iter(members.items()))
        if len(members) == 1:
            who = listing([name])
        elif len(set(members.values())) > 1:
            who = f"{len(members):,} of {total:,} series, such as {listing([name])}"
        elif len(members) == total:
            who = f"All {total:,} series"
        else:
            who = f"{len(members):,} of {total:,} series ({listing(list(members))})"
        lines.append(f"{who}: {notice}")
    return lines


def listing(names: Sequence[object], most: int = 3) -> str:
    """The first few names in quotes, and a count of the rest."""
    texts = (str(name) for name in names[:most])
    shown = ", ".join(
        f'"{text}"' if len(text) <= LONGEST_NAME else f'"{text[:LONGEST_NAME]}..."'
        for text in texts
    )
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
