import json
import re
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import metarec
from metarec.explain.attribution import attribute
from metarec.explain.reasons import UNUSUAL, explain
from metarec.features.groups import Group
from metarec.learners import storage
from metarec.learners.recommender import Recommender

TIME = np.arange(120)
NOISE = np.random.default_rng(0).normal(size=120)
WAVE = np.sin(2 * np.pi * TIME / 12)
WHOLE_TIER = storage.load(Path(__file__).parents[1] / "formats" / "release-1" / "recommender")
"""It backtests every candidate, and its learners have the last word."""
FEATURES = WHOLE_TIER.scaler.inputs.context


def monthly(values):
    return pd.Series(values, pd.date_range("2010", periods=len(values), freq="MS"))


@dataclass(frozen=True, eq=False)
class Opinionated(Recommender):
    """A recommender with a learner whose reasons are known."""

    opinions: tuple = ()
    """A model, a feature or None for always, and how much that feature lowers the model's loss."""

    def predict(self, features, metric="mase", learner="auto"):
        predicted = np.zeros((len(features), len(self.index)), np.float32)
        for model, feature, weight in self.opinions:
            seen = features.context[:, FEATURES.index(feature)] if feature else 1
            predicted[:, self.index.names.index(model)] -= weight * seen
        return predicted


def opinionated(*opinions, **changes):
    parts = {field.name: getattr(WHOLE_TIER, field.name) for field in fields(WHOLE_TIER)}
    return Opinionated(**parts | changes, opinions=opinions)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (50 + 10 * WAVE + NOISE, "no clear trend, a strong seasonality of period 12"),
        (50 + TIME + NOISE, "a strong rising trend, no clear season and little noise"),
        (-50 - TIME + 20 * WAVE + NOISE, "a strong falling trend, a strong season"),
        (50 + NOISE, "no clear trend, no clear season and much noise"),
        (1.0 * (np.argsort(NOISE) < 30), "75% zeros"),
    ],
)
def test_the_series_is_described_as_it_was_built(values, words):
    first = metarec.recommend(monthly(values)).explain().splitlines()[0]
    assert "120 monthly values" in first
    assert words in first


@pytest.mark.parametrize(
    ("feature", "reason"),
    [
        ("season_strength", "the strong seasonality of period 12"),
        ("drift", "the strong rising trend"),
    ],
)
def test_the_reason_is_what_the_learner_used_not_what_the_series_shows(feature, reason):
    series = monthly(100 + 2 * TIME + 40 * WAVE + 2 * NOISE)
    choice = metarec.recommend(series, recommender=opinionated(("ses", feature, 0.2)))
    assert choice.model == "ses"
    assert f"What favours it over other families here: {reason}." in choice.explain()


def test_a_model_that_wins_whatever_the_series_is_said_to_win_on_its_record():
    learner = opinionated(("ses", None, np.log(2)), ("ses", "season_strength", -0.1))
    text = metarec.recommend(monthly(99 + 40 * WAVE + NOISE), recommender=learner).explain()
    assert "to outweigh its general record." in text
    assert "What counts against it: the strong seasonality of period 12." in text


def test_evidence_that_only_works_together_shares_the_credit_evenly():
    choice = metarec.recommend(monthly(50 + TIME + 9 * WAVE + NOISE), recommender=WHOLE_TIER)
    scaler = WHOLE_TIER.scaler
    features = choice._ranking.features
    both = [FEATURES.index(name) for name in ("drift", "season_strength")]

    def predict(seen):
        return np.outer(-seen.context[:, both].prod(axis=1), [1, 0, 0])

    parts = attribute(predict, scaler, features, 0, np.ones(3, bool))
    half = features.context[0, both].prod() / 2
    assert abs(half) > 0.01
    assert parts == pytest.approx(dict.fromkeys(parts, 0) | {Group.TREND: half, Group.SEASON: half})


def test_the_shipped_learners_reasons_add_up_to_its_lead_over_the_other_families():
    learners = replace(storage.load(), calibration=None)
    choice = metarec.recommend(monthly(50 + 5 * WAVE + 3 * NOISE), recommender=learners)
    losses = np.log(choice.ranking.drop_duplicates("family")["predicted_loss"])
    parts = explain(choice._ranking, choice._options).attribution
    assert sum(parts.values()) == pytest.approx(losses[1:].median() - losses[0], abs=1e-3)


def test_the_runner_up_and_its_distance_are_those_of_the_ranking():
    learner = opinionated(("ses", None, np.log(1.5)), ("naive", None, np.log(1.2)))
    text = metarec.recommend(50 + NOISE, recommender=learner).explain()
    assert "error is 33% below that of the median model" in text
    assert "The runner-up is naive, 25.0% behind." in text


def test_a_season_that_only_many_cycles_show_is_called_weak():
    noise = np.random.default_rng(0).normal(50, 1, 1000)
    weekly = noise + 0.6 * np.sin(2 * np.pi * np.arange(1000) / 7)
    assert "a weak seasonality of period 7" in metarec.recommend(weekly, season=7).explain()
    assert "no clear season" in metarec.recommend(noise, season=7).explain()


