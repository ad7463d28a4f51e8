"""What a user asks for, checked once. Every call and command hands the engine one of these."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral, Real
from os import PathLike
from typing import Any

import numpy as np

from metarec.checks import check, check_choice, check_count, check_seconds, check_type, several
from metarec.engine import in_play
from metarec.errors import MetarecError
from metarec.io.limits import check_horizon
from metarec.io.read_options import Column, ReadOptions
from metarec.io.spans import Span, checked_spans
from metarec.io.table import plain
from metarec.learners import storage
from metarec.learners.blend import MEMBERS
from metarec.learners.recommender import AUTO, LEARNER_NAMES, Recommender
from metarec.models import catalogue
from metarec.models.candidate import Candidate
from metarec.models.slow.foundation import Use, source_of
from metarec.models.tags import Tag
from metarec.runtime.progress import Progress, silent
from metarec.series.holidays import public_holidays
from metarec.series.metrics import METRICS
from metarec.series.panel import Panel
from metarec.series.series import UNBOUNDED, Array, Integers, Mask, Series
from metarec.series.window import Batch, Trait

Season = int | Sequence[int] | None
Level = float | Iterable[float] | None
Families = in_play.Families
FoundationModel = in_play.FoundationModel
Exog = Column | Sequence[Column] | None
Bounds = tuple[float | None, float | None] | None
Directions = Mapping[Column, str] | Sequence[tuple[Column, str]] | None
Spans = Span | Sequence[Span] | None

LEVELS = (80, 95)
PATIENCE = 0.002
"""By default a library model must promise 1% of accuracy for every 2 ms that it takes."""
FOUNDATION_PATIENCE = 5.0
"""Whoever asks for a foundation model is ready to wait."""
SIGNS = {"up": 1, "down": -1}
BOOSTING_SECONDS = 10.0
"""Boosting joins where a raised patience, over all the series, pays for its backtests."""


@dataclass(frozen=True, eq=False)
class Options:
    """The keywords of `metarec.forecast`. Make it with `Options.of`."""

    horizon: int | None
    levels: tuple[float, ...]
    """Distinct percentages, lowest first."""
    metric: str
    only: frozenset[str] | None
    models: int
    model: Candidate | None
    patience: float
    learner: str
    own_recommender: Recommender | None
    """None for the shipped one, which other processes load for themselves."""
    measured: tuple[Candidate | None, ...]
    """The recommender's candidates, in its order. None cannot run here."""
    newcomers: tuple[Candidate, ...] = ()
    """Candidates in play that it has never measured."""
    guests: tuple[Candidate, ...] = ()
    """Candidates in play whose weights come from add-ons."""
    panel: Panel | None = None
    """The related series."""
    foundation: Candidate | None = None
    """The foundation model that may be downloaded and run."""
    foundation_patience: float = FOUNDATION_PATIENCE
    alone: bool = False
    directions: tuple[tuple[str, int], ...] = ()
    """Covariates, as names are compared, and the sign of the effect that each can have."""
    cumulative: bool = False
    reconcile: bool = False
    choices: Any = None
    """A file or frame of the models that were chosen earlier."""
    members: tuple[tuple[Candidate, float], ...] = ()
    """A tuned model's, with their weights. The recommender's forecast has the rest."""
    panel_cutoffs: tuple[Any, ...] = ()
    """Dates as of which their panel steps run, so that series that end unlike share a few."""
    fit: int = 0
    """How many library families get their default candidate fitted before the ranking is final."""
    bounds: tuple[float, float] | None = None
    ignore: tuple[Span, ...] = ()
    remembered: Array | None = None
    """A stream's earlier windows, as `MetaFeatures.remembered` has them for one."""
    joint: bool = False
    holidays: str | None = None
    reading: ReadOptions = field(default_factory=ReadOptions)
    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress = silent

    @classmethod
    def of(
        cls,
        horizon: int | None = None,
        level: Level = LEVELS,
        metric: str = "mase",
        only: Families = None,
        models: int | None = None,
        model: object = None,
        patience: float | None = None,
        learner: str = AUTO,
        recommender: storage.RecommenderSource = None,
        fit: int | None = None,
        bounds: Bounds = None,
        ignore: Spans = None,
        alone: bool = False,
        direction: Directions = None,
        foundation: bool = False,
        foundation_model: FoundationModel = None,
        **others: Any,
    ) -> "Options":
        """From the keywords as users give them. `others` are the fields that need no change."""
        check_horizon(horizon)
        check_choice("metric", metric, METRICS)
        check_count("models", MEMBERS if models is None else models)
        check_seconds("patience", 0 if patience is None else patience, or_zero=True)
        check_type("recommender", recommender, Recommender | str | PathLike | None, "its folder")
        check_count("fit", fit or 0, 0)
        if model is not None and (models not in (None, 1) or only is not None or fit):
            raise MetarecError(
                "nothing_to_choose",
                "{--model} leaves nothing to choose. "
                "Leave it out, or {--models} and {--only} and {--fit}.",
            )
        if model is not None and others.get("choices") is not None:
            template = "{--model} and {--choices} each say what to forecast with. Leave one out."
            raise MetarecError("nothing_to_choose", template)
        large = in_play.foundation_model(foundation, foundation_model)
        named = None if model is None else in_play.named(model, large)
        if large and named not in (None, large):
            template = "{--model} leaves {--foundation} nothing to join. Leave one out."
            raise MetarecError("nothing_to_choose", template)
        if (patience or 0) > PATIENCE and (named or (models == 1 and not large)):
            raise MetarecError(
                "nothing_to_blend",
                "{--patience} lets library models join a blend, and one model was asked for. "
                "Leave it out, or use {--fit} to spend more time on the choice.",
            )
        loaded = storage.load(recommender)
        _check_learner(learner, loaded)
        families = None if only is None else in_play.families(only, large)
        newcomers, guests = (
            in_play.newcomers(loaded, families),
            in_play.guests(large, families, alone),
        )
        newcomers += (large,) if large and large not in guests else ()
        return cls(
            horizon=None if horizon is None else int(horizon),
            levels=checked_levels(level),
            metric=metric,
            only=families,
            models=int(models or MEMBERS),
            model=named,
            patience=float(PATIENCE if patience is None else patience),
            foundation=large,
            foundation_patience=float(FOUNDATION_PATIENCE if patience is None else patience),
            learner=learner,
            own_recommender=None if recommender in (None, "shipped") else loaded,
            measured=in_play.measured(loaded),
            newcomers=() if named else newcomers,
            guests=() if named else guests,
            alone=bool(alone),
            directions=_checked_directions(direction),
            fit=int(fit or 0),
            bounds=None if bounds is None else _checked_bounds(bounds),
            ignore=checked_spans(ignore),
            **others,
        )

    def __post_init__(self) -> None:
        check_type("jobs", self.jobs, Integral | None, "a whole number")
        check_type("scheduler", self.scheduler, str | None, "an address, as tcp://HOST:PORT")
        check_type("progress", self.progress, Callable, "a function of (stage, done, total)")
        if self.reconcile and self.joint:
            template = "{--reconcile} adds totals, which {--joint} has no place for. Leave one out."
            raise MetarecError("joint_totals", template)
        if self.holidays is not None:
            public_holidays(str(self.holidays), 2000, 2000)

    @property
    def recommender(self) -> Recommender:
        return in_play.extended(storage.load(self.own_recommender), self.newcomers, self.guests)

    @cached_property
    def candidates(self) -> tuple[Candidate | None, ...]:
        """In the order of the recommender's index."""
        return self.newcomers + self.measured + self.guests

    @cached_property
    def guest_columns(self) -> dict[int, Candidate]:
        return dict(enumerate(self.guests, len(self.candidates) - len(self.guests)))

    @property
    def foundation_to_run(self) -> Candidate | None:
        """The one that was asked for, either way. No other is ever downloaded."""
        if self.model is None:
            return self.foundation
        return self.model if Tag.FOUNDATION in self.model.tags else None

    @property
    def processes(self) -> int | None:
        """`jobs`. Each would load a foundation model, and one alone uses all cores for it."""
        return 1 if self.jobs is None and self.foundation_to_run else self.jobs

    @property
    def needs_panel(self) -> bool:
        """Whether a candidate other than a guest learns from related series."""
        everyone = (self.model, *self.newcomers, *(member for member, _ in self.members))
        return any(one and one.panel_step for one in everyone)

    @property
    def here(self) -> "Options":
        """For a part of the work that runs in one process and reports to nobody."""
        reading = replace(self.reading, future=None)
        choices = None if self.choices is None else "read"  # the series hold them
        return replace(
            self, jobs=1, scheduler=None, progress=silent, reading=reading, choices=choices
        )

    @property
    def ways(self) -> dict[str, str] | None:
        """The `directions`, as users give them."""
        return {name: "up" if sign > 0 else "down" for name, sign in self.directions} or None

    @property
    def columns(self) -> list[str]:
        """Of a forecast and its bounds."""
        return forecast_columns(self.levels)

    @cached_property
    def pool(self) -> list[Candidate]:
        """The candidates that the recommender can backtest."""
        return [self.candidate(at) for at in range(self.recommender.index.pool_size)]

    @cached_property
    def wanted(self) -> Mask:
        """(candidates,), those of the families asked for."""
        families = self.recommender.index.families
        return np.array([self.only is None or family in self.only for family in families])

    def earlier_columns(self, batch: Batch) -> Integers:
        """(windows,), that of each one's earlier choice, or -1."""
        place = {name: at for at, name in enumerate(self.recommender.index.names)}
        return np.array([place.get(window.choice or "", -1) for window in batch.windows])

    def among(self, everyone: Sequence[Series]) -> "Options":
        """With these as the related series. Call it before they are parted into chunks."""
        if self.panel is not None or self.alone or (len(everyone) < 2 and not self.needs_panel):
            return self
        newcomers, is_open = self.newcomers, self.only is None and self.patience > PATIENCE
        if is_open and self.patience * len(everyone) >= BOOSTING_SECONDS:
            newcomers += (
                catalogue.find("mean_boosting" if self.metric == "rmsse" else "boosting"),
            )
        return replace(self, panel=Panel.of(everyone), newcomers=newcomers)

    def candidate(self, column: int) -> Candidate:
        candidate = self.candidates[column]
        assert candidate is not None
        return self.bound(candidate)

    def bound(self, candidate: Candidate) -> Candidate:
        """With the recommender's own weights if it runs a network, or with leave to run."""
        if Tag.FOUNDATION in candidate.tags and candidate == self.foundation_to_run:
            return replace(candidate, fitted=Use(source_of(candidate), together=not self.alone))
        if not candidate.declared.network:
            return candidate
        fast_tier = self.recommender.scaler.fast_tier
        return fast_tier.candidates.get(candidate.name) or fast_tier.bound(candidate)

    def applicable(self, traits: frozenset[Trait]) -> Mask:
        """(candidates,)"""
        found = self.recommender.index.applying(traits) & self._runnable
        for column, guest in self.guest_columns.items():
            found[column] &= self.panel is not None or not guest.panel_step
        return found

    @cached_property
    def _runnable(self) -> Mask:
        return np.array([one is not None for one in self.candidates])


