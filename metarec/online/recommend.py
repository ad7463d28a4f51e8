"""`recommend` and `recommend_many`: the models for one series, for many, or for each window."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from metarec.engine.cutoffs import Cutoff, answers, each_answer, itself, latest_cutoffs
from metarec.engine.foundation import Outlook, outlook_of
from metarec.engine.options import (
    Directions,
    Exog,
    Families,
    FoundationModel,
    Options,
    Season,
    Spans,
)
from metarec.engine.ranking import Ranking
from metarec.engine.run import Answer, Want
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.grid.axis import show_stamp
from metarec.io.limits import MAX_LENGTH
from metarec.io.read_options import Data
from metarec.io.results import hand_back
from metarec.learners.recommender import AUTO
from metarec.learners.storage import RecommenderSource
from metarec.models.slow.foundation import MEASURED
from metarec.notices import Notice, PlainList, counted, group_notices, notice_rows
from metarec.online.calls import Model, only_series, options_of, read
from metarec.online.choices import JOINT_ID
from metarec.online.display import as_html, as_text
from metarec.online.frames import answers_frame, as_attr, effects_frame
from metarec.runtime.progress import Progress, silent
from metarec.series.seasons import kind_of, seasons_of, usual_horizon
from metarec.series.series import Series
from metarec.series.splitter import successive_origins

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False)
class Recommendation:
    """The models for one series, best first."""

    id: str
    horizon: int
    notices: tuple[str, ...]
    _cutoff: Cutoff
    _ranking: Ranking
    _options: Options

    @cached_property
    def end(self) -> pd.Timestamp | int:
        """The date or position of the last value that it is based on."""
        return self._cutoff.stamp

    @cached_property
    def model(self) -> Model:
        best, seasons = self._ranking.order[0], self._cutoff.columns[0].seasons
        return Model(
            self._options.candidate(best),
            self._ranking.window,
            self.horizon,
            seasons,
            self._options,
        )

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """`model`, `family`, `predicted_loss` (1 is the median model's) and `fit_seconds`."""
        return ranking_frame(self._ranking, self._options)

    @cached_property
    def foundation(self) -> Outlook:
        """What the best foundation model is expected to do here. Nothing is downloaded for it.

        It has the `model`, its `predicted_loss`, how far that is `behind` the best other one, the
        `gain` that `foundation=True` brings the blend, and its `seconds` on one core.
        """
        return outlook_of(self._ranking)

    def explain(self) -> str:
        """What the series is like, what moved the learner, the backtests, and the runner-up."""
        return _explained(
            self._ranking, self._options, about_effects([self._cutoff], self._options)[0]
        )

    @cached_property
    def effects(self) -> pd.DataFrame:
        """What each covariate does to the forecast: its `change` from the `usual` to a `value`."""
        from metarec.explain.what_if import effects_table

        return effects_table([self._cutoff], self._options)

    def plot(self, *, history: int | None = None, ax: Axes | None = None) -> Figure:
        """Draw the series, and the chosen model's forecast with its intervals.

        Args:
            history: How many past values to show.
            ax: The matplotlib axes to draw one series in.

        Returns:
            A matplotlib figure.
        """
        from metarec.plots.frames import plot_frame

        options, dataset = replace(self._options, models=1), Dataset(tuple(self._cutoff.columns))
        frame = answers_frame(dataset, answers([self._cutoff], options), options)
        return plot_frame(frame, dataset, frame["unique_id"].iloc[0], history, ax)

    def __repr__(self) -> str:
        return as_text(self._heading, self._best_few, self._notes)

    def _repr_html_(self) -> str:
        return as_html(self._heading, self._best_few, self._notes)

    @property
    def _notes(self) -> tuple[str, ...]:
        return (
            self.notices if self._options.foundation else (*self.notices, self.foundation.sentence)
        )

    @property
    def _heading(self) -> str:
        steps = counted(self.horizon, "step")
        return f"Recommendation for {self.id!r}, {steps} after {show_stamp(self.end)}: {self.model}"

    @property
    def _best_few(self) -> pd.DataFrame:
        return leaders_frame(self._ranking, self._options, SHOWN)


@dataclass(frozen=True, slots=True)
class Choice:
    """The top of one cut-off's ranking: light enough to keep for a million series."""

    id: str
    cutoff: Cutoff
    losses: dict[int, float]
    """By position among the recommender's candidates, best first."""
    ranks: tuple[int, ...]
    """Of those, from 1."""
    explanation: str
    foundation: Outlook | None
    notices: tuple[str, ...]


def recommend(
    series: Data,
    horizon: int | None = None,
    *,
    season: Season = None,
    exog: Exog = None,
    future: Data | None = None,
    direction: Directions = None,
    holidays: str | None = None,
    ignore: Spans = None,
    fit: int | None = None,
    metric: str = "mase",
    only: Families = None,
    learner: str = AUTO,
    recommender: RecommenderSource = None,
    joint: bool = False,
    alone: bool = False,
    foundation: bool = False,
    foundation_model: FoundationModel = None,
    choices: Data | None = None,
    **reading: object,
) -> Recommendation:
    """Rank the models for one series.

    Args:
        series: One series, as a path, a list or array, a pandas or polars Series, or a frame.
        horizon: The steps ahead. By default, as far as covariates are known, or by the frequency.
        season: The seasonal periods, or 1 for none. By default, the frequency's or the values'.
        exog: The columns of covariates. Last rows with an empty target hold their future.
        future: A file or frame with the covariates' future, like statsforecast's `X_df`.
        direction: The only way that a covariate can move the series, as `{"price": "down"}`.
        holidays: A country whose public holidays are covariates, such as "US" or "DE-BY".
        ignore: The start and end of a span that will not recur, or a list of such pairs.
        fit: Fit this many library models, the best families' defaults first, and rank by that too.
        metric: The error to keep low: "mase" and "smape" aim at the median, "rmsse" at the mean.
        only: The families to choose from, such as `["ets", "arima"]`.
        learner: "auto", or one of "forest", "degradation", "general" and "lstm".
        recommender: The folder that `train` wrote. By default, the shipped recommender.
        joint: Treat the series as one multivariate data set, which gets one choice.
        alone: Use no other series of the data for each one.
        foundation: Download a foundation model, and let it join where it is worth its time.
        foundation_model: A hub name or a folder, to run in place of Chronos-2.
        choices: An earlier result of `recommend_many`. Each stays unless another is clearly better.
        reading: The options of `read`, such as `time`, `target` and `id`, but not its `series`.

    Returns:
        The ranking, the best model, and the reasons for it.

    Examples:
        >>> choice = metarec.recommend("sales.csv", horizon=12, only="ets")
        >>> choice.model.family
        'ets'
    """
    options = options_of(locals())
    dataset = read(series, options)
    if not joint:
        way_out = (
            "Use {$recommend_many}, or {--joint} for one model for all. To pick one, name its "
            "column with {--target}, or pass only its rows."
        )
        only_series(dataset.series, way_out)
    return recommendation_for(dataset.series, options, dataset.notices)


def recommend_many(
    data: Data,
    horizon: int | None = None,
    *,
    season: Season = None,
    exog: Exog = None,
    future: Data | None = None,
    direction: Directions = None,
    holidays: str | None = None,
    ignore: Spans = None,
    fit: int | None = None,
    metric: str = "mase",
    only: Families = None,
    learner: str = AUTO,
    recommender: RecommenderSource = None,
    per_window: bool = False,
    alone: bool = False,
    foundation: bool = False,
    foundation_model: FoundationModel = None,
    choices: Data | None = None,
    effects: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    **reading: object,
) -> pd.DataFrame:
    """Name the best model for each of many series, or for each of their windows.

    Args:
        data: A path, a list or array, a pandas or polars Series, or a long or wide frame.
        horizon: The steps ahead. By default, as far as covariates are known, or by the frequency.
        season: The seasonal periods, or 1 for none. By default, the frequency's or the values'.
        exog: The columns of covariates. Last rows with an empty target hold their future.
        future: A file or frame with the covariates' future, like statsforecast's `X_df`.
        direction: The only way that a covariate can move the series, as `{"price": "down"}`.
        holidays: A country whose public holidays are covariates, such as "US" or "DE-BY".
        ignore: The start and end of a span that will not recur, or a list of such pairs.
        fit: Fit this many library models, the best families' defaults first, and rank by that too.
        metric: The error to keep low: "mase" and "smape" aim at the median, "rmsse" at the mean.
        only: The families to choose from, such as `["ets", "arima"]`.
        learner: "auto", or one of "forest", "degradation", "general" and "lstm".
        recommender: The folder that `train` wrote. By default, the shipped recommender.
        per_window: Choose at successive cut-offs a horizon apart, and not only at the end.
        alone: Use no other series of the data for each one.
        foundation: Download a foundation model, and let it join where it is worth its time.
        foundation_model: A hub name or a folder, to run in place of Chronos-2.
        choices: An earlier result of `recommend_many`. Each stays unless another is clearly better.
        effects: Also try other values of each covariate, for `attrs["effects"]`.
        jobs: Processes. By default, all cores from 1,500 series up.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        progress: A function of (stage, done, total).
        reading: The options of `read`, such as `time`, `target` and `id`.

    Returns:
        `unique_id`, `end`, `horizon`, `model`, `family`, `predicted_loss` and any key columns, and
        with `choices` also `previous` and `changed`. Its `attrs` list the `notices` and the
        `series_notices`. Polars in gives polars out.

    Examples:
        >>> len(metarec.recommend_many({"north": [3, 4, 6, 7], "south": [9, 8, 9, 7]}))
        2
    """
    options = options_of(locals())
    dataset = read(data, options)
    options = options.among(dataset.series)
    table = effects_frame(dataset, options) if effects else None
    found, notices = choose(dataset, options, 1, per_window)
    frame = choices_frame(found, options)
    frame.attrs["notices"] = PlainList(notices)
    frame.attrs["series_notices"] = as_attr(notice_rows(notices), dataset)
    if table is not None:
        frame.attrs["effects"] = as_attr(table.to_dict("records"), dataset)
    return hand_back(frame, dataset)


def choices_frame(choices: Sequence[Choice], options: Options) -> pd.DataFrame:
    """A row for each, with its best model."""
    rows = [
        (one.id, one.cutoff.stamp, one.cutoff.horizon, best.name, best.family, one.losses[column])
        for one in choices
        for column in list(one.losses)[:1]
        for best in [options.candidate(column)]
    ]
    columns = ["unique_id", "end", "horizon", "model", "family", "predicted_loss"]
    frame = pd.DataFrame(rows, columns=columns)
    if options.choices is not None:
        frame["previous"] = [one.cutoff.columns[0].choice for one in choices]
        frame["changed"] = frame.previous.notna() & (frame.previous != frame.model)
    return frame


def recommendation_for(
    columns: Sequence[Series], options: Options, notices: Sequence[str] = ()
) -> Recommendation:
    """For one series, or for the columns of a multivariate data set."""
    (cutoff,), options = latest_cutoffs(columns, options), options.among(columns)
    found = list(each_answer(itself, [cutoff], options.here, want=Want.RANKING))
    pairs = zip(columns, found, strict=True)
    own = group_notices((series.id, (*series.notices, *one.notices)) for series, one in pairs)
    if (ranking := next((one.ranking for one in found if one.ranking), None)) is None:
        raise MetarecError(found[0].notices[-1])
    id, notices = JOINT_ID if options.joint else columns[0].id, (*notices, *own)
    return Recommendation(id, cutoff.horizon, notices, cutoff, ranking, options)


def choose(
    dataset: Dataset,
    options: Options,
    top: int,
    per_window: bool = False,
    explain: bool = False,
    by_family: bool = False,
    outlook: bool = False,
) -> tuple[list[Choice], list[str]]:
    """The `top` models, or families' leaders, of each series or window, and the notices.

    The `options` are `among` the series, since the choices are columns of their candidates.
    """
    if per_window:
        options = replace(options, horizon=options.horizon or _steady_horizon(dataset.series))
    cutoffs = latest_cutoffs(dataset.series, options)
    if per_window:
        cutoffs = [
            replace(c, end=at) for c in cutoffs for at in successive_origins(c.end, c.horizon)
        ]
    keep = partial(_top, top, options.here, explain, by_family, outlook)
    found = each_answer(keep, cutoffs, options, "Choosing", Want.RANKING)
    choices, latest = [], dict[str, tuple[str, ...]]()
    for cutoff in cutoffs:
        own = list(zip(cutoff.columns, islice(found, len(cutoff.columns)), strict=True))
        latest |= {series.id: (*series.notices, *notices) for series, (*_, notices) in own}
        for series, (losses, ranks, explanation, large, _) in own:
            if losses:
                id = JOINT_ID if options.joint else series.id
                about = explanation, large, latest[series.id]
                choices.append(Choice(id, cutoff, losses, ranks, *about))
                break
    if explain:
        sentences = about_effects([one.cutoff for one in choices], options)
        pairs = zip(choices, sentences, strict=True)
        choices = [
            replace(one, explanation="\n".join([one.explanation, *own])) for one, own in pairs
        ]
    for one in (one for one in choices if one.cutoff.end == len(one.cutoff.columns[0])):
        earlier, now = one.cutoff.columns[0].choice, options.candidate(next(iter(one.losses))).name
        if earlier not in (None, now):
            template = "The model changed from {earlier} to {now}, which is now clearly better."
            latest[one.cutoff.columns[0].id] += (
                Notice("choice_changed", template, earlier=earlier, now=now),
            )
    lines = group_notices(latest.items())
    if not choices:
        raise MetarecError(lines[-1])
    return choices, [*dataset.notices, *lines]


def ranking_frame(ranking: Ranking, options: Options) -> pd.DataFrame:
    order, recommender = ranking.order, options.recommender
    seconds = recommender.seconds.astype(float)
    for column, guest in options.guest_columns.items():
        if guest.name in MEASURED:
            seconds[column] = MEASURED[guest.name].seconds(ranking.window)
    return pd.DataFrame(
        {
            "model": [recommender.index.names[column] for column in order],
            "family": [recommender.index.families[column] for column in order],
            "predicted_loss": np.exp(ranking.final[order], dtype=float),
            "fit_seconds": seconds[order],
        }
    )


def leaders_frame(ranking: Ranking, options: Options, count: int) -> pd.DataFrame:
    """The best of each leading family and of the library, and how far each is behind."""
    columns = ranking.leaders(options.recommender.index, count)
    table = ranking_frame(ranking, options).iloc[[ranking.order.index(at) for at in columns]]
    behind = table.predicted_loss / table.predicted_loss.iloc[0] - 1
    titles = [options.candidate(column).title for column in columns]
    return table.drop(columns="fit_seconds").assign(
        behind=behind.map("{:+.1%}".format), title=titles
    )


def _steady_horizon(everyone: Sequence[Series]) -> int:
    """The usual one before any value is seen, so that later values move no earlier window."""
    settings = {(one.calendar.frequency, seasons_of(one, end=0)) for one in everyone}
    return max(
        usual_horizon(kind_of(frequency, seasons), seasons, MAX_LENGTH)
        for frequency, seasons in settings
    )


def _top(
    count: int, options: Options, explain: bool, by_family: bool, outlook: bool, answer: Answer
) -> tuple[dict[int, float], tuple[int, ...], str, Outlook | None, tuple[str, ...]]:
    if (ranking := answer.ranking) is None:
        return {}, (), "", None, answer.notices
    order = ranking.order
    columns = ranking.leaders(options.recommender.index, count) if by_family else order[:count]
    losses = np.exp(ranking.final[columns], dtype=float).tolist()
    ranks = tuple(order.index(column) + 1 for column in columns)
    explanation = _explained(ranking, options) if explain else ""
    large = outlook_of(ranking) if outlook else None
    return dict(zip(columns, losses, strict=True)), ranks, explanation, large, answer.notices


def about_effects(cutoffs: Sequence[Cutoff], options: Options) -> list[list[str]]:
    """Sentences for each series' latest cut-off, and none for the others or a multivariate one."""
    from metarec.explain.what_if import effect_sentences, effects_table

    latest = [c for c in cutoffs if len(c.columns) == 1 and c.end == len(c.columns[0])]
    by_id = dict(list(effects_table(latest, options).groupby("unique_id")))
    found = {
        id(c): effect_sentences(by_id[s.id], s) for c in latest for s in c.columns if s.id in by_id
    }
    return [found.get(id(cutoff), []) for cutoff in cutoffs]


def _explained(ranking: Ranking, options: Options, more: Sequence[str] = ()) -> str:
    from metarec.explain.reasons import explain

    return "\n".join([*explain(ranking, options).sentences, *more])