def test_a_choice_among_some_families_says_what_it_costs():
    series = monthly(100 + TIME + 20 * WAVE + NOISE)
    losses = metarec.recommend(series).ranking.groupby("family").predicted_loss.min()
    text = metarec.recommend(series, only="prophet").explain()
    said = re.search(r"([\d.]+)% above that of the best model of any family", text)[1]
    assert float(said) == pytest.approx(100 * (losses["prophet"] / losses.min() - 1), abs=0.1)


def test_the_backtest_figure_is_a_mase():
    # One step ahead, naive misses by the next change. Backtests hold back 1, 2, 4 and 6 values.
    values = TIME[:60] + 0.3 * NOISE[:60]
    text = metarec.recommend(values, 1, season=1, recommender=opinionated()).explain()
    steps = np.abs(np.diff(values))
    expected = steps[[-1, -2, -4, -6]].mean() / steps.mean()
    assert float(re.search(r"against ([\d.]+) for naive", text)[1]) == pytest.approx(
        expected, abs=0.006
    )


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([7.0] * 30, "a constant series is carried on"),
        ([1.0, 3.0, 2.0], "only among the simplest models"),
    ],
)
def test_a_rule_that_decided_is_named_and_no_learned_reason_is_given(values, words):
    text = metarec.recommend(values).explain()
    assert "A rule decided" in text
    assert words in text
    assert "What favours" not in text


def test_a_favourite_that_runs_away_is_said_to_be_overruled():
    growth = np.exp(0.3 * (TIME[:20] - 15).clip(0) ** 2 + 0.3 * NOISE[:20])  # it is new
    learner = opinionated(("drift/log", None, 1), ("naive", None, 0.5))
    choice = metarec.recommend(growth, 18, recommender=learner)
    assert choice.model == "naive"
    assert "set aside the learner's first choice, drift/log, because" in choice.explain()


def test_a_favourite_that_aims_at_the_median_is_set_aside_for_the_mean_rate():
    demand = 1.0 * (np.argsort(NOISE) < 30)
    learner = opinionated(("naive", None, 1), ("mean", None, 0.5))
    choice = metarec.recommend(demand, 6, metric="rmsse", recommender=learner)
    assert choice.model == "mean"
    assert "first choice, naive, because it aims at the median" in choice.explain()


def test_a_rule_that_gave_way_to_the_family_asked_for_is_not_said_to_have_decided():
    learner = opinionated(("theta:trend_weight=0.5", None, 1))
    choice = metarec.recommend([3.0] * 4, only="theta", recommender=learner)
    assert choice.model == "theta:trend_weight=0.5"
    assert "A rule" not in choice.explain()


def test_only_a_series_beyond_the_training_data_gets_the_warning():
    pca_map = WHOLE_TIER.pca_map
    for limit, warned in ((0.0, True), (np.inf, False)):
        learner = opinionated(pca_map=pca_map | {"limit": np.array(limit)})
        text = metarec.recommend(50 + NOISE, recommender=learner).explain()
        assert (UNUSUAL in text) == warned
        assert "A rule" not in text


@pytest.mark.parametrize("values", [[5.0], [1.0, 2.0], [0.0] * 20, 1e300 * (2 + NOISE / 9)])
@pytest.mark.filterwarnings("error")
def test_odd_series_are_explained_without_a_nan(values):
    choice = metarec.recommend(values, only="theta")
    assert f"The choice is {choice.model}" in choice.explain()
    assert not re.search(r"\b(nan|inf)\b", choice.explain())


@pytest.mark.parametrize("flags", [[], ["--joint"], ["--per-window"], ["--joint", "--per-window"]])
def test_the_command_explains_each_of_its_choices(metarec_cli, tmp_path, flags):
    frame = pd.DataFrame({"a": monthly(50 + 9 * WAVE + NOISE), "b": monthly(50 + TIME + NOISE)})
    frame[:40].to_csv(tmp_path / "two.csv", index_label="month")
    status, out, _ = metarec_cli("recommend", tmp_path / "two.csv", "--explain", "--json", *flags)
    assert status == 0
    assert json.loads(out)
    for answer in json.loads(out):
        assert f"The choice is {answer['model']}:" in answer["explanation"]


def test_the_command_prints_what_the_library_says(metarec_cli, tmp_path):
    monthly(50 + NOISE).to_csv(path := tmp_path / "one.csv", index_label="month", header=["y"])
    assert metarec.recommend(path).explain() in metarec_cli("recommend", path, "--explain")[1]


def test_a_recommendation_shows_its_ranking_and_keeps_names_as_text():
    choice = metarec.recommend(monthly(50 + NOISE).rename("<b>sales"))
    for model in choice.ranking.drop_duplicates("family").model[:5]:
        assert model in repr(choice)
        assert model in choice._repr_html_()
    assert "&lt;b&gt;sales" in choice._repr_html_()
