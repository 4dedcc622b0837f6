import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from hydrodask.products.diagnostics import COLUMNS, diagnose
from hydrodask.scores import LEVELS


def certain(series):
    return np.repeat(np.asarray(series, np.float32)[:, None], len(LEVELS), axis=1)


def floods(lag=0):
    steps = np.arange(2000)
    return 1 + steps / 4000 + sum(9 * np.exp(-abs(steps - at - lag)) for at in range(90, 2000, 150))


def test_resolution_is_that_of_the_predicted_distribution():
    spread = np.tile([1.0, 3.0], 2000)
    q = np.random.default_rng(0).uniform(0, 12, 4000)
    row = diagnose(q, 20 + spread[:, None] * stats.norm.ppf(LEVELS), 24)
    assert tuple(row) == COLUMNS
    cut = stats.truncnorm(*stats.norm.ppf([0.0025, 0.9975]))  # what 200 quantiles stand for
    assert row["mad"] == pytest.approx(2 * cut.expect(abs), rel=0.002)
    assert row["sd"] == pytest.approx(2 * cut.std(), rel=0.002)
    assert row["variance"] == pytest.approx(5 * cut.var(), rel=0.004)
    for low, high in (25, 75), (10, 90), (20, 90):
        width = stats.norm.ppf(high / 100) - stats.norm.ppf(low / 100)
        assert row[f"width_{low}_{high}"] == pytest.approx(2 * width, rel=1e-3)
        assert row[f"observed_width_{low}_{high}"] == pytest.approx(0.12 * (high - low), rel=0.03)
    assert row["observed_mad"] == pytest.approx(3, rel=0.03)
    assert row["observed_variance"] == pytest.approx(12, rel=0.03)


def test_a_prediction_a_fifth_too_high():
    q = floods()
    row = diagnose(q, certain(1.2 * q), 24)
    expected = {"r": 1, "alpha_nse": 1.2, "beta_nse": 0.2 * q.mean() / q.std(), "fhv": 20}
    expected |= {"flv": 0, "fms": 0, "peak_timing": 0, "sd": 0}
    assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-3)


def test_a_power_of_the_flow_scales_the_logarithmic_biases():
    q = floods()
    row = diagnose(q, certain(q**1.5), 24)
    assert (row["fms"], row["flv"]) == pytest.approx((50, -50), abs=0.01)
    assert row["r"] == pytest.approx(stats.pearsonr(q, q**1.5).statistic)


@pytest.mark.parametrize(("lag", "step_hours", "found"), [(2, 24, 2), (-1, 24, 1), (7, 1, 7)])
def test_peak_timing_is_the_lag(lag, step_hours, found):
    q = floods()
    q[[10, 91, 500]] = np.nan
    assert diagnose(q, certain(floods(lag)), step_hours)["peak_timing"] == found


def test_steps_without_an_observation_or_a_prediction_do_not_count():
    q = floods()
    flows = certain(floods(1)) * (0.5 + LEVELS)
    whole = diagnose(q[20:], flows[20:], 24)
    q[:10], flows[10:20] = np.nan, np.nan
    assert diagnose(q, flows, 24) == pytest.approx(whole)


@pytest.mark.filterwarnings("error")
@given(
    arrays(
        float,
        st.tuples(st.just(2), st.integers(0, 12)),
        elements=st.sampled_from([0, 0.1, 1e30, np.nan]),
    )
)
def test_odd_series_give_numbers_or_nan(pair):
    row = diagnose(pair[0], certain(pair[1]), 24)
    assert tuple(row) == COLUMNS
    assert not np.isinf(list(row.values())).any()
