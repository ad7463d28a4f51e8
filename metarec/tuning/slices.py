"""Slices of the latest data, on which a pipeline can be tried cheaply."""

from dataclasses import dataclass

SHORTEST_SLICE = 48
FACTOR = 3
"""Successive halving keeps one pipeline in so many, and gives it so many times the data."""


@dataclass(frozen=True)
class Slices:
    smallest: int
    whole: int
    """The values that a model sees in full."""

    @classmethod
    def of(cls, whole: int, season: int, horizon: int) -> "Slices":
        return cls(max(SHORTEST_SLICE, 3 * season, 2 * horizon), whole)

    @property
    def too_short(self) -> bool:
        """Whether slices would save next to nothing."""
        return self.whole < FACTOR * self.smallest

    @property
    def rungs(self) -> list[int]:
        """The slices of successive halving, smallest first. A short series has none."""
        sizes = (self.whole // FACTOR**2, self.whole // FACTOR)
        return [size for size in sizes if size >= self.smallest]
