"""What every public call does first: gather its keywords, and read its data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from inspect import signature
from typing import Any

from metarec.checks import several
from metarec.engine.cutoffs import Cutoff, answers
from metarec.engine.options import Options
from metarec.engine.run import Want
from metarec.errors import MetarecError
from metarec.io.covariates import check_covariates, with_covariates
from metarec.io.dataset import Dataset, align
from metarec.io.future import DOES_NOT_FOLLOW
from metarec.io.limits import check_horizon
from metarec.io.read import load
from metarec.io.read_options import Data, ReadOptions
from metarec.io.spans import without_spans
from metarec.io.table import plain
from metarec.models.candidate import Candidate
from metarec.models.tags import Tag
from metarec.notices import Notice
from metarec.online.choices import with_choices
from metarec.series.covariates import steps_ahead
from metarec.series.series import Array, Series
from metarec.series.window import Window

KEYWORDS = {
    *signature(Options.of).parameters,
    *("joint", "holidays", "cumulative", "reconcile", "choices", "jobs", "scheduler", "progress"),
}


def options_of(arguments: Mapping[str, Any]) -> Options:
    """From a call's `locals()`, among which `reading` has any keywords of `metarec.read`."""
    reading: dict[str, Any] = dict(arguments.get("reading", {}), season=arguments.get("season"))
    if unknown := reading.keys() - {field.name for field in fields(ReadOptions)}:
        raise TypeError(f"got an unexpected keyword argument {min(unknown)!r}")
    model, reading["exog"] = arguments.get("model"), several(arguments.get("exog"))
    check_covariates(len(reading["exog"]))
    reading.setdefault("future", arguments.get("future"))
    if reading["season"] is None and isinstance(model, Model) and model._seasons is not None:
        reading["season"] = model._seasons or 1
    own = {name: value for name, value in arguments.items() if name in KEYWORDS}
    return Options.of(**own, reading=ReadOptions(**reading))


def read(data: Any, options: Options, whole: bool = True, aside: object = None) -> Dataset:
    """The series, with all that the user has said about them. `whole` is for all the data.

    If there is a column named `aside`, it is no series.
    """
    dataset = load(data, options.reading, aside)
    if whole and DOES_NOT_FOLLOW in dataset.notices:
        raise MetarecError(DOES_NOT_FOLLOW)
    dataset = align(dataset) if options.joint else dataset
    covariates = options.reading.exog or dataset.others.ahead
    dataset = without_spans(with_covariates(dataset, covariates, options.holidays), options.ignore)
    _check_directions(dataset, options)
    if options.choices is not None:
        is_all = whole and options.reading.series is None
        dataset = with_choices(dataset, options.choices, options.joint, is_all)
    if options.bounds is None:
        return dataset
    return replace(dataset, series=tuple(_bounded(one, options.bounds) for one in dataset.series))


def _check_directions(dataset: Dataset, options: Options) -> None:
    numbers = [one.name for one in dataset.series[0].covariates if not one.categories]
    for name in (name for name, _ in options.directions if plain(name) not in map(plain, numbers)):
        template = "{--direction} is for a covariate of numbers, and {name:names} is none. "
        way_out = "Name one of {numbers:names}." if numbers else "Name it with {--exog} too."
        raise MetarecError("bad_direction", template + way_out, name=name, numbers=numbers)
    for name, _ in options.directions:
        known = (
            plain(one.name) == plain(name) and steps_ahead(series, one) > 0
            for series in dataset.series
            for one in series.covariates
        )
        if not any(known):
            template = "{--direction} needs the future of {name:names}. Give it, or leave that out."
            raise MetarecError("bad_direction", template, name=name)


def _bounded(series: Series, bounds: tuple[float, float]) -> Series:
    outside = int(((series.values < bounds[0]) | (series.values > bounds[1])).sum())
    template = "The past has {outside:count value} outside {--bounds}. Check them."
    notices = [Notice("outside_bounds", template, outside=outside)] if outside else []
    return replace(series, bounds=bounds, notices=(*series.notices, *notices))


def only_series(series: Sequence[Series], way_out: str) -> Series:
    """`way_out` is a notice's template."""
    if len(series) > 1:
        template = "There are {count:,} series where one was expected. " + way_out
        raise MetarecError("several_series", template, count=len(series))
    return series[0]


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A candidate, with the seasons and horizon that it was chosen for. `str()` is its name."""

    _candidate: Candidate
    _window: Window
    _horizon: int
    _seasons: tuple[int, ...] | None
    """Those that the user gave."""
    _options: Options

    @property
    def name(self) -> str:
        return self._candidate.name

    @property
    def family(self) -> str:
        return self._candidate.family

    @property
    def title(self) -> str:
        """For people, such as "Damped trend on logarithms". Unlike the name, it may change."""
        return self._candidate.title

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<Model {self.name}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model | str) and self.name == str(other)

    def __hash__(self) -> int:
        return hash(self.name)

    def forecast(self, series: Data, horizon: int | None = None) -> Array:
        """Fit this model to one series. `metarec.forecast(model=...)` adds dates and intervals.

        Args:
            series: One series, as a path, a list or array, a pandas or polars Series, or a frame.
            horizon: The steps ahead. By default, those that it was chosen for.

        Returns:
            The next values, as an array of (horizon,).
        """
        check_horizon(horizon)
        one = only_series(load(series).series, "Pass one, or use {$forecast} with {--model}.")
        if one.seasons is None:
            # Bare values cannot show the seasons that their dates did.
            undated = one.calendar.frequency is None and self._window.frequency is not None
            one = replace(one, seasons=self._window.seasons if undated else self._seasons)
        options = replace(Options.of(level=None), model=self._candidate)
        cutoff = Cutoff([one], len(one), int(horizon or self._horizon))
        (answer,) = answers([cutoff], options, Want.FORECAST)
        if answer.forecast is None:
            raise MetarecError(answer.notices[-1])
        return answer.forecast.values[:, 0]

    def to_code(self) -> str:
        """Python that reads a variable `y` and sets `forecast`, in the model's own library.

        A model that uses covariates is called through metarec, with `y` and `future` as the data
        and the covariates' future that it was chosen on.
        """
        from metarec.models.code import metarec_call, to_code

        window = self._window
        takes_them = window.covariates is not None and Tag.COVARIATES in self._candidate.tags
        if takes_them or window.effect is not None:
            return metarec_call(self._candidate, self._horizon, **_data_keywords(self._options))
        return to_code(
            self._candidate, self._horizon, window.seasons, window.frequency, len(window.history)
        )


def _data_keywords(options: Options) -> dict[str, str]:
    """As source code, what was said about the data."""
    given = vars(replace(options.reading, future=None)) | {"holidays": options.holidays}
    given["direction"] = options.ways
    usual = vars(ReadOptions())
    said = {name: repr(value) for name, value in given.items() if value != usual.get(name)}
    return said if options.reading.future is None else said | {"future": "future"}
