from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from metadb.database import merged_groups
from metarec.errors import MetarecError
from metarec.offline.aggregate import aggregate
from metarec.offline.cases import cases_of, cut_rows
from metarec.offline.collection import Collection
from metarec.offline.draws import Draw, Source
from metarec.offline.plan import make_plan
from metarec.offline.presets import Preset
from metarec.series.calendar import Calendar
from metarec.series.series import Series
from metarec.series.window import cut


def walks(name, count, length, frequency, start=None):
    values = 100 + np.random.default_rng(count).normal(size=(count, length)).cumsum(axis=1)
    calendar = Calendar(frequency, start and pd.Timestamp(start))
    return Collection.of(name, [Series(f"s{n}", row, calendar) for n, row in enumerate(values)])


def planned(collections, seed=0, **amounts):
    return list(make_plan(collections, Preset(**amounts), seed))


def test_kinds_are_balanced_however_lopsided_the_corpus():
    corpus = [walks("years", 2000, 40, "YS"), walks("hours", 2, 20_000, "h")]
    kinds = Counter(kind for kind, _ in planned(corpus, windows=600, aggregated_share=0))
    assert kinds == pytest.approx({"yearly": 300, "hourly": 300}, rel=0.12)


def test_collections_count_by_the_square_root_of_their_size():
    corpus = [walks("large", 1600, 40, "YS"), walks("small", 100, 40, "YS")]
    found = Counter(draw.source.collection for _, draw in planned(corpus, windows=1000))
    assert found == pytest.approx({"large": 800, "small": 200}, rel=0.08)


def test_windows_vary_and_lie_inside_their_series():
    draws = [d for _, d in planned([walks("m", 50, 200, "MS")], windows=600, aggregated_share=0)]
    assert {draw.horizon for draw in draws} >= {1, 12, 24}
    lengths = [draw.end - draw.start for draw in draws]
    assert min(lengths) < 10 and max(lengths) > 180 and len({d.end for d in draws}) > 100
    assert all(0 <= d.start < d.end <= 200 - d.horizon for d in draws)
    assert np.mean([draw.bare for draw in draws]) == pytest.approx(0.05, abs=0.03)


def test_more_windows_keep_the_earlier_ones_and_another_seed_does_not():
    corpus = [walks("m", 50, 200, "MS")]
    few, many = ({d.key for _, d in planned(corpus, windows=n)} for n in (100, 300))
    assert few < many
    assert len(few & {draw.key for _, draw in planned(corpus, seed=1, windows=100)}) < 10


def test_aggregated_windows_stay_in_their_parents_group():
    found = planned([walks("d", 3, 2000, "D", "2001-01-01")], windows=200)
    coarse = [(kind, draw.source) for kind, draw in found if draw.source.origin == "aggregated"]
    assert {kind for kind, _ in coarse} == {"weekly", "monthly"}
    assert all(source.group == f"d/{source.parents[0]}" for _, source in coarse)


def test_days_add_up_to_whole_calendar_months():
    days = np.ones(120)
    days[20] = np.nan
    months = aggregate(Series("x", days, Calendar("D", pd.Timestamp("2020-01-15"))), "monthly")
    np.testing.assert_allclose(months.values, [29, 31, 30])
    assert months.calendar.start == pd.Timestamp("2020-02-01")


def test_undated_months_add_up_to_quarters_from_the_end():
    quarters = aggregate(Series("x", np.arange(7.0), Calendar("MS")), "quarterly")
    assert list(quarters.values) == [1 + 2 + 3, 4 + 5 + 6]


def test_each_series_gets_its_simulations_and_groups_stay_small():
    found = planned([walks("y", 60, 40, "YS")], windows=240, simulate=3)
    sources = [draw.source for _, draw in found]
    simulated = [source for source in sources if source.origin != "observed"]
    assert Counter(s.origin for s in simulated) == {"ets": 60, "arima": 60, "recombined": 60}
    groups = merged_groups([s.group for s in sources], [s.related_groups for s in sources])
    group_of = dict(zip([source.ids[0] for source in sources], groups, strict=True))
    assert all(group_of[s.ids[0]] == group_of[parent] for s in simulated for parent in s.parents)
    assert len(set(groups)) == 20


def test_a_stored_window_comes_back_as_it_was_cut_and_ignores_the_future():
    values = 50 + 10 * np.sin(np.arange(120.0))
    series = Series("x", values, Calendar("MS", pd.Timestamp("2000-01-01")))
    expected = cut(Series("x", values[12:100], Calendar("MS", pd.Timestamp("2001-01-01"))), 6)
    values[100:] = -3e4
    table = cut_rows([Draw(Source.of("c", series), horizon=6, end=100, start=12)])
    [found] = cases_of(table)[0].windows
    np.testing.assert_equal(vars(found), vars(replace(expected, id="", calendar=Calendar(), end=0)))
    np.testing.assert_allclose(np.array(table["truth"][0].as_py()) * found.unit, -3e4)


def test_a_bare_window_has_only_what_its_values_show():
    noise = np.random.default_rng(0).normal(size=100)
    series = Series("x", noise, Calendar("MS", pd.Timestamp("2000-01-01")))
    [found] = cases_of(cut_rows([Draw(Source.of("c", series), 3, 90, bare=True)]))[0].windows
    assert (found.frequency, found.dates, found.seasons) == (None, None, ())


def test_series_too_short_for_any_window_are_refused():
    with pytest.raises(MetarecError, match="longer series"):
        planned([walks("m", 5, 4, "MS")], windows=10)
