"""A series: values on a regular grid, with all that is known about them."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from metarec.series.calendar import Calendar

Array = NDArray[np.floating]
Mask = NDArray[np.bool_]
Integers = NDArray[np.integer]
UNBOUNDED = (-np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class Covariate:
    """Another column on a series' grid."""

    name: str
    values: Array
    """(time + ahead,): it runs past the series as far as it is known in advance. A gap is NaN."""
    categories: tuple[str, ...] = ()
    """If it has any, the values are positions among them."""


@dataclass(frozen=True, eq=False)
class Series:
    """Values on a regular grid, with their calendar, seasonal periods and covariates."""

    id: str
    values: Array
    """(time,), oldest first. A gap is NaN: each window fills its own, from its own past."""
    calendar: Calendar = field(default_factory=Calendar)
    seasons: tuple[int, ...] | None = None
    """Seasonal periods that the user gave, shortest first. None leaves them to be inferred."""
    notices: tuple[str, ...] = ()
    keys: tuple[tuple[str, object], ...] = ()
    """The name and value of each key column, where several columns make up the id."""
    covariates: tuple[Covariate, ...] = ()
    holidays: str | None = None
    """The country whose public holidays are covariates too."""
    bounds: tuple[float, float] | None = None
    """The lowest and the highest value that it can take, where those are known."""
    choice: str | None = None
    """The name of the model that was chosen for it earlier."""

    def __len__(self) -> int:
        return len(self.values)

    @property
    def has_covariates(self) -> bool:
        return bool(self.covariates or self.holidays)

    def between(self, first: int, stop: int) -> "Series":
        """The series as it stood before `stop`. Covariates are known as far ahead as now."""
        cut_short = stop - len(self)
        covariates = tuple(
            replace(one, values=one.values[first : len(one.values) + cut_short])
            for one in self.covariates
        )
        values, calendar = self.values[first:stop], self.calendar.shifted(first)
        return replace(self, values=values, calendar=calendar, covariates=covariates)
