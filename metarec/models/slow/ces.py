"""Complex exponential smoothing, which moves between level and trend without choosing either."""

from metarec.models.candidate import Family, grid
from metarec.models.slow.parts.recipe import (
    LibraryModel,
    Recipe,
    from_recipe,
    recipe_code,
    split_season,
)
from metarec.models.tags import declared
from metarec.series.window import Trait

HISTORY = 500  # smoothing has long forgotten anything older
LETTERS = {"none": "N", "simple": "S", "partial": "P", "full": "F"}


@declared("auto_ces", "Automatic complex exponential smoothing")
@from_recipe
def auto_ces(seasons: tuple[int, ...], *, history: int = HISTORY) -> Recipe:
    """The kind of season with the lowest AICc."""
    length, fourier = split_season(seasons)
    return Recipe(LibraryModel("AutoCES", season_length=length), history, fourier)


@declared("ces", "Complex exponential smoothing")
@from_recipe
def ces(seasons: tuple[int, ...], *, season: str, history: int = HISTORY) -> Recipe:
    length, fourier = split_season(() if season == "none" else seasons)
    return Recipe(
        LibraryModel("AutoCES", season_length=length, model=LETTERS[season]), history, fourier
    )


FAMILY = Family(
    "ces",
    "Complex exponential smoothing (statsforecast)",
    [
        *grid(auto_ces),
        *grid(ces, season=["none", "simple", "partial", "full"], needs={Trait.SEASON}),
    ],
    usual="auto_ces",
    seconds=0.02,
    to_code=recipe_code,
)
