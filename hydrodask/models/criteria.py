"""Calibration criteria: NSE, KGE (Gupta 2009) and KGE′ (Kling 2012) of transformed flows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hydrodask.compiled import kernel
from hydrodask.errors import InputError
from hydrodask.models.input_checks import aligned

NAMES = ("nse", "kge", "kge_prime")


@dataclass(frozen=True)
class Criterion:
    """One term of an objective. `transform` is a power of the flow, or "log"."""

    name: Literal["nse", "kge", "kge_prime"]
    transform: float | Literal["log"] = 1.0
    weight: float = 1.0

    def __post_init__(self) -> None:
        if self.name not in NAMES:
            raise InputError(f"unknown criterion {self.name!r}: use one of {', '.join(NAMES)}")
        if self.transform != "log" and (
            isinstance(self.transform, str) or not 0 < abs(self.transform) < math.inf
        ):
            raise InputError(
                f'a transform must be "log" or a power other than 0, got {self.transform!r}'
            )
        if not 0 < self.weight < math.inf:
            raise InputError(f"a criterion's weight must be above 0, got {self.weight}")

    def transformed(self, q: np.ndarray, offset: float) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.log(q + offset) if self.transform == "log" else (q + offset) ** self.transform


def shares(objective: Sequence[Criterion]) -> list[float]:
    """The weights, scaled to add up to one."""
    if not objective:
        raise InputError("an objective needs at least one criterion")
    total = sum(criterion.weight for criterion in objective)
    return [criterion.weight / total for criterion in objective]


def evaluate(
    q_sim: ArrayLike, q: ArrayLike, objective: Sequence[Criterion], offset: float
) -> float:
    """The weighted mean of the criteria, where 1 is perfect; NaN if any is undefined.

    `offset` is added to both series under every transform. Each criterion then drops the steps
    where either is not finite.
    """
    q_sim, q = aligned(q_sim=q_sim, q=q)
    total = 0.0
    for criterion, share in zip(objective, shares(objective), strict=True):
        y, o = criterion.transformed(q_sim, offset), criterion.transformed(q, offset)
        used = np.isfinite(y) & np.isfinite(o)
        if used.sum() < (1 if criterion.name == "nse" else 2):
            return math.nan
        (mean_y, y), (mean_o, o) = centred(y[used]), centred(o[used])
        moments = mean_o, (o * o).mean(), mean_y, (y * y).mean(), (o * y).mean()
        total += share * from_moments(NAMES.index(criterion.name), *moments)
    return total


def centred(values: np.ndarray) -> tuple[float, np.ndarray]:
    """The mean and the departures from it, which for a constant series are exactly zero."""
    mean = values[0] + (values - values[0]).mean()
    return mean, values - mean


@kernel
def _ratio(top: float, bottom: float) -> float:
    return 1.0 if top == 0 and bottom == 0 else top / bottom


@kernel
def _variation(deviation: float, mean: float) -> float:
    """The coefficient of variation, with airGR's values for a mean of zero."""
    if mean == 0:
        return 1.0 if deviation == 0 else 99999.0
    return deviation / mean


@kernel
def from_moments(
    name: int, mean_o: float, var_o: float, mean_y: float, var_y: float, covariance: float
) -> float:
    """The criterion NAMES[name], for observations o and a simulation y."""
    if name == 0:
        error = var_o + var_y - 2 * covariance + (mean_y - mean_o) ** 2
        value = 1 - _ratio(error, var_o)
    else:
        sd_o, sd_y = math.sqrt(var_o), math.sqrt(var_y)
        r = 1.0 if var_o == 0 and var_y == 0 else 0.0
        if covariance != 0:
            r = covariance / (sd_o * sd_y)
        if name == 2:
            sd_o, sd_y = _variation(sd_o, mean_o), _variation(sd_y, mean_y)
        variability, bias = _ratio(sd_y, sd_o), _ratio(mean_y, mean_o)
        value = 1 - math.sqrt((r - 1) ** 2 + (variability - 1) ** 2 + (bias - 1) ** 2)
    return value if math.isfinite(value) else math.nan
