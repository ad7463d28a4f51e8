"""The weights of the pretrained networks, and the hashes by which stored files know them."""

import hashlib
import io
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

import numpy as np

from metarec.errors import MetarecError
from metarec.models.candidate import Candidate
from metarec.series.series import Array

FOLDER = Path(__file__).parents[1] / "pretrained"
FIRST_RELEASE = {"plain_network": "04d3668d82f03ebb", "seasonal_network": "928ceb30cf330e98"}
"""The networks of stored files that are too old to name theirs."""


@cache
def weights(name: str) -> dict[str, Array]:
    with np.load(io.BytesIO(_content(name)), allow_pickle=False) as stored:
        return {key: stored[key].astype(np.float32) for key in stored.files}


def hashes(candidates: Iterable[Candidate | None]) -> dict[str, str]:
    """Of the networks that these candidates run."""
    return {name: _hash(name) for c in candidates if c and (name := c.declared.network)}


def check_hashes(recorded: Mapping[str, str], owner: object) -> None:
    """Refuse a recommender or a database that was made with other weights than those here."""
    for name, expected in recorded.items():
        if _hash(name) != expected:
            raise MetarecError(
                "other_network",
                "{owner} was made with another version of the network {name!r} than this metarec "
                "has. Install the metarec that made it, or make it again in a new folder.",
                owner=owner,
                name=name,
            )


@cache
def _hash(name: str) -> str:
    known = name in {path.stem for path in FOLDER.glob("*.npz")}
    return hashlib.sha256(_content(name)).hexdigest()[:16] if known else ""


def _content(name: str) -> bytes:
    return (FOLDER / f"{name}.npz").read_bytes()
