"""New forcing for `forecast` and `predict`: as delivered, in wrong units, and without PET."""

import numpy as np
import pandas as pd
import pytest

import hydrodask
from tests.generated import YEARS, hourly_river, rivers
from tests.support import run_on

MORNING, HOUR = pd.Timestamp("2020-06-10"), pd.Timedelta(hours=1)
WEEK = pd.DataFrame(
    {
        "date": pd.date_range(MORNING, periods=7),
        "precip": [0, 3.2, 26.4, 9.6, 0, 0, 4.8],
        "temp": [14.0, 15, 12, 11, 13, 16, 17],
    }
)
CONFIG = {"periods": YEARS, "leads": [0], "methods": {"ehup": {}}}


def with_pet(table):
    """A PET that is not Oudin's, in size or in season."""
    day = table["date"].dt.day_of_year
    oudin = hydrodask.oudin_pet(table["temp"], day, table["lat"].iloc[0])
    return table.assign(pet=1.7 * oudin + 0.4 + 0.3 * np.sin(day / 58.1))


@pytest.fixture(scope="module")
def river():
    return with_pet(rivers(1))


@pytest.fixture(scope="module")
def study(river, tmp_path_factory):
    config = CONFIG | {"input": {"timezone": "UTC+2"}}
    return run_on(river, tmp_path_factory.mktemp("weather"), config)


@pytest.fixture
def recent(river):
    days = river["date"].between("2020-03", MORNING - 24 * HOUR)
    return river.loc[days, ["date", "precip", "temp", "pet", "q"]]


@pytest.fixture
def forecast(study, recent, tmp_path):
    def ahead(weather, data=recent, **keys):
        settings = {"weather": keys} if keys else None
        result = hydrodask.forecast(
            study, data, tmp_path / "out", weather=weather, settings=settings
        )
        return result.simulation.sel(time=slice(MORNING, None)).isel(catchment=0).load()

    return ahead


@pytest.fixture
def predict(study, tmp_path):
    def simulated(data, **keys):
        settings = {"input": keys} if keys else None
        result = hydrodask.predict(study, data, tmp_path / "out", settings=settings)
        return result.simulation.isel(catchment=0).load()

    return simulated