def checked_levels(level: Level) -> tuple[float, ...]:
    for one in (given := several(level)):
        holds = isinstance(one, Real) and not isinstance(one, bool) and 1 <= float(one) < 100
        check("level", one, holds, "a percentage from 1 to below 100, such as 95")
    return tuple(sorted({float(one) for one in given}))


def _checked_bounds(bounds: Bounds) -> tuple[float, float]:
    given = several(bounds)
    numbers = len(given) == 2 and all(one is None or isinstance(one, Real) for one in given)
    check(
        "bounds", bounds, numbers, "the lowest and the highest value, either of which may be none"
    )
    low, high = (
        limit if one is None else float(one) for one, limit in zip(given, UNBOUNDED, strict=True)
    )
    check("bounds", bounds, low < high, "a lowest value below the highest")
    return low, high


def _checked_directions(direction: Directions) -> tuple[tuple[str, int], ...]:
    pairs = tuple(direction.items()) if isinstance(direction, Mapping) else several(direction)
    holds = all(isinstance(one, tuple | list) and len(one) == 2 for one in pairs)
    check("direction", direction, holds, 'a column and its way, such as {"price": "down"}')
    for _, way in pairs:
        check_choice("direction", way, SIGNS)
    found = tuple(dict.fromkeys((plain(str(name)), SIGNS[way]) for name, way in pairs))
    check("direction", direction, len(dict(found)) == len(found), "one way for each column")
    return found


def forecast_columns(levels: Sequence[float]) -> list[str]:
    return ["forecast", *(f"{side}-{level:.10g}" for level in levels for side in ("lo", "hi"))]


def _check_learner(learner: str, recommender: Recommender) -> None:
    check_choice("learner", learner, LEARNER_NAMES)
    if learner not in (own := [AUTO, *recommender.learners]):
        raise MetarecError(
            "untrained_learner",
            "This recommender has no learner {name!r}. Use one of {own:join}, or train it again.",
            name=learner,
            own=own,
        )
