"""MSTL: take out every season by loess, forecast what is left, and repeat the latest cycles."""

import math

from metarec.models.candidate import Family, grid
from metarec.models.representations import BOXCOX, LOG, RAW
from metarec.models.slow.parts.recipe import LibraryModel, Recipe, from_recipe, recipe_code
from metarec.models.tags import declared
from metarec.series.window import Trait

SHORTEST_HISTORY, LONGEST_HISTORY = 500, 2000  # within these, six cycles of the longest season
TRENDS = {
    "ets": LibraryModel("AutoETS", model="ZZN"),
    "arima": LibraryModel("AutoARIMA", seasonal=False, approximation=True, nmodels=15),
    "theta": LibraryModel("Theta"),
}


def decomposed(seasons: tuple[int, ...], adjusted: LibraryModel, robust: bool = False) -> Recipe:
    """A recipe that forecasts the seasonally adjusted values with the given model."""
    kept = [season for season in seasons if 2 * season <= LONGEST_HISTORY] or [seasons[0]]
    history = max(SHORTEST_HISTORY, min(6 * kept[-1], LONGEST_HISTORY), 2 * kept[-1])
    jump = math.ceil(kept[0] / 10)  # smooth curves are interpolated between fits, as in R
    loess = {"robust": robust, "trend_jump": jump, "low_pass_jump": jump}
    model = LibraryModel("MSTL", season_length=kept, trend_forecaster=adjusted, stl_kwargs=loess)
    return Recipe(model, history)


@declared("mstl", "MSTL")
@from_recipe
def mstl(seasons: tuple[int, ...], *, trend: str) -> Recipe:
    return decomposed(seasons, TRENDS[trend])


FAMILY = Family(
    "mstl",
    "Several seasons by loess, and a model of the rest (statsforecast)",
    grid(mstl, trend=list(TRENDS), representation=[RAW, LOG, BOXCOX], needs={Trait.SEASON}),
    usual="mstl:trend=ets",
    seconds=0.15,
    to_code=recipe_code,
)
