"""ARIMA: autoregression and moving averages on differences, with covariates as regressors."""

from metarec.models.candidate import Candidate, Family, grid
from metarec.models.representations import BOXCOX, LOG, RAW
from metarec.models.slow.parts.recipe import (
    LibraryModel,
    Recipe,
    from_recipe,
    recipe_code,
    split_season,
)
from metarec.models.tags import Tag, declared
from metarec.series.window import Trait

HISTORY = 240  # ten cycles of the longest season; the search's cost grows with every value
MOST_MODELS = 30  # the stepwise search has usually settled by then


@declared("auto_arima", "Automatic ARIMA", Tag.COVARIATES)
@from_recipe
def auto_arima(
    seasons: tuple[int, ...], *, seasonal: bool = True, history: int = HISTORY
) -> Recipe:
    """The orders with the lowest AICc, by Hyndman and Khandakar's stepwise search."""
    length, fourier = split_season(seasons if seasonal else ())
    # Exact likelihoods of seasonal models are dear, so only the winner gets one.
    thrift = {"approximation": True, "max_P": 1, "max_Q": 1} if length > 4 else {}
    model = LibraryModel("AutoARIMA", season_length=length, nmodels=MOST_MODELS, **thrift)
    return Recipe(model, history, fourier, takes_covariates=True)


@declared("auto_arma", "Automatic ARMA", Tag.COVARIATES)
@from_recipe
def auto_arma(seasons: tuple[int, ...], *, history: int = HISTORY) -> Recipe:
    """The same search among stationary models without a season."""
    model = LibraryModel("AutoARIMA", stationary=True, seasonal=False, nmodels=MOST_MODELS)
    return Recipe(model, history, takes_covariates=True)


@declared("arima", "ARIMA", Tag.COVARIATES)
@from_recipe
def arima(
    seasons: tuple[int, ...], *, p: int, d: int, q: int, drift: bool = False, history: int = HISTORY
) -> Recipe:
    """Drift is the mean of first differences. Second differences get none: it would be a curve."""
    model = LibraryModel(
        "ARIMA", order=(p, 0, q), include_mean=d == 0 or (d == 1 and drift), method="ML"
    )
    return Recipe(model, history, takes_covariates=True, differences=(1,) * d)


@declared("sarima", "Seasonal ARIMA", Tag.COVARIATES)
@from_recipe
def sarima(seasons: tuple[int, ...], *, p: int, d: int, q: int, history: int = HISTORY) -> Recipe:
    """With a seasonal difference and a seasonal moving average, as in the airline model."""
    length, fourier = split_season(seasons)
    seasonal = {"season_length": length, "seasonal_order": (0, 0, 1)} if length > 1 else {}
    lags = (1,) * d + ((length,) if seasonal else ())
    model = LibraryModel("ARIMA", order=(p, 0, q), **seasonal, include_mean=not lags, method="ML")
    return Recipe(model, history, fourier, takes_covariates=True, differences=lags)


def _fixed_orders() -> list[Candidate]:
    both = [RAW, LOG]
    return [
        *grid(arima, p=[1], d=[0, 1], q=[1], representation=both),
        *grid(arima, p=[0], d=[1], q=[1], drift=[True], representation=both),
        *grid(arima, p=[1, 2], d=[1], q=[0], drift=[True], representation=both),
        *grid(arima, p=[0], d=[2], q=[2], representation=both),
        *grid(sarima, p=[0], d=[1], q=[1], representation=both, needs={Trait.SEASON}),
        *grid(sarima, p=[1], d=[0, 1], q=[1], representation=both, needs={Trait.SEASON}),
        *grid(sarima, p=[2], d=[0], q=[0], representation=both, needs={Trait.SEASON}),
    ]


FAMILY = Family(
    "arima",
    "ARMA, ARIMA and seasonal ARIMA (statsforecast)",
    [
        *grid(auto_arima, representation=[RAW, LOG, BOXCOX]),
        *grid(auto_arima, seasonal=[False], needs={Trait.SEASON}),
        *grid(auto_arma, representation=[RAW, LOG]),
        *_fixed_orders(),
    ],
    usual="auto_arima",
    seconds=0.4,
    to_code=recipe_code,
)
