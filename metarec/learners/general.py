"""The general learner: a network that predicts every candidate's relative loss at once.

It sums two opinions. One matches a summary of the window with a description of the candidate, and
is all that there is for one that was not backtested. The other reads each backtested candidate's
landmarkers, with weights that all candidates share.
"""

from typing import Any

import numpy as np

from metarec.learners.descent import (
    Targets,
    Weights,
    batches,
    descend,
    dropped,
    layer,
    new_layers,
    objective,
    one_hot,
    per_window,
    relu,
    stacked,
    step_count,
    targets,
    unstacked,
)
from metarec.learners.examples import Examples
from metarec.learners.learner import Arrays, Learner, Training
from metarec.learners.meta_features import MetaFeatures
from metarec.series.metrics import METRICS
from metarec.series.series import Array, Integers

WIDE, NARROW = 128, 24
EPOCHS, RATE, DECAY = 3, 3e-3, 0.5
DROPOUT = 0.2
"""The share of the context that is hidden at each step of training."""
DESCRIBING = (
    *(name + part for name in ("context", "context_deep", "query") for part in ("", "_bias")),
    *("keys", "usual"),
)
"""The weights of the first opinion."""


def fit(examples: Examples, settings: Training, offsets: Array | None = None) -> Arrays:
    """With `offsets` (windows, metrics, candidates), it learns only what those have missed."""
    arrays = (
        {"embedding": _embedding(examples.features.context, settings.pca)} if settings.pca else {}
    )
    context = _embedded(arrays, examples.features)
    members = [
        _fit_one(examples, context, offsets, settings, np.random.default_rng([settings.seed, seed]))
        for seed in range(settings.seeds)
    ]
    return arrays | stacked(members)


def predict(arrays: Arrays, features: MetaFeatures, metric: int) -> Array:
    context, asked = _embedded(arrays, features), one_hot(metric, len(features))
    members = unstacked({name: value for name, value in arrays.items() if name != "embedding"})
    each = [
        forward(member, context, asked, features.shortlist, features.landmarkers)
        for member in members
    ]
    matched, own = (np.mean(parts, axis=0) for parts in zip(*each, strict=True))
    return summed(matched, own, features)


def summed(matched: Array, own: Array, features: MetaFeatures) -> Array:
    backtested = features.backtested
    matched[:, : backtested.shape[1]] += features.by_column(own) * backtested
    return matched


def forward(
    weights: Weights, context: Array, metric: Array, shortlist: Integers, landmarkers: Array
) -> tuple[Any, Any]:
    """The two opinions: (windows, candidates) and (windows, places)."""
    summary = _summary(weights, context, metric)
    return matching(weights, summary), own_opinion(weights, summary, shortlist, landmarkers)


def by_description(weights: Weights, context: Array) -> Array:
    """(windows, candidates), the first opinion alone, for the default metric."""
    return matching(weights, _summary(weights, context, one_hot(0, len(context))))


def matching(weights: Weights, summary: Any) -> Any:
    return layer(weights, "query", summary) @ weights["keys"].T + weights["usual"]


def _summary(weights: Weights, context: Array, metric: Array) -> Any:
    summary = relu(layer(weights, "context", np.hstack([context, 2 * metric])))
    return summary + relu(layer(weights, "context_deep", summary))


def opinions_objective(matched: Any, own: Any, batch: Targets, exp: Any) -> Any:
    """The first opinion must also be true by itself.

    Or else the second takes over part of the backtested candidates' level, and their relatives,
    which share the first but lack the second, seem better than any.
    """
    listed = np.arange(len(own))[:, None], batch.shortlist
    together = objective(matched[listed] + own, batch.losses[listed], batch.backtested, exp)
    return together + objective(matched, batch.losses, batch.weights, exp)


def own_opinion(weights: Weights, summary: Any, shortlist: Any, landmarkers: Any) -> Any:
    """(windows, places), what each candidate's own landmarkers say, given the window's summary."""
    hidden = layer(weights, "marks", landmarkers) + weights["fast_keys"][shortlist]
    hidden = relu(hidden + per_window(layer(weights, "shift", summary)))
    hidden = relu(layer(weights, "marks_deep", hidden))
    reading = layer(weights, "reading", summary)
    return (hidden @ reading.reshape(*reading.shape, 1)).reshape(landmarkers.shape[:2])


def new_opinions(rng: np.random.Generator, summary: int, landmarkers: int, tokens: int) -> Arrays:
    """The weights that turn a summary into predictions, with a row of each key for each token."""
    weights = new_layers(rng, marks=(landmarkers, NARROW), marks_deep=(NARROW, NARROW))
    weights |= new_layers(rng, 0.3, shift=(summary, NARROW))
    weights |= new_layers(rng, 0.01, query=(summary, NARROW), reading=(summary, NARROW))
    for name in ("keys", "fast_keys"):
        weights[name] = rng.normal(0, 0.1, (tokens, NARROW)).astype(np.float32)
    return weights | {"usual": np.zeros(tokens, np.float32)}


def per_candidate(weights: Weights, tokens: Any, pool: int) -> dict[str, Any]:
    """A candidate's keys are the sums of its tokens'."""
    summed = {name: tokens @ weights[name] for name in ("keys", "usual")}
    return {**weights, **summed, "fast_keys": tokens[:pool] @ weights["fast_keys"]}


def _fit_one(
    examples: Examples,
    context: Array,
    offsets: Array | None,
    settings: Training,
    rng: np.random.Generator,
) -> Arrays:
    import autograd.numpy as traced

    tokens, pool = examples.index.tokens, examples.index.pool_size
    weights = new_layers(
        rng, context=(context.shape[1] + len(METRICS), WIDE), context_deep=(WIDE, WIDE)
    )
    weights |= new_opinions(rng, WIDE, examples.features.landmarkers.shape[2], tokens.shape[1])

    def loss(weights: Weights, rows: Integers) -> Any:
        batch = targets(examples, rows, rng)
        seen = dropped(context[rows], DROPOUT, rng)
        marks = batch.shortlist, examples.features.landmarkers[rows]
        matched, own = forward(per_candidate(weights, tokens, pool), seen, batch.metric, *marks)
        if offsets is not None:
            matched = matched + offsets[rows, batch.metric.argmax(axis=1)]
        return opinions_objective(matched, own, batch, traced.exp)

    rows = batches(
        len(examples), step_count(len(examples), EPOCHS, settings.effort, offsets is None), rng
    )
    rate = RATE if offsets is None else RATE / 4
    stage, progress = "Training general", settings.progress
    found = descend(weights, loss, rows, rate=rate, decay=DECAY, stage=stage, progress=progress)
    return per_candidate(found, tokens, pool)


def _embedding(context: Array, components: int) -> Array:
    from sklearn.decomposition import PCA

    pca = PCA(min(components, *context.shape), svd_solver="covariance_eigh").fit(context)
    return (pca.components_.T / np.sqrt(pca.explained_variance_.mean())).astype(np.float32)


def _embedded(arrays: Arrays, features: MetaFeatures) -> Array:
    return features.context @ arrays["embedding"] if "embedding" in arrays else features.context


LEARNER = Learner("general", fit, predict, fewest_windows=50)
