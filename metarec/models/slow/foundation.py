"""Foundation models: large networks that their makers trained on many series, run without a fit.

They see a series as it was given, with its gaps and its outliers. Those that can also read its
covariates, and the other series of the call that end at the same time.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metarec.models.candidate import Candidate, Family, Method, Prediction, grid
from metarec.models.histories import Histories, origins_of
from metarec.models.slow.parts.pipelines import pipeline
from metarec.models.tags import Tag, declared
from metarec.series.series import Array
from metarec.series.window import Window

DECILES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
MOST_ROWS = 100
"""Series and their covariates that a model reads at once, as in the paper of Chronos-2."""
PATCH = 16
"""The values that these models take as one token."""
OTHER = "chronos:model="
"""The name of a model that was not measured is this and its source."""
TAGS = (Tag.FOUNDATION, Tag.MEDIAN, Tag.NEURAL, Tag.SEASONAL)


@dataclass(frozen=True)
class Use:
    """How a model may be run. Without one it is not, and so nothing is downloaded unasked."""

    source: str
    """A hub name or a folder."""
    together: bool
    """Whether series may see each other."""


@dataclass(frozen=True)
class Measured:
    """A model whose errors the add-ons have learned."""

    source: str
    title: str
    token_seconds: float
    """On one core."""
    context: int
    steps: int
    """That it forecasts in one pass. Each later pass follows nine quantiles."""
    reads_covariates: bool = False

    def seconds(self, window: Window) -> float:
        tokens = 3 + min(len(window.distant) + len(window.history), self.context) / PATCH
        tokens += self.reads_covariates * window.horizon / PATCH
        covariates = window.covariates.names if self.reads_covariates and window.covariates else ()
        passes = 1 + len(DECILES) * (math.ceil(window.horizon / self.steps) - 1)
        return self.token_seconds * tokens * passes * (1 + len(set(covariates)))


MEASURED = {
    "chronos_2": Measured("amazon/chronos-2", "Chronos-2", 0.0036, 8192, 1024, True),
    "chronos_bolt_small": Measured(
        "amazon/chronos-bolt-small", "Chronos-Bolt small", 7e-4, 2048, 64
    ),
    "chronos_bolt_tiny": Measured(
        "amazon/chronos-bolt-tiny", "Chronos-Bolt tiny", 1.4e-4, 2048, 64
    ),
}
"""The best comes first."""


def _method(name: str, title: str, *tags: Tag) -> Method:
    @declared(name, title, *TAGS, *tags)
    def method(use: Use | None, past: Histories, horizon: int, **_: str) -> Prediction:
        if use is None:
            raise ValueError("it runs only if a foundation model is asked for")
        return _forecast(use, origins_of(past).windows, horizon)

    return method


_other = _method("chronos", "Foundation model")


def _forecast(use: Use, windows: Sequence[Window], horizon: int) -> Prediction:
    import torch

    model = pipeline(use.source)
    chances = list(getattr(model, "quantiles", DECILES))
    found = np.empty((len(windows), horizon, len(chances)))
    tasks = [_task(window, model.model_context_length) for window in windows]
    for rows in _groups(windows, tasks, use.together):
        own: list[Any] = [tasks[row] for row in rows]
        if _reads_tasks(model):
            # Copies of a series, on which a covariate's values are tried, must not mix.
            mixes = use.together and len({windows[row].id for row in rows}) == len(rows)
            tables, _ = model.predict_quantiles(own, horizon, chances, cross_learning=mixes)
        else:
            targets = [torch.tensor(task["target"]) for task in own]
            tables, _ = model.predict_quantiles(targets, horizon, chances)
        found[rows] = [table.reshape(horizon, -1).numpy() for table in tables]
    found *= np.sign([[[window.unit]] for window in windows])
    quantiles = dict(zip(chances, found.transpose(2, 0, 1), strict=True))
    evidence = np.array([evidence_of(use.source, window) for window in windows])
    return Prediction(quantiles[0.5], quantiles, evidence)


def evidence_of(source: str, window: Window) -> Array:
    """(k,), what the add-ons are told: which model it is, and how much it was given."""
    length = np.log(len(window.distant) + len(window.history)) - 5.5
    which = [2 * (source == model.source) for model in MEASURED.values()]
    return np.array([*which, length, 2 * (window.covariates is not None)])


def _reads_tasks(model: Any) -> bool:
    """The first two generations take bare series, and neither covariates nor each other."""
    from chronos import ChronosBoltPipeline, ChronosPipeline

    return not isinstance(model, ChronosPipeline | ChronosBoltPipeline)


def _task(window: Window, context: int) -> dict[str, Any]:
    """As the package takes one series, the right way up."""
    values = np.where(window.whole_observed, window.whole, np.nan)
    for place, excess in window.outliers:
        if 0 < window.end - place <= len(values):
            values[place - window.end] = window.whole[place - window.end] + excess
    task: dict[str, Any] = {"target": np.sign(window.unit) * values[-context:].astype(np.float32)}
    if window.covariates is None:
        return task
    known, past, names = window.covariates.known, window.covariates.past, window.covariates.names
    planned = _by_name(known, names[: known.shape[1]])
    pasts = planned | _by_name(past, names[known.shape[1] :])
    return task | {
        "past_covariates": {name: one[: len(values)][-context:] for name, one in pasts.items()},
        "future_covariates": {name: one[len(values) :] for name, one in planned.items()},
    }


def _by_name(columns: Array, names: Sequence[str]) -> dict[str, Any]:
    """The flags of one covariate become categories again, as each column costs a series' time."""
    found = {}
    for name in dict.fromkeys(names):
        own = columns[:, [one == name for one in names]]
        codes = np.where(own.any(axis=1), own.argmax(axis=1), -1)
        found[name] = own[:, 0] if own.shape[1] == 1 else codes.astype(str)
    return found


