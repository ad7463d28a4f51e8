import math
import time
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import optuna
import pytest

import metarec
from metarec.engine.options import Options
from metarec.models import catalogue
from metarec.series.series import Series
from metarec.series.window import Trait, cut
from metarec.tuning import bayes, daub, priors, trials
from metarec.tuning.boosting import Boosting
from metarec.tuning.clock import Clock
from metarec.tuning.daub import Slices
from metarec.tuning.ensemble import decide, select
from metarec.tuning.pipeline import RECOMMENDER, Pipeline, forecast_with
from metarec.tuning.priors import neighbours_best, warped_distances
from metarec.tuning.space import Space, template_of
from metarec.tuning.trials import Bench, Spent, Trial, Worker, backtest, split

NOISE = Series("noise", 10 + np.random.default_rng(0).normal(size=600), seasons=())
OPTIONS = Options.of(5, level=None)
NAIVE, MEAN, DRIFT = (Pipeline(catalogue.find(name)) for name in ("naive", "mean", "drift"))


@pytest.fixture(scope="module")
def worker():
    with Worker() as worker:
        yield worker


def bench_of(worker, **options):
    choosing, checking = split([NOISE], 5, "mase")
    bench = Bench([NOISE], choosing, checking, OPTIONS, worker, Clock.of(3000), **options)
    bench.in_full(RECOMMENDER, "start")
    return bench


def space_of(*families, traits=frozenset(Trait)):
    return Space(catalogue.select(families or None), traits, 12, Slices(36, 300), [None])


@pytest.mark.parametrize("length", [16, 29, 100, 3000])
@pytest.mark.parametrize("horizon", [1, 12, 200])
def test_no_value_both_chooses_and_checks(length, horizon):
    positions = Series("positions", np.arange(float(length)), seasons=())
    choosing, checking = split([positions], horizon, "mase")
    assert length / 2 <= np.nanmin(choosing.truth)
    assert np.nanmax(choosing.truth) < np.nanmin(checking.truth)
    assert np.nanmax(checking.truth) == length - 1
    for folds in (choosing, checking):
        assert len(set(folds.ends[:, 0])) == len(folds) >= 3
        assert list(folds.truth[:, 0, 0]) == list(folds.ends[:, 0])


def test_little_time_means_fewer_backtests():
    assert [len(part) for part in split([NOISE], 5, "mase")] == [10, 8]
    assert [len(part) for part in split([NOISE], 5, "mase", most_fits=9)] == [5, 4]


def test_a_trial_that_hangs_is_stopped_and_the_search_goes_on(worker, monkeypatch):
    def hang(past, horizon):
        time.sleep(3600)

    bench = bench_of(worker)
    hanging = Pipeline(replace(DRIFT.candidate, method=hang))
    with monkeypatch.context() as impatient:
        impatient.setattr(trials, "IMPORT_SECONDS", 0.2)
        impatient.setattr(trials, "HANG", 0)
        assert bench.in_full(hanging, "test") == math.inf
    assert "timed out" in bench.trials[hanging].stopped
    assert bench.in_full(MEAN, "test") < 1.2


def test_no_trial_outlasts_the_clock(worker):
    bench = bench_of(worker)
    bench.clock = Clock(3000, time.monotonic() - 2999.7)
    with pytest.raises(Spent):
        bench.in_full(Pipeline(replace(DRIFT.candidate, method=lambda *_: time.sleep(3600))), "")
    assert [trial.pipeline for trial in bench.complete] == [RECOMMENDER]


def test_a_pipeline_that_is_too_slow_gives_up_after_one_fit():
    ends = np.array([[100], [200], [300]])
    found = backtest(NAIVE, [NOISE], NAIVE.options(OPTIONS), ends, limit=0)
    assert "too slow" in found.failure
    assert np.isnan(found.forecasts).all()


def test_the_recommenders_backtests_are_what_forecast_would_have_said():
    ends = np.array([[60], [65], [300]])
    found = backtest(RECOMMENDER, [NOISE], OPTIONS, ends, math.inf).forecasts
    for (end,), (forecast,) in zip(ends, found, strict=True):
        then = metarec.forecast(NOISE.values[:end], 5, season=1)
        assert forecast == pytest.approx(then["forecast"].to_numpy(), rel=1e-5)


def test_a_slice_holds_only_the_latest_values():
    ramp = Series("ramp", np.arange(100.0), seasons=())
    (answer,) = forecast_with(MEAN.within(10), [ramp], MEAN.options(OPTIONS))
    assert answer.forecast.values[0, 0] == pytest.approx(94.5)


