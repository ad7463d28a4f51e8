"""A recommender on disk: a JSON manifest and files of plain arrays. Loading runs no code."""

import io
import json
import re
import zlib
from dataclasses import asdict
from functools import cache, lru_cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from metarec.errors import MetarecError
from metarec.features.backtests import Layout
from metarec.features.fast_tier import FastTier
from metarec.learners.calibration import Calibration
from metarec.learners.candidate_index import CandidateIndex
from metarec.learners.learner import Arrays
from metarec.learners.meta_features import Inputs, Scaler
from metarec.learners.recommender import LEARNERS, Companion, Recommender
from metarec.migrations.recommender import upgrade
from metarec.models import networks
from metarec.runtime.paths import atomic_folder, check_free, current, prepare_folder, user_path
from metarec.runtime.storage import check_version, stored_file
from metarec.series.seasons import KINDS

FORMAT_VERSION = 3
MANIFEST = "recommender.json"
SHIPPED = Path(__file__).parents[1] / "pretrained" / "recommender"
DEFAULT_FOLDER = "metarec-recommender"
ALWAYS_STORED = ("tables", "blend", "quantiles", "atlas", *networks.NAMES)

RecommenderSource = Recommender | str | PathLike[str] | None
"""A recommender or its folder. None and "shipped" mean the one inside the package."""


def check_output(folder: str | PathLike[str]) -> None:
    """Refuse, before training, a folder that `save` would refuse after it."""
    prepare_folder(folder, MANIFEST)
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
        known = "|".join(
            [*ALWAYS_STORED, *LEARNERS, "library", "screen", r"(correction|companion)_\d+"]
        )
        if not (parts := [part for part in stored if re.fullmatch(known, part)]):
            return set()
    return {MANIFEST, *(f"{part}.npz" for part in parts)}


