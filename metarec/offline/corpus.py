"""Files and folders as collections: one for each file."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from os import PathLike
from pathlib import Path

from metadb.manifest import is_database
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset, align
from metarec.io.options import ReadOptions
from metarec.io.read import load
from metarec.notices import Notice, as_notice
from metarec.offline.catalog import CatalogEntry, descriptions
from metarec.offline.collection import Collection, Entry
from metarec.runtime.paths import user_path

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
            return description.entries(
                path, _read(path, description, reading, joint, notify).series
            )
        except MetarecError as error:
            if named[path] or len(named) == 1:
                raise
            notify(Notice(SKIPPED, "Skipped {cause}", cause=error.notice))
            return []

    names = _names(sorted(named))
    return [Collection(name, partial(entries, path), joint) for path, name in names.items()]


def collection_of(
    name: str, data: object, reading: ReadOptions | None, joint: bool, notify: Notify
) -> Collection:
    """A collection of whatever else the reader takes: a frame, an array or standard input."""
    dataset = load(data, reading)
    for notice in dataset.notices:
        notify(as_notice(notice))
    return Collection.of(name, (align(dataset) if joint else dataset).series, joint=joint)


def _read(
    path: Path, description: CatalogEntry, reading: ReadOptions | None, joint: bool, notify: Notify
) -> Dataset:
    reading = reading or ReadOptions()
    if description.own_columns and reading.target is None:
        reading = replace(reading, target="y")
    dataset = load(path, reading)
    for notice in dataset.notices:
        notify(as_notice(notice).within("{file}: {notice}", file=path.name))
    return align(dataset) if joint else dataset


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
