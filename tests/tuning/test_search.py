import json
import math
import time
from collections import Counter
from dataclasses import astuple, replace
from types import SimpleNamespace

import numpy as np
import optuna
import pytest

import metarec
from metarec.engine.options import Options
from metarec.models import catalogue
from metarec.series.panel import Panel
from metarec.series.series import Series
from metarec.series.window import Trait, cut
from metarec.tuning import bayes, daub, priors, trials, variants
from metarec.tuning.backtests import Outcome, backtest, recommended, split
from metarec.tuning.clock import Clock
from metarec.tuning.daub import Slices
from metarec.tuning.ensemble import choose, gain_of, select
from metarec.tuning.priors import neighbours_best, warped_distances
from metarec.tuning.space import Space, template_of
from metarec.tuning.trials import Bench, Spent, Trial, Worker

NOISE = Series("noise", 10 + np.random.default_rng(0).normal(size=600), seasons=())
OPTIONS = Options.of(5, level=None)
CHOOSING, CHECKING = split([NOISE], OPTIONS)
NAIVE, MEAN, DRIFT = map(catalogue.find, ("naive", "mean", "drift"))


@pytest.fixture(scope="module")
def worker():
    with Worker() as worker:
        yield worker


def bench_of(worker, **options):
    standing = Trial(None, "start", recommended(CHOOSING, OPTIONS), 1.0)
    tools = OPTIONS, Panel.of([NOISE]), worker, Clock.of(3000)
    return Bench(CHOOSING, standing, *tools, later_fits=9, **options)


def space_of(*families, traits=frozenset(Trait)):
    return Space(catalogue.select(families or None), traits, 12, Slices(36, 300))


@pytest.mark.parametrize("length", [16, 29, 100, 3000])
@pytest.mark.parametrize("horizon", [1, 12, 200])
def test_no_value_both_chooses_and_checks(length, horizon):
    positions = Series("positions", np.arange(float(length)), seasons=())
    choosing, checking = (one.folds for one in split([positions], Options.of(horizon)))
    assert length / 2 <= np.nanmin(choosing.truth)
    assert np.nanmax(choosing.truth) < np.nanmin(checking.truth)
    assert np.nanmax(checking.truth) == length - 1
    for folds in (choosing, checking):
        assert len(set(folds.ends[:, 0])) == len(folds) >= 3
        assert list(folds.truth[:, 0, 0]) == list(folds.ends[:, 0])


def test_little_time_means_fewer_backtests():
    assert [len(part.folds) for part in split([NOISE], OPTIONS)] == [10, 8]
    assert [len(part.folds) for part in split([NOISE], OPTIONS, most_fits=9)] == [5, 4]


def test_a_large_panel_is_still_checked_at_several_dates():
    assert [len(part.folds) for part in split([NOISE] * 40, OPTIONS)] == [3, 6]


def test_a_slice_does_not_displace_a_complete_trial(worker):
    bench = bench_of(worker)
    bench.in_full(MEAN, "first")
    bench.on_slice(MEAN, 50, "later")
    assert {trial.stage for trial in bench.complete} == {"start", "first"}


def test_a_short_series_is_scored_only_where_it_has_a_past():
    late = Series("late", NOISE.values[:20], seasons=())
    choosing, checking = split([NOISE, late, NOISE], OPTIONS)
    assert np.isnan(choosing.folds.truth[:, 1]).all()
    assert list(np.isfinite(checking.folds.truth[:, 1, 0])) == [False] * 6 + [True] * 2
    found = backtest(NAIVE, checking, None).forecasts
    assert found[-1, :, 0] == pytest.approx(NOISE.values[[594, 14, 594]])


def test_a_trial_that_hangs_is_stopped_and_the_search_goes_on(worker, monkeypatch):
    def hang(past, horizon):
        time.sleep(3600)

    bench = bench_of(worker)
    with monkeypatch.context() as impatient:
        impatient.setattr(trials, "IMPORT_SECONDS", 0.2)
        impatient.setattr(trials, "TRIAL_SHARE", 0)
        assert bench.in_full(replace(DRIFT, method=hang), "test") == math.inf
    assert "timed out" in bench.trials["hang"].outcome.failure
    assert bench.in_full(MEAN, "test") < 1.2


def test_no_trial_outlasts_the_clock(worker):
    bench = bench_of(worker)
    bench.clock = Clock(3000, time.monotonic() - 2999.7)
    with pytest.raises(Spent):
        bench.in_full(replace(DRIFT, method=lambda *_: time.sleep(3600)), "")
    assert bench.complete == [bench.standing]


def test_a_candidate_that_is_too_slow_gives_up():
    found = backtest(NAIVE, CHOOSING, None, slowest=0)
    assert "too slow" in found.failure and found.forecasts is None


@pytest.mark.parametrize("model", [None, "theta"])
def test_backtests_are_what_forecast_would_have_said(model):
    tests = CHECKING.latest(3)
    found = backtest(catalogue.find(model), tests, None) if model else recommended(tests, OPTIONS)
    for (end,), (forecast,) in zip(tests.folds.ends, found.forecasts, strict=True):
        then = metarec.forecast(NOISE.values[:end], 5, season=1, model=model)
        assert forecast == pytest.approx(then["forecast"].to_numpy(), rel=1e-5)