def _groups(
    windows: Sequence[Window], tasks: Sequence[dict[str, Any]], together: bool
) -> Iterator[list[int]]:
    """Rows with the same covariates, that end at once or, to save padding, are near in length."""
    alike = defaultdict(list)
    for row, (window, task) in enumerate(zip(windows, tasks, strict=True)):
        known = task.get("future_covariates", {})
        pasts = task.get("past_covariates", {}).items()
        schema = tuple((name, one.dtype.kind, name in known) for name, one in pasts)
        moment = (
            (window.frequency, window.stamp()) if together else len(task["target"]).bit_length()
        )
        alike[schema, moment].append(row)
    for (schema, _), rows in alike.items():
        size = max(MOST_ROWS // (1 + len(schema)), 1)
        yield from (rows[first : first + size] for first in range(0, len(rows), size))


def source_of(candidate: Candidate) -> str:
    own = dict(candidate.parameters)
    return own["model"] if own else MEASURED[candidate.name].source


def of_source(source: str) -> Candidate:
    """The measured model of this hub name or name, or else a new candidate."""
    for candidate in FAMILY.candidates:
        if source in (candidate.name, source_of(candidate)):
            return candidate
    return replace(FAMILY.candidates[0], method=_other, parameters=(("model", source),))


def to_code(candidate: Candidate, horizon: int, *_: object) -> str:
    """A whole program, as the model scales and cuts the values itself."""
    return (
        f"# {candidate.title}, for values `y`\n"
        "import numpy as np\nimport torch\nfrom chronos import BaseChronosPipeline\n\n"
        "pipeline = BaseChronosPipeline.from_pretrained(\n"
        f"    {source_of(candidate)!r}, dtype=torch.float32, use_safetensors=True\n)\n"
        "values = torch.tensor(np.asarray(y, dtype=np.float32))\n"
        f"medians, _ = pipeline.predict_quantiles([values], {horizon}, [0.5])\n"
        "floor = -np.inf if np.nanmin(y) < 0 else 0.0  # what was never negative stays so\n"
        "forecast = np.maximum(medians[0].numpy().ravel(), floor)\n"
    )


FAMILY = Family(
    "foundation",
    "A large pretrained network, downloaded when asked for (Chronos)",
    [
        candidate
        for name, one in MEASURED.items()
        for candidate in grid(_method(name, one.title, *[Tag.COVARIATES] * one.reads_covariates))
    ],
    extra="foundation",
    seconds=0.3,
    to_code=to_code,
)
