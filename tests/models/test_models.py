import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from hydrodask.errors import InputError
from hydrodask.models import MODELS, cemaneige, mean_annual_snowfall, oudin_pet
from hydrodask.models.gr import _exponential_outflow
from hydrodask.models.lanes import WIDTH
from hydrodask.models.model import LIMIT

POINTS = st.lists(st.floats(-LIMIT, LIMIT), min_size=6, max_size=6)
GR6J = {"x1": 250, "x2": -0.6, "x3": 60, "x4": 2.2, "x5": 0.2, "x6": 8}
HYPSOMETRY = np.linspace(500, 4800, 101)


def parameters_at(model, point):
    pairs = zip(model.axes.items(), point, strict=False)
    return {name: max(float(axis.value(np.array(u))), axis.floor) for (name, axis), u in pairs}


def in_lanes(model, points, weather):
    values = np.array([list(parameters_at(model, point).values()) for point in points], "f4")
    flows = np.full((weather.precip.size, WIDTH), np.nan, "f4")
    model.in_lanes(values.T.copy(), weather.precip.astype("f4"), weather.pet.astype("f4"), flows)
    return flows.T


@pytest.mark.parametrize("name", ["gr4j", "gr6j"])
@given(point=POINTS)
def test_gr_water_balance(weather, name, point):
    x = parameters_at(MODELS[name], point)
    out = MODELS[name].run(x, weather.precip, weather.pet)
    assert all(np.isfinite(values).all() for values in out.values())
    assert out["q_sim"].min() >= 0

    soil_gain = np.diff(out["production"], prepend=0.3 * x["x1"])
    assert_allclose(
        soil_gain, weather.precip - out["evaporation"] - out["effective_rain"], atol=1e-8
    )

    age = np.arange(weather.precip.size, 0, -1) / x["x4"]
    slow = np.minimum(age, 1) ** 2.5
    direct = np.where(age < 1, slow / 2, 1 - np.maximum(2 - age, 0) ** 2.5 / 2)
    arrived = (out["effective_rain"] * (0.9 * slow + 0.1 * direct)).sum()
    stored = out["routing"][-1] - 0.5 * x["x3"] + out.get("exponential", [0])[-1]
    assert arrived + out["exchange"].sum() == pytest.approx(stored + out["q_sim"].sum(), abs=1e-4)


def test_every_branch_of_the_exponential_store():
    """No airGR reference fills the store past seven times its scale, so compare with the law."""
    levels = np.linspace(-400, 400, 321)
    found = [_exponential_outflow(level, 8.0) for level in levels]
    assert_allclose(found, 8 * np.logaddexp(0, levels / 8), rtol=0, atol=8 * 4.2e-7)


@given(point=POINTS)
def test_topmo_water_balance(weather, point):
    model = MODELS["topmo"]
    x = parameters_at(model, point)
    out = model.run(x, weather.precip, weather.pet)
    assert out["q_sim"].min() >= -1e-12
    assert (out["evaporation"] <= weather.pet + 1e-12).all()
    assert not out["exchange"].any()

    upper = np.diff(out["production"] + out["interception"], prepend=-3 * x["recession_scale"])
    assert_allclose(upper, weather.precip - out["evaporation"] - out["effective_rain"], atol=1e-8)
    released = out["effective_rain"] - np.diff(out["routing"], prepend=0)
    days = np.arange(-20, released.size)
    delayed = np.interp(days[20:] - x["delay"], days, np.pad(released, (20, 0)))
    assert_allclose(out["q_sim"], delayed, atol=1e-8)


def test_topmo_first_day_by_hand():
    values = [4, 10, -3, 0, 2, 0.25]
    model = MODELS["topmo"]
    out = model.run(dict(zip(model.parameters, values, strict=True)), [25.0], [1.0])
    # 20 mm pass the canopy, half the catchment is saturated, and the groundwater rises to −20 mm.
    assert out["q_sim"][0] == pytest.approx(0.75 * (10 / 2 + 10 * np.log(1 + np.exp(-2))))


@pytest.mark.parametrize("name", MODELS)
@given(seed=st.integers(0, 10**6))
def test_lanes_follow_the_exact_run(weather, name, seed):
    model = MODELS[name]
    centre = np.array([axis.screening[1] for axis in model.axes.values()])
    points = centre + np.random.default_rng(seed).uniform(-1.2, 1.2, (WIDTH, centre.size))
    points[0, 3] = LIMIT  # the GR models' longest unit hydrograph
    points[1, -1] = LIMIT if name == "topmo" else -0.5  # the longest delay, or a small x6
    points = points.clip(-LIMIT, LIMIT)
    for point, flows in zip(points, in_lanes(model, points, weather), strict=True):
        exact = model.run(parameters_at(model, point), weather.precip, weather.pet)["q_sim"]
        assert_allclose(flows, exact, rtol=2e-4, atol=2e-4)


