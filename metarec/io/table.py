"""A table on its way from a file or frame to series."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import pandas as pd

from metarec.errors import MetarecError
from metarec.notices import Notice, as_notice, listing


@dataclass(frozen=True)
class Log:
    """What the stages of one reading have to tell the user."""

    notices: list[str] = field(default_factory=list)
    """Guesses and repairs, which every command shows."""
    reading: list[str] = field(default_factory=list)
    """Plain facts, which only `inspect` shows."""


@dataclass(frozen=True, eq=False)
class Table:
    """Columns under distinct names. Each holds text still to be parsed, or typed values."""

    frame: pd.DataFrame
    typed: bool = False
    """From a frame or Parquet, whose integers are meant as integers."""
    frequency: str | None = None
    """Where the source states it."""
    time: str | None = None
    """Where the source marks it, as a pandas index does."""
    ids: tuple[str, ...] = ()
    target: str | None = None
    """Set once a table has been turned into long form, which settles all three roles."""
    decimal: str | None = None
    """The decimal mark that the source shows beyond doubt."""
    semicolons: bool = False
    from_sheet: bool = False
    from_text: bool = False
    """From a file whose bytes had to be decoded."""


def in_column(name: str, notices: Iterable[str]) -> list[Notice]:
    return [as_notice(one).within('Column "{column}": {notice}', column=name) for one in notices]


def distinct_names(labels: Iterable[object]) -> list[str]:
    """Column names without stray spaces. Blank and repeated ones get their column's number."""
    names: dict[str, None] = {}
    for number, label in enumerate(labels, 1):
        parts = label if isinstance(label, tuple) else (label,)
        name = " ".join(" ".join(str(part) for part in parts if part is not None).split())
        name = name or f"column {number}"
        while name in names:
            name = f"{name} ({number})"
        names[name] = None
    return list(names)


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """A name as it is compared: in lower case, with single spaces between its words."""
    return " ".join(re.split(r"[\s_]+", name.casefold())).strip()


def find_column(names: Sequence[str], wanted: object, flag: str, what: str = "column") -> str:
    """The column with this name, in any letter case, or else with this number from 1.

    `flag` is the option that asked for it, such as "target", with or without its dashes.
    """
    text = str(wanted)
    if text in names:
        return text
    for name in names:
        if plain(name) == plain(text):
            return name
    if text.isdecimal() and len(text) < 10 and 1 <= int(text) <= len(names):
        return names[int(text) - 1]
    way_out = "Give the name or number of one of {known}." if names else "Leave it out."
    raise MetarecError(
        "no_such_column",
        'there is no {what} "{name}" for {--' + flag.lstrip("-") + "}. " + way_out,
        what=what,
        name=text,
        known=listing(names, 12),
    )
