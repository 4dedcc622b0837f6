"""The peaks of a series. SciPy finds the same, but `scipy.signal` takes 0.8 s to import."""

import numpy as np


def prominent_peaks(series: np.ndarray, distance: int, prominence: float) -> np.ndarray:
    """The steps of the peaks of a finite series, in order.

    From the highest down, each local maximum rules out those fewer than `distance` steps away. Of
    the rest, a peak counts if on both sides the series falls by `prominence` before it gets higher.
    """
    series = np.asarray(series, np.float64)
    maxima = _local_maxima(series)
    maxima = maxima[np.argsort(series[maxima])[::-1]]
    # These cannot count, and would rule out only others as low.
    maxima = maxima[series[maxima] - series.min(initial=np.inf) >= prominence]
    ruled_out, is_peak = np.zeros((2, len(series)), bool)
    for step in maxima.tolist():
        if not ruled_out[step]:
            ruled_out[max(0, step - distance + 1) : step + distance] = True
            is_peak[step] = min(_fall(series[step::-1]), _fall(series[step:])) >= prominence
    return np.flatnonzero(is_peak)


def _local_maxima(series: np.ndarray) -> np.ndarray:
    """The middle, rounded down, of each run of equal values that has a lower one on both sides."""
    ends = np.flatnonzero(series[1:] != series[:-1])
    rises = series[ends + 1] > series[ends]
    tops = rises[:-1] & ~rises[1:]
    return (ends[:-1][tops] + 1 + ends[1:][tops]) // 2


def _fall(series: np.ndarray) -> float:
    """How far a series falls below its first value before it passes that value, or ends."""
    first_higher = (series > series[0]).argmax()
    return series[0] - series[: first_higher or None].min()
