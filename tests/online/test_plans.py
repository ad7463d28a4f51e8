"""Covariates as planners write them down: sales are 100 a step, and 200 on promotion."""

import numpy as np
import pandas as pd
import pytest

import metarec
from metarec import MetarecError

EVENTS = np.array([0, 0, 1, 1, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0])
TRUTH = 100 + 100 * EVENTS


def tables(frequency="D", length=400):
    """The past, which ends with June 2024 if it is daily, and a plan with EVENTS."""
    rng = np.random.default_rng(0)
    dates = pd.date_range(end="2024-07-14", periods=length + len(EVENTS), freq=frequency)
    promo = 1 * (rng.random(length) < 0.2)
    sales = 100 + 100 * promo + rng.normal(0, 3, length)
    past = pd.DataFrame({"date": dates[:length], "sales": sales, "promo": promo})
    return past, pd.DataFrame({"date": dates[length:], "promo": EVENTS})


def near(truth):
    return pytest.approx(list(truth), rel=0.08)


def forecast(*arguments, **options):
    return metarec.forecast(*arguments, **options).forecast.to_list()


def codes(frame):
    return [notice.code for notice in frame.attrs["notices"]]


@pytest.mark.parametrize(
    ("frequency", "dated"),
    [
        ("ME", lambda dates: dates.dt.strftime("%Y-%m")),
        ("MS", lambda dates: dates + pd.offsets.MonthEnd(0)),
        ("QE", lambda dates: dates.dt.to_period("Q").dt.start_time),
        ("W-SUN", lambda dates: dates.dt.strftime("%G-W%V")),
        ("W-MON", lambda dates: dates + pd.Timedelta(days=6)),
        ("D", lambda dates: dates + pd.Timedelta(hours=18)),
        ("h", lambda dates: dates - pd.Timedelta(seconds=2)),
    ],
)
def test_a_row_goes_to_the_step_that_holds_it(frequency, dated):
    past, plan = tables(frequency, 120)
    assert forecast(past, future=plan.assign(date=dated(plan.date))) == near(TRUTH)


@pytest.mark.parametrize("words", [{0: 0, 1: 1}, {0: "no", 1: "yes"}])
def test_a_daily_plan_adds_up_to_weeks_like_its_past(words):
    past, plan = (one.assign(promo=one.promo.map(words)) for one in tables(length=399))
    found = forecast(past, future=plan, freq="W", repeats="sum")
    assert found == pytest.approx([900, 800], rel=0.03)


def by_period(step, period, count):
    """Sales of 100 or 200, as a price that is set for each period is 2 or 1. Three lie ahead."""
    periods = pd.period_range("2021-01-01", periods=count + 3, freq=period)
    dates = pd.date_range(periods[0].start_time, periods[-1].end_time, freq=step)
    prices = pd.Series([*np.random.default_rng(0).integers(1, 3, count), 1, 2, 1], periods)
    table = pd.DataFrame({"date": dates, "price": prices[dates.to_period(period)].to_numpy()})
    table["sales"] = np.random.default_rng(1).normal(300 - 100 * table.price, 2)
    ahead = table.date >= periods[count].start_time
    return table[~ahead], prices[count:], 300 - 100 * table.price[ahead]


@pytest.mark.parametrize("end", ["start_time", "end_time"])
@pytest.mark.parametrize(
    ("step", "period", "count"),
    [("D", "M", 30), ("D", "W-TUE", 60), ("h", "D", 60), ("MS", "Q", 40), ("30min", "M", 30)],
)
def test_a_plan_with_longer_steps_holds_through_each_of_them(step, period, count, end):
    past, prices, truth = by_period(step, period, count)
    plan = pd.DataFrame({"date": getattr(prices.index, end).normalize(), "price": prices.array})
    frame = metarec.forecast(past, future=plan)
    assert frame.forecast.to_list() == near(truth) and codes(frame) == ["coarse_plan"]


@pytest.mark.parametrize("closed", [False, True])
def test_one_row_holds_for_the_next_month_even_if_the_shop_shuts_on_each_first(closed):
    past, prices, _ = by_period("D", "M", 29)
    past = past[past.date.dt.day > closed]
    plan = pd.DataFrame({"date": [prices.index[0].start_time], "price": 1})
    assert forecast(past, future=plan) == near([200] * 30)