def test_a_slice_holds_only_the_latest_values():
    tests = split([Series("ramp", np.arange(100.0), seasons=())], OPTIONS)[1]
    found = backtest(variants.on_latest(10, MEAN), tests, None).forecasts
    assert found[:, 0, 0] == pytest.approx(tests.folds.ends[:, 0] - 5.5)


def test_halving_drops_some_candidates_on_a_slice_and_is_off_for_short_series(worker):
    bench = bench_of(worker, most_trials=15)
    with pytest.raises(Spent):
        bayes.search(
            bench, space_of("average", "drift", traits=frozenset()), iter(()), [40, 120], seed=0
        )
    outcomes = Counter(trial.outcome.failure for trial in bench.trials.values())
    assert outcomes["dropped after 40 values"] >= 3
    assert outcomes[None] >= 2
    assert Slices.of(450, 12, 12).rungs == [50, 150]
    assert Slices.of(100, 12, 12).rungs == []


def test_t_daub_prefers_a_steep_learning_curve_to_a_better_start(monkeypatch):
    monkeypatch.setattr(daub, "RUN_TO_COMPLETION", 1)
    curves = {NAIVE: lambda n: 1.0, MEAN: lambda n: 1.7 - 0.15 * np.log(n), DRIFT: lambda n: 2.0}
    given, in_full = [], []
    curve_bench = SimpleNamespace(
        on_slice=lambda candidate, n, _: given.append((candidate, n)) or curves[candidate](n),
        in_full=lambda candidate, _: in_full.append(candidate) or 1.0,
    )
    daub.rank(curve_bench, list(curves), Slices(30, 1000))
    assert in_full == [MEAN]
    assert [n for candidate, n in given if candidate == MEAN] == [30, 60, 120, 240, 480, 960]
    assert max(n for candidate, n in given if candidate != MEAN) == 60


def test_every_candidate_is_a_point_of_the_space():
    plain, priced = space_of(traits=frozenset(Trait) - {Trait.COVARIATES, Trait.DATED}), space_of()
    for candidate in plain.candidates:
        assert plain.suggest(optuna.trial.FixedTrial(plain.point(candidate))) == candidate
    point = optuna.trial.FixedTrial(priced.point(catalogue.find("auto_ets/log")))
    assert priced.suggest(point).name == "auto_ets/log/covariates"


def test_the_space_reaches_beyond_the_catalogue_and_its_candidates_can_be_saved():
    space, study = space_of(), optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    drawn = [space.suggest(study.ask()) for _ in range(100)]
    assert set(map(template_of, drawn)) == {"statistical", "machine learning", "neural"}
    for part in ("look_back", "/last_150", "/covariates"):
        assert any(one not in space.candidates and part in one.name for one in drawn)
    stored = json.loads(json.dumps(list(map(variants.to_json, drawn))))
    assert list(map(variants.from_json, stored)) == drawn


def test_the_prior_leads_with_what_it_favours_and_fades():
    candidates = catalogue.select(["naive", "drift", "ets"])
    weights = priors.combined(candidates, [{"drift": 5.0}, {"auto_ets/log": 0.1}])
    assert [c.name for c in priors.leaders(candidates, weights, 2)] == ["drift", "auto_ets/log"]
    first = priors.draws(candidates, weights, np.random.default_rng(0))[:2]
    assert {c.name for c in first} == {"drift", "auto_ets/log"}
    assert bayes.prior_share(0) == 1
    assert bayes.prior_share(300) < 0.05


def test_warping_forgives_a_delay_but_not_another_shape():
    others = np.array([[0, 0, 0, 1, 0], [0, 3, 0, 0, 0], [1, 1, 1, 1, 1.0]])
    assert list(warped_distances(np.array([0, 1, 0, 0, 0.0]), others)) == pytest.approx(
        [0, math.sqrt(4), math.sqrt(4)]
    )


def test_the_nearest_stored_series_lend_their_best_candidates(tmp_path):
    import metadb
    from metarec.offline.build import measure
    from metarec.offline.draws import Draw, Source

    rng, steps = np.random.default_rng(0), np.arange(70.0)
    shapes = {"ramp": 100 + 5 * steps, "level": np.full(70, 100.0)}
    stored = [
        Series(f"{name}{at}", shape + rng.normal(size=70), seasons=())
        for name, shape in shapes.items()
        for at in range(11)
    ]
    draws = [Draw(Source.of("made", series), 10, 60) for series in stored[1:-1]]
    measure(draws, tmp_path / "db", catalogue.fast_tier())
    assert len(metadb.Database.open(tmp_path / "db")) == 20
    for series in (stored[0], stored[-1]):
        weights = neighbours_best(tmp_path / "db", [cut(series, 10, 60)], "mase")
        favourite = metarec.forecast(stored[0].values, 10, model=max(weights, key=weights.get))
        if series is stored[0]:
            assert favourite["forecast"].iloc[-1] == pytest.approx(100 + 5 * 79, abs=5)
            for_ramps = weights
    assert len(set(for_ramps) & set(weights)) < len(weights) / 2


