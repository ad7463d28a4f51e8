"""The optional `catalog.csv` and `overlaps.csv` that describe the files of a folder."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from metarec.errors import MetarecError
from metarec.io.read_options import frequency_alias
from metarec.offline.collection import Entry
from metarec.series.series import Series

CATALOG, OVERLAPS = "catalog.csv", "overlaps.csv"

NO_ALIAS = ("", "other", "subhourly")
"""Kinds of frequency that do not say how long a step is."""


@dataclass(frozen=True)
class CatalogEntry:
    """What a folder's catalogue says about one of its files."""

    frequency: str | None = None
    numbers: dict[str, str] = field(default_factory=dict)
    """Its `season_length` and `horizon`. Words in place of a number point to the file's own column
    of that name, as in "per series"."""
    groups: dict[str, str] = field(default_factory=dict)
    """The groups of those of its series that have near copies."""
    known: tuple[str, ...] = ()
    """Its covariates that are known in advance."""
    past: tuple[str, ...] = ()
    """Its other covariates."""

    @property
    def own_columns(self) -> list[str]:
        return [name for name, text in self.numbers.items() if text and _whole(text) is None]

    def entries(self, path: Path, series: tuple[Series, ...]) -> list[Entry]:
        """The file's series with this knowledge added. Dates and options count for more."""
        own = _per_series(path, self.own_columns)
        found = []
        for one in series:
            numbers = self.numbers | own.get(one.id, {})
            season = _whole(numbers.get("season_length", ""))
            if one.calendar.frequency is None and one.calendar.start is None:
                one = replace(one, calendar=replace(one.calendar, frequency=self.frequency))
            if one.calendar.frequency is None and one.seasons is None and (season or 1) > 1:
                one = replace(one, seasons=(season or 1,))
            found.append(Entry(one, self.groups.get(one.id), _whole(numbers.get("horizon", ""))))
        return found


def descriptions(folder: Path) -> dict[Path, CatalogEntry | None]:
    """What the folder says about its files. The describing files themselves map to None."""
    found: dict[Path, CatalogEntry | None] = {}
    if (catalog := _listing(folder / CATALOG, [])) is not None:
        found[folder / CATALOG] = None
        for row in catalog.to_dict("records"):
            numbers = {name: row.get(name, "") for name in ("season_length", "horizon")}
            frequency = _frequency(row.get("frequency", ""), folder / CATALOG)
            known, past = (
                tuple(filter(None, row.get(f"{sort}_covariates", "").split(";")))
                for sort in ("known", "past")
            )
            found[folder / row["file"]] = CatalogEntry(frequency, numbers, {}, known, past)
    if (overlaps := _listing(folder / OVERLAPS, ["unique_id", "group"])) is not None:
        found[folder / OVERLAPS] = None
        for file, rows in overlaps.groupby("file"):
            names = f"overlaps of {folder.name}: " + rows["group"]
            groups = dict(zip(rows["unique_id"], names, strict=True))
            found[folder / file] = replace(
                found.get(folder / file) or CatalogEntry(), groups=groups
            )
    return found


def _listing(path: Path, needed: list[str]) -> pd.DataFrame | None:
    """None unless it lists files: a shop's `catalog.csv` may well be data."""
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
    except (OSError, ValueError):
        return None
    if "file" not in table:
        return None
    if lacking := [name for name in needed if name not in table]:
        raise MetarecError(
            "bad_catalog",
            "{path} has no column {name:names}. Add it, or remove the file.",
            path=path,
            name=lacking[0],
        )
    return table


def _frequency(text: str, path: Path) -> str | None:
    word = text.strip().lower()
    if word in NO_ALIAS:
        return None
    try:
        return "6MS" if word == "biannually" else frequency_alias(text)
    except MetarecError as error:
        raise MetarecError(error.notice.within("{path}: {notice}", path=path)) from error


def _whole(text: str) -> int | None:
    digits = text.strip().removesuffix(".0")
    return int(digits) if digits.isdecimal() and int(digits) > 0 else None


def _per_series(path: Path, names: list[str]) -> dict[str, dict[str, str]]:
    if not names:
        return {}
    columns = ["unique_id", *names]
    try:
        if path.suffix == ".parquet":
            table = pd.read_parquet(path, columns=columns)
        else:
            table = pd.read_csv(path, usecols=columns, dtype=str)
    except (OSError, ValueError) as error:
        raise MetarecError(
            "bad_catalog",
            "{path}: its catalogue gives no number for {names:join}, and the file lacks the "
            "columns {columns:join}. Add them, or give a number.",
            path=path,
            names=names,
            columns=columns,
        ) from error
    return table.drop_duplicates("unique_id").astype(str).set_index("unique_id").to_dict("index")
