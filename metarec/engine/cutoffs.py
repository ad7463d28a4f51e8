"""From series to the engine and back, in chunks that do not depend on the number of processes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from metarec.engine.options import Options
from metarec.engine.run import Answer, Want, run
from metarec.errors import MetarecError
from metarec.io.limits import check_size
from metarec.io.table import plain
from metarec.models.shared_effects import without_shared_effects
from metarec.models.slow.foundation import source_of
from metarec.models.slow.parts.pipelines import pipeline
from metarec.models.tags import Tag
from metarec.notices import Notice
from metarec.runtime.memory import reuse_freed_memory
from metarec.runtime.parallel import parallel_map
from metarec.runtime.threads import one_blas_thread
from metarec.series.covariates import steps_ahead
from metarec.series.launch import from_launch
from metarec.series.panel import Panel
from metarec.series.seasons import kind_of, seasons_of, usual_horizon
from metarec.series.series import Series
from metarec.series.window import Batch, Window, cut, sharing_seasons

Kept = TypeVar("Kept")

CHUNK, CHUNK_STEPS = 400, 12_000
"""The most series in a chunk, and the most series times horizon."""
FOUNDATION_CHUNK = 32
"""A foundation model gains little from more series at once, and each may take it seconds."""
MOST_GROUP_STEPS = 400_000
"""Columns times horizon. A multivariate data set is one chunk, and this many take about 2 GB."""
WORTH_PROCESSES = 1500
"""Unless asked, fewer series than this stay in this process, as starting others takes a second."""


@dataclass(frozen=True, slots=True)
class Cutoff:
    """A series, or the columns of a multivariate data set, to be forecast from before `end`."""

    columns: Sequence[Series]
    end: int
    horizon: int

    @property
    def stamp(self) -> Any:
        """The date or position of the last value before it."""
        return self.columns[0].calendar.stamps(self.end - 1, self.end)[0]

    def windows(
        self, panel: Panel | None, directions: Mapping[str, int]
    ) -> tuple[dict[int, Window], dict[int, Notice]]:
        """By the column's place: those that can be cut, with the same seasons, and why not.

        The effects that the `panel` shares, or that have `directions`, are taken out of them.
        """
        seasons, windows, refused = seasons_of(self.columns[0], self.end), {}, {}
        for at, series in enumerate(self.columns):
            try:
                series = replace(series, seasons=seasons)
                series, window = from_launch(series, cut(series, self.horizon, self.end))
                signs = {
                    one.name: directions[plain(one.name)]
                    for one in series.covariates
                    if plain(one.name) in directions
                }
                windows[at] = without_shared_effects(series, window, panel, signs)
            except MetarecError as error:
                refused[at] = error.notice
        alike = sharing_seasons(list(windows.values())) if windows else []
        return dict(zip(windows, alike, strict=True)), refused


def latest_cutoffs(everyone: Sequence[Series], options: Options) -> list[Cutoff]:
    """At the end of each series, or of all together, with the given or the usual horizon."""
    groups = [everyone] if options.joint else [(one,) for one in everyone]
    return [Cutoff(own, len(own[0]), options.horizon or default_horizon(own[0])) for own in groups]


def default_horizon(series: Series) -> int:
    """As far as covariates are known, or else the usual one."""
    if known := max((steps_ahead(series, one) for one in series.covariates), default=0):
        return min(known, max(len(series) // 2, 1))
    seasons = seasons_of(series)
    return usual_horizon(kind_of(series.calendar.frequency, seasons), seasons, len(series))


def forecasts(cutoffs: Sequence[Cutoff], options: Options, stage: str = "") -> Iterator[Answer]:
    """An answer for each column of each cut-off, in order, without the bulky ranking."""
    return each_answer(itself, cutoffs, options, stage, Want.FORECAST)


def each_answer(
    keep: Callable[[Answer], Kept],
    cutoffs: Sequence[Cutoff],
    options: Options,
    stage: str = "",
    want: Want = Want.BOTH,
) -> Iterator[Kept]:
    """What `keep` makes of each answer. It runs beside the engine, so that little has to travel.

    Series help each other only if the `options` were made `among` them.
    """
    total = sum(len(cutoff.columns) for cutoff in cutoffs)
    largest = max((len(one.columns) * one.horizon for one in cutoffs), default=0)
    way_out = "Leave out {--joint}, or lower the horizon."
    check_size(largest, MOST_GROUP_STEPS, "steps of one multivariate data set", way_out)
    is_refused = "foundation" in (options.only or ()) and not options.foundation
    if is_refused and cutoffs and Want.FORECAST in want:
        template = "To forecast with a foundation model, allow its download with {--foundation}."
        raise MetarecError("foundation_not_allowed", template)
    jobs = 1 if options.jobs is None and total < WORTH_PROCESSES else options.processes
    work = partial(_kept, keep, options.here, want)

    def in_chunks(ordered: Sequence[Cutoff], most: int) -> Iterator[Kept]:
        chunks, done = _chunks(ordered, most), 0
        for kept in parallel_map(work, chunks, jobs=jobs, scheduler=options.scheduler):
            options.progress(stage, done := done + len(kept), total)
            yield from kept

    if (model := options.foundation_to_run) is None:
        yield from in_chunks(cutoffs, CHUNK)
        return
    if cutoffs and options.scheduler is None:
        pipeline(source_of(model))  # here, so that its failure is an error and not each series'
    # The series of a chunk see each other, so who shares one must not follow from a file's order.
    order = sorted(range(len(cutoffs)), key=lambda at: _neighbourhood(cutoffs[at]))
    found = in_chunks([cutoffs[at] for at in order], FOUNDATION_CHUNK)
    by_place = {at: list(islice(found, len(cutoffs[at].columns))) for at in order}
    yield from (one for at in range(len(cutoffs)) for one in by_place.pop(at))


def _neighbourhood(cutoff: Cutoff) -> tuple[str, int, str, str]:
    first = cutoff.columns[0]
    return str(first.calendar.frequency), cutoff.horizon, str(cutoff.stamp).zfill(12), first.id


def answers(cutoffs: Sequence[Cutoff], options: Options, want: Want = Want.BOTH) -> list[Answer]:
    """In this process, and all at once: cut the windows, and run those of each horizon together."""
    # A named model gets the values as they are if it takes no covariates, or is a foundation model.
    tags = options.model.tags if options.model else {Tag.COVARIATES}
    as_given = Tag.COVARIATES not in tags or Tag.FOUNDATION in tags
    panel, found = None if as_given or options.alone else options.panel, list[Answer]()
    groups: dict[int, list[dict[int, Window]]] = defaultdict(list)
    horizons: list[int] = []
    for cutoff in cutoffs:
        windows, refused = cutoff.windows(panel, dict(options.directions))
        if windows:
            group = _from_last_value(list(windows.values()))
            places = [len(found) + at for at in windows]
            groups[group[0].horizon].append(dict(zip(places, group, strict=True)))
        for at in range(len(cutoff.columns)):
            found.append(Answer((refused[at],) if at in refused else ()))
        horizons += [cutoff.horizon] * len(cutoff.columns)
    reuse_freed_memory()
    with one_blas_thread():
        for alike in groups.values():
            batch = Batch([list(group.values()) for group in alike])
            places = [place for group in alike for place in group]
            for place, answer in zip(places, run(batch, options, want), strict=True):
                found[place] = _last_steps(answer, horizons[place])
    return found


def _from_last_value(group: list[Window]) -> list[Window]:
    """Missing values at the end are forecast along with the horizon, rather than filled."""
    missing = min(window.trailing_gap for window in group)
    return [window.from_earlier(missing) for window in group] if missing else group


def _last_steps(answer: Answer, horizon: int) -> Answer:
    if answer.forecast is None or len(answer.forecast.values) == horizon:
        return answer
    forecast = replace(answer.forecast, values=answer.forecast.values[-horizon:])
    return replace(answer, forecast=forecast)


def _chunks(cutoffs: Iterable[Cutoff], most: int) -> Iterator[list[Cutoff]]:
    chunk: list[Cutoff] = []
    series = steps = 0
    for cutoff in cutoffs:
        size = len(cutoff.columns)
        series, steps = series + size, steps + size * cutoff.horizon
        if chunk and (series > most or steps > CHUNK_STEPS):
            yield chunk
            chunk, series, steps = [], size, size * cutoff.horizon
        chunk.append(cutoff)
    if chunk:
        yield chunk


def _kept(
    keep: Callable[[Answer], Kept], options: Options, want: Want, cutoffs: Sequence[Cutoff]
) -> list[Kept]:
    return [keep(answer) for answer in answers(cutoffs, options, want)]


def itself(answer: Answer) -> Answer:
    return answer
