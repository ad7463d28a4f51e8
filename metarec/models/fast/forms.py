"""The sets of representations that the fast families share.

A method that knows nothing of seasons forecasts seasonal series through these.
"""

from metarec.models.representations import (
    BOXCOX,
    CALENDAR,
    COVARIATES,
    DATES,
    DESEASON,
    DESEASON_LONG,
    DESEASON_RATIO,
    DESEASON_RECENT,
    DESEASON_SHRUNK,
    LOG,
    RAW,
)

PLAIN = (RAW, LOG)
MAIN = (
    *PLAIN,
    DESEASON_SHRUNK,
    DESEASON_RATIO,
    LOG / DESEASON_RECENT,
    DESEASON_SHRUNK / DESEASON_LONG,
)
WITH_CALENDAR = (DESEASON_RATIO / CALENDAR, DESEASON_SHRUNK / CALENDAR / DESEASON_LONG)
ALL = (
    *MAIN,
    DESEASON,
    DESEASON_RECENT,
    LOG / DESEASON,
    LOG / DESEASON_SHRUNK,
    BOXCOX / DESEASON_SHRUNK,
    LOG / DESEASON_RECENT / DESEASON_LONG,
    *WITH_CALENDAR,
)
WITH_EFFECTS = tuple(
    scale / effects / season
    for scale in PLAIN
    for effects in (DATES, COVARIATES)
    for season in (RAW, DESEASON_SHRUNK)
)
