"""What a recommender would have done on stored windows, without forecasting them again."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from metarec.learners.blend import MEMBERS, Shortlist, blend_weights, lateness
from metarec.learners.evidence import Evidence
from metarec.learners.examples import Examples
from metarec.learners.quantiles import Outlook
from metarec.learners.recommender import AUTO, Recommender
from metarec.series.measures import METRICS, error
from metarec.series.series import Array

CHUNK = 256
"""Windows at a time, so that the networks' inner arrays stay small."""


def in_chunks(predict: Callable[[Evidence], Array], evidence: Evidence) -> Array:
    return np.concatenate([predict(evidence.take(rows)) for rows in _chunks(len(evidence))])


def predictions(
    recommender: Recommender, examples: Examples, metric: str = "mase", learner: str = AUTO
) -> Array:
    """(windows, candidates), logs of relative losses. Infinite where a cell has no forecast."""
    predicted = in_chunks(
        lambda some: recommender.predict(some, metric, learner), examples.evidence
    )
    usable = np.isfinite(examples.outcomes.errors[:, 0, : len(recommender.roster)])
    return np.where(usable, predicted, np.inf)


def shortlist(
    recommender: Recommender, examples: Examples, metric: str = "mase", learner: str = AUTO
) -> Shortlist:
    predicted = predictions(recommender, examples, metric, learner)
    return Shortlist.of(predicted[:, : examples.roster.fast_count])


def blended(
    recommender: Recommender,
    examples: Examples,
    listed: Shortlist,
    metric: str = "mase",
    members: int = MEMBERS,
) -> Array:
    """(windows, points), the blend's forecast at the stored points of each horizon."""
    outcomes, parts = examples.outcomes, []
    late = lateness(outcomes.steps, examples.windows.horizon.to_numpy())
    for rows in _chunks(len(examples)):
        some, evidence = (
            Shortlist(listed.columns[rows], listed.predicted[rows]),
            examples.evidence.take(rows),
        )
        weights = blend_weights(
            recommender.blend, evidence, some, METRICS.index(metric), late[rows], members
        )
        parts.append((weights * some.gather(outcomes.forecasts[rows])).sum(axis=1))
    return np.concatenate(parts).astype(np.float32)


def outlook(examples: Examples, listed: Shortlist) -> Outlook:
    outcomes, scales = examples.outcomes, examples.windows.mase_scale.to_numpy(np.float32)
    return Outlook.of(
        examples.evidence, listed, outcomes.forecasts, outcomes.steps, outcomes.last, scales
    )


def point_errors(examples: Examples, forecasts: Array) -> Array:
    """(windows, metrics), of forecasts (windows, points). NaN where no point has a true value."""
    mase, rmsse = examples.windows[["mase_scale", "rmsse_scale"]].to_numpy().T
    truth = examples.outcomes.truth
    return np.column_stack([error(metric, forecasts, truth, (mase, rmsse)) for metric in METRICS])


def of_choice(values: Array, choice: NDArray[np.int_]) -> Array:
    """(windows,), each window's value (windows, candidates) of its chosen candidate."""
    return values[np.arange(len(values)), choice]


def _chunks(count: int) -> Iterator[slice]:
    return (slice(start, start + CHUNK) for start in range(0, count, CHUNK))
