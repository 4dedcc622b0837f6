import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydrodask.scores.normality import shapiro_francia


def test_the_statistic_of_a_case_worked_by_hand():
    # Blom's scores of five values are 0, ±0.4972 and ±1.1798, and these values have a mean of 4.
    covariance = 1.1798 * (10 - 1) + 0.4972 * (4 - 2)
    expected = covariance**2 / ((9 + 4 + 1 + 0 + 36) * 2 * (1.1798**2 + 0.4972**2))
    assert shapiro_francia(np.array([3, 10, 1, 4, 2.0]))[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("count", [12, 100, 1500])
def test_normal_samples_are_rejected_as_often_as_the_p_value_says(count):
    samples = np.random.default_rng(0).normal(size=(3000, count))
    p = np.array([shapiro_francia(sample)[1] for sample in samples])
    for level, tolerance in (0.01, 0.006), (0.05, 0.013), (0.5, 0.04):
        assert (p < level).mean() == pytest.approx(level, abs=tolerance)


@pytest.mark.parametrize("count", [200, 20_000])
def test_heavy_tails_are_rejected(count):
    assert shapiro_francia(np.random.default_rng(0).standard_t(2, count))[1] < 1e-6


@given(st.integers(0, 1000), st.floats(-1e3, 1e3), st.sampled_from([-2, 0.01, 500]))
def test_neither_the_datum_nor_the_unit_matters(seed, shift, scale):
    values = np.random.default_rng(seed).gamma(5, size=30)
    assert shapiro_francia(shift + scale * values) == pytest.approx(shapiro_francia(values))


@pytest.mark.parametrize("values", [[], [1, 2, 3, 4], [2] * 9])
def test_too_few_or_equal_values_are_not_tested(values):
    assert np.isnan(shapiro_francia(np.array(values, float))).all()
