"""The compiled pass: everything the scores need from each step's quantiles."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hydrodask.compiled import relaxed_kernel
from hydrodask.errors import InputError
from hydrodask.scores.index import INTERVALS
from hydrodask.scores.levels import bracket

# The median, then the lower bound of each interval, then the upper ones.
MARKS = np.array([100, *(100 - c for c in INTERVALS), *(100 + c for c in INTERVALS)]) / 200


class Steps(NamedTuple):
    """Time is the last axis. `crps` is not finite where a step cannot be scored."""

    crps: np.ndarray
    spread: np.ndarray  # the CRPS against the prediction's own median
    mean: np.ndarray
    below: np.ndarray  # how many quantiles are under the observation
    tied: np.ndarray  # how many equal it
    marks: np.ndarray  # the quantiles at MARKS


@relaxed_kernel
def _scan(
    q: np.ndarray,
    quantiles: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    weight: np.ndarray,
    out: np.ndarray,
) -> None:
    """CRPS = Σ |xᵢ − y| / M − Σ (2i − M − 1) xᵢ / M², for sorted x₁..x_M."""
    count = quantiles.shape[1]
    for t in range(q.size):
        y = q[t]
        if not np.isfinite(y):
            continue
        for k in range(weight.size):
            low = np.float64(quantiles[t, lower[k]])
            out[5 + k, t] = low + weight[k] * (quantiles[t, upper[k]] - low)
        median = out[5, t]
        error = spread = total = pairs = below = tied = 0.0
        for i in range(count):
            x = np.float64(quantiles[t, i])
            centred = x - median  # so that equal quantiles cancel exactly
            error += abs(x - y)
            spread += abs(centred)
            total += centred
            pairs += np.int32(2 * i + 1 - count) * centred
            below += 1.0 if x < y else 0.0
            tied += 1.0 if x == y else 0.0
        out[0, t] = (error - pairs / count) / count
        out[1, t] = (spread - pairs / count) / count
        out[2, t] = median + total / count
        out[3, t] = below
        out[4, t] = tied


def scan(q: ArrayLike, quantiles: ArrayLike, levels: ArrayLike | None = None) -> Steps:
    """Read each row of quantiles once. Without `levels` they count as evenly spaced."""
    q, quantiles = np.array(q, dtype=np.float64), np.asarray(quantiles)
    if q.ndim != 1 or quantiles.ndim != 2 or len(quantiles) != len(q):
        raise InputError(
            f"observations of shape {q.shape} do not match quantiles of shape {quantiles.shape}: "
            "give (time,) and (time, quantile)"
        )
    precision = np.float32 if quantiles.dtype == np.float32 else np.float64
    quantiles = np.ascontiguousarray(quantiles, dtype=precision).view()
    quantiles.flags.writeable = False  # one compiled version serves read-only input too
    count = quantiles.shape[1]
    if levels is None:
        levels = (np.arange(count) + 0.5) / count
    out = np.full((5 + MARKS.size, q.size), np.nan)
    _scan(q, quantiles, *bracket(levels, count, MARKS), out)
    return Steps(out[0], out[1], out[2], out[3], out[4], out[5:])


def crps_by_step(q: ArrayLike, quantiles: ArrayLike) -> np.ndarray:
    """The CRPS of each step's sorted quantiles, equally weighted; NaN where a value is missing."""
    crps = scan(q, quantiles).crps
    return np.where(np.isfinite(crps), crps, np.nan)
