"""Calibrated predictive distributions for streamflow. All but these names is internal."""

import importlib
from typing import TYPE_CHECKING, Any

from hydrodask.errors import HydrodaskError, InputError
from hydrodask.version import __version__

if TYPE_CHECKING:
    from hydrodask.api import fill, forecast, ingest, predict, run
    from hydrodask.arrays import cemaneige, oudin_pet, score, simulate
    from hydrodask.forest.estimator import QuantileForest
    from hydrodask.study import Study, open_study

# Imported on first use: a worker, or `hydrodask --help`, needs few of them.
_HOMES = {
    "QuantileForest": "forest.estimator",
    "Study": "study",
    "cemaneige": "arrays",
    "fill": "api",
    "forecast": "api",
    "ingest": "api",
    "open_study": "study",
    "oudin_pet": "arrays",
    "predict": "api",
    "run": "api",
    "score": "arrays",
    "simulate": "arrays",
}

__all__ = [
    "HydrodaskError",
    "InputError",
    "QuantileForest",
    "Study",
    "__version__",
    "cemaneige",
    "fill",
    "forecast",
    "ingest",
    "open_study",
    "oudin_pet",
    "predict",
    "run",
    "score",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hydrodask' has no attribute {name!r}")
    return getattr(importlib.import_module(f"hydrodask.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
