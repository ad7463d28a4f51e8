"""A pipeline: one way to forecast that the search can try, and running it through the engine."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, get_args

import numpy as np

from metarec.engine.cutoffs import forecasts, latest_cutoffs
from metarec.engine.options import Options
from metarec.engine.rules import plausible
from metarec.engine.run import Answer, Forecast
from metarec.models import catalogue, representations
from metarec.models.candidate import Candidate
from metarec.models.representations import RAW, Representation
from metarec.notices import Notice
from metarec.series.seasons import seasons_of
from metarec.series.series import UNBOUNDED, Array, Covariate, Series
from metarec.series.window import Trait, cut, reach
from metarec.tuning.boosting import Boosting, Trees
from metarec.tuning.effects import SPAN, effect_on

CovariateUse = Literal["added", "multiplied", "inputs"]
"""Their effect is taken out and added or multiplied back, or they are the model's inputs."""
ZERO_OFFSET = 0.1
"""As a share of the mean, what lifts a series with zeros before its logarithm is taken."""
LARGEST_FACTOR = 5.0
"""The logarithm of the most that covariates may multiply a value by."""
RUNS_AWAY = Notice("model_failed", "{cause}", cause="its forecast runs away")
TOO_FEW_PAIRS = Notice("model_failed", "{cause}", cause="too few values to learn from")


@dataclass(frozen=True)
class Pipeline:
    candidate: Candidate | None = None
    """Without one, or `boosting`, the recommender chooses and blends afresh at every cut-off."""
    drivers: CovariateUse | None = None
    """None leaves the covariates to a recommender or a candidate that takes them by itself."""
    history: int | None = None
    """How many of the latest values the candidate sees. None is all that it asks for."""
    boosting: Boosting | None = None

    def __post_init__(self) -> None:
        if self._needs_covariates:
            object.__setattr__(self, "drivers", None)

    @property
    def _needs_covariates(self) -> bool:
        return self.candidate is not None and Trait.COVARIATES in self.candidate.all_needs

    @property
    def is_recommender(self) -> bool:
        return self.candidate is None and self.boosting is None

    @property
    def family(self) -> str:
        own = "boosting" if self.boosting else "recommender"
        return own if self.candidate is None else self.candidate.family

    @property
    def name(self) -> str:
        model = self.candidate or self.boosting
        return self.label(self.family if model is None else model.name)

    def takes_covariates(self, options: Options) -> bool:
        """Whether they reach the model as they are."""
        if self.is_recommender:
            return self.drivers is None
        return self.boosting is not None or self._needs_covariates

    def label(self, model: str) -> str:
        history = f" on the last {self.history}" if self.history else ""
        use = "as inputs" if self.drivers == "inputs" else self.drivers
        return model + history + (f" with covariates {use}" if use else "")

    def within(self, values: int) -> "Pipeline":
        return replace(self, history=min(self.history or values, values))

    def options(self, options: Options) -> Options:
        """For `forecast_with`. Only the recommender's forecasts have intervals."""
        if self.candidate is None:
            return options.here
        joint = options.joint and catalogue.family_named(self.family).joint
        bare: dict[str, Any] = {
            "levels": (),
            "only": None,
            "own_recommender": None,
            "measured": (),
            "newcomers": (),
        }
        return replace(options.here, model=self.candidate, joint=joint, **bare)

    def to_json(self) -> dict[str, Any]:
        state: dict[str, Any] = {"family": self.family, "drivers": self.drivers}
        if self.candidate is not None:
            state["method"] = self.candidate.declared.name
            state["parameters"] = dict(self.candidate.parameters)
            state["representation"] = self.candidate.representation.name
            state["history"] = self.history
        if self.boosting is not None:
            state["parameters"] = asdict(self.boosting)
        return state

    @classmethod
    def from_json(cls, state: dict[str, Any]) -> "Pipeline":
        """Raises KeyError, TypeError or ValueError for what `to_json` cannot have written."""
        drivers, history = state["drivers"], state.get("history")
        if drivers not in (None, *get_args(CovariateUse)):
            raise ValueError(f"drivers cannot be {drivers!r}")
        if history is not None and (not isinstance(history, int) or history < 1):
            raise ValueError(f"the history cannot be {history!r}")
        if "method" not in state:
            if state.get("family") == "boosting":
                return cls(boosting=Boosting(**state["parameters"]))
            return cls(None, drivers)
        members = catalogue.select([state["family"]])
        alike = [one for one in members if one.declared.name == state["method"]]
        if not alike:
            raise ValueError(f"there is no method {state['method']!r}")
        settings = {
            k: tuple(v) if isinstance(v, list) else v for k, v in state["parameters"].items()
        }
        inspect.signature(alike[0].method).bind_partial(**settings)
        form = _representation(state["representation"])
        return cls(variant(alike, settings, form), drivers, history)


RECOMMENDER = Pipeline()


