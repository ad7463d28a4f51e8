"""The examples that train the quantile networks: windows of real, altered and synthetic series."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from metarec.models.fast.network_inputs import NetworkInputs, network_inputs
from metarec.models.histories import Histories
from metarec.offline.aggregate import aggregate, coarser_lengths
from metarec.offline.corpus import collections_in
from metarec.offline.simulator.compose import made_up, with_event
from metarec.offline.simulator.events import Moment
from metarec.offline.simulator.paths import log_uniform
from metarec.series.calendar import Dates
from metarec.series.repair import fill_gaps
from metarec.series.seasons import Periods, kind_of, periods_of, seasons_of
from metarec.series.series import Array, Series
from scripts.shipped.sources import source_of, trains_networks

ROWS = 32
"""Examples drawn at a time. They share a kind, and roughly a length."""
SYNTHETIC = "synthetic"


@dataclass(frozen=True)
class Diet:
    """How the examples of one kind are drawn."""

    short_share: float
    long_share: float
    synthetic_share: float
    horizons: tuple[int, ...]
    widths: tuple[int, ...]
    """The most values that a past has."""


_HOURS, _MINUTES = (200, 800, 2000, 4000, 8000, 20_000), (600, 2000, 4000, 8000, 8000, 32_000)
DIETS = {
    "yearly": Diet(0.22, 0.01, 0.05, (5, 6, 6, 8, 12), (16, 24, 40, 80)),
    "quarterly": Diet(0.16, 0.01, 0.1, (4, 8, 8, 8, 16), (20, 44, 80, 160)),
    "monthly": Diet(0.33, 0.04, 0.2, (6, 12, 18, 18, 24, 48), (24, 56, 80, 120, 200, 320)),
    "weekly": Diet(0.14, 0.12, 0.22, (4, 8, 13, 13, 26, 60), (70, 130, 300, 1000)),
    "daily": Diet(0.10, 0.27, 0.25, (7, 14, 28, 30, 30, 60, 120, 400), (60, 250, 800, 2000, 4000)),
    "hourly": Diet(0.02, 0.29, 0.12, (12, 24, 48, 48, 168, 480, 1000), _HOURS),
    "subhourly": Diet(0.005, 0.22, 0.2, (12, 48, 48, 144, 288, 720, 1000), _MINUTES),
    "other": Diet(0.025, 0.04, 0.75, (10, 10, 30, 100, 500), (40, 150, 500, 2000)),
}  # fmt: skip


@dataclass(frozen=True)
class Track:
    """A series that is ready to be cut."""

    values: Array
    filled: Array
    dates: Dates | None
    periods: Periods


@dataclass(frozen=True)
class Batch:
    inputs: NetworkInputs
    truth: Array
    """(rows, steps), on the scale of the outputs. NaN where there is none."""
    floor: Array
    """(rows, steps), zero on that scale, or far below where the past has crossed it."""


class Pools:
    """Tracks by kind and source. A source counts as its size to the power `tempering`."""

    def __init__(self, corpus: Path, tempering: float, rng: Generator) -> None:
        found: dict[str, dict[str, list[Track]]] = defaultdict(lambda: defaultdict(list))
        for source, series in [*_real(corpus), *_synthetic(rng)]:
            seasons, known = seasons_of(series), np.isfinite(series.values)
            if len(series) >= 10 and known.mean() > 0.6 and np.nanstd(series.values) > 0:
                frequency = series.calendar.frequency
                values = (series.values / np.nanmean(np.abs(series.values))).astype(np.float32)
                filled = values if known.all() else fill_gaps(values, min(seasons, default=1))
                dates = series.calendar.wall_clock(0, len(series))
                track = Track(values, filled, dates, periods_of(frequency, seasons))
                found[kind_of(frequency, seasons)][source].append(track)
        self._tracks, self._chances = {}, {}
        for kind, sources in found.items():
            diet, chances = DIETS[kind], {}
            for source, tracks in sources.items():
                sizes = (
                    np.array([min(len(one.values) / diet.widths[1], 16) for one in tracks]) ** 0.5
                )
                chances[source] = sizes / sizes.sum() ** (1 - tempering)
            real = sum(own.sum() for source, own in chances.items() if source != SYNTHETIC)
            odds = diet.synthetic_share / (1 - diet.synthetic_share)
            chances[SYNTHETIC] *= odds * real / chances[SYNTHETIC].sum()
            self._tracks[kind] = [track for tracks in sources.values() for track in tracks]
            self._chances[kind] = np.concatenate(list(chances.values())).cumsum()

    def draw(self, kind: str, rng: Generator) -> Track:
        chances = self._chances[kind]
        return self._tracks[kind][chances.searchsorted(rng.random() * chances[-1])]


def draw_batch(pools: Pools, far: bool, count: int, reach: int, rng: Generator) -> Batch:
    """Windows of one kind, with `count` steps of each horizon and at most `reach` values."""
    shares = np.array([diet.long_share if far else diet.short_share for diet in DIETS.values()])
    kind = list(DIETS)[rng.choice(len(DIETS), p=shares / shares.sum())]
    diet = DIETS[kind]
    width = min(int(rng.choice(diet.widths)), reach)
    table, lengths, periods = np.empty((ROWS, width)), np.empty(ROWS, int), np.empty((ROWS, 3))
    steps, truth = np.empty((ROWS, count), int), np.empty((ROWS, count))
    dates = np.full((ROWS, 1 + count), np.datetime64("NaT", "s"))
    for row in range(ROWS):
        horizon = min(diet.horizons[rng.integers(len(diet.horizons))], width)
        piece, end = _piece(pools, kind, int(width * rng.uniform(0.5, 1)), horizon, far, rng)
        ahead = len(piece.values) - end
        steps[row] = 1 + (np.arange(count) + rng.random(count)) / count * ahead
        past, truth[row] = _represented(piece.filled[:end], piece.values[end - 1 + steps[row]], rng)
        table[row, : width - end], table[row, width - end :] = past[0], past
        lengths[row], periods[row] = end, piece.periods
        if piece.dates is not None and rng.random() < 0.85:
            dates[row] = piece.dates[end - 1 + np.append(0, steps[row])]
    past = Histories(table[:, width - lengths.max() :], lengths)
    inputs = network_inputs(past, periods, steps, dates, far)
    floor = np.where(table.min(axis=1, keepdims=True) >= 0, -inputs.base / inputs.scale, -1e9)
    truth = np.where(inputs.scale > 1e-9, (truth - inputs.base) / inputs.scale, np.nan)
    return Batch(inputs, truth.clip(-1e4, 1e4), floor.clip(-1e9))


def _real(corpus: Path) -> Iterator[tuple[str, Series]]:
    """The networks' side of the corpus, also summed over longer steps."""
    for collection in collections_in([corpus]):
        for series in (entry.series for entry in collection.load()):
            if trains_networks(corpus, collection.name, series.id):
                kind = kind_of(series.calendar.frequency, seasons_of(series))
                coarser = [aggregate(series, to) for to in coarser_lengths(series, kind)]
                for one in (series, *coarser):
                    yield source_of(collection.name), one


