"""Error models for forecasts (Berthet et al. 2020, Acharya et al. 2020, Gneiting et al. 2005)."""

from hydrodask.methods.contract import Method
from hydrodask.methods.forecast.ehup import EmpiricalProcessor
from hydrodask.methods.forecast.emos import Emos
from hydrodask.methods.forecast.lqr import GaussianRegression, Regression, WeightedRegression

METHODS: dict[str, type[Method]] = {
    "ehup": EmpiricalProcessor,
    "emos": Emos,
    "lqr": Regression,
    "lqr-weighted": WeightedRegression,
    "lqr-nqt": GaussianRegression,
}