def test_halving_drops_some_pipelines_on_a_slice_and_is_off_for_short_series(worker):
    bench = bench_of(worker, most_trials=15)
    with pytest.raises(Spent):
        bayes.search(
            bench, space_of("average", "drift", traits=frozenset()), iter(()), [40, 120], seed=0
        )
    outcomes = Counter(trial.stopped for trial in bench.trials.values())
    assert outcomes["dropped after 40 values"] >= 3
    assert outcomes[None] >= 2
    assert Slices.of(450, 12, 12).rungs == [50, 150]
    assert Slices.of(100, 12, 12).rungs == []


def test_t_daub_prefers_a_steep_learning_curve_to_a_better_start(monkeypatch):
    monkeypatch.setattr(daub, "RUN_TO_COMPLETION", 1)
    curves = {NAIVE: lambda n: 1.0, MEAN: lambda n: 1.7 - 0.15 * np.log(n), DRIFT: lambda n: 2.0}
    given, in_full = [], []
    curve_bench = SimpleNamespace(
        on_slice=lambda pipeline, n, _: given.append((pipeline, n)) or curves[pipeline](n),
        in_full=lambda pipeline, _: in_full.append(pipeline) or 1.0,
    )
    daub.rank(curve_bench, list(curves), Slices(30, 1000))
    assert in_full == [MEAN]
    assert [n for pipeline, n in given if pipeline == MEAN] == [30, 60, 120, 240, 480, 960]
    assert max(n for pipeline, n in given if pipeline != MEAN) == 60


def test_every_candidate_is_a_point_of_the_space():
    space = space_of()
    for candidate in space.candidates:
        point = optuna.trial.FixedTrial(space.point(Pipeline(candidate)))
        assert space.suggest(point) == Pipeline(candidate)


def test_the_space_reaches_beyond_the_catalogue_and_its_pipelines_can_be_saved():
    space, study = space_of(), optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    drawn = [space.suggest(study.ask()) for _ in range(100)]
    assert {template_of(p.candidate) for p in drawn} == {
        "statistical",
        "machine learning",
        "neural",
    }
    assert any(p.candidate not in space.candidates and "look_back" in p.name for p in drawn)
    assert [Pipeline.from_json(p.to_json()).name for p in drawn] == [p.name for p in drawn]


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
    choosing, checking = split([NOISE], 5, "mase")

    def trial(self, pipeline, miss, later_miss=None, seconds=0.0):
        later = miss if later_miss is None else later_miss
        forecasts = self.choosing.truth + miss, self.checking.truth + later
        return Trial(pipeline, "", abs(miss), seconds, None, *forecasts)

    def weights(self, *trials, most=8, seconds=math.inf):
        ranked = sorted([*trials, self.trial(RECOMMENDER, 1.0)], key=lambda trial: trial.loss)
        return decide(ranked, self.choosing, self.checking, most, seconds).ensemble.weights

    def test_errors_that_cancel_are_combined(self):
        high, low, far = self.trial(NAIVE, 1.0), self.trial(MEAN, -1.0), self.trial(DRIFT, 9.0)
        assert select([high, low, far], self.choosing, Counter(), 8, math.inf) == {high: 5, low: 5}

    def test_a_win_on_the_choosing_folds_alone_replaces_nothing(self):
        assert self.weights(self.trial(MEAN, 0.0, later_miss=1.1)) == {RECOMMENDER: 1}

    def test_a_gain_in_one_fold_alone_replaces_nothing(self):
        lucky = np.array([0.0, 1.2, 0.9, 1.2, 0.9, 1.1, 1.0, 1.0])[:, None, None]
        assert self.weights(self.trial(MEAN, 0.0, later_miss=lucky)) == {RECOMMENDER: 1}

    def test_the_recommender_keeps_a_share_unless_it_is_outclassed(self):
        assert self.weights(self.trial(MEAN, 0.8)) == {MEAN: 0.6, RECOMMENDER: 0.4}
        assert self.weights(self.trial(MEAN, 0.1)) == {MEAN: 1}
        assert self.weights(self.trial(MEAN, 0.8), most=1) == {MEAN: 1}

    def test_a_member_that_cannot_be_refitted_in_time_is_left_out(self):
        found = self.weights(self.trial(MEAN, 0.1, seconds=2), self.trial(NAIVE, 0.2), seconds=1)
        assert found == {NAIVE: 1}


def test_boosting_sees_nothing_of_any_series_after_a_backtests_cut_off():
    rng, pipeline = np.random.default_rng(0), Pipeline(boosting=Boosting(pairs=2000, trees=10))
    panel = [Series(f"s{at}", 10 + rng.normal(size=100), seasons=()) for at in range(8)]

    def forecasts(changed_from):
        own = [replace(s, values=s.values + 5 * (np.arange(100) >= changed_from)) for s in panel]
        ends = np.array([[80, 80], [100, 100]])
        return trials.boosted_backtest(pipeline, own[:2], OPTIONS, ends, own).forecasts[0].tolist()

    assert forecasts(80) == forecasts(100) != forecasts(79)
