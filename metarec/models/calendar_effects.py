"""Effects that follow the calendar and not a fixed number of steps, by ridge regression."""

import numpy as np
import pandas as pd

from metarec.models.histories import Histories
from metarec.series.calendar import DAY, MONTH
from metarec.series.holidays import EASTER_SUNDAY, Days, days_since
from metarec.series.series import Array

FIXED_HOLIDAYS = (101, 102, 501, 704, 1223, 1224, 1225, 1226, 1227, 1230, 1231)
"""As month * 100 + day. Where one is not kept, its effect is estimated near zero."""
AROUND_EASTER = (-3, -2, -1, 0, 1)
PENALTY = 1.0
"""Halves an effect that has been seen once."""


def calendar_effects(past: Histories) -> Array:
    """(rows, time + horizon), for daily or monthly pasts whose season is already taken out."""
    assert past.dates is not None
    days = past.dates.astype("datetime64[D]")
    monthly = days[0, -1] - days[0, -2] > np.timedelta64(20, "D")
    index, distinct = pd.factorize(days.ravel().view(np.int64))
    terms = (_month_terms if monthly else _day_terms)(distinct.view(days.dtype))
    terms = terms.take(index.reshape(days.shape), axis=0)
    # Measuring each value against its neighbours keeps the trend out of the effects.
    reach = 1 if monthly else 7
    usable = (past.observed[:, : -2 * reach])[:, :, None]

    def contrast(array: Array) -> Array:
        return usable * (
            array[:, reach:-reach] - (array[:, : -2 * reach] + array[:, 2 * reach :]) / 2
        )

    inputs, targets = contrast(terms[:, : past.width]), contrast(past.values[:, :, None])
    across = inputs.transpose(0, 2, 1)
    gram = across @ inputs + PENALTY * np.eye(terms.shape[2])
    effects = np.linalg.solve(gram, across @ targets)
    noise = ((targets - inputs @ effects) ** 2).sum(axis=1) / np.maximum(usable.sum(axis=1), 1)
    doubt = noise[:, None] / np.diagonal(gram, axis1=1, axis2=2)[:, :, None]
    effects *= effects**2 / (effects**2 + 2 * doubt + 1e-30)
    return (terms @ effects)[:, :, 0]


def _day_terms(days: Days) -> Array:
    months = days.astype("datetime64[M]")
    day = (days - months).astype(int) + 1
    share = (day - 1) / ((months + MONTH).astype("datetime64[D]") - months).astype("m8[D]").astype(
        int
    )
    angles = 2 * np.pi * share[:, None] * np.arange(1, 4)
    date = (months.astype(int) % 12 + 1) * 100 + day
    from_easter = days_since([EASTER_SUNDAY], days)[0]
    holidays = [date[:, None] == FIXED_HOLIDAYS, from_easter[:, None] == AROUND_EASTER]
    return np.column_stack([np.sin(angles), np.cos(angles), day == 1, *holidays])


def _month_terms(days: Days) -> Array:
    months = days.astype("datetime64[M]")
    start, stop = months.astype("datetime64[D]"), (months + MONTH).astype("datetime64[D]")
    length, month = (stop - start).astype(int), months.astype(int) % 12 + 1
    weekdays = np.busday_count(start, stop) - length * 5 / 7
    shopping_days = np.busday_count(start, stop, "Fri Sat") - length * 2 / 7
    easters = days - days_since([EASTER_SUNDAY], days)[0] * DAY
    into_april = (easters - (easters.astype("datetime64[Y]") + 3 * MONTH)) / DAY
    # The share of Easter, and of the week before it, that falls in March, less its usual one.
    in_march = (into_april < 0) - 0.23, (1 - into_april / 7).clip(0, 1) - 0.37
    moved = (share * ((month == 3) * 1.0 - (month == 4)) for share in in_march)
    return np.column_stack([weekdays, shopping_days, *moved, (month == 2) * (length - 28.25)])