def forecast_with(pipeline: Pipeline, everyone: Sequence[Series], options: Options) -> list[Answer]:
    """`options` come from `pipeline.options`, and have a horizon. Boosting has its own way."""
    parts = [_separate(series, pipeline, options) for series in everyone]
    cutoffs, found = latest_cutoffs([part.rest for part in parts], options), []
    for series, part, answer in zip(everyone, parts, forecasts(cutoffs, options), strict=True):
        if (forecast := answer.forecast) is None:
            found.append(answer)
        elif pipeline.candidate is not None and _runs_away(part.rest, forecast.values[:, 0]):
            found.append(Answer((RUNS_AWAY,)))
        else:
            label = (pipeline if part.has_effect else replace(pipeline, drivers=None)).label
            weights = {label(name): weight for name, weight in forecast.weights.items()}
            values = part.restore(forecast.values).clip(*series.bounds or UNBOUNDED)
            found.append(replace(answer, forecast=Forecast(values, weights, label(forecast.model))))
    return found


def forecast_with_trees(
    pipeline: Pipeline, trees: Trees | None, everyone: Sequence[Series]
) -> list[Answer]:
    """`trees` are the fit of `pipeline.boosting`."""
    if trees is None:
        return [Answer((TOO_FEW_PAIRS,))] * len(everyone)
    weights = {pipeline.name: 1.0}
    return [
        Answer((), None, Forecast(within_limits(row[:, None], series), weights, pipeline.name))
        if np.isfinite(row).all()
        else Answer((TOO_FEW_PAIRS,))
        for series, row in zip(everyone, trees.forecast(everyone), strict=True)
    ]


def as_of(series: Series, end: int, horizon: int) -> Series:
    """The series as it stood at an earlier cut-off. Even its seasons come from the past alone."""
    known = series.between(first_needed(series, horizon, end), end)
    return replace(known, seasons=seasons_of(series, end))


def first_needed(series: Series, horizon: int, end: int) -> int:
    """No pipeline reads a value before this position."""
    return max(0, end - max(reach(series, horizon), SPAN))


def within_limits(table: Array, series: Series) -> Array:
    """A forecast keeps to a series' bounds, and does not cross zero if the series never has."""
    if np.nanmin(series.values) >= 0:
        table = np.maximum(table, 0)
    elif np.nanmax(series.values) <= 0:
        table = np.minimum(table, 0)
    return table.clip(*series.bounds or UNBOUNDED)


def variant(alike: list[Candidate], settings: dict[str, Any], form: Representation) -> Candidate:
    """A candidate of the same method as those in `alike`, with any settings and representation."""
    needs = frozenset.intersection(*(one.needs for one in alike))
    made = replace(alike[0], parameters=tuple(settings.items()), representation=form, needs=needs)
    return next((one for one in alike if one.name == made.name), made)


def _representation(name: str) -> Representation:
    known = {
        form.name: form
        for form in [
            *vars(representations).values(),
            *(c.representation for c in catalogue.candidates()),
        ]
        if isinstance(form, Representation)
    }
    if name in known:
        return known[name]
    form = RAW
    for step in name.split("/"):
        form /= known[step]
    return form


@dataclass(frozen=True)
class _Separated:
    """What is left of a series for the model to forecast, and the way back."""

    rest: Series
    restore: Callable[[Array], Array] = lambda table: table
    """Takes and gives (horizon, columns)."""
    has_effect: bool = False


def _separate(series: Series, pipeline: Pipeline, options: Options) -> _Separated:
    values, length, horizon = series.values, len(series), options.horizon or 1
    old = np.arange(length) < length - (pipeline.history or length)
    if pipeline.takes_covariates(options):
        return _Separated(replace(series, values=np.where(old, np.nan, values)))

    def seen(rest: Array, inputs: Sequence[Array] = ()) -> Series:
        covariates = tuple(Covariate("", column) for column in inputs)
        rest = np.where(old, np.nan, rest)
        return replace(series, values=rest, covariates=covariates, holidays=None, bounds=None)

    known = values[np.isfinite(values)]
    if pipeline.drivers is None or not series.has_covariates or not known.any():
        return _Separated(seen(values))
    in_logs = pipeline.drivers == "multiplied" and known.min() >= 0
    offset = ZERO_OFFSET * known.mean() if known.min() == 0 else 0.0
    effect = effect_on(np.log(values + offset) if in_logs else values, series, horizon)
    if effect is None:
        return _Separated(seen(values))
    if pipeline.drivers == "inputs":
        return _Separated(seen(values, list(effect.columns.T)), has_effect=True)
    if in_logs:
        factors = np.exp(effect.total.clip(-LARGEST_FACTOR, LARGEST_FACTOR))
        rest, later = (values + offset) / factors[:length], factors[length:, None]
        return _Separated(seen(rest), lambda table: np.maximum(table * later - offset, 0), True)
    rest, later = values - effect.total[:length], effect.total[length:, None]
    return _Separated(seen(rest), lambda table: within_limits(table + later, series), True)


def _runs_away(series: Series, forecast: Array) -> bool:
    if series.has_covariates:  # they may well lead outside the past's range
        return False
    window = cut(series, len(forecast))
    return not plausible([window], forecast[None, None] / window.unit).all()