def in_steps(days, hours, sums=("precip", "pet", "q")):
    """Each day's values, spread over steps that end at their stamps, in UTC."""
    steps = days.loc[days.index.repeat(24 // hours)].reset_index(drop=True)
    steps["date"] += HOUR * ((steps.index % (24 // hours) + 1) * hours - 2)
    return steps.assign(**{name: steps[name] * hours / 24 for name in sums if name in steps})


@pytest.mark.parametrize("as_frame", [False, True])
def test_an_ensemble_of_totals_is_summed_over_the_studys_days(forecast, as_frame):
    steps, issue = in_steps(WEEK, 2), MORNING - 12 * HOUR
    steps = steps.set_index((steps["date"] - issue).rename("lead_time"))
    steps = steps.reindex(pd.timedelta_range(0, steps.index[-1], freq="2h", name="lead_time"))
    totals = steps["precip"].fillna(0).cumsum().to_xarray() / 1000
    run = steps[["temp"]].bfill().to_xarray().expand_dims(init_time=[issue], number=[0, 1, 2])
    run["tp"] = totals * (0.5 + 0.5 * run["number"])
    weather = run.rename(number="member").to_dataframe() if as_frame else run
    ahead = forecast(weather, units={"precip": "m"})  # which replaces the study's table
    np.testing.assert_allclose(ahead["precip"], WEEK["precip"], atol=1e-5)
    np.testing.assert_allclose(ahead["temp"], WEEK["temp"])


def test_recent_hours_are_days_too(predict, recent):
    hours = in_steps(recent, 1).assign(date=lambda own: own["date"].dt.tz_localize("UTC"))
    days, made = predict(recent), predict(hours[:-5], stamps="end")
    for name in ("time", "precip", "temp", "pet", "q", "q_sim"):
        np.testing.assert_allclose(made[name].astype(float), days[name][:-1].astype(float), 1e-5)


@pytest.mark.parametrize(
    ("changes", "named", "cure"),
    [
        ({"precip": WEEK["precip"] / 1000}, "units.precip", {"units": {"precip": "m"}}),
        ({"precip": WEEK["precip"] / 86400}, "units.precip", {"units": {"precip": "mm/s"}}),
        ({"precip": WEEK["precip"] * 24}, "units.precip", None),
        (
            {"precip": WEEK["precip"].cumsum()},
            "accumulated",
            {"accumulated": True, "stamps": "start"},
        ),
        ({"temp": WEEK["temp"] * 1.8 + 32}, "units.temp", {"units": {"temp": "degF"}}),
        ({"temp": WEEK["temp"] + 273.15}, "units.temp", {"units": {"temp": "K"}}),
        ({"pet": 0.005}, "units.pet", {"units": {"pet": "m"}}),
        ({"pet": -0.005}, "columns.pet", {"columns": {"pet": ""}}),
    ],
)
def test_weather_in_a_wrong_unit_is_refused_with_a_key_that_works(forecast, changes, named, cure):
    with pytest.raises(hydrodask.InputError, match=rf"weather\.{named}") as refusal:
        forecast(WEEK.assign(**changes))
    assert "input." not in str(refusal.value)
    if cure:
        ahead = forecast(WEEK.assign(**changes), **cure)
        for name in ("precip", "temp"):
            np.testing.assert_allclose(ahead[name], WEEK[name], atol=1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {"precip": 0.0},
        {"precip": [0, 0.1, 0, 0.2, 0.1, 0, 0]},
        {"precip": [0, 0, 0, 0, 2.1, 13, 48.5]},
        {"precip": [12, 187, 93, 4, 0, 0, 1]},
        {"temp": WEEK["temp"] - 15},
        {"temp": WEEK["temp"] + 14},
    ],
)
def test_unusual_weather_passes(forecast, changes):
    assert np.isfinite(forecast(WEEK.assign(**changes))["q_sim"]).all()


@pytest.mark.parametrize(
    ("name", "factor", "cure"),
    [("precip", 1 / 25.4, '"in"'), ("precip", 10, "tenths"), ("pet", 2, r"columns\.pet")],
)
def test_years_in_a_wrong_unit_are_refused_unless_meant(predict, river, name, factor, cure):
    wrong = river.assign(**{name: river[name] * factor})[-800:]
    with pytest.raises(hydrodask.InputError, match=rf"{name} averages.*input\.units.*{cure}"):
        predict(wrong)
    np.testing.assert_allclose(predict(wrong, units={name: "mm"})[name], wrong[name], rtol=1e-6)


def test_the_recent_data_is_checked_under_its_own_key(forecast, recent):
    with pytest.raises(hydrodask.InputError, match=r"new data.*input\.units\.precip"):
        forecast(WEEK, recent.assign(precip=recent["precip"] / 1000))


@pytest.mark.parametrize("rain", [0.6, 1.5])
def test_a_changed_climate_passes_and_gets_the_studys_kind_of_pet(predict, river, rain):
    warmer = with_pet(river.assign(temp=river["temp"] + 6, precip=river["precip"] * rain))[-1500:]
    given = predict(warmer)
    for lacking in (warmer.drop(columns="pet"), warmer.assign(pet=warmer["pet"][:400])):
        estimated = predict(lacking)
        assert float(estimated["pet"].mean()) == pytest.approx(warmer["pet"].mean(), rel=0.06)
        assert float(abs(estimated["q_sim"] - given["q_sim"]).mean() / given["q_sim"].mean()) < 0.06


def test_a_forecast_without_any_pet_has_the_studys(forecast, recent, river):
    week = with_pet(WEEK.assign(lat=river["lat"][0])).drop(columns="lat")
    given, estimated = forecast(week), forecast(WEEK, recent.drop(columns="pet"))
    for name in ("pet", "q_sim"):
        np.testing.assert_allclose(estimated[name], given[name], rtol=0.05)


def test_without_a_temperature_to_scale_it_by_pet_must_be_given(river, tmp_path):
    study = run_on(river.drop(columns="temp"), tmp_path, CONFIG | {"model": {"snow": False}})
    with pytest.raises(hydrodask.InputError, match=r"no pet.*give pet"):
        hydrodask.predict(study, river.drop(columns="pet"), tmp_path / "out")


def test_a_study_on_oudins_pet_keeps_to_it(river, tmp_path):
    study = run_on(river.drop(columns="pet"), tmp_path, CONFIG)
    result = hydrodask.predict(study, river, tmp_path / "out")
    np.testing.assert_allclose(result.simulation["pet"], study.simulation["pet"], rtol=1e-6)


def test_one_catchment_in_a_wrong_unit_is_set_aside(tmp_path):
    table = rivers(4)
    study = run_on(table, tmp_path, {"periods": YEARS, "methods": {"ehup": {}}})
    table.loc[table["catchment"] == "R2", "precip"] /= 1000
    reasons = hydrodask.predict(study, table, tmp_path / "out").catchments["reason"]
    assert ['input.units.precip = "m"' in reason for reason in reasons] == [
        False,
        False,
        True,
        False,
    ]


def test_a_further_forcing_in_another_unit_is_refused(tmp_path):
    table = rivers(1).assign(Rg=lambda own: 150 - 100 * np.cos(own["date"].dt.day_of_year / 58.1))
    config = {"periods": YEARS, "input": {"further_forcing": ["Rg"]}}
    study = run_on(table, tmp_path, config | {"methods": {"qrf-plus": {"trees": 2, "epochs": 1}}})
    in_joules = table.assign(Rg=table["Rg"] * 86400)[-30:]
    with pytest.raises(hydrodask.InputError, match=r"rg averages.*Convert it.*input\.units\.Rg"):
        hydrodask.predict(study, in_joules, tmp_path / "out")
    meant = {"input": {"units": {"Rg": "as studied"}}}
    hydrodask.predict(study, in_joules, tmp_path / "out", settings=meant)


def test_an_hourly_study_gets_its_pet_by_the_hour(tmp_path):
    table = hourly_river().assign(lat=45.0, temp=10.0)
    table["pet"] = np.where(table["date"].dt.hour.between(8, 17), 0.3, 0)
    config = {"model": {"name": "grp"}, "leads": [6], "methods": {"ehup": {}}}
    new = table.drop(columns="pet")[-500:]
    result = hydrodask.predict(run_on(table, tmp_path, config), new, tmp_path / "out")
    np.testing.assert_allclose(result.simulation["pet"].squeeze(), table["pet"][-500:], atol=0.01)


def test_a_new_river_without_pet_gets_the_size_of_its_donors(tmp_path):
    table = rivers(7)
    oudin = [
        hydrodask.oudin_pet(own["temp"], own["date"].dt.day_of_year, own["lat"].iloc[0])
        for _, own in table.groupby("catchment")
    ]
    table["pet"] = 1.3 * np.concatenate(oudin)
    config = {"periods": YEARS, "experiment": {"kind": "ungauged"}, "methods": {"transfer": {}}}
    study = run_on(table.query("catchment != 'R6'"), tmp_path, config)
    new = table.query("catchment == 'R6'")
    result = hydrodask.predict(study, new.drop(columns=["pet", "q"]), tmp_path / "out")
    np.testing.assert_allclose(result.simulation["pet"][0], new["pet"], rtol=1e-5)
