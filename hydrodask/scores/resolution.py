"""How narrow predicted distributions are, whatever was observed (Klotz et al. 2022)."""

import numpy as np

from hydrodask.compiled import relaxed_kernel
from hydrodask.scores.levels import quantile_at

_WIDTHS = {"width_25_75": (0.25, 0.75), "width_10_90": (0.1, 0.9), "width_20_90": (0.2, 0.9)}
RESOLUTION = ("mad", "sd", "variance", *_WIDTHS)


@relaxed_kernel
def _moments(quantiles: np.ndarray, out: np.ndarray) -> None:
    count = quantiles.shape[1]
    for t in range(len(quantiles)):
        total = deviation = squares = 0.0
        for i in range(count):
            total += quantiles[t, i]
        mean = total / count
        for i in range(count):
            centred = quantiles[t, i] - mean
            deviation += abs(centred)
            squares += centred * centred
        out[0, t], out[1, t], out[2, t] = mean, deviation / count, squares / count


def moments(quantiles: np.ndarray) -> np.ndarray:
    """The mean, the mean absolute deviation from it and the variance of each row, as three rows."""
    out = np.empty((3, len(quantiles)))
    _moments(np.require(quantiles, np.float32, ["C", "W"]), out)
    return out


def resolution(
    quantiles: np.ndarray, levels: np.ndarray, own_moments: np.ndarray, steps: np.ndarray
) -> dict[str, float]:
    """Each statistic of a step's sorted quantiles, averaged over the mask `steps`."""
    _, deviation, variance = own_moments[:, steps]
    bounds = quantile_at(quantiles, levels, np.ravel(list(_WIDTHS.values())))[steps].mean(axis=0)
    means = [deviation.mean(), np.sqrt(variance).mean(), variance.mean()]
    return dict(zip(RESOLUTION, map(float, [*means, *(bounds[1::2] - bounds[::2])]), strict=True))


def observed_resolution(q: np.ndarray) -> dict[str, float]:
    """The same statistics of all observations as one distribution, which give them a scale."""
    bounds = np.quantile(q, np.ravel(list(_WIDTHS.values())))
    values = [np.abs(q - q.mean()).mean(), q.std(), q.var(), *(bounds[1::2] - bounds[::2])]
    return dict(zip(RESOLUTION, map(float, values), strict=True))
