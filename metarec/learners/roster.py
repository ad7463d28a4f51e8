"""The candidates that a recommender knows, and how they are related."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from metarec.series.series import Array


@dataclass(frozen=True)
class Roster:
    """The fast tier comes first."""

    names: tuple[str, ...]
    families: tuple[str, ...]
    fast_count: int

    def __len__(self) -> int:
        return len(self.names)

    @property
    def fast(self) -> tuple[str, ...]:
        return self.names[: self.fast_count]

    @cached_property
    def classes(self) -> tuple[str, ...]:
        """Each candidate's class for the forests: its family, seasonal or not, as in FFORMS."""
        return tuple(
            f"{family}, deseasonalised" if "/deseason" in name else family
            for name, family in zip(self.names, self.families, strict=True)
        )

    @cached_property
    def class_numbers(self) -> NDArray[np.int_]:
        return _numbered(self.classes)

    @cached_property
    def family_numbers(self) -> NDArray[np.int_]:
        return _numbered(self.families)

    @cached_property
    def tokens(self) -> Array:
        """(candidates, tokens): 1 for each part of a name that two or more candidates have.

        Networks describe a candidate as the sum of its parts, so relatives share what is learned.
        """
        parts = [_parts(*pair) for pair in zip(self.names, self.families, strict=True)]
        place = {part: at for at, part in enumerate(sorted(set().union(*parts)))}
        table = np.zeros((len(self), len(place)), np.float32)
        for row, own in zip(table, parts, strict=True):
            row[[place[part] for part in own]] = 1
        is_family = np.array([part.startswith("family ") for part in place])
        return table[:, is_family | (table.sum(axis=0) > 1)]


def _parts(name: str, family: str) -> set[str]:
    model, *changes = name.split("/")
    method, _, settings = model.partition(":")
    own = {f"{method}:{setting}" for setting in settings.split(",") if setting}
    return {f"family {family}", method, model, *own, *(f"/{change}" for change in changes)}


def _numbered(labels: Sequence[str]) -> NDArray[np.int_]:
    """Numbers in order of first appearance, which stay the same when labels are added."""
    place = {label: at for at, label in enumerate(dict.fromkeys(labels))}
    return np.array([place[label] for label in labels])
