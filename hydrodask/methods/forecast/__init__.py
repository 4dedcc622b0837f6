"""Error models for forecasts (Berthet et al. 2020, Acharya et al. 2020)."""

from hydrodask.methods.contract import Method
from hydrodask.methods.forecast.ehup import EmpiricalProcessor
from hydrodask.methods.forecast.lqr import GaussianRegression, Regression, WeightedRegression

METHODS: dict[str, type[Method]] = {
    "ehup": EmpiricalProcessor,
    "lqr": Regression,
    "lqr-weighted": WeightedRegression,
    "lqr-nqt": GaussianRegression,
}
