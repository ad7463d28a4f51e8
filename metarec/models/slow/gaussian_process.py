"""A Gaussian process over time, with its kernel's scales fitted by marginal likelihood."""

import numpy as np

from metarec.models.candidate import Family, each_series, grid
from metarec.models.histories import History
from metarec.models.representations import RAW, SMOOTHED
from metarec.models.slow.parts.listing import listed
from metarec.models.tags import Tag, declared
from metarec.series.series import Array
from metarec.series.window import Trait


@declared("gaussian_process", "Gaussian process", Tag.MACHINE_LEARNING)
@each_series
def gaussian_process(
    past: History, horizon: int, *, kernel: str, trend: bool, periodic: bool, history: int = 150
) -> Array:
    """The cost is cubic in `history`."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    values = past.values[-history:]
    time = (np.arange(len(values) + horizon)[:, None] - len(values) / 2) / len(values)
    scale = {"length_scale": 0.2, "length_scale_bounds": (0.5 / len(values), 10)}
    shape = {
        "rbf": kernels.RBF(**scale),
        "matern": kernels.Matern(**scale, nu=1.5),
        "exponential": kernels.Matern(**scale, nu=0.5),
        "rational": kernels.RationalQuadratic(**scale, alpha_bounds="fixed"),
    }[kernel]
    weight = kernels.ConstantKernel(0.5, (1e-3, 1e2))
    covariance = weight * shape + kernels.WhiteKernel(0.1, (1e-5, 2))
    if trend:
        covariance += kernels.ConstantKernel(10, "fixed") * kernels.DotProduct(0.3, "fixed")
    if periodic:
        cycle = kernels.ExpSineSquared(1, past.season / len(values), (0.1, 10), "fixed")
        covariance += weight * cycle
    model = GaussianProcessRegressor(covariance, normalize_y=True, random_state=0)
    return model.fit(time[:-horizon], values).predict(time[-horizon:])


FAMILY = Family(
    "gaussian_process",
    "A Gaussian process over time (scikit-learn)",
    [
        candidate
        for periodic in (False, True)
        for candidate in grid(
            gaussian_process,
            kernel=["rbf", "matern", "exponential", "rational"],
            trend=[False, True],
            periodic=[periodic],
            representation=[RAW, SMOOTHED],
            needs={Trait.SEASON} if periodic else set(),
        )
    ],
    usual="gaussian_process:kernel=matern,trend=true,periodic=false",
    seconds=0.1,
    to_code=listed,
)
