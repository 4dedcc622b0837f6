"""How a single predicted series departs from the observed one, as in Klotz et al. 2022."""

import numpy as np

from hydrodask.scores.peaks import prominent_peaks

ACCURACY = ("r", "alpha_nse", "beta_nse", "fhv", "flv", "fms", "peak_timing")
_LEAST_FLOW = 1e-6  # stands for zero under a logarithm
_STEPS_BETWEEN_PEAKS = 100


def decomposition(q: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    """Gupta et al. 2009: r, α = σ_predicted / σ_q and β = (μ_predicted − μ_q) / σ_q."""
    spread, own = (series.std() if np.ptp(series) else 0.0 for series in (q, predicted))
    covariance = np.mean((q - q.mean()) * (predicted - predicted.mean()))
    return {
        "r": _ratio(covariance, spread * own),
        "alpha_nse": _ratio(own, spread),
        "beta_nse": _ratio(predicted.mean() - q.mean(), spread),
    }


def duration_biases(q: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    """Yilmaz et al. 2008: biases of the flow duration curve, in per cent.

    FHV is that of the volume of the highest 2 % of flows. FMS is that of the logarithmic slope
    between the flows exceeded 20 % and 70 % of the time. FLV is minus that of Σ ln(q / q_least)
    over the lowest 30 %.
    """
    count = len(q)
    curves = np.sort([q, predicted], axis=1)[:, ::-1]
    logs = np.log(np.maximum(curves, _LEAST_FLOW))
    high = curves[:, : round(0.02 * count)].sum(axis=1)
    low = (logs[:, count - round(0.3 * count) :] - logs[:, -1:]).sum(axis=1)
    slope = logs[:, round(0.2 * count)] - logs[:, min(count - 1, round(0.7 * count))]
    return {
        "fhv": 100 * _ratio(high[1] - high[0], high[0]),
        "flv": 100 * _ratio(low[0] - low[1], low[0]),
        "fms": 100 * _ratio(slope[1] - slope[0], slope[0]),
    }


def peak_timing(q: np.ndarray, predicted: np.ndarray, step_hours: float) -> float:
    """Kratzert et al. 2021: the mean absolute lag of predicted peaks, in steps.

    Observed peaks are 100 steps apart or more, and stand out by a standard deviation. The
    predicted peak is at the same step if it is a local maximum there, else at the highest value
    within 3 steps, or 12 hours if that is more. A peak with a missing value so near is left out.
    """
    reach = max(3, round(12 / step_hours))
    known = np.flatnonzero(np.isfinite(q + predicted))
    found = prominent_peaks(q[known], _STEPS_BETWEEN_PEAKS, q[known].std())
    found = found[(found >= reach) & (found < len(known) - reach)]
    peaks = known[found[known[found + reach] - known[found - reach] == 2 * reach]]
    if not peaks.size:
        return np.nan
    near = predicted[peaks[:, None] + np.arange(-reach, reach + 1)]
    on_time = near[:, reach] > np.maximum(near[:, reach - 1], near[:, reach + 1])
    return float(np.where(on_time, 0, np.abs(near.argmax(axis=1) - reach)).mean())


def _ratio(above: float, below: float) -> float:
    return float(above / below) if below > 0 else np.nan
