import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

import metarec

RNG = np.random.default_rng(0)
WAVE = 50 + 10 * np.sin(2 * np.pi * np.arange(96) / 12) + RNG.normal(size=96)
TURNING = pd.Series(
    np.concatenate([WAVE, 50 + RNG.normal(size=120).cumsum()]),
    pd.date_range("2000-01-01", periods=216, freq="MS"),
)


@pytest.mark.parametrize("values", [TURNING, TURNING.to_numpy()], ids=["dated", "bare"])
def test_a_stream_gives_the_choices_of_per_window_but_for_its_lstm(values):
    windows = metarec.recommend_many(values, 12, per_window=True, learner="general")
    stream = metarec.Stream(12, learner="general")
    choices = [stream.update(values[start : start + 12]) for start in range(0, 216, 12)]
    assert [str(choice.model) for choice in choices] == list(windows.model)
    assert [choice.end for choice in choices] == list(windows.end)


def test_the_lstm_reads_a_streams_earlier_windows_also_after_reopening(tmp_path):
    stream = metarec.Stream(12, learner="lstm")
    for start in range(0, 204, 12):
        stream.update(TURNING[start : start + 12])
    stream.save(tmp_path / "state.json")
    ranking = stream.update(TURNING[204:]).ranking
    reopened = metarec.Stream.load(tmp_path / "state.json").update(TURNING[204:])
    pd.testing.assert_frame_equal(reopened.ranking, ranking)
    assert not ranking.equals(metarec.recommend(TURNING, 12, learner="lstm").ranking)


def test_the_choice_follows_when_a_season_turns_into_a_random_walk():
    def swing(values):
        return np.ptp(metarec.recommend(values, 12).model.forecast(values))

    assert swing(TURNING[:96]) > 15
    assert swing(TURNING) < 4


def test_changing_later_values_never_changes_an_earlier_ranking(metarec_cli, tmp_path):
    def rankings(values):
        values.to_csv(tmp_path / "in.csv")
        return json.loads(
            metarec_cli("recommend", tmp_path / "in.csv", "--per-window", "--json")[1]
        )

    plain, changed = rankings(TURNING), rankings(TURNING.where(np.arange(216) < 120, -1e4))
    for one, other in zip(plain[:10], changed[:10], strict=True):
        expected, found = (pd.DataFrame(window["ranking"]) for window in (one, other))
        pd.testing.assert_frame_equal(found, expected, atol=1e-5)
    assert plain[10]["ranking"] != changed[10]["ranking"]


def test_the_state_stops_growing_and_reopens_where_it_was(tmp_path):
    options = {"season": 7, "learner": "general"}
    values, stream, sizes = 9 + RNG.normal(size=30_010).cumsum(), metarec.Stream(6, **options), []
    for part in np.split(values[:30_000], 3):
        stream.update(part)
        stream.save(tmp_path / "state.json")
        sizes.append(len(json.loads((tmp_path / "state.json").read_text())["series"]["values"]))
    assert sizes[0] == sizes[2] == 8192
    choice = metarec.Stream.load(tmp_path / "state.json").update(values[30_000:])
    assert choice.end == 30_010
    pd.testing.assert_frame_equal(choice.ranking, metarec.recommend(values, 6, **options).ranking)


def test_skipped_dates_are_gaps_and_old_dates_are_refused_without_harm():
    stream = metarec.Stream(3)
    stream.update(TURNING[:40])
    with pytest.raises(metarec.MetarecError, match="next is 2003-05-01"):
        stream.update(TURNING[38:42])
    expected = metarec.recommend(TURNING[:46].drop(TURNING.index[40:43]), 3)
    pd.testing.assert_frame_equal(stream.update(TURNING[43:46]).ranking, expected.ranking)


@pytest.mark.parametrize(
    ("text", "message"), [("{", "damaged"), ('{"format_version": 9}', "newer")]
)
def test_a_damaged_or_newer_state_is_refused(tmp_path, text, message):
    (tmp_path / "state.json").write_text(text)
    with pytest.raises(metarec.MetarecError, match=message):
        metarec.Stream.load(tmp_path / "state.json")


FORMS = {
    "text": lambda y: pd.DataFrame({"ds": y.index.strftime("%Y-%m-%d"), "y": y.to_numpy()}),
    "own names": lambda y: pd.DataFrame({"month": y.index, "sales": y.to_numpy()}),
    "date objects": lambda y: y.set_axis(y.index.date),
    "periods": lambda y: y.to_period("M"),
    "dict": lambda y: y.to_dict(),
    "polars": lambda y: pl.DataFrame({"ds": y.index, "y": y.to_numpy()}),
    "zone": lambda y: y.tz_localize("Europe/Paris"),
    "steps": lambda y: pd.DataFrame({"ds": y.index.year * 12 + y.index.month, "y": y.to_numpy()}),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_a_stream_keeps_the_times_of_whatever_recommend_reads(form):
    stream = metarec.Stream(3)
    stream.update(form(TURNING[:40]))
    choice = stream.update(form(TURNING[42:43]))
    expected = metarec.recommend(form(TURNING[:43].drop(TURNING.index[40:42])), 3)
    assert choice.end == expected.end
    pd.testing.assert_frame_equal(choice.ranking, expected.ranking)


def test_gaps_at_the_end_of_the_first_values_are_steps_that_have_passed():
    stream = metarec.Stream(3)
    stream.update(TURNING[:40].where(np.arange(40) < 38))
    assert stream.update(50.0).end == TURNING.index[40]


def test_values_of_another_series_are_refused():
    stream, frame = metarec.Stream(3), FORMS["text"](TURNING)
    stream.update(frame[:40].assign(unique_id="north"))
    with pytest.raises(metarec.MetarecError, match='"south", not "north"'):
        stream.update(frame[40:42].assign(unique_id="south"))


@pytest.mark.parametrize("dated", [False, True])
def test_without_a_horizon_later_values_still_move_no_earlier_window(dated):
    values = TURNING[:96] if dated else pd.Series(WAVE)
    early, later = (metarec.recommend_many(y, per_window=True) for y in (values[:15], values))
    assert list(early.iloc[0][["end", "horizon"]]) == list(later.iloc[0][["end", "horizon"]])
