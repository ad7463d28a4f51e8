"""`write_report`: from series to one page that needs no script, no network and no other file."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2

from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.grid.axis import show_stamp
from metarec.io.options import ReadOptions
from metarec.io.text import safe_text
from metarec.learners.recommender import AUTO
from metarec.learners.storage import Source
from metarec.notices import counted, group_notices
from metarec.online.explain import EVIDENCE
from metarec.online.intervals import check_levels, column_names
from metarec.online.request import Request
from metarec.online.scorecard import verdict
from metarec.online.work import Season, Spread, read
from metarec.report import figures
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
    data: Any,
    output: PathLike = DEFAULT_PAGE,
    horizon: int | None = None,
    level: float | Iterable[float] | None = (80, 95),
    *,
    season: Season = None,
    metric: str = "mase",
    only: str | Iterable[str] | None = None,
    learner: str = AUTO,
    recommender: Source = None,
    joint: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Path:
    """Write the HTML page of `metarec report`, and give its path. The options are `forecast`'s."""
    request = Request.of(horizon, metric, only, learner, recommender, joint)
    levels = check_levels(level)
    dataset = read(data, ReadOptions(season=season), joint)
    check_page(output, [data if isinstance(data, str) else dataset.origin.path])
    write_page(output, dataset, request, levels, Spread(jobs, scheduler, progress))
    return user_path(output)


def check_page(path: PathLike, inputs: Iterable[PathLike | None]) -> None:
    check_destination(path, inputs)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise MetarecError(f"{path}: a report is a web page. End the name in .html.")


def write_page(
    path: PathLike, dataset: Dataset, request: Request, levels: Sequence[float], spread: Spread
) -> list[str]:
    """Gives the notices, which the page shows too."""
    everyone = dataset.series
    found = screen(everyone, request, levels, spread)
    notices = [*dataset.notices, *group_notices((one.series.id, one.notices) for one in found)]
    urgent = by_urgency(found)
    chosen = [one for one in urgent if one.path is not None][:STUDIED]
    studies = study(chosen, everyone, request, levels, spread)
    worrying = sum(bool(one.concerns) for one in found)
    count = len(everyone) if request.joint else min(len(everyone), BACKTESTED)
    sample = [everyone[at * len(everyone) // count] for at in range(count)]
    template = _templates().get_template("page.html")
    page = template.render(
        title=dataset.origin.path.name if dataset.origin.path else _title(found),
        request=request,
        columns=column_names(levels),
        notices=notices,
        found=found,
        listed=urgent[: min(max(worrying, FEWEST_LISTED), MOST_LISTED)],
        worrying=worrying,
        models=Counter(one.best.name for one in found if one.best).most_common(MODELS_LISTED),
        backtest=try_backtest(sample, request, levels, spread) if len(found) > 1 else None,
        studies=studies,
        anchors={one.series.id: f"series-{at}" for at, one in enumerate(chosen, 1)},
    )
    with atomic_file(path) as draft:
        draft.write_text(page, encoding="utf-8")
    return notices


def _title(found: Sequence[Screened]) -> str:
    return found[0].series.id if len(found) == 1 else f"{len(found):,} series"


def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("metarec.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "text": safe_text,
        "name": _name,
        "number": _number,
        "fixed": lambda value: f"{value:.2f}" if abs(value) < 1e5 else _number(value),
        "percent": "{:.0%}".format,
        "count": "{:,}".format,
        "counted": counted,
        "stamp": lambda stamp: show_stamp(stamp).replace("T", " "),
        "verdict": verdict,
        "spark": figures.spark,
    }
    templates.globals |= {"figures": figures, "evidence": EVIDENCE, "version": version("metarec")}
    return templates


def _name(name: str) -> str:
    return safe_text(name if len(name) <= LONGEST_NAME else f"{name[:LONGEST_NAME]}…")


def _number(value: float) -> str:
    if not math.isfinite(value):
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"
