"""Rising functions of flow, under which errors have a more even spread.

Each is fitted to one catchment's training flows, and is then plain numbers that can be saved.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.special import ndtri

from hydrodask.stored import Schema

# Keeps a river that never ran in the training period from dividing by zero (mm a step).
_LEAST_MEAN = 1e-4
# The normal quantile transform: the most points kept, and the share of values that shape a tail.
_KNOTS, _TAIL = 128, 0.05


class Transform(Protocol):
    def forward(self, flow: np.ndarray) -> np.ndarray: ...

    def inverse(self, value: np.ndarray) -> np.ndarray: ...


def mean_flow(flows: np.ndarray) -> float:
    return max(float(np.mean(flows, dtype=np.float64)), _LEAST_MEAN)


def dry_share(flows: np.ndarray) -> float:
    """Return the share of flows that are under a hundredth of their mean."""
    return float(np.mean(flows < mean_flow(flows) / 100))


@dataclass(frozen=True)
class Identity:
    @classmethod
    def fit(cls, flows: np.ndarray) -> "Identity":
        return cls()

    def forward(self, flow: np.ndarray) -> np.ndarray:
        return flow

    def inverse(self, value: np.ndarray) -> np.ndarray:
        return value


@dataclass(frozen=True)
class Log:
    """ln(q + δ), with δ a hundredth of the mean flow (Pushpalatha et al. 2012).

    Where flows often lie below that, δ is the mean flow times a third of their share. Otherwise
    the step from a dry bed to a trickle would be a larger error than any in a flood.
    """

    offset: float

    @classmethod
    def fit(cls, flows: np.ndarray) -> "Log":
        mean = mean_flow(flows)
        return cls(max(mean / 100, mean * dry_share(flows) / 3))

    def forward(self, flow: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(flow, 0) + self.offset)

    def inverse(self, value: np.ndarray) -> np.ndarray:
        flow = np.exp(value) - self.offset
        # Rounding must not turn a dry day into a trickle: ties at zero count in the scores.
        return np.where(flow < 1e-4 * self.offset, 0, flow)


@dataclass(frozen=True)
class BoxCox:
    """((q / mean)^λ − 1) / λ for λ > 0. Values below that of no flow come back as no flow."""

    power: float
    mean: float

    @classmethod
    def fit(cls, flows: np.ndarray, power: float = 0.2) -> "BoxCox":
        return cls(power, mean_flow(flows))

    def forward(self, flow: np.ndarray) -> np.ndarray:
        return ((np.maximum(flow, 0) / self.mean) ** self.power - 1) / self.power

    def inverse(self, value: np.ndarray) -> np.ndarray:
        base = self.power * value + 1
        return np.where(base < 1e-6, 0, self.mean * np.abs(base) ** (1 / self.power))


@dataclass(frozen=True)
class LogSinh:
    """β ln sinh((α + q) / β), less its value at no flow (Wang et al. 2012).

    Like the logarithm where α ≪ q ≪ β, and like no transformation where α + q > 3β.
    """

    alpha: float
    beta: float

    @classmethod
    def fit(cls, flows: np.ndarray, alpha: float = 0.01, beta: float = 1.0) -> "LogSinh":
        """The parameters are given as multiples of the largest flow."""
        largest = max(float(np.max(flows)), _LEAST_MEAN)
        return cls(alpha * largest, beta * largest)

    def forward(self, flow: np.ndarray) -> np.ndarray:
        # ln sinh z = z + ln(1 − exp(−2z)) − ln 2, which neither overflows nor cancels.
        flow = np.maximum(flow, 0, dtype=np.float64)
        ratio = np.expm1(-2 * (self.alpha + flow) / self.beta) / self._rise_at_zero
        return flow + self.beta * np.log(ratio)

    def inverse(self, value: np.ndarray) -> np.ndarray:
        shifted = np.asarray(value, np.float64) + self.alpha
        log_sinh = shifted / self.beta + np.log(-self._rise_at_zero / 2)
        # Past 20, asinh(exp(w)) is w + ln 2 to the last digit.
        z = np.arcsinh(np.exp(np.minimum(log_sinh, 20))) + np.maximum(log_sinh - 20, 0)
        flow = self.beta * z - self.alpha
        return np.where((value <= 0) | (flow < 1e-7 * min(self.alpha, self.beta)), 0, flow)

    @property
    def _rise_at_zero(self) -> float:
        return float(np.expm1(-2 * self.alpha / self.beta))


@dataclass(frozen=True)
class NormalQuantile:
    """The normal score of a value's Weibull plotting position, linear between the points kept.

    Beyond the record it follows the chord over the outer 5 % of the values (after Weerts et al.
    2011). Equal values share their mean rank.
    """

    values: list[float]
    scores: list[float]
    slopes: list[float]  # of value against score, below and above

    @classmethod
    def fit(cls, flows: np.ndarray) -> "NormalQuantile":
        values, counts = np.unique(np.asarray(flows, np.float64), return_counts=True)
        if len(values) == 1:
            return cls(values.tolist(), [0.0], [1.0, 1.0])
        scores = ndtri((np.cumsum(counts) - (counts - 1) / 2) / (counts.sum() + 1))
        low = np.searchsorted(scores, ndtri(_TAIL)).clip(1, len(values) - 1)
        high = (np.searchsorted(scores, ndtri(1 - _TAIL)) - 1).clip(0, len(values) - 2)
        slopes = [
            float((values[end] - values[inner]) / (scores[end] - scores[inner]))
            for end, inner in ((0, low), (-1, high))
        ]
        if len(values) > _KNOTS:
            kept = np.unique(np.searchsorted(scores, np.linspace(scores[0], scores[-1], _KNOTS)))
            values, scores = values[kept], scores[kept]
        return cls(values.tolist(), scores.tolist(), slopes)

    def forward(self, flow: np.ndarray) -> np.ndarray:
        return _with_tails(flow, self.values, self.scores, 1 / self.slopes[0], 1 / self.slopes[1])

    def inverse(self, value: np.ndarray) -> np.ndarray:
        return _with_tails(value, self.scores, self.values, *self.slopes)


def _with_tails(
    at: np.ndarray, x: list[float], y: list[float], below: float, above: float
) -> np.ndarray:
    at = np.asarray(at, np.float64)
    tails = below * np.minimum(at - x[0], 0) + above * np.maximum(at - x[-1], 0)
    return np.interp(at, x, y) + tails


# By name, each with the keys under which its fitted numbers are stored.
TRANSFORMS: dict[str, Schema[Any]] = {
    "none": Schema(Identity, {}),
    "log": Schema(Log, {"offset": "offset"}),
    "box-cox": Schema(BoxCox, {"power": "power", "mean": "mean"}),
    "log-sinh": Schema(LogSinh, {"alpha": "alpha", "beta": "beta"}),
    "nqt": Schema(NormalQuantile, {"values": "values", "scores": "scores", "slopes": "slopes"}),
}
