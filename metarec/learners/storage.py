"""A recommender on disk: a JSON manifest and files of plain arrays. Loading runs no code."""

import io
import json
import re
import zlib
from functools import cache, lru_cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from metarec.errors import MetarecError
from metarec.learners.evidence import Schema
from metarec.learners.learner import Arrays
from metarec.learners.recommender import LEARNERS, Recommender
from metarec.learners.roster import Roster
from metarec.runtime.paths import atomic_folder, check_folder, check_free, user_path

FORMAT_VERSION = 1
MANIFEST = "recommender.json"
SHIPPED = Path(__file__).parents[1] / "pretrained" / "recommender"
DEFAULT_FOLDER = "metarec-recommender"
ALWAYS_STORED = ("tables", "blend", "quantiles", "atlas")

Source = Recommender | str | PathLike[str] | None
"""A recommender or its folder. None and "shipped" mean the one inside the package."""


def check_output(folder: str | PathLike[str]) -> None:
    """Refuse, before training, a folder that `save` would refuse after it."""
    check_folder(folder, MANIFEST)
    check_free(folder, {MANIFEST, *(f"{part}.npz" for part in ALWAYS_STORED)} - _own_names(folder))


def files_of(source: str | PathLike[str] | None) -> list[Path]:
    """The files that a stored recommender consists of."""
    folder = SHIPPED if source is None or source == "shipped" else user_path(source)
    return [folder / name for name in _own_names(folder)]


def _own_names(folder: str | PathLike[str]) -> set[str]:
    """The manifest says which files are ours. Where it is damaged, their names have to."""
    folder = user_path(folder)
    try:
        parts = list(json.loads((folder / MANIFEST).read_bytes())["checksums"].keys())
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        stored = [file.stem for file in folder.glob("*.npz")]
        known = "|".join([*ALWAYS_STORED, *LEARNERS, r"correction_\d+"])
        if not (parts := [part for part in stored if re.fullmatch(known, part)]):
            return set()
    return {MANIFEST, *(f"{part}.npz" for part in parts)}


def save(recommender: Recommender, folder: str | PathLike[str]) -> None:
    """An earlier recommender in the folder is replaced whole or not at all. Other files stay."""
    check_output(folder)
    schema, roster = recommender.schema, recommender.roster
    tables = {"centre": schema.centre, "spread": schema.spread}
    parts = {
        "tables": tables | {"trust": recommender.trust, "seconds": recommender.seconds},
        **recommender.learners,
        **{f"correction_{at}": arrays for at, arrays in enumerate(recommender.corrections)},
        **{name: getattr(recommender, name) for name in ("blend", "quantiles", "atlas")},
    }
    with atomic_folder(folder, MANIFEST, earlier=_own_names(folder)) as draft:
        checksums = {}
        for name, arrays in parts.items():
            np.savez(draft / f"{name}.npz", **arrays)
            checksums[name] = zlib.crc32((draft / f"{name}.npz").read_bytes())
        manifest = {
            "format_version": FORMAT_VERSION,
            "about": dict(recommender.about),
            "learners": dict(recommender.mix),
            "corrections": len(recommender.corrections),
            "checksums": checksums,
            "features": {"context": schema.context, "shape": schema.shape, "full": schema.full},
            "candidates": dict(zip(roster.names, roster.families, strict=True)),
            "fast_groups": schema.groups,
        }
        (draft / MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", encoding="utf-8")


def load(source: Source = None) -> Recommender:
    if isinstance(source, Recommender):
        return source
    return _shipped() if source is None or source == "shipped" else _from_folder(user_path(source))


@cache
def _shipped() -> Recommender:
    """Part of the package, so like the code it is read once and not watched for changes."""
    return _from_folder(SHIPPED)


def _from_folder(folder: Path) -> Recommender:
    try:
        manifest = (folder / MANIFEST).read_bytes()
    except OSError as error:
        raise MetarecError(
            f"{folder} is not a recommender: it has no readable {MANIFEST}. "
            "Give the folder that `metarec train` wrote."
        ) from error
    try:
        stamps = tuple(file.stat().st_mtime_ns for file in sorted(folder.glob("*.npz")))
        return _read(folder.absolute(), manifest, stamps)
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise MetarecError(
            f"The recommender in {folder} is damaged ({type(error).__name__}: {error}). "
            "Restore it from a copy, or run `metarec train` again."
        ) from error


@lru_cache(maxsize=4)
def _read(folder: Path, text: bytes, stamps: tuple[int, ...]) -> Recommender:
    """`stamps` only keeps a changed folder from being served from the cache."""
    manifest: dict[str, Any] = json.loads(text)
    if manifest["format_version"] > FORMAT_VERSION:
        raise MetarecError(
            f"The recommender in {folder} has format version {manifest['format_version']}, which "
            f"is newer than this metarec reads ({FORMAT_VERSION}). Upgrade metarec."
        )

    def part(name: str) -> Arrays:
        content = (folder / f"{name}.npz").read_bytes()
        if zlib.crc32(content) != manifest["checksums"][name]:
            raise ValueError(f"{name}.npz does not match its checksum")
        with np.load(io.BytesIO(content), allow_pickle=False) as stored:
            return dict(stored)

    if unknown := manifest["learners"].keys() - LEARNERS.keys():
        raise ValueError(f"there is no learner {min(unknown)!r}")
    tables, names, groups = part("tables"), manifest["candidates"], tuple(manifest["fast_groups"])
    roster = Roster(tuple(names), tuple(names.values()), len(groups))
    context, shape, full = (
        tuple(manifest["features"][key]) for key in ("context", "shape", "full")
    )
    columns = len(context) + 2 * len(set(groups))
    if (len(tables["seconds"]), len(tables["centre"])) != (len(roster), columns):
        raise ValueError("the manifest does not match the arrays")
    return Recommender(
        schema=Schema(
            context, shape, full, roster.fast, groups, tables["centre"], tables["spread"]
        ),
        roster=roster,
        learners={name: part(name) for name in manifest["learners"]},
        mix={name: float(weight) for name, weight in manifest["learners"].items()},
        trust=tables["trust"],
        seconds=tables["seconds"],
        corrections=tuple(part(f"correction_{at}") for at in range(manifest["corrections"])),
        blend=part("blend"),
        quantiles=part("quantiles"),
        atlas=part("atlas"),
        about=manifest["about"],
    )
