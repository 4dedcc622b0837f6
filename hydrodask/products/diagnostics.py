"""A row of diagnostics.csv: the benchmark of Klotz et al. 2022, for any method."""

import numpy as np

from hydrodask.scores import LEVELS
from hydrodask.scores.accuracy import ACCURACY, decomposition, duration_biases, peak_timing
from hydrodask.scores.resolution import RESOLUTION, moments, observed_resolution, resolution

COLUMNS = (*RESOLUTION, *ACCURACY, *(f"observed_{name}" for name in RESOLUTION))


def diagnose(
    q: np.ndarray,
    flows: np.ndarray,
    step_hours: float,
    steps: np.ndarray | None = None,
    is_level: bool = False,
) -> dict[str, float]:
    """Diagnose a catchment's quantiles, by (step, level) at `LEVELS`, against its observations.

    `steps` places them in time, if they are not consecutive. Only steps with both count, and what
    they leave undefined is NaN. So are the biases in per cent of a water level, whose zero is
    arbitrary.
    """
    q = np.asarray(q, np.float64)
    with np.errstate(all="ignore"):
        own = moments(flows)
        mean = own[0]
        known = np.isfinite(q + mean)
        if not known.any():
            return dict.fromkeys(COLUMNS, np.nan)
        biases = duration_biases(q[known], mean[known])
        steps = np.arange(len(q)) if steps is None else steps - steps[0]
        in_time = np.full((2, steps[-1] + 1), np.nan)
        in_time[:, steps] = q, mean
        return {
            **resolution(flows, LEVELS, own, known),
            **decomposition(q[known], mean[known]),
            **(dict.fromkeys(biases, np.nan) if is_level else biases),
            "peak_timing": peak_timing(in_time[0], in_time[1], step_hours),
            **{f"observed_{name}": value for name, value in observed_resolution(q[known]).items()},
        }
