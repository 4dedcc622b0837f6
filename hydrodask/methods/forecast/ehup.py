"""The empirical hydrological uncertainty processor (Bourgin et al. 2014, Berthet et al. 2020)."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from hydrodask.features.transformation import Transformation
from hydrodask.methods.contract import Count
from hydrodask.methods.forecast.conditional import Arrays, ConditionalMethod
from hydrodask.scores import LEVELS

GROUPS = 20


class EmpiricalProcessor(ConditionalMethod):
    """The errors of past forecasts of the same size; beyond the record, those of the largest."""

    groups: Count = Field(default=GROUPS, description="Flow groups, of equal numbers of steps.")
    distribution: Literal["empirical", "gaussian"] = Field(
        default="empirical",
        description="A group's errors as they are, or a normal law of their mean and variance.",
    )
    transform: Transformation = Field(
        default=Transformation(name="log"),
        description='Errors are differences of transformed flows. The default is "best" in the '
        "extrapolation experiment.",
    )
    seconds_a_row: ClassVar[float] = 1e-6

    def learn(self, forecast: np.ndarray, error: np.ndarray) -> Arrays:
        edges = group_edges(forecast, self.groups)
        group = np.searchsorted(edges, forecast)
        members = [error[group == number] for number in range(len(edges) + 1)]
        if self.distribution == "gaussian":
            quantiles = [own.mean() + own.std() * ndtri(LEVELS) for own in members]
        else:
            quantiles = list(map(empirical_quantiles, members))
        return {"edges": edges, "quantiles": np.array(quantiles)}

    def errors(self, learnt: Arrays, forecast: np.ndarray) -> np.ndarray:
        return learnt["quantiles"][np.searchsorted(learnt["edges"], forecast)]


def group_edges(forecast: np.ndarray, groups: int) -> np.ndarray:
    """The largest forecast of each group but the last. Equal forecasts stay together."""
    ordered = np.sort(forecast)
    groups = min(groups, len(ordered))
    edges = np.unique(ordered[np.arange(1, groups) * len(ordered) // groups - 1])
    return edges[edges < ordered[-1]]


def empirical_quantiles(errors: np.ndarray) -> np.ndarray:
    """At Weibull's positions, with which a new error falls below level p with probability p."""
    positions = np.arange(1, len(errors) + 1) / (len(errors) + 1)
    return np.interp(LEVELS, positions, np.sort(errors))
