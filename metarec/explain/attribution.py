"""What moved the learner: how a model's lead changes as each group of features is shown to it.

A group is hidden by putting the training data's average in its place. The groups overlap (a season
shows in the backtests too), so each is credited with its mean effect over many orders of showing,
which approximates its Shapley value. The parts add up to the whole lead.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from metarec.features.groups import Group
from metarec.learners.meta_features import MetaFeatures, Scaler
from metarec.series.series import Array, Mask

Attribution = dict[Group, float]
"""Each group's part in a model's lead, in logs of ratios of predicted losses, the most favourable
first. The frequency is never hidden, as an average of frequencies describes no series: its part is
the lead on an average series of that frequency."""


def attribute(
    predict: Callable[[MetaFeatures], Array],
    scaler: Scaler,
    features: MetaFeatures,
    column: int,
    rivals: Mask,
) -> Attribution:
    """For one window: the lead of the candidate in `column` over the median of its `rivals`."""
    groups = [one for one in Group if one in scaler.groups and one is not Group.FREQUENCY]
    count = len(groups)
    turns = np.array([np.roll(np.arange(count), shift) for shift in range(count)])
    turns = np.vstack([turns, count - 1 - turns])  # (orders, groups): when each group is shown
    shown = (turns[:, None] < np.arange(count + 1)[:, None]).reshape(-1, count)
    distinct, places = np.unique(shown, axis=0, return_inverse=True)
    predicted = predict(_showing(distinct, groups, scaler, features)).astype(float)
    leads = np.median(predicted[:, rivals], axis=1) - predicted[:, column]
    leads = leads[places].reshape(len(turns), count + 1)
    effects = np.take_along_axis(np.diff(leads), turns, axis=1).mean(axis=0)
    parts = dict(
        zip([Group.FREQUENCY, *groups], [float(leads[0, 0]), *effects.tolist()], strict=True)
    )
    return dict(sorted(parts.items(), key=lambda part: -part[1]))


def _showing(
    shown: Mask, groups: Sequence[Group], scaler: Scaler, features: MetaFeatures
) -> MetaFeatures:
    """A copy of the window for each row of `shown` (copies, groups), with the rest hidden."""
    by_group = {
        Group.FREQUENCY: np.ones(len(shown), bool),
        **dict(zip(groups, shown.T, strict=True)),
    }
    own, inputs = scaler.fast_tier.names, scaler.inputs
    copies, named = features.take(np.zeros(len(shown), int)), own.context | own.landmarkers
    context, shape, steps, landmarkers = (
        np.array([by_group[group] for group in each], bool).reshape(-1, len(shown)).T
        for each in (
            scaler.groups,
            *(
                [named.get(name, Group.FREQUENCY) for name in names]
                for names in (inputs.shape, inputs.steps, inputs.landmarkers)
            ),
        )
    )
    return replace(
        copies,
        context=copies.context * context,
        shape=copies.shape * shape,
        steps=copies.steps * steps[:, None],
        landmarkers=copies.landmarkers * landmarkers[:, None],
    )
