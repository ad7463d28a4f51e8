"""One pass of backtests over windows, giving the candidates' forecasts and all fast features."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from metarec.features.backtests import LONGEST_BACKTEST, Backtester, Layout, shortened, truths
from metarec.features.context import context_features
from metarec.features.groups import Features
from metarec.features.landmarkers import Backtests, Landmarkers, landmarkers
from metarec.features.tables import FeatureNames, RawFeatures
from metarec.models import catalogue, networks
from metarec.models.candidate import Candidate
from metarec.models.effects import moves_ahead
from metarec.models.fast.network import QUANTILES, present_quantiles
from metarec.models.histories import Histories, Origins
from metarec.models.networks import Network
from metarec.models.run import Fit, floors, run_picks
from metarec.series.panel import Panel
from metarec.series.seasons import KINDS
from metarec.series.series import Array, Integers, Mask, Series
from metarec.series.window import BATCH_VALUES, SHORTLIST_VALUES, Batch, Window, alike_rows, cut

REVISION = 2
"""Raise it once in a release that changes a fast method or a feature. Databases that were measured
before are then stale, and `train` measures them again."""
FAR_OFF = 1e6
"""A failed forecast must not spoil the medians, so it stands in as this far off."""
SUNK = 0.1
"""In MASE's unit, how far below its floor a forecast must reach for the floor to count."""

Screen = Callable[[list[int], RawFeatures], Integers]
"""Given some rows of a batch and their features so far: the further candidates (rows, picks) to run
on each, or -1."""


@dataclass(frozen=True)
class FastResults:
    forecasts: Array
    """(windows, candidates, horizon), in each window's unit. NaN where there is none."""
    ran: Mask
    """(windows, candidates). One that ran and has no finite forecast has failed."""
    seconds: Array
    """(windows, candidates)"""
    features: RawFeatures
    quantiles: Array | None = None
    """(windows, horizon, quantiles), the anchor's, where they came with its forecasts."""
    moves: Array | None = None
    """(windows, horizon), how far the calendar and the covariates move each step."""
    floored: Mask | None = None
    """(windows, candidates), those that would have crossed zero."""
    fits: Mapping[tuple[int, str], Fit] = field(default_factory=dict)
    """By row and name, those of the candidates that are not fast."""


