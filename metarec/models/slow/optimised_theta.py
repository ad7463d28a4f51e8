"""Theta as a state space model: its weight can be optimised, and its line can follow the data."""

from metarec.models.candidate import Family, grid
from metarec.models.representations import LOG, RAW
from metarec.models.slow.parts.recipe import LibraryModel, Recipe, from_recipe, recipe_code
from metarec.models.tags import declared

HISTORY = 500  # a line through more than this says little about the next steps


def _theta(name: str, seasons: tuple[int, ...], history: int) -> Recipe:
    season = seasons[0] if seasons else 1
    return Recipe(LibraryModel(name, season_length=season), max(history, 3 * season))


@declared("auto_theta", "Automatic Theta")
@from_recipe
def auto_theta(seasons: tuple[int, ...], *, history: int = HISTORY) -> Recipe:
    """Whichever of the standard, optimised and two dynamic models fits best."""
    return _theta("AutoTheta", seasons, history)


@declared("optimised_theta", "Optimised Theta")
@from_recipe
def optimised_theta(seasons: tuple[int, ...], *, dynamic: bool, history: int = HISTORY) -> Recipe:
    return _theta("DynamicOptimizedTheta" if dynamic else "OptimizedTheta", seasons, history)


FAMILY = Family(
    "optimised_theta",
    "Theta with a fitted weight or a moving line (statsforecast)",
    [
        *grid(auto_theta, representation=[RAW, LOG]),
        *grid(optimised_theta, dynamic=[False, True], representation=[RAW, LOG]),
    ],
    usual="auto_theta",
    seconds=0.01,
    to_code=recipe_code,
)
