"""TBATS: trigonometric seasons that evolve, with Box-Cox, a trend and ARMA errors."""

from metarec.models.candidate import Family, grid
from metarec.models.representations import BOXCOX, RAW
from metarec.models.slow.parts.recipe import LibraryModel, Recipe, from_recipe, recipe_code
from metarec.models.tags import declared
from metarec.series.window import Trait

HISTORY = 350  # just over two weeks of hours; each step of the optimiser runs through all of it


def _recipe(name: str, seasons: tuple[int, ...], history: int, **settings: bool) -> Recipe:
    """Box-Cox is left to the representation, which spares the optimiser a dimension."""
    kept = [season for season in seasons if 2 * season <= history]
    model = LibraryModel(name, season_length=kept or [1], use_boxcox=False, **settings)
    return Recipe(model, history, fourier=seasons[0] if seasons and not kept else None)


@declared("auto_tbats", "Automatic TBATS")
@from_recipe
def auto_tbats(seasons: tuple[int, ...], *, history: int = HISTORY) -> Recipe:
    """The trend with the lowest AIC. Trying ARMA errors too would take ten times as long."""
    return _recipe("AutoTBATS", seasons, history, use_arma_errors=False)


@declared("tbats", "TBATS")
@from_recipe
def tbats(
    seasons: tuple[int, ...], *, trend: str, arma: bool = False, history: int = HISTORY
) -> Recipe:
    """With `arma`, errors follow an ARMA model where that lowers the AIC."""
    return _recipe(
        "TBATS",
        seasons,
        history,
        use_trend=trend != "none",
        use_damped_trend=trend == "damped",
        use_arma_errors=arma,
    )


FAMILY = Family(
    "tbats",
    "Trigonometric seasons over a smoothed level (statsforecast)",
    [
        *grid(auto_tbats, representation=[RAW, BOXCOX], needs={Trait.SEASON}),
        *grid(
            tbats,
            trend=["none", "linear", "damped"],
            representation=[RAW, BOXCOX],
            needs={Trait.SEASON},
        ),
        *grid(
            tbats, trend=["damped"], arma=[True], representation=[RAW, BOXCOX], needs={Trait.SEASON}
        ),
    ],
    usual="auto_tbats",
    seconds=0.4,
    to_code=recipe_code,
)
