import numpy as np

from hydrodask.methods.forecast.least_crps import least_crps


def test_a_censored_law_is_found_from_values_that_are_mostly_at_their_floor():
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(20_000), rng.normal(size=20_000)])
    errors = np.maximum(x @ [-1.0, 2.0] + rng.normal(0, 0.7, len(x)), 0)
    given = errors, x, x[:, :1], np.ones(len(x))
    mean, variance = least_crps(*given, floors=np.zeros(len(x)))
    np.testing.assert_allclose([*mean, *variance], [-1, 2, 0.7**2], atol=0.05)
    assert abs(least_crps(*given)[0][1] - 2) > 1  # which the plain law misses