class TestEnsemble:
    def trial(self, candidate, miss):
        return Trial(candidate, "", Outcome(CHOOSING.folds.truth + miss), abs(miss))

    def weights(self, *trials, allowed=lambda members: True):
        ranked = sorted([*trials, self.trial(None, 1.0)], key=lambda trial: trial.loss)
        return {one.name: weight for one, weight in choose(ranked, CHOOSING.folds, allowed).items()}

    def test_errors_that_cancel_are_combined(self):
        high, low, far = self.trial(NAIVE, 1.0), self.trial(MEAN, -1.0), self.trial(DRIFT, 9.0)
        assert select([high, low, far], CHOOSING.folds, Counter(), bool) == {high: 5, low: 5}

    def test_the_recommender_keeps_a_share_unless_it_is_outclassed(self):
        assert self.weights(self.trial(MEAN, 0.8)) == {"mean": 0.6, "recommender": 0.4}
        assert self.weights(self.trial(MEAN, 0.1)) == {"mean": 1}
        assert self.weights(self.trial(MEAN, 0.8), allowed=lambda own: len(own) < 2) == {"mean": 1}

    def test_a_member_that_is_not_allowed_is_left_out(self):
        slow, quick = self.trial(MEAN, 0.1), self.trial(NAIVE, 0.2)
        assert self.weights(slow, quick, allowed=lambda own: slow not in own) == {"naive": 1}


class TestGain:
    panel = split([replace(NOISE, id=str(at)) for at in range(40)], Options.of(6), 120)[1]

    def gain(self, misses, tests=CHECKING, sampled=1):
        """Against forecasts that all miss by 1."""
        return gain_of(tests.folds.truth + misses, tests.folds.truth + 1, tests, sampled)

    def test_for_one_series_the_interval_is_about_that_of_a_t_test(self):
        from scipy.stats import ttest_1samp

        misses = np.array([0.85, 0.95, 0.9, 0.8, 0.9, 1.0, 0.88, 0.92])
        gain, test = self.gain(misses[:, None, None]), ttest_1samp(1 - misses, 0)
        assert (gain.low, gain.high) == pytest.approx(test.confidence_interval(0.9), abs=0.003)
        assert gain.estimate == pytest.approx(0.1, abs=0.001) and gain.is_clear

    def test_a_gain_in_one_fold_alone_is_not_clear(self):
        lucky = np.array([0.0, 1.2, 0.9, 1.2, 0.9, 1.1, 1.0, 1.0])[:, None, None]
        assert self.gain(lucky).estimate > 0.05 and not self.gain(lucky).is_clear

    def test_copies_of_a_series_are_no_more_evidence(self):
        one = split([NOISE], Options.of(6), most_fits=6)[1]
        misses = np.array([0.5, 1.1, 0.9])[:, None, None]
        alone, together = self.gain(misses, one), self.gain(misses, self.panel)
        assert astuple(together) == pytest.approx(astuple(alone)) and not together.is_clear

    def test_a_backtest_that_lies_in_two_spans_still_adds_doubt(self):
        short = split([replace(NOISE, values=NOISE.values[:54])], Options.of(6))[1]
        misses = np.linspace(0.3, 1.3, len(short.folds))[:, None, None]
        assert self.gain(misses, short).estimate > 0.1 and not self.gain(misses, short).is_clear

    def test_series_that_were_not_backtested_add_doubt(self):
        misses = np.resize([0.4, 1.5], 40)[:, None]
        assert self.gain(misses, self.panel).is_clear
        assert not self.gain(misses, self.panel, sampled=0.1).is_clear

    def test_the_interval_holds_the_true_gain_nine_times_in_ten_despite_shared_shocks(self):
        rng, shape = np.random.default_rng(0), self.panel.folds.truth.shape
        shocks = (rng.normal(0, 0.15, (3, 1, 6)) + rng.normal(0, 0.1, shape) for _ in range(100))
        gains = [self.gain(0.9 + one, self.panel) for one in shocks]
        assert 78 <= sum(one.low < 0.1 < one.high for one in gains) <= 99


def test_a_panel_step_sees_nothing_of_any_series_after_a_backtests_cut_off():
    rng, small = np.random.default_rng(0), (("scale", "moves"), ("pairs", 2000), ("trees", 10))
    boosting = replace(catalogue.find("boosting"), parameters=small)
    panel = [Series(f"s{at}", 10 + rng.normal(size=100), seasons=()) for at in range(8)]
    tests = split(panel[:2], OPTIONS)[1]

    def forecasts(changed_from):
        own = [replace(s, values=s.values + 5 * (np.arange(100) >= changed_from)) for s in panel]
        return backtest(boosting, tests, Panel.of(own)).forecasts[0].tolist()

    first = tests.folds.ends[0, 0]
    assert forecasts(first) == forecasts(100) != forecasts(first - 1)
