import io
import pickle
import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import metarec

VALUES = 50 + np.random.default_rng(2).normal(size=40).cumsum()
SALES = pd.Series(VALUES, pd.date_range("2020", periods=40, freq="MS"), name="sales")


def lines(figure):
    return {line.get_label(): line for line in figure.axes[0].lines}


@pytest.fixture(scope="module")
def frame():
    return metarec.forecast(SALES, 6, patience=0)


def test_the_plot_shows_the_history_and_the_frames_own_numbers(frame):
    figure = frame.plot(history=10)
    assert list(lines(figure)["Observed"].get_ydata()) == list(VALUES[-10:])
    assert list(lines(figure)["Forecast"].get_ydata()[1:]) == list(frame["forecast"])
    assert list(lines(figure)["Forecast"].get_xdata()[1:]) == list(frame["ds"].to_numpy())
    for band, level in zip(figure.axes[0].collections, (80, 95), strict=True):
        assert set(frame[f"lo-{level}"]) | set(frame[f"hi-{level}"]) <= set(
            band.get_paths()[0].vertices[:, 1]
        )
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_frame_is_a_plain_dataframe_in_every_other_way(frame):
    assert type(frame) is pd.DataFrame
    assert b"metarec" not in pickle.dumps(frame)
    axes = frame.plot(x="ds", y="forecast", ax=Figure().add_subplot())
    assert [line.get_label() for line in axes.lines] == ["forecast"]
    assert len(frame.plot.bar(y="forecast", ax=Figure().add_subplot()).patches) == 6


def test_a_recommendation_draws_its_own_model_into_given_axes():
    choice, figure = metarec.recommend(SALES, 6, only="theta"), Figure()
    assert choice.plot(ax=figure.add_subplot()) is figure
    drawn = lines(figure)["Forecast"].get_ydata()[1:]
    assert drawn == pytest.approx(choice.model.forecast(SALES))


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2020", periods=40, freq="Q"),
        pd.date_range("2020-03-28", periods=40, freq="h", tz="Asia/Tokyo"),
        pd.date_range("1500", periods=40, freq="YS", unit="s"),
        pd.date_range("2020", periods=40, freq="10ms"),
        pd.RangeIndex(1950, 1990),
    ],
    ids=["periods", "zoned", "early", "quick", "numbers"],
)
@pytest.mark.filterwarnings("error")
def test_the_forecast_joins_the_history_on_any_calendar(index):
    figure = metarec.forecast(pd.Series(VALUES, index), 3, model="naive").plot()
    steps = np.diff(lines(figure)["Forecast"].get_xdata().astype(float))
    assert steps[-1] > 0
    assert steps == pytest.approx(steps[-1], rel=0.03)
    figure.savefig(io.BytesIO())


def test_series_are_picked_by_ids_of_their_own_type():
    long = pd.DataFrame(
        {"unique_id": np.arange(8).repeat(40), "ds": [*SALES.index] * 8, "y": np.tile(VALUES, 8)}
    )
    frame = metarec.forecast(long, 3, model="naive")
    assert len(frame.plot().axes) == 6
    assert [axes.get_title("left") for axes in frame.plot(series=[7, 2]).axes] == ["7", "2"]
    with pytest.raises(metarec.MetarecError, match='no series "9"'):
        frame.plot(series=9)


@pytest.mark.parametrize("name", [r"$\nosuch{$ of 5$", "東京 🙂", "a\x1b[31mb", "wide " * 400])
@pytest.mark.filterwarnings("error")
def test_any_name_is_drawn_as_text_within_the_figure(name):
    figure = metarec.forecast(SALES.rename(name), 3, model="naive").plot()
    figure.savefig(io.BytesIO())
    assert figure.get_tightbbox().x1 <= figure.get_figwidth()
    assert figure.axes[0].get_title("left").isprintable()


def test_a_long_history_is_thinned_without_losing_a_spike():
    values = np.sin(np.arange(50_000.0))
    values[12_345] = 9
    drawn = lines(metarec.forecast(values, 3, model="naive").plot(history=50_000))["Observed"]
    assert len(drawn.get_ydata()) < 2000
    assert drawn.get_xdata()[drawn.get_ydata().argmax()] == 12_346


def test_plotting_changes_no_setting(frame):
    before = dict(dict.items(matplotlib.rcParams))
    frame.plot().savefig(io.BytesIO(), format="svg")
    assert dict(dict.items(matplotlib.rcParams)) == before


def test_matplotlib_is_loaded_only_to_draw_and_pyplot_never(tmp_path):
    SALES.to_csv(tmp_path / "sales.csv", index_label="month")
    code = """
import contextlib, sys, metarec.cli
def run(words):
    with contextlib.suppress(SystemExit):
        metarec.cli.main(words.split())
run("recommend sales.csv --explain")
run("forecast sales.csv --patience 0")
assert not {"matplotlib", "jinja2"} & set(sys.modules)
run("forecast sales.csv --patience 0 --plot sales.svg")
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert "<svg" in (tmp_path / "sales.svg").read_text()


def test_an_unknown_picture_format_is_refused_before_the_file_is_read(metarec_cli, tmp_path):
    status, _, err = metarec_cli("forecast", tmp_path / "absent.csv", "--plot", tmp_path / "a.bmp")
    assert status == 2
    assert ".png" in err


def test_a_grid_of_axes_is_refused_by_name():
    choice = metarec.recommend([1, 2, 3, 4])
    with pytest.raises(metarec.MetarecError, match="one set of matplotlib axes"):
        choice.plot(ax=Figure().subplots(2))
