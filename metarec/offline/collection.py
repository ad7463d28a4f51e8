"""What a build learns from: named collections of series, loaded one at a time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from metarec.series.series import Series


@dataclass(frozen=True, eq=False)
class Entry:
    """A series, and what is known about it beyond its values."""

    series: Series
    group: str | None = None
    """Related series name the same group, in any collection, and then share a fold."""
    horizon: int | None = None
    """The horizon at which it is usually forecast."""


@dataclass(frozen=True, eq=False)
class Collection:
    """Series from one source, such as a file."""

    name: str
    load: Callable[[], Sequence[Entry]]
    """Called more than once, so that a corpus never has to be in memory as a whole."""
    joint: bool = False
    """Whether the series are the columns of one multivariate data set."""
    weight: float = 1.0
    """Multiplies its share of the windows."""

    @classmethod
    def of(cls, name: str, series: Iterable[Series], joint: bool = False) -> "Collection":
        """A collection of series in memory."""
        entries = [Entry(one) for one in series]
        return cls(name, lambda: entries, joint)

    def in_group(self, group: str) -> "Collection":
        """The same series, all in one group."""
        return replace(self, load=lambda: [replace(entry, group=group) for entry in self.load()])
