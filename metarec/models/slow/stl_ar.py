"""STL-AR: an autoregression on the seasonally adjusted values, plus the latest season."""

from metarec.models.candidate import Family, grid
from metarec.models.representations import BOXCOX, LOG, RAW
from metarec.models.slow.mstl import decomposed
from metarec.models.slow.parts.recipe import LibraryModel, Recipe, from_recipe, recipe_code
from metarec.models.tags import declared
from metarec.series.window import Trait


@declared("stl_ar", "STL with autoregression")
@from_recipe
def stl_ar(seasons: tuple[int, ...], *, robust: bool = False, most_lags: int = 5) -> Recipe:
    """The order is chosen by AICc. Without a season this is the autoregression alone."""
    model = LibraryModel("AutoARIMA", d=0, max_p=most_lags, max_q=0, start_q=0, seasonal=False)
    return decomposed(seasons[:1], model, robust) if seasons else Recipe(model, history=500)


FAMILY = Family(
    "stl_ar",
    "One season by loess, and an autoregression on the rest (statsforecast)",
    [
        *grid(stl_ar, representation=[RAW, LOG, BOXCOX]),
        *grid(stl_ar, robust=[True], representation=[RAW, LOG], needs={Trait.SEASON}),
    ],
    usual="stl_ar",
    seconds=0.1,
    to_code=recipe_code,
)
