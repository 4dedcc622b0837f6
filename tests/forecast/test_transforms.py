import json
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hydrodask.features.transformation import Transformation
from hydrodask.transforms import LogSinh, NormalQuantile

powers = st.floats(-3, 2).map(lambda exponent: 10**exponent)
settings = st.one_of(
    st.sampled_from(["none", "log", "nqt"]),
    st.fixed_dictionaries({"name": st.just("box-cox"), "power": st.floats(0.025, 1)}),
    st.fixed_dictionaries({"name": st.just("log-sinh"), "alpha": powers, "beta": powers}),
)


@given(settings, st.integers(0, 10**6), st.integers(1, 400), powers)
def test_a_saved_transform_rises_and_comes_back_far_beyond_its_record(setting, seed, count, scale):
    flows = scale * np.random.default_rng(seed).lognormal(size=count).round(1) + scale / 10
    transformation = Transformation.model_validate(setting)
    transform = transformation.load(json.loads(json.dumps(transformation.fit(flows))))
    tried = np.append(0, scale * np.geomspace(0.01, 1e5, 50))
    values = transform.forward(tried)
    assert (np.diff(values) > 0).all()
    np.testing.assert_allclose(transform.inverse(values), tried, rtol=1e-7, atol=1e-9 * scale)


@pytest.mark.parametrize(("alpha", "beta"), [(1e-6, 1e3), (0.1, 8), (100, 0.1), (1e-4, 1e-2)])
def test_log_sinh_follows_its_formula_where_sinh_overflows_or_vanishes(alpha, beta):
    def exact(flow):
        z = (Decimal(alpha) + Decimal(flow)) / Decimal(beta)
        return Decimal(beta) * (z.exp() - (-z).exp()).ln()

    flows = np.geomspace(1e-5, 1e3, 9)
    with localcontext(prec=60):
        expected = [float(exact(flow) - exact(0)) for flow in flows]
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        values = LogSinh(alpha, beta).forward(flows)
        np.testing.assert_allclose(values, expected, rtol=1e-9)
        np.testing.assert_allclose(LogSinh(alpha, beta).inverse(values), flows, rtol=1e-7)


def test_normal_scores_are_those_of_weibull_positions_with_straight_tails():
    values = np.random.default_rng(0).gamma(2, size=100).round(1) - 3
    transform = NormalQuantile.fit(values)
    expected = stats.norm.ppf(stats.rankdata(values) / 101)
    np.testing.assert_allclose(transform.forward(values), expected, atol=1e-12)
    for beyond in (values.max() + np.arange(4), values.min() - np.arange(4)):
        np.testing.assert_allclose(np.diff(transform.forward(beyond), 2), 0, atol=1e-12)


def test_a_parameter_of_another_transformation_is_refused():
    with pytest.raises(ValueError, match="beta belongs to log-sinh, not to box-cox"):
        Transformation(name="box-cox", beta=2)
