"""The methods that turn a simulation into a distribution. A new one is a file and a line here."""

from hydrodask.methods import forecast, neural, ungauged
from hydrodask.methods.blend import Blend
from hydrodask.methods.contract import Method
from hydrodask.methods.knn import NearestNeighbours
from hydrodask.methods.plus.method import PlusForest
from hydrodask.methods.qrf_local import LocalForest
from hydrodask.methods.qrf_pooled import BasicForest, NationalForest, RegionalForest

METHODS: dict[str, type[Method]] = {
    "qrf-plus": PlusForest,
    "qrf-local": LocalForest,
    "qrf-region": RegionalForest,
    "qrf-national": NationalForest,
    "qrf-basic": BasicForest,
    "knn": NearestNeighbours,
    "blend": Blend,
    **ungauged.METHODS,
    **forecast.METHODS,
    **neural.METHODS,
}
