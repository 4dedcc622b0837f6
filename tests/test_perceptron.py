"""The networks' arithmetic, against NumPy and finite differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydrodask.methods.perceptron import Design, Network
from hydrodask.methods.perceptron.matmul import add_product, multiply
from hydrodask.methods.perceptron.training import Learner

shapes = given(st.integers(1, 23), st.integers(1, 19), st.sampled_from([64, 128]))


def tables(*shapes):
    rng = np.random.default_rng(0)
    return [rng.normal(size=shape).astype(np.float32) for shape in shapes]


@settings(max_examples=40, deadline=None, derandomize=True)
@shapes
def test_a_product_is_numpys_and_stays_within_its_rows(rows, terms, columns):
    a, b, out = tables((rows, terms), (terms, columns), (rows + 1, columns))
    after = out[-1].copy()
    for left, transposed in ((a, False), (a.T.copy(), True)):
        out[:-1] = np.nan
        multiply(left, b, out[:-1], transposed)
        np.testing.assert_allclose(out[:-1], a.astype(float) @ b, atol=1e-5)
    np.testing.assert_array_equal(out[-1], after)


@settings(max_examples=40, deadline=None, derandomize=True)
@shapes
def test_a_strict_product_adds_in_the_order_that_saved_networks_rely_on(rows, terms, columns):
    a, b, out = tables((rows, terms), (terms, columns), (rows, columns))
    expected, each = out.copy(), [np.outer(x, y) for x, y in zip(a.T, b, strict=True)]
    while len(each) >= 4:
        (p, q, r, s), each = each[:4], each[4:]
        expected += (p + q) + (r + s)
    for last in each:
        expected += last
    add_product(a, b, out)
    np.testing.assert_array_equal(out, expected)


def test_a_network_with_other_inputs_than_it_learnt_is_refused():
    network = Network(*tables((5, 64), (1, 64), (64, 64), (64,), (64,), (1,)))
    with pytest.raises(AssertionError):
        network.predict(np.zeros((3, 4), np.float32), 0)


@pytest.mark.parametrize("outputs", [(), (3,)])
def test_the_gradient_is_that_of_hubers_loss(outputs):
    rng = np.random.default_rng(0)
    x, fixed, target = tables((30, 4), (3, 2), (30, *outputs))
    catchments, learner = rng.integers(0, 3, 30), Learner(4, fixed, Design((64, 64), outputs), rng)
    for value in (*learner.shared.values, *learner.own.values):
        value[:] = rng.normal(size=value.shape) / 5
    values = [value.astype(float) for value in (*learner.shared.values, *learner.own.values)]

    def predicted():
        first, second, second_bias, last, last_bias, own = values
        inputs = np.column_stack([x, fixed[catchments], np.ones(30)])
        one = np.maximum(inputs @ first + own[catchments], 0)
        return (np.maximum(one @ second + second_bias, 0) @ last.T + last_bias).reshape(
            target.shape
        )

    def loss():
        miss = np.abs(predicted() - target)
        return np.where(miss < 1, miss**2 / 2, miss - 0.5).sum() / 30

    learner.find_gradients(x, catchments, target)
    slopes, before = (*learner.shared.gradients, *learner.own.gradients), loss()
    for value, slope in zip(values, slopes, strict=True):
        for at in rng.permutation(value.size)[:100]:
            value.flat[at] += 1e-7
            assert (loss() - before) / 1e-7 == pytest.approx(slope.flat[at], abs=1e-5)
            value.flat[at] -= 1e-7
    rows = catchments == 1
    np.testing.assert_allclose(learner.network().predict(x[rows], 1), predicted()[rows], atol=1e-5)
