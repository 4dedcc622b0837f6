import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.linear_model import QuantileRegressor

from hydrodask.methods import METHODS
from hydrodask.methods.forecast.lines import quantile_lines
from hydrodask.scores import LEVELS, quantile_at
from tests.catchments import catchment_of, fitted_quantiles

KINDS = ["ehup", "lqr", "lqr-weighted", "lqr-nqt"]
MAIN = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def method(kind, **settings):
    return METHODS[kind](kind=kind, **settings)


def assert_least_loss(lines, x, y, weights, columns):
    for column in columns:
        level = LEVELS[column]
        peer = QuantileRegressor(quantile=level, alpha=0).fit(x[:, None], y, weights)
        ours, theirs = (
            weights @ np.maximum(level * (y - line), (level - 1) * (y - line))
            for line in (lines[0, column] + lines[1, column] * x, peer.predict(x[:, None]))
        )
        assert ours <= theirs * (1 + 1e-6) + 1e-6


@given(st.integers(0, 10**6), st.integers(1, 120), st.sampled_from([0, 1, 8]), st.booleans())
def test_lines_reach_the_least_loss_even_among_ties(seed, count, digits, weighted):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(0, 1, count).round(digits)
    y = (x * rng.normal(size=count)).round(digits)
    weights = rng.random(count) + 0.01 if weighted else np.ones(count)
    assert_least_loss(quantile_lines(x, y, LEVELS, weights), x, y, weights, [0, seed % 200, 199])


@pytest.mark.parametrize("kind", KINDS[1:])
def test_each_regression_reaches_scikit_learns_loss_on_real_forecasts(kind, shared):
    import pandas as pd

    table = pd.read_csv(shared / "data/nws_forecasts.csv")
    for _, own in table[table["date"].str.contains("T12")].groupby("catchment"):
        q_sim, q = own["q_sim"].to_numpy()[:120], own["q"].to_numpy()[:120]
        x, y = q_sim, q - q_sim
        weights = stats.rankdata(x) / len(x) if kind == "lqr-weighted" else np.ones(len(x))
        if kind == "lqr-nqt":
            x, y = (stats.norm.ppf(stats.rankdata(v) / (len(v) + 1)) for v in (x, y))
        lines = method(kind).fit_one(catchment_of(q_sim, q), 0).arrays["lines"]
        assert_least_loss(lines, x, y, weights, [0, 10, 100, 189])


@pytest.mark.parametrize("distribution", ["empirical", "gaussian"])
def test_ehup_recovers_errors_that_differ_by_flow_and_keeps_the_top_ones_beyond(distribution):
    rng = np.random.default_rng(0)
    q_sim = rng.uniform(1, 11, 200_000)
    q = q_sim * np.exp(np.where(q_sim > 10.5, 0.1, 0.4) * rng.normal(size=len(q_sim)))
    at, spreads = np.array([2, 10.2, 10.8, 500]), np.array([0.4, 0.4, 0.1, 0.1])
    flows = fitted_quantiles(method("ehup", distribution=distribution), q_sim, q, at)
    truth = at[:, None] * np.exp(spreads[:, None] * stats.norm.ppf(MAIN))
    np.testing.assert_allclose(quantile_at(flows, LEVELS, MAIN), truth, rtol=0.025)


def test_only_the_empirical_ehup_keeps_a_skew():
    rng = np.random.default_rng(0)
    q_sim = rng.uniform(10, 20, 20_000)
    q = q_sim + rng.exponential(size=len(q_sim))
    for distribution, law in (("empirical", stats.expon), ("gaussian", stats.norm(1, 1))):
        own = method("ehup", distribution=distribution, transform="none", groups=1)
        flows = fitted_quantiles(own, q_sim, q, [15])
        np.testing.assert_allclose(
            quantile_at(flows, LEVELS, MAIN)[0] - 15, law.ppf(MAIN), atol=0.07
        )


@pytest.mark.parametrize("kind", ["lqr", "lqr-weighted"])
def test_errors_follow_their_lines_above_the_crossing_point_and_are_fixed_below(kind):
    rng = np.random.default_rng(0)
    q_sim = rng.uniform(5, 25, 30_000)
    q = q_sim + 0.1 * (q_sim - 4) * rng.normal(size=len(q_sim)) + 0.05 * q_sim
    at = np.array([-3, 1, 10, 60])
    errors = quantile_at(fitted_quantiles(method(kind), q_sim, q, at), LEVELS, MAIN) - at[:, None]
    truth = 0.1 * (at[:, None] - 4) * stats.norm.ppf(MAIN) + 0.05 * at[:, None]
    np.testing.assert_allclose(errors[2:], truth[2:], rtol=0.04, atol=0.1)
    np.testing.assert_allclose(errors[0], errors[1], atol=1e-5)
    np.testing.assert_allclose(errors[0], 0.2, atol=0.1)


@given(
    st.sampled_from(KINDS),
    st.sampled_from(["none", "log", "box-cox", "log-sinh", "nqt"]),
    st.lists(
        st.tuples(*[st.sampled_from([0.0, 0.1, 1.0, 2.5, 40.0])] * 2), min_size=1, max_size=40
    ),
)
def test_quantiles_never_cross_however_poor_the_record(kind, transform, pairs):
    q_sim, q = np.transpose(pairs)
    flows = fitted_quantiles(method(kind, transform=transform), q_sim, q, [0, 0.5, 3, 100, np.nan])
    assert (flows[:-1, 1:] >= flows[:-1, :-1]).all()
    assert np.isnan(flows[-1]).all()
