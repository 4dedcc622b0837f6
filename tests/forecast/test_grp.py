import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydrodask.models import oudin_pet
from hydrodask.models.grp import GRP, Constants, lag_time, ordinates
from hydrodask.sources.forecasting import last_known
from hydrodask.sources.grp import hourly_pet
from hydrodask.store.catchments import TimeAxis

TRUTH = {"corr": 0.8, "tb": 14.0, "rout": 120.0}


def weather(hours, seed=0):
    rng = np.random.default_rng(seed)
    precip = rng.exponential(2, hours) * (rng.random(hours) < 0.08)
    q = np.where(rng.random(hours) < 0.2, np.nan, rng.lognormal(-2, 0.5, hours))
    return precip, np.full(hours, 0.05), q


@given(st.floats(0.2, 3), st.floats(1, 100), st.floats(1, 5000), st.booleans())
def test_the_water_balance_closes(corr, tb, rout, updated):
    precip, pet, q = weather(1500)
    model = GRP(precip, pet, q if updated else q * np.nan, Constants())
    s = model.states({"corr": corr, "tb": tb, "rout": rout})
    waiting = 1 - np.cumsum(ordinates(tb, 2.5))
    transit = corr * s["effective_rain"][::-1][: len(waiting)] @ waiting
    stored = s["production"][-1] - 0.3 * 350 + s["routing"][-1] - 0.3 * rout + transit
    gained = precip.sum() + (corr - 1) * s["effective_rain"].sum() + s["update"].sum()
    assert gained == pytest.approx(stored + s["evaporation"].sum() + s["outflow"].sum(), abs=1e-8)
    assert s["update"].any() == updated


def test_a_forecast_is_a_run_whose_updates_stop_at_its_issue():
    precip, pet, q = weather(400)
    model = GRP(precip, pet, q, Constants())
    for issue in (50, 51, int(np.flatnonzero(np.isnan(q))[20]), 380):
        cut = np.where(np.arange(400) <= issue, q, np.nan)
        flow = GRP(precip, pet, cut, Constants()).states(TRUTH)["outflow"]
        factor = 1 if np.isnan(q[issue]) else np.clip(q[issue] / flow[issue], 0.1, 10) ** 0.45
        for lead in (1, 9):
            expected = flow[issue + lead] * factor
            assert model.forecast(TRUTH, lead)[issue + lead] == pytest.approx(expected, rel=1e-12)


def test_a_dry_river_that_starts_to_run_is_not_forecast_a_flood():
    q = np.where(np.arange(60) < 50, 0, 0.005)
    forecast = GRP(np.zeros(60), np.zeros(60), q, Constants()).forecast(TRUTH, 8)
    assert 0.005 < forecast[58] < 0.02


def test_an_updated_store_is_what_releasing_the_observed_flow_leaves():
    precip, pet, q = weather(100)
    before = GRP(precip, pet, q, Constants()).states(TRUTH)["routing"] + q
    np.testing.assert_allclose(before**2 / (before + TRUTH["rout"]), q)


@given(st.integers(1, 40), st.integers(10, 250))
def test_a_forecast_uses_no_flow_observed_after_its_issue(lead, issue):
    precip, pet, q = weather(300)
    q[issue + 1] = 0.3
    other = np.where(np.arange(300) > issue, 3 * q, q)
    one, two = (GRP(precip, pet, own, Constants()).forecast(TRUTH, lead) for own in (q, other))
    np.testing.assert_array_equal(one[: issue + lead + 1], two[: issue + lead + 1])
    assert one[issue + lead + 1] != two[issue + lead + 1]


def test_calibration_finds_the_parameters_that_made_the_flow():
    precip, pet, q = weather(6000)
    q = GRP(precip, pet, q * np.nan, Constants()).states(TRUTH)["outflow"]
    found = GRP(precip, pet, q, Constants()).calibrate(8, np.arange(6000) > 500)
    assert found.parameters == pytest.approx(TRUTH, rel=0.05)


def test_the_lag_time_is_the_delay_of_the_flow():
    precip, _, q = weather(3000)
    assert lag_time(precip, np.roll(precip, 17) + q) == 17


def test_the_last_known_flow_precedes_the_issue_and_goes_stale():
    nan = np.nan
    q = np.array([1, 2, nan, nan, nan, 6, 7, 8])
    found = last_known(q, 10 * q, delay=2, oldest=2)
    np.testing.assert_array_equal(found["q_last"], [nan, nan, 1, 2, 2, 2, nan, 6])
    np.testing.assert_array_equal(found["q_sim_last"], 10 * found["q_last"])


def test_hourly_evaporation_adds_up_to_oudins_day():
    axis = TimeAxis("standard", int(pd.Timestamp("2020-06-01").timestamp()), 3600, 48)
    pet = hourly_pet(np.tile([10.0, 20.0], 24), 45, axis).reshape(2, 24)
    np.testing.assert_allclose(pet.sum(axis=1), oudin_pet([15, 15], [153, 154], 45))
    assert not pet[:, :6].any()
