"""The members of a tuned model, which join each window's blend with fixed weights."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from metarec.engine.blend import Blend
from metarec.engine.options import Options
from metarec.engine.ranking import left_out
from metarec.engine.rules import plausible
from metarec.models.candidate import Candidate
from metarec.models.run import run_groups
from metarec.series.panel import Panel
from metarec.series.series import Array
from metarec.series.window import Batch


def with_members(batch: Batch, blends: list[Blend], options: Options) -> list[Blend]:
    """Each member takes its weight from the blend, which keeps that of one that fails."""
    if not options.members:
        return blends
    panel, mixed = (options.panel, options.panel_cutoffs), []
    each = [member_forecasts(options.bound(one), batch, *panel) for one, _ in options.members]
    for base, *found in zip(blends, *each, strict=True):
        total, weights, notices = np.zeros(batch.horizon), Counter[str](), base.notices
        for (member, weight), own in zip(options.members, found, strict=True):
            if isinstance(own, str):
                notices += (left_out(member.name, own),)
            else:
                total += weight * own
                weights.update({member.name: weight})
        if base.forecast is not None:
            rest = round(1 - weights.total(), 9)
            weights += Counter({name: rest * share for name, share in base.weights.items()})
            base = Blend(total + rest * base.forecast, dict(weights.most_common()), notices)
        mixed.append(base)
    return mixed


def member_forecasts(
    member: Candidate, batch: Batch, panel: Panel | None, cutoffs: Sequence[Any]
) -> list[Array | str]:
    """For each window, the forecast or why there is none."""
    stamps = (group[0].stamp() for group in batch.groups if member.panel_step)
    latest = [max((one for one in cutoffs if one <= own), default=own) for own in stamps]
    found: list[Array | str] = []
    fits = run_groups(member, batch.groups, panel, latest)
    for window, fit in zip(batch.windows, fits, strict=True):
        if fit.forecasts is not None and plausible([window], fit.forecasts[None]).all():
            found.append(fit.forecasts[0])
        else:
            found.append(fit.failure or "its forecast runs away")
    return found
