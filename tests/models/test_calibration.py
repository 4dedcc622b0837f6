import evalhyd
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from hydrodask.errors import InputError
from hydrodask.models import MODELS, Criterion, calibrate, evaluate
from hydrodask.models.lane_criteria import LaneObjective
from hydrodask.models.lanes import WIDTH
from hydrodask.models.michel import Scorer, search
from hydrodask.models.model import LIMIT

COMPOSITE = [Criterion("kge", 0.5), Criterion("kge", -0.5)]
NAMES = {"nse": "NSE", "kge": "KGE", "kge_prime": "KGEPRIME"}
TRANSFORMS = [1.0, 0.5, -0.5, -1.0, 0.2, 2.0, "log"]
TRUTHS = {
    "gr4j": [320, -0.9, 70, 2.3],
    "gr6j": [180, -0.4, 45, 1.8, 0.1, 12],
    "topmo": [25, 40, -2.5, -3.5, 3, 0.7],
}


def true_flow(name, weather):
    model = MODELS[name]
    parameters = dict(zip(model.parameters, TRUTHS[name], strict=True))
    q = model.run(parameters, weather.precip, weather.pet)["q_sim"]
    q[:365] = np.nan
    return q


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("name", NAMES)
def test_criteria_match_evalhyd(name, transform):
    rng = np.random.default_rng(0)
    q = rng.lognormal(1, 1, 500)
    q_sim = q * rng.lognormal(0.1, 0.4, q.size)
    q[::7] = np.nan
    pair = [np.log(x + 0.02) if transform == "log" else (x + 0.02) ** transform for x in (q, q_sim)]
    expected = evalhyd.evald(pair[0][None], pair[1][None], [NAMES[name]])[0].item()
    assert evaluate(q_sim, q, [Criterion(name, transform)], 0.02) == pytest.approx(expected)


def test_a_composite_is_the_weighted_mean():
    q, q_sim = [1, 2, 4, 0], [2, 2, 3, 1]
    parts = [Criterion("nse", weight=3), Criterion("kge", "log", weight=1)]
    kge = evaluate(q_sim[:3], q[:3], parts[1:], 0)  # the zero drops out of this part alone
    assert evaluate(q_sim, q, parts, 0) == pytest.approx((3 * (1 - 3 / 8.75) + kge) / 4)


@pytest.mark.parametrize(
    ("name", "q_sim", "q", "expected"),
    [
        ("nse", [1, 2], [np.nan, np.nan], np.nan),
        ("kge", [1, 2], [1, np.nan], np.nan),
        ("nse", [0.1] * 3, [0.1] * 3, 0),
        ("kge", [0.1] * 3, [0.1] * 3, 1),
        ("kge", [1, 2, 3], [0.1] * 3, np.nan),
        ("kge", [2, 2, 2], [1, 2, 3], 1 - np.sqrt(2)),
        ("kge_prime", [0, 0, 0], [0, 0, 0], 1),
    ],
)
def test_degenerate_criteria(name, q_sim, q, expected):
    assert_allclose(evaluate(q_sim, q, [Criterion(name)], 0), expected)


@pytest.mark.parametrize(
    "arguments", [("rmse",), ("nse", "sqrt"), ("nse", 0), ("nse", np.nan), ("nse", 1, 0)]
)
def test_bad_criteria_are_refused(arguments):
    with pytest.raises(InputError):
        Criterion(*arguments)


@pytest.mark.parametrize("transform", TRANSFORMS)
@given(
    name=st.sampled_from(list(NAMES)),
    offset=st.sampled_from([0, 0.02]),
    scale=st.sampled_from([0.01, 1, 30]),
    seed=st.integers(0, 10**6),
)
def test_lane_scores_match_the_exact_ones(transform, name, offset, scale, seed):
    rng = np.random.default_rng(seed)
    q = scale * rng.lognormal(0, 0.8, 700)
    flows = (q[:, None] * rng.lognormal(0, 0.4, (q.size, WIDTH))).astype("f4")
    flows[::11, 1], flows[:, 2] = 0, 0
    q[::13], q[::17] = np.nan, 0
    objective = [Criterion(name, transform, 2), Criterion("nse")]
    expected = [evaluate(y, q, objective, offset * scale) for y in flows.T]
    found = LaneObjective(q, objective, offset * scale)(flows)
    assert_allclose(found, expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_a_known_catchment_is_recovered(weather, name):
    model, q = MODELS[name], true_flow(name, weather)
    fit = calibrate(model, weather.precip, weather.pet, q, COMPOSITE, 0.01)
    assert fit.objective > 0.98
    q_sim = model.run(fit.parameters, weather.precip, weather.pet)["q_sim"]
    assert fit.objective == pytest.approx(evaluate(q_sim, q, COMPOSITE, 0.01), abs=1e-12)
    assert fit.runs > 3 ** len(model.parameters)


def test_topmo_fits_a_real_catchment_about_as_well_as_gr4j(france):
    data = france("A273011002")
    q = np.where(np.arange(data.q.size) < 365, np.nan, data.q)
    gr4j, topmo = (
        calibrate(MODELS[name], data.precip, data.pet, q, [Criterion("nse", 0.5)], 0).objective
        for name in ("gr4j", "topmo")
    )
    assert topmo > gr4j - 0.04


def test_nothing_after_the_last_scored_day_matters(weather):
    q = true_flow("gr6j", weather)
    q[1200:] = np.nan
    spoilt = np.where(np.arange(q.size) < 1200, weather.precip, np.nan)
    first, second = (
        calibrate(MODELS["gr6j"], water, weather.pet, q, COMPOSITE, 0.01)
        for water in (weather.precip, spoilt)
    )
    assert first == second


@pytest.mark.parametrize(("flow", "offset"), [(np.nan, 0.01), (0, 0), (0.3, 0.003)])
def test_flow_that_cannot_be_scored_is_refused(weather, flow, offset):
    q = np.full(weather.precip.size, flow)
    with pytest.raises(ValueError, match="no parameter set has a score"):
        calibrate(MODELS["gr4j"], weather.precip, weather.pet, q, COMPOSITE, offset)


@given(summit=st.lists(st.floats(-12, 12), min_size=3, max_size=3))
def test_spare_lanes_do_not_change_the_search(summit):
    def valley(points):
        away = points - summit
        return -(away**2).sum(axis=1) - 30 * (away[:, 0] - away[:, 1]) ** 2

    alone, batched = Scorer(valley, 1), Scorer(valley, WIDTH)
    assert search(alone, [(-1, 0, 1)] * 3) == search(batched, [(-1, 0, 1)] * 3)
    assert alone.asked == batched.asked


def test_the_search_stops_at_limits_and_avoids_missing_scores():
    def slope(points):
        return np.where(points[:, 1] < 0.5, np.nan, points[:, 0] - points[:, 1])

    found = search(Scorer(slope, WIDTH), [(-1, 0, 1)] * 2)
    assert found[0] == LIMIT
    assert 0.5 <= found[1] < 0.52
