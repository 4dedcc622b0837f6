import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.neighbors import NearestNeighbors

from hydrodask.features.catchment import Catchment, Layout, Site
from hydrodask.features.climate import climate_indices
from hydrodask.features.feature_set import FeatureSet
from hydrodask.features.series import robust_scale
from hydrodask.features.transformation import Transformation
from hydrodask.methods.knn import nearest

SERIES = ("q_sim", "production", "routing", "exchange", "precip", "temp", "pet")
DESCRIPTORS = tuple(f"d{number}" for number in range(13))
LAYOUT = Layout(SERIES, SERIES[1:4], DESCRIPTORS, ("north", "south"))


def catchment(seed=0, dry=0.0):
    rng = np.random.default_rng(seed)
    series = {name: rng.gamma(2, size=400).astype(np.float32) for name in SERIES}
    q = series["q_sim"] * rng.lognormal(size=400) * (rng.random(400) >= dry)
    descriptors = dict(zip(DESCRIPTORS, range(13), strict=True))
    site = Site(
        "a", "", 45, 5, 100, "south", descriptors, None, False, 0, 0, 300, "", response_time=3.4
    )
    train = np.arange(400) < 300
    return Catchment(site, LAYOUT, series, np.arange(400) % 365 + 1, q, train, ~train)


def test_the_31_features_and_the_target_against_pandas():
    one, feature_set = catchment(), FeatureSet(Transformation(name="log"), static=True, region=True)
    table = pd.DataFrame(one.series).astype(float)
    table = pd.concat(
        [table, table.iloc[:, :3].diff().fillna(0), table.iloc[:, 4:].rolling(3, 1).mean()], axis=1
    )
    offset = one.q[:300].mean() / 100
    table["error"] = np.log((one.q + offset) / (one.q_sim + offset))
    low, median, high = np.percentile(table[:300], [25, 50, 75], axis=0)
    expected = (table.to_numpy() - median) / (high - low)

    scaling, steps = feature_set.fit(one), np.arange(400)
    features = feature_set.features(one, scaling, steps)
    assert features.shape[1] == len(feature_set.names(LAYOUT)) == 31
    np.testing.assert_allclose(features[:, :13], expected[:, :13], atol=1e-5)
    np.testing.assert_allclose(feature_set.target(one, scaling, steps), expected[:, 13], atol=1e-5)
    scales = [median[13], high[13] - low[13], np.median(one.q[:300]), median[0]]
    np.testing.assert_allclose(features[7, 13:], [*range(13), *scales, 1], atol=1e-5)


@given(st.integers(0, 99), st.sampled_from([0, 0.9]), st.sampled_from(["none", "log", "box-cox"]))
def test_the_target_leads_back_to_the_observed_flow(seed, dry, name):
    one, feature_set = catchment(seed, dry), FeatureSet(Transformation(name=name))
    scaling, steps = feature_set.fit(one), np.arange(400)
    flows = feature_set.flows(
        one, scaling, steps, feature_set.target(one, scaling, steps)[:, None]
    )[:, 0]
    np.testing.assert_allclose(flows, one.q, rtol=1e-4, atol=1e-5)
    assert name == "none" or not flows[one.q == 0].any()


def test_a_series_that_is_mostly_or_always_zero_still_has_a_scale():
    assert robust_scale(np.array([0.0] * 9 + [10])) == (0, 3)
    assert robust_scale(np.zeros(5)) == (0, 1)


def test_climate_indices_of_a_known_climate():
    day = np.arange(1461) % 365.25
    summer = np.sin(2 * np.pi * (day - 100) / 365.25)
    found = climate_indices(2 - summer, 10 * summer, np.full(1461, 3.0), day)
    assert (found["aridity"], found["p_seasonality"]) == pytest.approx((1.5, -0.5), abs=1e-3)
    assert found["frac_snow"] == pytest.approx(0.5 + 0.5 / np.pi, abs=2e-3)


def test_neighbours_are_those_of_scikit_learn():
    known, wanted = np.split(np.random.default_rng(0).normal(size=(600, 13)), [500])
    expected = NearestNeighbors(n_neighbors=20).fit(known).kneighbors(wanted)[1]
    np.testing.assert_array_equal(nearest(known, wanted, 20), expected)
