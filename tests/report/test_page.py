import os
import shutil

import numpy as np
import pandas as pd
import pytest

import metarec

NAMES = [
    "<script>document.title='taken'</script>",
    '"><img src=x onerror=alert(1)> {{ 7*7 }} $x^$ 東京 ' + "W" * 60,
]
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
SECTIONS = {
    "Forecast",
    "Why this model",
    "What moved the learner",
    "Ranking",
    "Among the training series",
    "Backtest",
    "The choice along the series",
}


def sales(seed, length=48):
    time, noise = np.arange(length), np.random.default_rng(seed).normal(size=length)
    values = 100 + time + 10 * np.sin(time * np.pi / 6) + 4 * noise
    return pd.Series(values, pd.date_range("2020", periods=length, freq="MS"))


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None and not os.environ.get("CI"):
        pytest.skip("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    wide = pd.DataFrame({name: sales(seed) for seed, name in enumerate(NAMES)})
    wide.iloc[20, 0] = np.nan  # so that a notice names it too
    wide.to_csv(folder / "a&b.csv", index_label="month")
    return wide, metarec.write_report(folder / "a&b.csv", folder / "page.html", 6, only="theta")


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_fits_loads_nothing_and_shows_names_as_text(browser, hostile, width):
    page, asked, complaints = browser.new_page(viewport={"width": width, "height": 800}), [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(hostile[1].as_uri(), timeout=120_000)
    page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")

    assert [url for url in asked if not url.startswith("data:")] == [hostile[1].as_uri()]
    assert complaints == []
    assert page.title() == "Forecast report: a&b.csv"
    assert page.locator("script").count() == 0
    assert set(page.locator("h2").all_inner_texts()) == {"Overview", *NAMES, "Behind the choices"}
    assert set(page.locator("#series-1 h3").all_inner_texts()) == SECTIONS
    assert page.evaluate("document.documentElement.scrollWidth") == width
    scales = page.evaluate("[...document.images].map(one => one.width / one.naturalWidth)")
    assert len(scales) == 10
    assert all(0.65 < scale < 1.3 for scale in scales), "a picture is broken, or too small to read"


def test_the_page_gives_the_librarys_numbers_and_reasons(browser, hostile):
    page = browser.new_page()
    page.goto(hostile[1].as_uri(), timeout=120_000)
    link = page.get_by_role("link", name=NAMES[1], exact=True)
    part, series = page.locator(link.get_attribute("href")), hostile[0][NAMES[1]]

    shown = part.locator("details").first.locator("td:nth-child(2)").all_text_contents()
    expected = metarec.forecast(series, 6, only="theta")["forecast"]
    assert [float(text) for text in shown] == pytest.approx(list(expected), rel=1e-3)
    choice = metarec.recommend(series, 6, only="theta")
    assert part.locator(".reasons p").all_inner_texts() == choice.explain().splitlines()
    assert part.locator(".ranking code").all_text_contents() == [choice.model.name]  # one family
    assert f"{metarec.backtest(series, 6, only='theta').overall['error']:.3f}" in part.inner_text()


def test_a_page_of_many_series_shows_only_a_few_and_the_broken_one_first(tmp_path):
    wide = pd.DataFrame({f"shop {seed}": sales(seed, 30) for seed in range(130)})
    wide.iloc[-2:, 123] *= 0.1
    text = metarec.write_report(wide, tmp_path / "many.html", 3, only="theta").read_text()
    assert text.count('<article id="series-') == 5
    assert text.count('class="spark"') <= 40
    assert '<a href="#series-1"><bdi>shop 123</bdi>' in text
    assert "A sample of 60 series was backtested" in text
    assert len(text) < 2_000_000


@pytest.mark.filterwarnings("error")
def test_a_single_value_still_gets_a_page_that_says_what_is_missing(tmp_path):
    text = metarec.write_report([5.0], tmp_path / "one.html", level=None).read_text()
    assert "too little data to backtest" in text
    assert "A rule decided" in text


def test_the_command_reports_on_a_joint_data_set(metarec_cli, tmp_path):
    pd.DataFrame({"a": sales(0, 30), "b": sales(1, 30)[4:]}).to_csv(tmp_path / "two.csv")
    words = ["report", tmp_path / "two.csv", "--joint", "--only", "theta", "--horizon", 6]
    status, out, _ = metarec_cli(*words, "--output", page := tmp_path / "two.html")
    assert (status, out) == (0, f"{page}\n")
    assert page.read_text().count("The data set has 2 series") == 2


def test_a_report_never_replaces_a_file_that_is_no_page(metarec_cli, tmp_path):
    (other := tmp_path / "other.csv").write_text("precious")
    status, _, err = metarec_cli("report", tmp_path / "absent.csv", "--output", other)
    assert (status, other.read_text()) == (2, "precious")
    assert "End the name in .html" in err
