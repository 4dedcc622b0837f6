"""The test of normality of Shapiro and Francia (1972), with the p-value of Royston (1993)."""

import numpy as np
from scipy.special import ndtr, ndtri

_FEWEST, _MOST = 5, 5000  # values, between which Royston's approximation holds


def shapiro_francia(values: np.ndarray) -> tuple[float, float]:
    """Return W′ and the chance of so low a one among as many independent normal values.

    W′ is the squared correlation of the sorted values with Blom's normal scores. Of too many values
    an even sample is taken. Both are NaN for too few, or for equal ones.
    """
    ordered = np.sort(values[:: max(1, -(-len(values) // _MOST))])
    count = len(ordered)
    if count < _FEWEST or ordered[0] == ordered[-1]:
        return np.nan, np.nan
    scores = ndtri((np.arange(1, count + 1) - 3 / 8) / (count + 1 / 4))
    centred = ordered - ordered.mean()
    statistic = min(1.0, (centred @ scores) ** 2 / ((centred @ centred) * (scores @ scores)))
    u, v = np.log(count), np.log(np.log(count))
    mean, deviation = -1.2725 + 1.0521 * (v - u), 1.0308 - 0.26758 * (v + 2 / u)
    with np.errstate(divide="ignore"):
        return float(statistic), float(ndtr((mean - np.log1p(-statistic)) / deviation))
