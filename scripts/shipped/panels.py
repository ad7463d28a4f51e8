"""Panels drawn from the corpus: a file's series at one date, with a quarter of them cut short."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from metarec.offline.corpus import collections_in
from metarec.offline.keys import rng_for
from metarec.series.metrics import naive_scales
from metarec.series.seasons import kind_of, seasons_of
from metarec.series.series import Array, Mask, Series
from scripts.shipped.sources import source_of

HORIZONS = {
    "yearly": [3, 6], "quarterly": [4, 8], "monthly": [6, 12, 18], "weekly": [8, 13, 26],
    "daily": [14, 28], "hourly": [24, 48], "subhourly": [48],
}  # fmt: skip
FEWEST, SHORT_SHARE = 4, 0.25
LONGEST = 1500


@dataclass(frozen=True)
class Drawn:
    name: str
    pasts: list[Series]
    truth: Array
    """(series, horizon)"""
    scales: Array
    """(series,), MASE's, from before any was cut short."""
    short: Mask


def panels_in(
    folder: Path,
    wanted: Callable[[str], bool],
    draws: int,
    most: int,
    short_cycles: Sequence[int] = (1, 1, 2),
) -> Iterator[Drawn]:
    """Up to `draws` from each file of the `wanted` sources, each of up to `most` series.

    A short one keeps fewer seasonal cycles than one of `short_cycles`.
    """
    for collection in collections_in([folder]):
        if wanted(source_of(collection.name)):
            alike = defaultdict(list)
            for one in (replace(entry.series, covariates=()) for entry in collection.load()[:3000]):
                alike[one.calendar.stamps(len(one) - 1, len(one))[0]].append(one)
            everyone = max(alike.values(), key=len)
            for number in range(draws * (len(everyone) >= FEWEST)):
                rng = rng_for(collection.name, number)
                drawn = _drawn(collection.name, everyone, most, short_cycles, rng)
                yield from [drawn] * (len(drawn.pasts) >= FEWEST)


def _drawn(
    name: str,
    everyone: Sequence[Series],
    most: int,
    short_cycles: Sequence[int],
    rng: np.random.Generator,
) -> Drawn:
    seasons, length = seasons_of(everyone[0]), int(np.median(list(map(len, everyone))))
    kind = kind_of(everyone[0].calendar.frequency, seasons)
    horizon = int(rng.choice(HORIZONS.get(kind, [8])))
    back = horizon + int(rng.integers(max(min(length // 3, length - 3 * horizon), 1)))
    size, found = int(most * rng.choice([0.15, 0.5, 1, 1])), []
    for series in (everyone[at] for at in rng.permutation(len(everyone))[:size]):
        end = len(series) - back
        past, truth = series.between(max(end - LONGEST, 0), max(end, 0)), series.values[end:]
        latest = past.values[-max(horizon, 6) :]
        if end > 6 and np.isfinite([*latest, *truth[:horizon]]).all() and np.ptp(latest):
            scale = naive_scales(past.values, min(seasons, default=1))[0]
            if short := rng.random() < SHORT_SHARE:
                cycle = max((one for one in seasons if one <= 168), default=8)
                kept = int(rng.integers(3, max(cycle, 4) * rng.choice(short_cycles)))
                past = past.between(max(len(past) - kept, 0), len(past))
            found.append((past, truth[:horizon], scale, short))
    pasts, truths, scales, shorts = zip(*found, strict=True) if found else ([],) * 4
    return Drawn(name, list(pasts), np.array(truths), np.array(scales), np.array(shorts))