def test_a_row_within_a_period_does_not_reach_back_to_its_start():
    past, prices, _ = by_period("D", "W", 60)
    past = past.assign(price=np.where(past.price == 1, "yes", None))
    friday = prices.index[0].start_time + pd.Timedelta(days=4)
    found = forecast(past, 7, future=pd.DataFrame({"date": [friday], "price": "yes"}))
    assert found[:4] == near([100] * 4)


@pytest.mark.parametrize("kinds", [["fair", "match"], [10.0, 20.0]])
def test_events_of_several_kinds_on_some_saturdays_last_a_day_each(kinds):
    past, plan = tables(length=700)
    rng, saturdays = np.random.default_rng(0), plan.date.dt.day_of_week == 5
    happened = (past.date.dt.day_of_week == 5) & (rng.random(700) < 0.4)
    past["promo"] = pd.Series(rng.choice(kinds, 700)).where(happened)
    past["sales"] = rng.normal(100 + 100 * happened, 3)
    frame = metarec.forecast(past, 14, future=plan[saturdays].assign(promo=kinds[1]))
    assert frame.forecast[~saturdays].to_list() == near([100] * 12)
    assert "coarse_plan" not in codes(frame)


def test_a_list_of_the_weeks_with_a_promotion_marks_all_their_days():
    past, prices, truth = by_period("D", "W", 60)
    past = past.assign(price=np.where(past.price == 1, "yes", None))
    plan = pd.DataFrame({"date": prices.index[prices == 1].start_time, "price": "yes"})
    assert forecast(past, future=plan) == near(truth)


def test_a_promotion_on_every_saturday_is_not_one_of_every_week():
    past, plan = tables()
    saturdays = plan.date.dt.day_of_week == 5
    found = forecast(past, 14, future=plan[saturdays].assign(promo=1))
    assert found == near(100 + 100 * saturdays)


def test_a_promotion_on_a_closed_day_moves_no_other():
    past, plan = tables()
    plan["promo"] = 1 * (plan.date.dt.day_of_week == 6)
    assert forecast(past[past.date.dt.day_of_week < 6], future=plan) == near([100] * 12)


@pytest.mark.parametrize("rows", [slice(0, 150), slice(-7, None)])
def test_a_series_that_is_dead_or_new_leaves_a_shared_plan_to_the_others(rows):
    past, plan = tables()
    both = pd.concat([past.assign(item="a"), past[rows].assign(item="b")])
    assert forecast(both, 14, id="item", future=plan[plan.promo > 0])[:14] == near(TRUTH)


@pytest.mark.parametrize("kinds", [[10.0, 20.0], ["web", "TV"]])
def test_blanks_between_several_kinds_of_event_mean_none(kinds):
    past, plan = tables()
    strong = np.arange(len(past)) % 3 > 0
    past["sales"] -= 50 * past.promo * ~strong
    past["promo"] = pd.Series(np.where(strong, kinds[1], kinds[0])).where(past.promo > 0)
    plan["promo"] = pd.Series([kinds[1]] * len(plan)).where(plan.promo > 0)
    frame = metarec.forecast(past, future=plan)
    assert frame.forecast.to_list() == near(TRUTH) and codes(frame) == ["blanks_none"]


def test_a_price_that_is_entered_only_when_it_changes_lasts():
    past, plan = (one.drop(columns="promo") for one in tables())
    spells = np.random.default_rng(0).integers(5, 30, 40)
    price = pd.Series(np.repeat(np.resize([4.0, 5, 6], 40), spells)[:400])
    past = past.assign(sales=np.random.default_rng(1).normal(200 - 20 * price, 2))
    past["price"] = price.where(price.diff() != 0)
    frame = metarec.forecast(past, future=plan.assign(price=4 + 2 * EVENTS))
    assert frame.forecast.to_list() == near(120 - 40 * EVENTS)
    assert codes(frame) == ["blanks_unchanged"]


def test_gaps_ahead_take_todays_regular_price_and_not_an_old_one():
    past, plan = tables()
    price = np.repeat([5, 6], [300, 100]) - past.promo
    past = pd.DataFrame({"date": past.date, "price": price})
    past["sales"] = np.random.default_rng(1).normal(400 - 50 * price, 3)
    plan = plan[plan.promo > 0][["date"]].assign(price=5)
    assert forecast(past, 14, future=plan) == near(100 + 50 * EVENTS)


