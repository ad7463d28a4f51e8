"""AutoAI-TS's window regressors. A window is plain, localised (less its own mean) or normalised
(also divided by its own deviation), which lets trees and kernels follow a trend."""

from metarec.models.candidate import Family, each_series, grid
from metarec.models.histories import History
from metarec.models.representations import BOXCOX, DIFFERENCED, LOG, RAW
from metarec.models.slow.parts.listing import listed
from metarec.models.slow.parts.regressors import forest, linear, svr, xgboost
from metarec.models.slow.parts.windows import regress_on_windows
from metarec.models.tags import Tag, declared
from metarec.series.series import Array

REGRESSORS = ["linear", "forest", "svr", "xgboost"]


@declared("window_regression", "Regression on lags", Tag.MACHINE_LEARNING, Tag.COVARIATES)
@each_series
def window_regression(
    past: History,
    horizon: int,
    *,
    regressor: str,
    window: str = "plain",
    look_back: int | None = None,
) -> Array:
    """Without a `look_back`, it is discovered from the values."""
    model = {"linear": linear, "forest": forest, "svr": svr, "xgboost": xgboost}[regressor]()
    return regress_on_windows(past, horizon, model, look_back, window)


FAMILY = Family(
    "window_regression",
    "Ridge, forest, SVR or boosting on windows of values (scikit-learn, XGBoost)",
    [
        *grid(
            window_regression,
            regressor=REGRESSORS,
            representation=[RAW, LOG, BOXCOX, DIFFERENCED, LOG / DIFFERENCED],
        ),
        *grid(
            window_regression,
            regressor=REGRESSORS,
            window=["localised", "normalised"],
            representation=[RAW, LOG],
        ),
    ],
    usual="window_regression:regressor=linear,window=localised",
    seconds=0.1,
    to_code=listed,
)
