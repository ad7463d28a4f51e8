"""The manifest: what a database holds and how it was made."""

import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from metadb.errors import DatabaseError
from metadb.schema import FORMAT_VERSION

FILE_NAME = "manifest.json"
MOST_SUPERSEDED = 1000
SYSTEM_NAMES = {
    "thumbs.db", "ehthumbs.db", "desktop.ini", "$recycle.bin", "system volume information",
    "icon\r", "__macosx", "lost+found", "@eadir",
}  # fmt: skip
"""What Windows, macOS, Linux and network drives put in a folder unasked, in lower case."""


@dataclass(frozen=True)
class CandidateEntry:
    """A candidate, as far as storage knows it."""

    name: str
    family: str
    tier: str


@dataclass(frozen=True)
class Manifest:
    """The contents of `manifest.json`."""

    candidates: tuple[CandidateEntry, ...] = ()
    layouts: dict[str, list[str]] = field(default_factory=dict)
    """The names behind each list column: of features, or of the candidates of a dense shard."""
    features: dict[str, str] = field(default_factory=dict)
    """The current layout of each group of features."""
    builds: tuple[dict[str, Any], ...] = ()
    """What each build recorded: seed, amounts, data fingerprints and library versions."""
    measured_with: str | None = None
    """A key for the methods behind `dense/` and `features/fast/`. None before the first build."""
    superseded: int = 0
    """How often those changed. Earlier values are in `dense_1/`, `features/fast_1/` and so on."""
    format_version: int = FORMAT_VERSION
    """That of the file as it was read. Whatever is written has the newest."""

    @cached_property
    def names(self) -> pd.Index:
        return pd.Index([entry.name for entry in self.candidates])

    def to_json(self) -> str:
        return json.dumps(asdict(self) | {"format_version": FORMAT_VERSION}, indent=1)


def layout_of(names: Sequence[str]) -> str:
    """A short key that stands for these names in this order."""
    return hashlib.sha256(json.dumps(list(names)).encode()).hexdigest()[:10]


def is_database(folder: Path) -> bool:
    """Whether the folder has a manifest of ours: other programs use that file name too."""
    try:
        return {"format_version", "layouts"} <= json.loads((folder / FILE_NAME).read_bytes()).keys()
    except (OSError, ValueError, AttributeError):
        return False


def folder_of(path: str | os.PathLike[str]) -> Path:
    """A leading `~` is the user's home."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's fails on an unknown user)


def visible_names(folder: Path) -> list[str]:
    """What a user sees in a folder. With none of these, it is empty to them."""
    names = (entry.name for entry in folder.iterdir())
    return [name for name in names if not name.startswith(".") and name.lower() not in SYSTEM_NAMES]


def read_manifest(folder: Path) -> Manifest:
    """The manifest of the database in `folder`."""
    path = folder / FILE_NAME
    if not path.is_file():
        cause = f"it has no {FILE_NAME}" if folder.is_dir() else "there is no such folder"
        raise DatabaseError(
            f"{folder} is not a meta-database: {cause}. Make one with `metarec build-db`."
        )
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        if stored["format_version"] > FORMAT_VERSION:
            raise DatabaseError(
                f"{folder} has format version {stored['format_version']}, and this release reads "
                f"up to version {FORMAT_VERSION}. Upgrade metarec to open it."
            )
        layouts = {key: list(names) for key, names in stored["layouts"].items()}
        if unknown := set(stored["features"].values()) - set(layouts):
            raise KeyError(min(unknown))
        return Manifest(
            candidates=tuple(CandidateEntry(**entry) for entry in stored["candidates"]),
            layouts=layouts,
            features=stored["features"],
            builds=tuple(stored["builds"]),
            measured_with=stored.get("measured_with", "an earlier release"),
            superseded=range(MOST_SUPERSEDED).index(stored.get("superseded", 0)),
            format_version=stored["format_version"],
        )
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise DatabaseError(
            f"{path} is damaged ({type(error).__name__}: {error}). "
            "Restore it from a copy, or build into a new folder."
        ) from error