def _synthetic(rng: Generator) -> Iterator[tuple[str, Series]]:
    for kind in DIETS:
        for _ in range(3000 if kind in ("hourly", "subhourly") else 15_000):
            yield SYNTHETIC, made_up(kind, rng).series


def _piece(
    pools: Pools, kind: str, width: int, horizon: int, far: bool, rng: Generator
) -> tuple[Track, int]:
    """A stretch of a series, perhaps altered, and the position of its cut-off."""
    fine, chance = kind in ("hourly", "subhourly"), rng.random(5)
    stretch = 1.0
    if fine and chance[0] < 0.3:  # as if it had been measured more or less often
        stretch = rng.choice([1 / 4, 1 / 3, 1 / 2, 2, 3, 4, 6, log_uniform(rng, 0.4, 6)])
    needed = [max(int(size / stretch), 2) for size in (width, horizon)]
    piece, end = _cut(pools.draw(kind, rng), *needed, rng)
    if stretch != 1 and end * stretch > 24:
        piece, end = _stretched(piece, end, stretch, rng)
    first = max(end - width, 0)
    piece, end = _part(piece, first, end + horizon), end - first
    if chance[1] < (0.25 if fine or kind == "daily" else 0.08 * far):
        piece = _mixed(piece, end, pools.draw(kind, rng), rng)
    if chance[2] < (0.12 if kind in ("weekly", "daily") else 0.07):
        filled = with_event(piece.filled, Moment(end, horizon, piece.periods), rng)
        piece = replace(piece, filled=filled, values=filled + 0 * piece.values)
    if chance[3] < 0.03 and kind not in ("yearly", "quarterly") and piece.filled.min() >= 0:
        rate = log_uniform(rng, 0.1, 30) / (piece.filled.mean() + 1e-3)
        filled = rng.poisson(piece.filled * rate).astype(float)
        piece = replace(piece, filled=filled, values=filled + 0 * piece.values)
    if chance[4] < 0.04:  # its periods are unknown, or wrong
        periods = (
            Periods()
            if rng.random() < 0.6
            else pools.draw("subhourly" if fine else "daily", rng).periods
        )
        piece = replace(piece, periods=periods, dates=None)
    return piece, end


