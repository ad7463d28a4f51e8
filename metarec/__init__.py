"""Tells you which forecasting model suits a time series, without trying them all."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from metarec.adapters.forecaster import Forecaster as Forecaster
    from metarec.errors import MetarecError as MetarecError
    from metarec.io.read import read as read
    from metarec.models.candidate import Family as Family
    from metarec.models.candidate import Prediction as Prediction
    from metarec.models.candidate import each_series as each_series
    from metarec.models.candidate import fitted_on_panel as fitted_on_panel
    from metarec.models.candidate import grid as grid
    from metarec.models.catalogue import register as register
    from metarec.models.checks import check_family as check_family
    from metarec.offline.build_db import build_db as build_db
    from metarec.offline.evaluation.evaluate import evaluate as evaluate
    from metarec.offline.train import train as train
    from metarec.online.backtest import backtest as backtest
    from metarec.online.folder import forecast_folder as forecast_folder
    from metarec.online.forecast import forecast as forecast
    from metarec.online.recommend import recommend as recommend
    from metarec.online.recommend import recommend_many as recommend_many
    from metarec.online.score import score as score
    from metarec.online.stream import Stream as Stream
    from metarec.report.page import write_report as write_report
    from metarec.tuning.model import TunedModel as TunedModel
    from metarec.tuning.tune import tune as tune

_HOMES = {
    "MetarecError": "errors",
    "read": "io.read",
    "train": "offline.train",
    "evaluate": "offline.evaluation.evaluate",
    "Family": "models.candidate",
    "Prediction": "models.candidate",
    "each_series": "models.candidate",
    "fitted_on_panel": "models.candidate",
    "grid": "models.candidate",
    "register": "models.catalogue",
    "check_family": "models.checks",
    "build_db": "offline.build_db",
    "forecast": "online.forecast",
    "forecast_folder": "online.folder",
    "recommend": "online.recommend",
    "recommend_many": "online.recommend",
    "Stream": "online.stream",
    "tune": "tuning.tune",
    "TunedModel": "tuning.model",
    "backtest": "online.backtest",
    "score": "online.score",
    "write_report": "report.page",
    "Forecaster": "adapters.forecaster",
}
"""The public names. Each is imported when first used, so a command loads only what it needs."""

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'metarec' has no attribute {name!r}")
    return getattr(import_module(f"metarec.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
