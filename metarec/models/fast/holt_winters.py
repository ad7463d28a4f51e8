"""Holt-Winters: exponential smoothing of level, trend and season. On logs it is multiplicative."""

from metarec.models.candidate import FAST, Family, grid
from metarec.models.fast.state_space import SmoothingGrid, smooth
from metarec.models.histories import Histories
from metarec.models.representations import BOXCOX, LOG, RAW, deseason
from metarec.models.tags import Tag, declared
from metarec.series.series import Array
from metarec.series.window import Trait

CYCLES, FEWEST_VALUES = 8, 150
"""How far back the recursion starts. The opening pattern comes from the whole history."""
_ALPHAS, _GAMMAS = [0.03, 0.15, 0.4, 0.8], [0.1, 0.4, 0.8]
TRENDS = {
    "none": SmoothingGrid.of(_ALPHAS, gamma=_GAMMAS),
    "damped": SmoothingGrid.of(_ALPHAS, beta=[0.06], damping=[0.97], gamma=_GAMMAS),
}


@declared("holt_winters", "Holt-Winters", Tag.TREND)
def holt_winters(past: Histories, horizon: int, *, trend: str) -> Array:
    adjusted, restore = past.shared(deseason, horizon)
    recent = adjusted.tail(max(min(CYCLES * past.season, 600), FEWEST_VALUES))
    return restore(recent.last + smooth(recent, TRENDS[trend], past.season).change(horizon))


FAMILY = Family(
    "holt_winters",
    "Exponential smoothing of level, trend and season",
    [
        *grid(
            holt_winters, trend=["damped"], representation=[RAW, LOG, BOXCOX], needs=[Trait.SEASON]
        ),
        *grid(holt_winters, trend=["none"], representation=[RAW, LOG], needs=[Trait.SEASON]),
    ],
    seconds=FAST,
)
