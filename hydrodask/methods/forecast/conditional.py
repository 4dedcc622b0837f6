"""Methods in which the error depends on the forecast alone."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from hydrodask.features.catchment import Catchment
from hydrodask.features.transformation import Transformation
from hydrodask.methods.contract import Catchments, Cost
from hydrodask.methods.local import LocalFit, LocalMethod
from hydrodask.scores import LEVELS

Arrays = dict[str, np.ndarray]


class ConditionalMethod(LocalMethod):
    """Forecasts and errors reach a subclass transformed."""

    transform: Transformation
    seconds_a_row: ClassVar[float]

    @abstractmethod
    def learn(self, forecast: np.ndarray, error: np.ndarray) -> Arrays: ...

    @abstractmethod
    def errors(self, learnt: Arrays, forecast: np.ndarray) -> np.ndarray:
        """Their quantiles by (step, level), in order."""

    def cost(self, catchments: Catchments, steps: int, memory: int) -> Cost:
        sites = catchments.sites
        seconds = sum(site.rows * self.seconds_a_row + steps * 3e-6 for site in sites)
        return Cost(
            32 * len(LEVELS) * steps, 40_000 * len(sites), len(catchments.blocks()), seconds
        )

    def fit_one(self, catchment: Catchment, seed: int) -> LocalFit:
        q, q_sim = (x[catchment.train].astype(np.float64) for x in (catchment.q, catchment.q_sim))
        saved = self.transform.fit(q, catchment.site.transforms)
        forward = self.transform.load(saved).forward
        forecast = forward(q_sim)
        return LocalFit({"transform": saved}, self.learn(forecast, forward(q) - forecast))

    def predict_one(self, fit: LocalFit, catchment: Catchment, steps: np.ndarray) -> np.ndarray:
        return self.flows(fit, catchment.q_sim[steps].astype(np.float64))

    def flows(self, fit: LocalFit, q_sim: np.ndarray) -> np.ndarray:
        """Return the quantiles that go with these forecasts, by (forecast, level)."""
        transform = self.transform.load(fit.state["transform"])
        known = np.isfinite(q_sim)
        forecast = transform.forward(q_sim[known])
        flows = np.full((len(q_sim), len(LEVELS)), np.nan, np.float32)
        with np.errstate(over="ignore"):
            flows[known] = transform.inverse(forecast[:, None] + self.errors(fit.arrays, forecast))
        return flows