@dataclass(frozen=True, eq=False)
class FastTier:
    """How windows are measured: by which backtests, and with which networks' weights."""

    layout: Layout
    networks: Mapping[str, Network]

    @cached_property
    def fingerprint(self) -> str:
        """Equal ones give the same values."""
        digests = sorted((name, network.digest) for name, network in self.networks.items())
        return hashlib.sha256(repr((REVISION, self.layout, digests)).encode()).hexdigest()[:16]

    @property
    def is_sound(self) -> bool:
        """Whether its layout, which may have been edited, can be run."""
        layout, known = self.layout, self.candidates
        always = {name for name, one in known.items() if not one.all_needs}
        return (
            len(layout.recent) > 1
            and all(0 < share <= 1 for share in layout.recent)
            and type(layout.far) is int
            and 0 <= layout.far < 100
            and known.keys() >= set(layout.probes)
            and not always.isdisjoint(layout.probes)
            and len(layout.anchors) == len(KINDS)
            and all(name in always and known[name].declared.network for name in layout.anchors)
        )

    def bound(self, candidate: Candidate) -> Candidate:
        """With this tier's weights, if it runs a network."""
        network = self.networks.get(candidate.declared.network or "")
        return candidate if network is None else replace(candidate, fitted=network)

    @cached_property
    def candidates(self) -> dict[str, Candidate]:
        """All fast ones, as a database measures them."""
        return {one.name: self.bound(one) for one in catalogue.fast_tier()}

    @cached_property
    def names(self) -> FeatureNames:
        origins = self.layout.origins([cut(Series("", np.ones(2), seasons=()), 1)])
        misses, weights = np.ones((1, len(self.layout), 2, 1)), np.ones((1, len(self.layout), 1))
        tests = Backtests(misses, weights, len(self.layout.recent), self.layout.far)
        found = landmarkers(misses[:, 0], tests, np.ones((1, 1)), np.arange(2), 0)
        context, steps = context_features(origins, found, tests.recent)
        return FeatureNames.of(context, steps, found.own, len(self.layout))

    def run(
        self,
        batch: Batch,
        candidates: Sequence[Candidate],
        shortlists: Mask | None = None,
        panel: Panel | None = None,
        screen: Screen | None = None,
    ) -> FastResults:
        """Each candidate runs on the windows that it applies to.

        `shortlists` (kinds, candidates) limits that to some for each kind of frequency, and a
        `screen` then picks a few more for each window.
        """
        windows, horizon, names = batch.windows, batch.horizon, self.names
        most = BATCH_VALUES if shortlists is None else SHORTLIST_VALUES
        parts = [
            (rows, self.layout.origins(shortened([windows[row] for row in rows])))
            for rows in alike_rows(windows, most)
        ]
        runner = Backtester(batch, candidates, parts, panel)
        shape = (len(batch), len(candidates))
        forecasts, ran = np.full((*shape, horizon), np.nan), np.zeros(shape, bool)
        seconds, raw = np.full(shape, np.nan, np.float32), RawFeatures.blank(*shape, names)
        quantiles = np.empty((len(batch), min(horizon, LONGEST_BACKTEST), len(QUANTILES)))
        moves = np.zeros((len(batch), horizon))
        while parts:
            rows, origins = parts.pop()  # or all would keep their shared work to the end
            first = origins.windows[0]
            listed = (
                np.ones(shape[1]) if shortlists is None else shortlists[KINDS.index(first.kind)]
            )
            columns = [
                at for at in np.flatnonzero(listed).tolist() if candidates[at].applies(first)
            ]
            cells, own = np.ix_(rows, columns), [candidates[at] for at in columns]
            probes = [self.candidates[name] for name in self._probes(first)]
            everyone = list({one.name: one for one in (*own, *probes)}.values())
            table, times = runner.forecasts(everyone, origins.recent, rows)
            present = table
            if horizon > LONGEST_BACKTEST:
                present, _ = runner.forecasts(own, Histories.of([windows[r] for r in rows]), rows)
            forecasts[cells] = present[:, 0, : len(own)]
            places = [[one.name for one in everyone].index(one.name) for one in probes]
            of_probes = table[:, :, places]
            seconds[cells], ran[cells] = times[: len(own)] / origins.offsets.size, True
            found = self._landmarkers(origins, table, np.array(places))
            raw.landmarkers[cells] = _stacked(found.own)[:, : len(own)]
            context, steps = context_features(origins, found, len(self.layout.recent))
            raw.context[rows] = _stacked(context)
            raw.steps[rows, : origins.offsets.shape[1] - 1] = _stacked(steps)[:, 1:]
            with np.errstate(all="ignore"):
                quantiles[rows] = present_quantiles(probes[0], origins)
                moves[rows, :LONGEST_BACKTEST] = moves_ahead(origins)
            if screen:
                picks = screen(rows, raw.take(rows))
                present = table = run_picks(candidates, picks, origins.recent, first.horizon)
                if horizon > LONGEST_BACKTEST:
                    whole = Histories.of([windows[row] for row in rows])
                    present = run_picks(candidates, picks, whole, horizon)
                table = np.concatenate([of_probes, table], axis=2)
                marks = _stacked(self._landmarkers(origins, table, np.arange(len(probes))).own)
                made = picks >= 0
                picked = np.array(rows)[made.nonzero()[0]], picks[made]
                forecasts[picked], ran[picked] = present[:, 0][made], True
                raw.landmarkers[picked] = marks[:, len(probes) :][made]
        raw.landmarkers[:, [not one.backtested for one in candidates]] = np.nan
        floored = _floor(forecasts, ran, windows)
        known = quantiles if horizon <= LONGEST_BACKTEST else None
        return FastResults(forecasts, ran, seconds, raw, known, moves, floored, runner.fits)

    def anchor_quantiles(
        self, windows: Sequence[Window], known: Array | None = None, steps: Any = None
    ) -> Array:
        """(windows, steps, quantiles) in each window's unit.

        Those that `run` left `known` are reused, unless the window has gaps: those must be
        lifelike, as a filled line would promise calm.
        """
        shape = len(windows), windows[0].horizon if steps is None else len(steps), len(QUANTILES)
        found = np.empty(shape) if known is None else known.copy()
        missing = np.flatnonzero([known is None or not one.observed.all() for one in windows])
        for rows in alike_rows([windows[row] for row in missing.tolist()]):
            alike = [windows[row].lifelike() for row in missing[rows]]
            anchor = self.candidates[self.layout.anchor(alike[0].kind)]
            origins = Origins(alike, np.zeros((len(rows), 1), int))
            found[missing[rows]] = present_quantiles(anchor, origins, steps)
        return found

    def _probes(self, window: Window) -> list[str]:
        """The anchor comes first."""
        others = (name for name in self.layout.probes if self.candidates[name].applies(window))
        return [self.layout.anchor(window.kind), *others]

    def _landmarkers(self, origins: Origins, table: Array, probes: Integers) -> Landmarkers:
        """`table` (windows, cut-offs, candidates, horizon) is used up. The anchor is probe 0."""
        windows = origins.windows
        last, scale = np.array([(one.history[-1], one.scales[0]) for one in windows]).T[:, :, None]
        np.maximum(table, floors(windows)[:, :, None, None], out=table)
        table -= last[:, :, None, None]
        if not np.isfinite(table).all():
            table[~np.isfinite(table)] = FAR_OFF
        np.clip(table, -FAR_OFF, FAR_OFF, out=table)
        truth, weights = truths(origins)
        misses = table[:, 1:] - (truth - last[:, :, None])[:, :, None]
        tests = Backtests(misses, weights, len(self.layout.recent), self.layout.far)
        return landmarkers(table[:, 0], tests, scale, probes, probes[0])


@cache
def installed() -> FastTier:
    """What new databases are measured with."""
    return FastTier(Layout(), {name: networks.installed(name) for name in networks.NAMES})


def stored_moves(windows: Sequence[Window]) -> Array:
    """`FastResults.moves` of a database's windows, which it does not keep."""
    moves = np.zeros((len(windows), windows[0].horizon))
    for rows in alike_rows(windows):
        origins = Origins(shortened([windows[row] for row in rows]), np.zeros((len(rows), 1), int))
        moves[rows, :LONGEST_BACKTEST] = moves_ahead(origins)
    return moves


def _floor(forecasts: Array, ran: Mask, windows: Sequence[Window]) -> Mask:
    """Raise the forecasts to their windows' floors, in place, and say which had sunk below."""
    rows, own, sunk = ran.nonzero()[0], forecasts[ran], np.zeros_like(ran)
    floor, scale = np.array([(window.floor, window.scales[0]) for window in windows])[rows].T
    sunk[ran], forecasts[ran] = (
        own.min(axis=1) < floor - SUNK * scale,
        np.maximum(own, floor[:, None]),
    )
    return sunk


def _stacked(features: Features) -> Array:
    return np.stack([values for _, values in features.values()], axis=-1)
