"""A random forest that learns the next value from the values before it."""

from metarec.models.candidate import Family, each_series, grid
from metarec.models.histories import History
from metarec.models.representations import RAW, SMOOTHED
from metarec.models.slow.parts.listing import listed
from metarec.models.slow.parts.windows import regress_on_windows
from metarec.models.tags import Tag, declared
from metarec.series.series import Array


@declared("random_forest", "Random forest on lags", Tag.MACHINE_LEARNING, Tag.COVARIATES)
@each_series
def random_forest(
    past: History, horizon: int, *, trees: int, depth: int, look_back: int | None = None
) -> Array:
    """Without a `look_back`, it is discovered from the values."""
    from sklearn.ensemble import RandomForestRegressor

    model = RandomForestRegressor(trees, max_depth=depth, max_features="sqrt", random_state=0)
    return regress_on_windows(past, horizon, model, look_back)


FAMILY = Family(
    "random_forest",
    "A random forest on lagged values (scikit-learn)",
    [
        *grid(
            random_forest,
            trees=[10, 25, 50, 100],
            depth=[2, 5, 25],
            representation=[RAW, SMOOTHED],
        ),
        *grid(
            random_forest,
            trees=[50],
            depth=[2, 5, 25],
            look_back=[3, 24],
            representation=[RAW, SMOOTHED],
        ),
    ],
    usual="random_forest:trees=50,depth=25",
    seconds=0.2,
    to_code=listed,
)
