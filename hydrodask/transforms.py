"""Rising functions of flow, under which errors have a more even spread.

Each is fitted to one catchment's training flows, and is then plain numbers that can be saved.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

# Keeps a river that never ran in the training period from dividing by zero (mm a step).
_LEAST_MEAN = 1e-4


class Transform(Protocol):
    def forward(self, flow: np.ndarray) -> np.ndarray: ...

    def inverse(self, value: np.ndarray) -> np.ndarray: ...


def mean_flow(flows: np.ndarray) -> float:
    return max(float(np.mean(flows, dtype=np.float64)), _LEAST_MEAN)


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
    """ln(q + δ), with δ a hundredth of the mean flow (Pushpalatha et al. 2012)."""

    offset: float

    @classmethod
    def fit(cls, flows: np.ndarray) -> "Log":
        return cls(mean_flow(flows) / 100)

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


TRANSFORMS: dict[str, Any] = {"none": Identity, "log": Log, "box-cox": BoxCox}
