"""Between flows and their normal scores in a step's distribution.

Flow is linear in the score between two quantiles. Beyond the outermost it keeps the slope that it
has over the last 2 % of probability. Below, that is the slope of its logarithm, so only a river
whose lowest quantile is dry can run dry.
"""

import numpy as np

from hydrodask.compiled import kernel
from hydrodask.methods.updating.errors import NORMAL_SCORES
from hydrodask.scores import LEVELS

_TAIL = 4  # quantiles from the outermost, over which its slope is taken
_FURTHEST = 3.5  # so that one faulty reading does not outweigh a year
_MOST_TIED = 20  # quantiles, beyond which a flow tells little of its score, as on a dry day


def flows_at(scores: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """Return the flows of `scores` by (step, member), in `bands` by (step, level)."""
    flows = np.empty(scores.shape, np.float32)
    _flows_at(
        np.ascontiguousarray(scores), np.ascontiguousarray(bands, np.float32), NORMAL_SCORES, flows
    )
    return flows


@kernel
def _flows_at(scores: np.ndarray, bands: np.ndarray, known: np.ndarray, out: np.ndarray) -> None:
    last = len(known) - 1
    for step in range(len(scores)):
        band = bands[step]
        for member, score in enumerate(scores[step]):
            high = np.searchsorted(known, score)
            low = high - 1
            if high == 0:
                low, high = 0, _TAIL
            elif high > last:
                low, high = last - _TAIL, last
            share = (score - known[low]) / (known[high] - known[low])
            if share >= 0:
                out[step, member] = band[low] + share * (band[high] - band[low])
            else:
                out[step, member] = band[0] and band[0] * (band[high] / band[0]) ** share


def scores_of(q: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """Return the normal score of each step's flow, linear in both tails; NaN where it has none."""
    q, steps, last = q.astype(np.float32), np.arange(len(q)), len(LEVELS) - 1
    below, reached = (bands < q[:, None]).sum(axis=1), (bands <= q[:, None]).sum(axis=1)
    low = np.select([below == 0, below > last], [0, last - _TAIL], below - 1)
    high = np.select([below == 0, below > last], [_TAIL, last], below)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = (q - bands[steps, low]) / (bands[steps, high] - bands[steps, low])
    scores = NORMAL_SCORES[low] + share * (NORMAL_SCORES[high] - NORMAL_SCORES[low])
    tied = (reached > below) & np.isfinite(q)
    scores[tied] = NORMAL_SCORES[(below + reached - 1)[tied] // 2]
    return np.where(reached - below > _MOST_TIED, np.nan, scores.clip(-_FURTHEST, _FURTHEST))
