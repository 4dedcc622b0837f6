"""Features of one series."""

import numpy as np

from hydrodask.compiled import kernel

LEAST_ERROR_SCALE = 0.5  # standard deviations


def change(series: np.ndarray, steps: int = 1) -> np.ndarray:
    """The difference from `steps` earlier; zero where that is not known."""
    result = np.zeros_like(series)
    result[steps:] = series[steps:] - series[:-steps]
    return np.where(np.isnan(result) & np.isfinite(series), 0, result)


def trailing_mean(series: np.ndarray, steps: int) -> np.ndarray:
    """The mean of the values known among the last `steps`, this one included."""
    known = np.isfinite(series)
    window = np.ones(steps)
    total = np.convolve(np.where(known, series, 0), window)[: len(series)]
    count = np.convolve(known, window)[: len(series)]
    return total / np.where(count > 0, count, np.nan)


def robust_scale(values: np.ndarray) -> tuple[float, float]:
    """The median and interquartile range; where that range is zero, the standard deviation."""
    values = values[np.isfinite(values)].astype(np.float64)
    if not values.size:
        return 0.0, 1.0
    low, median, high = np.percentile(values, [25, 50, 75])
    deviation = values.std()
    # A store that is empty most of the year has a range that is tiny, though not quite zero.
    spread = high - low if high - low > 1e-6 * deviation else deviation
    return float(median), float(spread) or 1.0


def error_scale(errors: np.ndarray, least: float = LEAST_ERROR_SCALE) -> tuple[float, float]:
    """The errors' median and interquartile range, but at `least` so many standard deviations.

    In a river that is mostly dry, and simulated so, the quartiles say nothing of the errors.
    Divided by that range they would be millions, and swamp those of every other river in a pool.
    """
    centre, spread = robust_scale(errors)
    return centre, max(spread, least * float(errors.std()))


@kernel
def exponential_mean(series: np.ndarray, steps: float) -> np.ndarray:
    """A mean of the known values so far, whose weights fall by 1/`steps` with each step back."""
    result = np.empty(len(series))
    keep, total, weight = 1 - 1 / max(steps, 1.0), 0.0, 0.0
    for step, value in enumerate(series):
        if not np.isnan(value):
            total, weight = keep * total + value, keep * weight + 1
        result[step] = total / weight
    return result


def shifted(series: np.ndarray, steps: int) -> np.ndarray:
    """The value `steps` earlier, or later if negative; the step's own where that is not known."""
    result = series.copy()
    if steps > 0:
        result[steps:] = series[:-steps]
    else:
        result[:steps] = series[-steps:]
    return np.where(np.isnan(result), series, result)
