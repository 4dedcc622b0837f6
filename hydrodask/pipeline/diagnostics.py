"""A row of diagnostics.csv: the benchmark of Klotz et al. 2022, for any method."""

import numpy as np

from hydrodask.scores import LEVELS
from hydrodask.scores.accuracy import ACCURACY, decomposition, duration_biases, peak_timing
from hydrodask.scores.resolution import RESOLUTION, moments, observed_resolution, resolution

COLUMNS = (*RESOLUTION, *ACCURACY, *(f"observed_{name}" for name in RESOLUTION))


def diagnose(q: np.ndarray, flows: np.ndarray, step_hours: float) -> dict[str, float]:
    """From a catchment's observations and its quantiles by (step, level) at `LEVELS`.

    Only steps with both count. What they leave undefined is NaN.
    """
    q = np.asarray(q, np.float64)
    with np.errstate(all="ignore"):
        own = moments(flows)
        mean = own[0]
        known = np.isfinite(q + mean)
        if not known.any():
            return dict.fromkeys(COLUMNS, np.nan)
        return {
            **resolution(flows, LEVELS, own, known),
            **decomposition(q[known], mean[known]),
            **duration_biases(q[known], mean[known]),
            "peak_timing": peak_timing(q, mean, step_hours),
            **{f"observed_{name}": value for name, value in observed_resolution(q[known]).items()},
        }
