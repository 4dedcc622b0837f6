import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from hydrodask.methods.updating import stretching
from hydrodask.methods.updating.errors import KNOTS, MEDIAN, NORMAL_SCORES
from hydrodask.methods.updating.predictors import SHIFTS, last_observed
from hydrodask.scores import LEVELS
from hydrodask.scores.mixture import mixed_quantiles

seeds = st.integers(0, 2**31)


OUTPUTS = SHIFTS + stretching.FACTORS


def rows_and_outputs(rng, count=50):
    rows = rng.normal(size=(count, SHIFTS + stretching.COLUMNS))
    rows[:, SHIFTS:-3] = abs(rows[:, SHIFTS:-3])
    rows[:, -2], rows[:, -1] = -1e3, rng.random(count)
    return rows, rng.normal(0, 0.5, (count, OUTPUTS))


def test_the_slope_is_that_of_the_loss():
    rows, outputs = rows_and_outputs(np.random.default_rng(0))
    steps = 1e-7 * np.eye(OUTPUTS)
    loss = stretching.pinball_loss
    finite = [(loss(outputs + step, rows) - loss(outputs - step, rows)) / 2e-7 for step in steps]
    np.testing.assert_allclose(stretching.pinball_slope(outputs, rows).T, finite, atol=1e-5)


@given(seeds)
def test_what_is_trained_at_the_knots_is_what_all_the_quantiles_get(seed):
    rng = np.random.default_rng(seed)
    (rows, outputs), scale = rows_and_outputs(rng), 0.3
    values = np.sort(rng.normal(size=(len(rows), len(LEVELS))), axis=1)
    rows[:, SHIFTS:-3] = np.diff(values[:, KNOTS]) / scale
    knots, stretch = stretching.at_knots(outputs, rows)
    moved = stretching.stretched(values, stretch, scale)
    assert (np.diff(moved) > 0).all()
    errors = moved[:, KNOTS] - values[:, [KNOTS[MEDIAN]]]
    np.testing.assert_allclose(errors, scale * knots, atol=1e-5)


def test_outputs_of_zero_are_the_autoregressive_correction():
    shifts, outputs = np.full((1, SHIFTS), 2.0), np.zeros((1, OUTPUTS))
    stretch = stretching.stretch_of(outputs, shifts, np.array([0.8]))
    moved = stretching.stretched(NORMAL_SCORES[None], stretch, 1.0)
    np.testing.assert_allclose(moved[0], norm(0.8 * 2, 0.6).ppf(LEVELS), atol=0.003)


@given(st.lists(st.booleans(), min_size=1, max_size=30), st.integers(1, 9))
def test_the_last_observation_by_brute_force(seen, delay):
    days = np.arange(len(seen))
    expected = [max((d for d in days if seen[d] and d <= day - delay), default=-1) for day in days]
    assert last_observed(np.where(seen, 0.0, np.nan), days, delay).tolist() == expected


@given(seeds, st.integers(2, 60))
def test_a_mixture_has_the_mean_of_its_members_distribution_functions(seed, count):
    rng = np.random.default_rng(seed)
    laws = norm(rng.normal(0, 2, (count, 1)), rng.uniform(0.5, 2, (count, 1)))
    (mixed,) = mixed_quantiles(laws.ppf(LEVELS)[:, None])
    np.testing.assert_allclose(laws.cdf(mixed).mean(axis=0), LEVELS, atol=0.005)


def test_like_members_and_absent_ones_change_nothing():
    flows = np.maximum(NORMAL_SCORES, 0).astype(np.float32)
    members = np.stack([flows, flows, np.nan * flows, flows])[:, None].repeat(2, axis=1)
    members[:, 1] = np.nan
    mixed = mixed_quantiles(members)
    np.testing.assert_allclose(mixed[0], flows, atol=1e-6)
    assert np.isnan(mixed[1]).all()


def test_a_dry_member_keeps_its_share_of_no_flow():
    (mixed,) = mixed_quantiles(np.stack([0 * LEVELS, 5 + LEVELS])[:, None])
    assert np.mean(mixed == 0) == pytest.approx(0.5, abs=0.005)
    assert mixed[mixed > 0].min() >= 5
