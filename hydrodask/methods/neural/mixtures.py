"""Predicted distributions as arrays, and their quantiles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hydrodask.compiled import inline, relaxed_kernel
from hydrodask.scores import quantile_at

# Of the distance to the nearer end of (0, 1). One more Newton step follows, which squares it.
_TOLERANCE = 2e-3
_MOST_ITERATIONS = 100


@dataclass(frozen=True)
class Mixture:
    """Each array is by (step, component). Components are Gaussian, or with an asymmetry τ,

    asymmetric Laplace: τ (1 − τ) / scale · exp(−max(τ z, (τ − 1) z)), z = (y − location) / scale.
    """

    weight: np.ndarray
    location: np.ndarray
    scale: np.ndarray
    asymmetry: np.ndarray | None = None

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """By (step, level), for rising levels: the distribution function is inverted."""
        gaussian = self.asymmetry is None
        asymmetry = self.scale if self.asymmetry is None else self.asymmetry
        parts = np.stack([self.weight, self.location, 1 / self.scale, asymmetry], 1, dtype=float)
        parts[:, 0] /= parts[:, 0].sum(axis=1, keepdims=True)
        out = np.empty((len(parts), len(levels)), np.float32)
        _invert(np.ascontiguousarray(parts), gaussian, np.array(levels, float), out)
        return out


@dataclass(frozen=True)
class Samples:
    values: np.ndarray  # by (step, sample)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        count = self.values.shape[1]
        ranks = (np.arange(count) + 0.5) / count
        return quantile_at(np.sort(self.values, axis=1), ranks, levels).astype(np.float32)


Distribution = Mixture | Samples


def pooled(members: Sequence[Distribution]) -> Distribution:
    """The mixture of distributions of one kind, with equal weights."""
    parts = zip(*(vars(member).values() for member in members), strict=True)
    joined = [np.hstack(part) for part in parts if part[0] is not None]
    return type(members[0])(*joined)


@inline
def _distribution(parts: np.ndarray, gaussian: bool, y: float) -> tuple[float, float]:
    """The distribution function and the density at `y`."""
    below = density = 0.0
    for k in range(parts.shape[1]):
        weight, rate, tau = parts[0, k], parts[2, k], parts[3, k]
        z = (y - parts[1, k]) * rate
        if gaussian:
            below += weight * 0.5 * math.erfc(-z / math.sqrt(2))
            density += weight * rate * math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
        else:
            fall = math.exp(-max(tau * z, (tau - 1) * z))
            below += weight * (tau * fall if z < 0 else 1 - (1 - tau) * fall)
            density += weight * rate * tau * (1 - tau) * fall
    return below, density


@relaxed_kernel
def _invert(parts: np.ndarray, gaussian: bool, levels: np.ndarray, out: np.ndarray) -> None:
    """Newton's method within a bracket. Each level starts from the slope at the one before."""
    for t in range(len(parts)):
        own = parts[t]
        low, top, y = np.inf, -np.inf, 0.0
        for k in range(own.shape[1]):
            reach = (8 if gaussian else 20 / min(own[3, k], 1 - own[3, k])) / own[2, k]
            low, top = min(low, own[1, k] - reach), max(top, own[1, k] + reach)
            y += own[0, k] * own[1, k]
        for j, level in enumerate(levels):
            high, previous, density = top, low, 0.0
            for _ in range(_MOST_ITERATIONS):
                if not low < y < high:
                    y = (low + high) / 2
                below, density = _distribution(own, gaussian, y)
                newton = y + (level - below) / density
                if abs(level - below) < _TOLERANCE * min(level, 1 - level, 0.1):
                    # Across a gap between components the slope is no guide.
                    y = newton if abs(newton - y) < 0.1 * (y - previous) and j else y
                    break
                low, high = (y, high) if below < level else (low, y)
                y = newton if _ < 8 else (low + high) / 2
            out[t, j] = low = y
            if j + 1 < len(levels):
                y += (levels[j + 1] - level) / density