@pytest.mark.parametrize(
    ("before", "ahead"),
    [
        (["0%", "20%"], [0, 0.2]),
        ([0, 0.2], ["0%", "20%"]),
        (["0%", "20%"], [0, 20]),
        (["no", "yes"], ["No", "Yes"]),
        (["False", "True"], [False, True]),
        (["none", "flyer"], ["None", "FLYER"]),
    ],
)
def test_a_plan_may_spell_its_values_otherwise(before, ahead):
    past, plan = tables()
    past["promo"], plan["promo"] = np.array(before)[past.promo], np.array(ahead)[plan.promo]
    assert forecast(past, future=plan) == near(TRUTH)


def test_a_plan_of_nothing_but_no_is_still_one_of_the_categories():
    past, plan = tables()
    past["promo"] = np.where(past.promo, np.resize(["TV", "web"], len(past)), "no")
    frame = metarec.forecast(past, future=plan.assign(promo="no"))
    assert frame.forecast.to_list() == near([100] * 14) and codes(frame) == []


def test_a_value_far_outside_the_past_is_named():
    past, plan = tables()
    frame = metarec.forecast(past, future=plan.assign(promo=100 * plan.promo))
    assert "covariate_out_of_range" in codes(frame)


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
def test_dates_that_could_be_either_way_round_are_those_after_the_past(form):
    past, plan = (one.assign(date=one.date.dt.strftime(form)) for one in tables())
    assert forecast(past, 14, future=plan[plan.promo > 0]) == near(TRUTH)


def test_a_stand_in_for_the_target_is_no_covariate():
    past, plan = tables()
    assert forecast(past, future=plan.assign(sales=0)) == near(TRUTH)
    with pytest.raises(MetarecError, match="target="):
        metarec.forecast(past, future=plan.assign(sales=TRUTH))


def test_ids_may_have_lost_their_zeros_but_not_their_column():
    past, plan = tables()
    past = pd.concat([past.assign(store="001"), past.assign(store="002")])
    plan = pd.concat([plan.assign(store=2, promo=0), plan.assign(store=1)])
    assert forecast(past, id="store", future=plan) == near([*TRUTH, *[100] * 14])
    with pytest.raises(MetarecError, match=r'different rows for 2024-07-01.*"store"'):
        metarec.forecast(past, id="store", future=plan.rename(columns={"store": "shop"}))


def test_the_mean_rate_of_a_slow_mover_follows_its_promotions():
    past, plan = tables()
    past["sales"] = np.random.default_rng(0).poisson(0.5 + 5.5 * past.promo)
    frame = metarec.forecast(past, future=plan, metric="rmsse")
    assert frame.groupby(EVENTS).forecast.mean().to_list() == pytest.approx([0.5, 6], rel=0.25)
    assert (frame["hi-95"] > frame.forecast).all()


@pytest.mark.parametrize("seed", range(4))
def test_sales_come_back_with_the_stock(seed):
    (past, plan), rng = tables(), np.random.default_rng(seed)
    out = np.isin(np.arange(400) // 4, [*rng.integers(0, 90, 6), 98, 99])
    past = past[["date"]].assign(sales=rng.normal(100, 4, 400).round() * ~out, out=1 * out)
    assert forecast(past, future=plan[["date"]].assign(out=0)) == near([100] * 14)


def test_a_folder_forecasts_a_file_that_the_plan_leaves_out_and_says_where_files_end(tmp_path):
    past, plan = tables()
    both = pd.concat([past.assign(store=1), past[:-60].assign(store=2)])
    both.to_parquet(tmp_path / "in", partition_cols=["store"], index=False)
    options = {"id": "store", "horizon": 14, "absent": "zero", "future": plan.assign(store=1)}
    done = metarec.forecast_folder(tmp_path / "in", tmp_path / "out", jobs=1, **options)
    assert done.series == 2 and pd.read_parquet(done).forecast[:14].to_list() == near(TRUTH)
    assert {"future_does_not_follow", "uneven_ends"} <= {one.code for one in done.notices}


def test_too_many_covariates_are_refused_before_any_work():
    names = [f"driver {number}" for number in range(301)]
    with pytest.raises(MetarecError, match="301 covariates are over the limit of 300"):
        metarec.forecast("not even read.csv", exog=names)
    past, plan = (
        one[["date"]].join(pd.DataFrame(np.arange(301.0) + one[["promo"]].values, columns=names))
        for one in tables(length=20)
    )
    with pytest.raises(MetarecError, match="301 covariates"):
        metarec.forecast(past.assign(sales=np.arange(20)), future=plan)
