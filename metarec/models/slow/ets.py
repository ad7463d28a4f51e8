"""ETS: exponential smoothing as a state space model, fitted by maximum likelihood."""

from metarec.models.candidate import Family, grid
from metarec.models.representations import BOXCOX, LOG, RAW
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
TRENDS = ["none", "linear", "damped"]


@declared("auto_ets", "Automatic ETS")
@from_recipe
def auto_ets(seasons: tuple[int, ...], *, history: int = HISTORY) -> Recipe:
    """The error, trend and season with the lowest AICc."""
    length, fourier = split_season(seasons)
    return Recipe(LibraryModel("AutoETS", season_length=length), history, fourier)


@declared("ets", "ETS")
@from_recipe
def ets(seasons: tuple[int, ...], *, trend: str, season: str, history: int = HISTORY) -> Recipe:
    """A given trend and season. A season left to Fourier terms is always additive."""
    length, fourier = split_season(() if season == "none" else seasons)
    season_letter = "N" if length == 1 else {"additive": "A", "multiplicative": "M"}[season]
    error_letter = "M" if season_letter == "M" else "Z"
    letters = error_letter + {"none": "N", "linear": "A", "damped": "A"}[trend] + season_letter
    model = LibraryModel("AutoETS", season_length=length, model=letters, damped=trend == "damped")
    return Recipe(model, history, fourier)


FAMILY = Family(
    "ets",
    "Exponential smoothing fitted by likelihood (statsforecast)",
    [
        *grid(auto_ets, representation=[RAW, LOG, BOXCOX]),
        *grid(ets, trend=TRENDS, season=["none"], representation=[RAW, LOG]),
        *grid(
            ets, trend=TRENDS, season=["additive"], representation=[RAW, LOG], needs={Trait.SEASON}
        ),
        *grid(ets, trend=TRENDS, season=["multiplicative"], needs={Trait.SEASON, Trait.POSITIVE}),
    ],
    usual="auto_ets",
    seconds=0.15,
    to_code=recipe_code,
)
