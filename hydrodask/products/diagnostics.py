"""Rows of diagnostics.csv and point_predictions.csv: the benchmark of Klotz et al. 2022."""

import numpy as np

from hydrodask.scores import LEVELS, score_simulation
from hydrodask.scores.accuracy import ACCURACY, decomposition, duration_biases, peak_timing
from hydrodask.scores.resolution import RESOLUTION, moments, observed_resolution, resolution

COLUMNS = (*RESOLUTION, *ACCURACY, *(f"observed_{name}" for name in RESOLUTION))
POINT_COLUMNS = ("nse", "kge", *ACCURACY)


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
        steps = np.arange(len(q)) if steps is None else steps
        return {
            **resolution(flows, LEVELS, own, known),
            **_accuracy(q, mean, step_hours, steps, is_level),
            **{f"observed_{name}": value for name, value in observed_resolution(q[known]).items()},
        }


def diagnose_point(
    q: np.ndarray, flow: np.ndarray, step_hours: float, steps: np.ndarray
) -> dict[str, float]:
    """Do likewise for a prediction of one flow a step."""
    q, flow = np.asarray(q, np.float64), np.asarray(flow, np.float64)
    if not np.isfinite(q + flow).any():
        return dict.fromkeys(POINT_COLUMNS, np.nan)
    with np.errstate(all="ignore"):
        scores = score_simulation(q, flow, ()).table["all"]
        return scores | _accuracy(q, flow, step_hours, steps, is_level=False)


def _accuracy(
    q: np.ndarray, flow: np.ndarray, step_hours: float, steps: np.ndarray, is_level: bool
) -> dict[str, float]:
    known = np.isfinite(q + flow)
    biases = duration_biases(q[known], flow[known])
    in_time = np.full((2, steps[-1] - steps[0] + 1), np.nan)
    in_time[:, steps - steps[0]] = q, flow
    return {
        **decomposition(q[known], flow[known]),
        **(dict.fromkeys(biases, np.nan) if is_level else biases),
        "peak_timing": peak_timing(in_time[0], in_time[1], step_hours),
    }