def _cut(track: Track, width: int, horizon: int, rng: Generator) -> tuple[Track, int]:
    length = len(track.values)
    last = length - max(min(horizon, length // 3) // 2, 1)
    first = max(min(width // 2, length // 3), 4)
    end = first + int(rng.random() ** 0.7 * (last - first + 1))
    start = max(end - width, 0)
    return _part(track, start, end + horizon), end - start


def _part(track: Track, first: int, stop: int) -> Track:
    dates = None if track.dates is None else track.dates[first:stop]
    return Track(track.values[first:stop], track.filled[first:stop], dates, track.periods)


def _stretched(piece: Track, end: int, stretch: float, rng: Generator) -> tuple[Track, int]:
    """With `stretch` steps for each of its own. No later value reaches the past."""
    before, after = int((end - 1) * stretch), max(int((len(piece.values) - end) * stretch), 1)
    places, time = end - 1 + np.arange(-before, after + 1) / stretch, np.arange(len(piece.values))
    filled = np.interp(places, time, piece.filled)
    nearest = places.round().astype(int).clip(0, time[-1])
    if stretch > 1:  # noise hides the straight lines
        size = np.abs(np.diff(piece.filled[:end][-200:])).mean() * log_uniform(rng, 0.15, 1)
        noise = size * rng.standard_normal(len(filled))
        filled = np.maximum(filled + noise * (filled != 0), min(filled.min(), 0))
    periods = Periods(*(period * stretch for period in piece.periods[:2]))
    if stretch not in (1 / 4, 1 / 3, 1 / 2, 2, 3, 4, 6):  # a cycle that is not the calendar's
        piece, periods = replace(piece, dates=None), piece.periods
    dates = None if piece.dates is None else piece.dates[nearest]
    return Track(filled + 0 * piece.values[nearest], filled, dates, periods), before + 1


def _mixed(piece: Track, end: int, other: Track, rng: Generator) -> Track:
    """The sum with a stretch of another series, at the same time of the week."""
    room = len(other.values) - len(piece.values)
    if room < 0 or other.periods != piece.periods:
        return piece
    first = int(rng.integers(room + 1))
    if piece.dates is not None and other.dates is not None:
        apart = (other.dates[first : room + 1][:2016] - piece.dates[0]).astype(int) % 604_800
        first += int(apart.argmin())
    added = other.filled[first : first + len(piece.values)]
    added = added * (
        piece.filled[:end].std() / (added[:end].std() + 0.01) * log_uniform(rng, 0.3, 2)
    )
    return replace(piece, values=piece.values + added, filled=piece.filled + added)


def _represented(past: Array, truth: Array, rng: Generator) -> tuple[Array, Array]:
    """As a window would have them, raw or transformed.

    Few real series cross zero, and the networks see the height above it, so some are moved.
    """
    values, end, chance = np.append(past, truth).astype(float), len(past), rng.random(3)
    low, high = past.min(), past.max()
    if chance[0] < 0.12:
        values -= rng.uniform(low - 0.3 * (high - low), high)
    elif chance[0] < 0.15:
        values = high + (high - low) * rng.uniform(0.1, 2) - values
    values /= (np.abs(values[:end]).mean() or 1) * (-1 if np.sign(values[:end]).sum() < 0 else 1)
    if chance[1] < 0.3 and (low := values[:end].min()) >= 0:
        lifted = np.maximum(values + 0.25 * (low <= 0), min(low, 0.01) or 0.01)
        values = np.log(lifted) if chance[2] < 0.8 else lifted ** rng.uniform(0.1, 0.9)
    return values[:end], values[end:]