@pytest.mark.parametrize("name", MODELS)
@given(seed=st.integers(0, 10**6))
def test_lanes_stay_finite_and_apart_at_the_limits(weather, name, seed):
    points = np.random.default_rng(seed).uniform(-15, 15, (WIDTH, 6)).clip(-LIMIT, LIMIT)
    flows = in_lanes(MODELS[name], points, weather)
    assert np.isfinite(flows).all()
    assert flows.min() >= 0
    assert_array_equal(in_lanes(MODELS[name], [points[5]] * WIDTH, weather)[0], flows[5])


@pytest.mark.parametrize("name", MODELS)
def test_outputs_are_the_declared_ones(name):
    model = MODELS[name]
    x = parameters_at(model, [0] * 6)
    assert list(model.run(x, [], [])) == ["q_sim", *model.states]
    assert model.response_time(x) > 1
    assert model.at_bound(x) == ()
    for u in (-LIMIT, LIMIT):
        assert model.at_bound(parameters_at(model, [u] * 6)) == model.parameters


def test_floors(weather):
    model, forcing = MODELS["gr6j"], (weather.precip, weather.pet)
    low = GR6J | {"x4": 0.1, "x6": 0.001}
    floored = GR6J | {"x4": 0.5, "x6": 0.01}
    assert_array_equal(model.run(low, *forcing)["q_sim"], model.run(floored, *forcing)["q_sim"])
    assert model.at_bound(low) == ("x4", "x6")
    assert model.response_time(low) == 0.5


@pytest.mark.parametrize(
    ("parameters", "water", "message"),
    [
        (GR6J, [1, np.nan], "water is missing at 1 of 2 steps, first at step 1"),
        (GR6J, [1, 2, 3], "one length"),
        (GR6J | {"x2": np.nan}, [1, 2], "no value for x2"),
        ({"x1": 100}, [1, 2], "no value for x2, x3"),
    ],
)
def test_bad_runs_are_refused(parameters, water, message):
    with pytest.raises(InputError, match=message):
        MODELS["gr6j"].run(parameters, water, [1, 1])


@given(
    layers=st.integers(1, 100),
    inertia=st.floats(0, 1),
    factor=st.floats(0, 20),
    snowfall=st.floats(0, 2000),
)
def test_snow_water_balance(weather, layers, inertia, factor, snowfall):
    forcing = weather.precip, weather.temp, weather.day, HYPSOMETRY
    out = cemaneige(*forcing, snowfall, inertia, factor, layers)
    assert_allclose(np.diff(out["snowpack"], prepend=0), weather.precip - out["water"], atol=1e-8)
    assert min(values.min() for values in out.values()) >= 0


def test_snowfall_skips_missing_days():
    found = mean_annual_snowfall([2, np.nan, 9, 4], [-5, -5, np.nan, 1], [1, 2, 3, 4], None)
    assert found == pytest.approx(365.25 * 2)
    with pytest.raises(InputError, match="no day"):
        mean_annual_snowfall([np.nan], [0], [1], None)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"temp": [np.nan]}, "temp is missing"),
        ({"hypsometry": HYPSOMETRY[:7]}, "101 elevations"),
        ({"layers": 0}, "layers"),
        ({"thermal_inertia": 2}, "thermal_inertia"),
        ({"annual_snowfall": np.nan}, "annual_snowfall"),
    ],
)
def test_bad_snow_input_is_refused(change, message):
    good = {"precip": [1], "temp": [0], "day_of_year": [1], "hypsometry": HYPSOMETRY}
    with pytest.raises(InputError, match=message):
        cemaneige(**good | {"annual_snowfall": 100} | change)


@given(latitude=st.floats(-90, 90))
def test_pet_is_plausible_at_every_latitude(latitude):
    pet = oudin_pet(np.full(366, 20.0), np.arange(1, 367), latitude)
    assert 0 <= pet.min() <= pet.max() < 6


def test_pet_of_missing_and_cold_days():
    assert_array_equal(oudin_pet([np.nan, -6], [180, 181], 45), [np.nan, 0])
    with pytest.raises(InputError, match="latitude"):
        oudin_pet([10], [1], 1_200_000)
