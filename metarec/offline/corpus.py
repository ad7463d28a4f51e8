"""Files and folders as collections: one for each file."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from os import PathLike
from pathlib import Path

import numpy as np

from metadb.manifest import is_database
from metarec.errors import MetarecError
from metarec.io.covariates import with_covariates
from metarec.io.dataset import align
from metarec.io.read import load
from metarec.io.read_options import ReadOptions
from metarec.notices import Notice, as_notice
from metarec.offline.catalog import CatalogEntry, descriptions
from metarec.offline.collection import Collection, Entry
from metarec.runtime.paths import user_path
from metarec.series.covariates import steps_ahead
from metarec.series.series import Series

SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".xlsb", ".ods", ".parquet"),
    *(".json", ".jsonl", ".tsf", ".gz", ".bz2", ".xz", ".zip"),
)
"""What is read from a folder. A file that is named outright may be called anything."""

Notify = Callable[[Notice], None]
SKIPPED = "skipped_file"
"""The code of the notice."""


def collections_in(
    paths: Iterable[str | PathLike[str]],
    reading: ReadOptions | None = None,
    joint: bool = False,
    notify: Notify = lambda notice: None,
    holidays: str | None = None,
) -> list[Collection]:
    """A collection for each file, named by its stem. Files are read only when they are loaded.

    `notify` hears of guesses made in reading, and of files in a folder that had to be skipped.
    """
    describe = cache(descriptions)
    named: dict[Path, bool] = {}
    for path in map(user_path, paths):
        if is_database(path):
            raise MetarecError(
                "database_as_data",
                "{path} is a meta-database, not a folder of series. "
                "To extend it, give it as {--output}.",
                path=path,
            )
        if path.is_dir():
            inside = [f for f in _files_in(path.resolve()) if describe(f.parent).get(f, True)]
            if not inside:
                raise MetarecError(
                    "no_files",
                    "{path} holds no data files. Give a folder with {known:join} files.",
                    path=path,
                    known=SUFFIXES,
                )
            named = dict.fromkeys(inside, False) | named
        elif not path.exists():
            raise MetarecError(
                "no_file", "{path}: there is no such file or folder. Check the path.", path=path
            )
        else:
            named[path.parent.resolve() / path.name] = True

    def entries(path: Path) -> list[Entry]:
        description = describe(path.parent).get(path) or CatalogEntry()
        try:
            series = _read(path, description, reading, joint, holidays, notify)
            return description.entries(path, series)
        except MetarecError as error:
            if named[path] or len(named) == 1:
                raise
            notify(Notice(SKIPPED, "Skipped {cause}", cause=error.notice))
            return []

    names = _names(sorted(named))
    return [Collection(name, partial(entries, path), joint) for path, name in names.items()]


def collection_of(
    name: str,
    data: object,
    reading: ReadOptions | None,
    joint: bool,
    notify: Notify,
    holidays: str | None = None,
) -> Collection:
    """A collection of whatever else the reader takes: a frame, an array or standard input."""
    series = _read(data, CatalogEntry(), reading, joint, holidays, notify)
    return Collection.of(name, series, joint=joint)


def _read(
    data: object,
    description: CatalogEntry,
    reading: ReadOptions | None,
    joint: bool,
    holidays: str | None,
    notify: Notify,
) -> tuple[Series, ...]:
    reading = reading or ReadOptions()
    listed = (*description.known, *description.past)
    if (description.own_columns or listed) and reading.target is None:
        reading = replace(reading, target="y")
    dataset = load(data, replace(reading, exog=reading.exog or listed))
    for notice in map(as_notice, dataset.notices):
        notify(
            notice.within("{file}: {notice}", file=data.name) if isinstance(data, Path) else notice
        )
    dataset = with_covariates(
        align(dataset) if joint else dataset, reading.exog or listed, holidays
    )
    return tuple(_known_throughout(one, description.known) for one in dataset.series)


def _known_throughout(series: Series, names: Sequence[str]) -> Series:
    """A covariate that has any future was known in advance at every cut-off, for any horizon."""
    covariates = tuple(
        replace(one, values=np.pad(one.values, (0, len(series)), constant_values=np.nan))
        if one.name in names or steps_ahead(series, one)
        else one
        for one in series.covariates
    )
    return replace(series, covariates=covariates)


def _files_in(folder: Path) -> Iterator[Path]:
    """Data files at any depth, but none from a database that lies among them."""
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")):
            continue
        if path.is_dir():
            if not path.is_symlink() and not is_database(path):
                yield from _files_in(path)
        elif path.suffix.lower() in SUFFIXES:
            yield path


def _names(paths: list[Path]) -> dict[Path, str]:
    """Each file's stem, or as much of its path as tells it from the others."""
    names = {path: path.stem for path in paths}
    for depth in range(1, max((len(path.parts) for path in paths), default=0) + 1):
        count = Counter(names.values())
        names |= {p: "/".join(p.parts[-depth:]) for p, name in names.items() if count[name] > 1}
    return names