def save(recommender: Recommender, folder: str | PathLike[str]) -> None:
    """An earlier recommender in the folder is replaced whole or not at all. Other files stay."""
    check_output(folder)
    scaler, index = recommender.scaler, recommender.index
    tables = {"centre": scaler.centre, "spread": scaler.spread, "seconds": recommender.seconds}
    parts = {
        "tables": tables
        | {"trust": 1 - recommender.shrinkage, "shortlists": scaler.shortlists.astype(np.int8)},
        **recommender.learners,
        **{f"correction_{at}": arrays for at, arrays in enumerate(recommender.corrections)},
        **{f"companion_{at}": one.arrays for at, one in enumerate(recommender.companions)},
        **({"library": recommender.library} if recommender.library else {}),
        **({"screen": scaler.screen} if scaler.screen else {}),
        "blend": recommender.blend,
        "quantiles": recommender.quantiles,
        "atlas": recommender.pca_map,
        **{name: network.arrays for name, network in scaler.fast_tier.networks.items()},
    }
    with atomic_folder(folder, MANIFEST, earlier=_own_names(folder)) as draft:
        checksums = {}
        for name, arrays in parts.items():
            np.savez(draft / f"{name}.npz", **dict[str, Any](arrays))
            checksums[name] = zlib.crc32((draft / f"{name}.npz").read_bytes())
        manifest = {
            "format_version": FORMAT_VERSION,
            "about": dict(recommender.about),
            "learners": dict(recommender.mix),
            "corrections": len(recommender.corrections),
            "companions": [[one.learner, one.weight] for one in recommender.companions],
            "calibration": recommender.calibration and asdict(recommender.calibration),
            "tolerance": recommender.tolerance,
            "checksums": checksums,
            "networks": list(scaler.fast_tier.networks),
            "backtests": asdict(scaler.fast_tier.layout),
            "features": asdict(scaler.inputs),
            "candidates": dict(zip(index.names, index.families, strict=True)),
            "classes": scaler.classes,
        }
        (draft / MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", encoding="utf-8")


def load(source: RecommenderSource = None) -> Recommender:
    if isinstance(source, Recommender):
        return source
    return _shipped() if source is None or source == "shipped" else _from_folder(user_path(source))


@cache
def _shipped() -> Recommender:
    """Part of the package, so like the code it is read once and not watched for changes."""
    return _from_folder(SHIPPED)


def _from_folder(folder: Path) -> Recommender:
    try:
        manifest = current(folder / MANIFEST).read_bytes()
    except OSError as error:
        raise MetarecError(
            "no_recommender",
            "{folder} is not a recommender: it has no readable {manifest}. "
            "Give the folder that {$train} wrote.",
            folder=folder,
            manifest=MANIFEST,
        ) from error
    with stored_file(folder, "recommender", "Restore it from a copy, or run {$train} again."):
        stamps = tuple(file.stat().st_mtime_ns for file in sorted(folder.glob("*.npz")))
        return _read(folder.absolute(), manifest, stamps)


@lru_cache(maxsize=4)
def _read(folder: Path, text: bytes, stamps: tuple[int, ...]) -> Recommender:
    """`stamps` only keeps a changed folder from being served from the cache."""
    manifest: dict[str, Any] = json.loads(text)
    check_version(folder, manifest["format_version"], FORMAT_VERSION)
    parts = {name: _part(folder, name, crc) for name, crc in manifest["checksums"].items()}
    manifest, parts = upgrade(manifest, parts)
    tables, names, classes = parts.pop("tables"), manifest["candidates"], manifest["classes"]
    own = {name: networks.Network(parts.pop(name)) for name in manifest["networks"]}
    weights = {name: own.get(name) or networks.installed(name) for name in networks.NAMES}
    recommender = Recommender(
        scaler=Scaler(
            fast_tier=FastTier(Layout(**_tuples(manifest["backtests"])), weights),
            inputs=Inputs(**_tuples(manifest["features"])),
            classes=tuple(classes),
            shortlists=tables["shortlists"] > 0,
            centre=tables["centre"],
            spread=tables["spread"],
            screen=parts.pop("screen", {}),
        ),
        index=CandidateIndex(tuple(names), tuple(names.values()), len(classes)),
        learners={name: parts.pop(name) for name in manifest["learners"]},
        mix={name: float(weight) for name, weight in manifest["learners"].items()},
        shrinkage=1 - tables["trust"],
        seconds=tables["seconds"],
        corrections=tuple(parts.pop(f"correction_{at}") for at in range(manifest["corrections"])),
        companions=tuple(
            Companion(LEARNERS[name].name, float(weight), parts.pop(f"companion_{at}"))
            for at, (name, weight) in enumerate(manifest["companions"])
        ),
        library=parts.pop("library", {}),
        calibration=None if (terms := manifest["calibration"]) is None else Calibration(**terms),
        tolerance=float(manifest["tolerance"]),
        blend=parts.pop("blend"),
        quantiles=parts.pop("quantiles"),
        pca_map=parts.pop("atlas"),
        about=dict(manifest["about"]),
        folder=folder,
    )
    _check(recommender, unused=set(parts))
    return recommender


def _part(folder: Path, name: str, checksum: int) -> Arrays:
    content = current(folder / f"{name}.npz").read_bytes()
    if zlib.crc32(content) != checksum:
        raise ValueError(f"{name}.npz does not match its checksum")
    with np.load(io.BytesIO(content), allow_pickle=False) as stored:
        return dict(stored)


def _check(recommender: Recommender, unused: set[str]) -> None:
    """The manifest can be edited, so all of it is held against the arrays."""
    scaler, index, mix = recommender.scaler, recommender.index, recommender.mix
    *terms, stretches = vars(recommender.calibration or Calibration()).values()
    terms += dict(stretches).values()
    sizes = len(recommender.seconds), len(scaler.centre), recommender.blend["keys"].shape[1]
    families = (c.family if c else "" for c in index.known)
    trained = (*recommender.learners.values(), *(one.arrays for one in recommender.companions))
    lstms = [arrays for arrays in trained if "shapes" in arrays]
    faults = {
        "its learners are unknown": not mix or mix.keys() - LEARNERS.keys(),
        "its learners' weights are not shares of 1": not all(w >= 0 for w in mix.values())
        or abs(sum(mix.values()) - 1) > 0.01,
        "its tolerance or a companion's weight is not a share of 1": not all(
            0 <= share <= 1
            for share in (recommender.tolerance, *(one.weight for one in recommender.companions))
        ),
        "its calibration is not one": not all(abs(term) < 10 for term in terms),
        "its manifest does not match its arrays": unused
        or sizes != (len(index), len(scaler.groups), index.pool_size)
        or scaler.shortlists.shape != (len(KINDS), index.pool_size)
        or (scaler.screen and len(scaler.screen["keys"]) != index.pool_size)
        or not all(
            isinstance(number, int) and 0 <= number < len(index) for number in scaler.classes
        ),
        "its backtests are not a layout": not scaler.fast_tier.is_sound,
        "its features do not match its arrays": len(scaler.inputs.landmarkers) + 2
        != recommender.blend["marks"].shape[1]
        or not {*scaler.inputs.steps, *scaler.inputs.shape} <= set(scaler.inputs.context)
        or len(scaler.inputs.shape) != len(recommender.pca_map["axes"])
        or len(scaler.each_backtest) != len(scaler.fast_tier.layout)
        or any(list(one["each_backtest"]) != list(scaler.each_backtest) for one in lstms)
        or any(len(one["shapes"]) != len(scaler.inputs.steps) + 2 for one in lstms),
        "its candidates are not in their families": any(
            not isinstance(stated, str) or family not in ("", stated)
            for family, stated in zip(families, index.families, strict=True)
        ),
    }
    if fault := next((text for text, holds in faults.items() if holds), None):
        raise ValueError(fault)


def _tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(one) if isinstance(one, list) else one for name, one in fields.items()}
