"""Fitting a normal law by least CRPS, with a mean and a variance that are linear in predictors."""

import numpy as np
from scipy.special import ndtr

_LEAST_VARIANCE = 1e-8  # of the errors', so that a perfect fit keeps a gradient


def least_crps(
    errors: np.ndarray,
    of_mean: np.ndarray,
    of_variance: np.ndarray,
    weights: np.ndarray,
    floors: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients of the mean and of the variance. The latter are never negative.

    With `floors`, the least that each error can be, the law is censored there: what it puts
    below costs nothing.
    """
    from scipy.optimize import minimize  # slow to import

    # The search is made on predictors of size one. Those that are always zero stay so.
    sizes, variances = np.sqrt((of_mean**2).mean(axis=0)), of_variance.mean(axis=0)
    sizes[sizes < 1e-9], variances[variances == 0] = np.inf, np.inf
    x, v, count = of_mean / sizes, of_variance / variances, len(sizes)
    start = np.linalg.lstsq(x, errors)[0]
    unit = max(float(np.sqrt(np.mean((errors - x @ start) ** 2))), 1e-9)
    y, shares = errors / unit, weights / weights.sum()

    def crps(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        roots = parameters[count:]
        deviation = np.sqrt(v @ roots**2 + _LEAST_VARIANCE)
        z = (y - x @ parameters[:count]) / deviation
        signed, rest = 2 * ndtr(z) - 1, np.sqrt(2 / np.pi) * np.exp(-z * z / 2) - np.pi**-0.5
        scores = z * signed + rest
        if floors is not None:  # less the integral of Φ² up to the floor
            low = (floors / unit - x @ parameters[:count]) / deviation
            below = ndtr(low)
            tail = np.sqrt(2 / np.pi) * np.exp(-low * low / 2) * below
            tail -= ndtr(np.sqrt(2) * low) / np.sqrt(np.pi)
            scores, signed, rest = scores - low * below**2 - tail, signed - below**2, rest - tail
        slopes = np.concatenate([-(shares * signed) @ x, (shares * rest / deviation) @ v * roots])
        return float(shares @ (deviation * scores)), slopes

    first = np.append(start / unit, np.full(v.shape[1], v.shape[1] ** -0.5))
    best = minimize(crps, first, jac=True, method="BFGS").x
    return unit * best[:count] / sizes, unit**2 * (best[count:] ** 2) / variances
