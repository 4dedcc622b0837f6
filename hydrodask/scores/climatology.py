"""The reference of every skill score: the same distribution of past flows, issued at every step."""

import numpy as np
from numpy.typing import ArrayLike


class Climatology:
    """The empirical distribution of the finite flows given. With none, every answer is NaN."""

    def __init__(self, flows: ArrayLike) -> None:
        flows = np.asarray(flows, dtype=np.float64)
        self._flows = np.sort(flows[np.isfinite(flows)])

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """Hyndman and Fan's type 7, as NumPy's default."""
        count = self._flows.size
        if count == 0:
            return np.full(levels.shape, np.nan)
        return np.interp(levels * (count - 1), np.arange(count), self._flows)

    def crps(self, q: np.ndarray) -> np.ndarray:
        """The exact CRPS against each of `q`, from running sums of the sorted flows."""
        count = self._flows.size
        if count == 0:
            return np.full(q.shape, np.nan)
        centre = self._flows[count // 2]  # so that a constant flow scores exactly zero
        flows, q = self._flows - centre, q - centre
        running = np.concatenate(([0.0], np.cumsum(flows)))
        under = np.searchsorted(flows, q)
        distance = (2 * under - count) * q + running[-1] - 2 * running[under]
        pairs = (np.arange(1 - count, count, 2) * flows).sum()
        return (distance - pairs / count) / count
