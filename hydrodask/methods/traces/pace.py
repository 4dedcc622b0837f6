"""The clock of a river's errors, which runs fast at high flows and slowly in a drought.

Its pace is a power of the median flow.
"""

import numpy as np

from hydrodask.methods.traces.dependence import TIME_SCALES
from hydrodask.scores import LEVELS

# Of dependence.csv: the pace is `pace` times the power `pace_power` of a flow over `mean_flow`.
PACE_COLUMNS = ["mean_flow", "pace", "pace_power"]
# Errors last longer in new years than in those that the model was calibrated on.
_MEAN_PACE = 0.8
_MOST_POWER = 1.5
_RIDGE = 20  # steps' worth of a constant pace


def _log_level(bands: np.ndarray, mean_flow: float) -> np.ndarray:
    return np.log((bands[:, len(LEVELS) // 2].astype(np.float64) / mean_flow).clip(0.03, 6))


def pace_of(bands: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the steps of the clock that each step takes, by the `values` of PACE_COLUMNS."""
    mean_flow, factor, power = values
    return np.nan_to_num(factor * np.exp(power * _log_level(bands, mean_flow)), nan=1)


def pace_sums(scores: np.ndarray, bands: np.ndarray, mean_flow: float) -> list[float]:
    """Return the steps, their mean log level, and its sums of products with itself and the jumps.

    A jump is the log square of the score's change in a step.
    """
    jumps = np.diff(scores, prepend=np.nan) ** 2
    if not (known := np.isfinite(jumps)).any():
        return [0, 0, 0, 0]
    jumps, levels = jumps[known], _log_level(bands, mean_flow)[known]
    jumps, centred = np.log(jumps + 0.02 * jumps.mean() + 1e-9), levels - levels.mean()
    return [len(levels), levels.mean(), (centred**2).sum(), (centred * jumps).sum()]


def pace_coefficients(sums: np.ndarray, shares: np.ndarray, step_hours: float) -> np.ndarray:
    """Return each catchment's factor and the common power, from `pace_sums` and `time_shares`."""
    counts, means, squares, products = sums.T
    # Errors are rough: twice the time gives less than twice the squared jump.
    one, two = (
        1 - shares.mean(axis=0) @ np.exp(-n * step_hours / 24 / TIME_SCALES) for n in (1, 2)
    )
    power = np.clip(products.sum() / (squares.sum() + _RIDGE) / np.log2(two / one), 0, _MOST_POWER)
    factors = _MEAN_PACE * np.exp(-power * means - power**2 * squares / counts.clip(1) / 2)
    if (enough := counts >= 365).any():
        factors[~enough] = np.median(factors[enough])
    return np.column_stack([factors, np.full(len(sums), power)])
