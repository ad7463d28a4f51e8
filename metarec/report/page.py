"""`write_report`: from series to one page that needs no script, no network and no other file."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

import jinja2

from metarec.engine.options import (
    LEVELS,
    Bounds,
    Directions,
    Exog,
    Families,
    FoundationModel,
    Level,
    Options,
    Season,
    Spans,
)
from metarec.errors import MetarecError
from metarec.explain.reasons import GROUP_NAMES
from metarec.io.dataset import Dataset
from metarec.io.grid.axis import show_stamp
from metarec.io.read_options import Data
from metarec.io.text import safe_text
from metarec.learners.recommender import AUTO
from metarec.learners.storage import RecommenderSource
from metarec.notices import counted, group_notices
from metarec.online.backtest import verdict
from metarec.online.calls import options_of, read
from metarec.plots import page_figures
from metarec.report.overview import errors_by_step, total_of, usual_effects
from metarec.report.screen import Screened, by_urgency, screen
from metarec.report.study import study, try_backtest
from metarec.runtime.paths import PathLike, atomic_file, check_destination, user_path
from metarec.runtime.progress import Progress, silent

DEFAULT_PAGE = "report.html"
STUDIED, BACKTESTED = 5, 60
"""However many series there are, so many are shown in full, and so many backtested."""
FEWEST_LISTED, MOST_LISTED = 12, 40
"""The overview lists those that need attention, and fills a short list with the largest."""
MODELS_LISTED = 10
LONGEST_NAME = 120


def write_report(
    data: Data,
    output: PathLike = DEFAULT_PAGE,
    horizon: int | None = None,
    level: Level = LEVELS,
    *,
    season: Season = None,
    exog: Exog = None,
    future: Data | None = None,
    direction: Directions = None,
    holidays: str | None = None,
    ignore: Spans = None,
    bounds: Bounds = None,
    metric: str = "mase",
    only: Families = None,
    learner: str = AUTO,
    recommender: RecommenderSource = None,
    joint: bool = False,
    alone: bool = False,
    foundation: bool = False,
    foundation_model: FoundationModel = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    **reading: object,
) -> Path:
    """Write one HTML page with the forecast, the reasons, the ranking and a backtest.

    Args:
        data: A path, a list or array, a pandas or polars Series, or a long or wide frame.
        output: The file to write, ending in .html.
        horizon: The steps ahead. By default, as far as covariates are known, or by the frequency.
        level: The coverages of the prediction intervals, in percent. None for no intervals.
        season: The seasonal periods, or 1 for none. By default, the frequency's or the values'.
        exog: The columns of covariates. Last rows with an empty target hold their future.
        future: A file or frame with the covariates' future, like statsforecast's `X_df`.
        direction: The only way that a covariate can move the series, as `{"price": "down"}`.
        holidays: A country whose public holidays are covariates, such as "US" or "DE-BY".
        ignore: The start and end of a span that will not recur, or a list of such pairs.
        bounds: The lowest and highest possible value. Either may be None.
        metric: The error to keep low: "mase" and "smape" aim at the median, "rmsse" at the mean.
        only: The families to choose from, such as `["ets", "arima"]`.
        learner: "auto", or one of "forest", "degradation", "general" and "lstm".
        recommender: The folder that `train` wrote. By default, the shipped recommender.
        joint: Treat the series as one multivariate data set, which gets one choice.
        alone: Use no other series of the data for each one.
        foundation: Download a foundation model, and let it join where it is worth its time.
        foundation_model: A hub name or a folder, to run in place of Chronos-2.
        jobs: Processes. By default, all cores from 1,500 series up.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        progress: A function of (stage, done, total).
        reading: The options of `read`, such as `time`, `target` and `id`.

    Returns:
        The path of the page.

    Examples:
        >>> metarec.write_report("sales.csv", "sales.html", horizon=12).name
        'sales.html'
    """
    options = options_of(locals())
    dataset = read(data, options)
    check_page(output, [data if isinstance(data, str) else dataset.origin.path])
    write_page(output, dataset, options)
    return user_path(output)


def check_page(path: PathLike, inputs: Iterable[PathLike | None]) -> None:
    check_destination(path, inputs)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise MetarecError(
            "bad_suffix", "{path}: a report is a web page. End the name in .html.", path=path
        )


def write_page(
    path: PathLike, dataset: Dataset, options: Options, word: Callable[[str], str] = str
) -> list[str]:
    """Gives the notices, which the page shows too, as `word` puts them."""
    everyone, options = dataset.series, options.among(dataset.series)
    found = screen(everyone, options)
    notices = [*dataset.notices, *group_notices((one.series.id, one.notices) for one in found)]
    urgent = by_urgency(found)
    chosen = [one for one in urgent if one.forecast is not None][:STUDIED]
    studies = study(chosen, everyone, options)
    worrying = sum(bool(one.concerns) for one in found)
    count = len(everyone) if options.joint else min(len(everyone), BACKTESTED)
    sample = [everyone[at * len(everyone) // count] for at in range(count)]
    backtest = try_backtest(sample, options) if len(found) > 1 else None
    template = _templates(word).get_template("page.html")
    page = template.render(
        title=dataset.origin.path.name if dataset.origin.path else _title(found),
        options=options,
        calm=[one.point for one in found if one.forecast and not one.concerns],
        marked=[one.point for one in found if one.forecast and one.concerns],
        notices=notices,
        found=found,
        listed=urgent[: min(max(worrying, FEWEST_LISTED), MOST_LISTED)],
        worrying=worrying,
        models=Counter(one.best.name for one in found if one.best).most_common(MODELS_LISTED),
        backtest=backtest,
        total=None if options.joint else total_of(found, options),
        volume=sum(one.volume for one in found) or 1,
        by_step=backtest and errors_by_step(backtest).to_dict("records"),
        effects=usual_effects(sample, options).to_dict("records") if len(found) > 1 else [],
        studies=studies,
        anchors={one.series.id: f"series-{at}" for at, one in enumerate(chosen, 1)},
    )
    with atomic_file(path) as draft:
        draft.write_text(page, encoding="utf-8")
    return notices


def _title(found: Sequence[Screened]) -> str:
    return found[0].series.id if len(found) == 1 else f"{len(found):,} series"


def _templates(word: Callable[[str], str]) -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("metarec.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "text": lambda text: safe_text(word(text)),
        "name": _name,
        "number": _number,
        "fixed": lambda value: f"{value:.2f}" if abs(value) < 1e5 else _number(value),
        "percent": "{:.0%}".format,
        "signed": "{:+.0%}".format,
        "count": "{:,}".format,
        "counted": counted,
        "stamp": lambda stamp: show_stamp(stamp).replace("T", " "),
        "verdict": verdict,
    }
    templates.globals |= {
        "figures": page_figures,
        "groups": GROUP_NAMES,
        "version": version("metarec"),
    }
    return templates


def _name(name: str) -> str:
    return safe_text(name if len(name) <= LONGEST_NAME else f"{name[:LONGEST_NAME]}…")


def _number(value: float) -> str:
    if not math.isfinite(value):
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"
