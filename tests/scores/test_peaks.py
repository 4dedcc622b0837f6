import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.signal import find_peaks

from hydrodask.scores.peaks import prominent_peaks

# Runs of a few whole numbers give plateaus, equal peaks, and falls of exactly the prominence.
RUNS = st.lists(st.tuples(st.integers(-2, 4), st.integers(1, 4)), max_size=80)
STEPPED = RUNS.map(lambda runs: [value for value, length in runs for _ in range(length)])


def assert_as_scipy(series, distance, prominence):
    expected, _ = find_peaks(series, distance=distance, prominence=prominence)
    assert_array_equal(prominent_peaks(series, distance, prominence), expected)


@settings(max_examples=300)
@given(STEPPED | st.lists(st.floats(-9, 9)), st.integers(1, 12), st.integers(0, 6))
@example([], 1, 0)
@example([2, 2, 0, 1, 1, 1, 1, 0, 2, 2], 1, 1)  # plateaus at both ends and of even length
@example([0, 1, 0, 1, 0, 1, 0, 1, 0], 3, 1)  # equal peaks that are too close
@example([0, 2, 0, 3, 2, 4], 3, 2)  # ruled out by a peak that does not count itself
def test_peaks_are_those_of_scipy(series, distance, prominence):
    assert_as_scipy(np.array(series, float), distance, prominence)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("decimals", [0, 1, 3])
def test_peaks_of_a_long_rounded_record_are_those_of_scipy(decimals, dtype):
    rain = np.random.default_rng(decimals).gamma(0.2, 3, 20_000)
    q = np.convolve(rain, 0.8 ** np.arange(30)).round(decimals).astype(dtype)
    assert_as_scipy(q, 100, q.std())
