"""The simulation plus the quantiles of its past errors."""

import numpy as np

from hydrodask.methods.contract import Cost
from hydrodask.methods.local import LocalFit, LocalMethod
from hydrodask.scores import LEVELS


class Dressing(LocalMethod):
    def cost(self, catchments, steps, memory):
        return Cost(10**6, 10**4, 1, 0.1)

    def fit_one(self, catchment, seed):
        errors = catchment.q - catchment.q_sim  # of every flow that it is shown
        return LocalFit({}, {"errors": np.nanquantile(errors, LEVELS)})

    def predict_one(self, fit, catchment, steps):
        assert np.isnan(catchment.q).all()
        return catchment.q_sim[steps, None] + fit.arrays["errors"]
