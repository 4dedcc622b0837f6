"""`hydrodask forecast`."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import hydrodask
from hydrodask.cli.commands import app
from hydrodask.scores.mixture import mixed_quantiles
from tests.generated import YEARS, blanked, saved
from tests.support import cautions, run_on, sections, words

DAY, MORNING = pd.Timedelta(days=1), pd.Timestamp("2020-05-10")
FORCING = ["catchment", "date", "precip", "temp"]


def parts(data, morning=MORNING, days=7):
    """The last 40 days before a morning, and the weather that then fell."""
    recent = data[data["date"].between(morning - 40 * DAY, morning - DAY)]
    ahead = data[data["date"].between(morning, morning + (days - 1) * DAY)]
    return recent, ahead[[*FORCING, *data.columns.intersection(["pet", "q_sim"])]]


def forecast(study, recent, weather, folder, **options):
    weather = weather if weather is None else saved(weather, folder, "weather")
    recent = saved(recent, folder, "recent")
    return hydrodask.forecast(study, recent, folder / "out", weather=weather, **options)


def flows(result, method=None):
    return result.predictions(method).values


def ensemble(weather, factors):
    members = (weather.assign(precip=weather["precip"] * f, member=f"m{f}") for f in factors)
    return pd.concat(members)


def assert_hindcast(result, study, morning):
    for method in result.methods:
        for ahead in {0, 2, 6}.intersection(range(result.predictions().sizes["time"])):
            day = {"time": morning + ahead * DAY, "catchment": result.predictions()["catchment"]}
            hindcast = study.predictions(method).sel(lead=24 * ahead, **day)
            # The study keeps its forcing in single precision.
            np.testing.assert_allclose(
                flows(result, method)[:, ahead], hindcast, rtol=2e-3, atol=1e-4
            )
            assert np.isfinite(hindcast).all()


@settings(max_examples=5)
@given(st.integers(0, 1400), st.sampled_from([1, 3, 7, 10]))
def test_a_past_mornings_forecast_is_the_hindcast(study, data, tmp_path_factory, day, days):
    morning = pd.Timestamp("2017-01-01") + day * DAY
    result = forecast(study, *parts(data, morning, days), tmp_path_factory.mktemp("past"))
    assert dict(result.predictions().sizes) == {"catchment": 3, "time": days, "quantile": 200}
    assert_hindcast(result, study, morning)


def test_data_that_runs_past_the_weather_is_not_read_there(study, data, tmp_path):
    later = data.assign(q=data["q"].mask(data["date"] >= MORNING, 9.0))
    assert_hindcast(forecast(study, later, parts(data)[1], tmp_path), study, MORNING)


def test_the_weather_may_have_its_own_headers_and_a_time_of_issue(study, data, tmp_path):
    recent, weather = parts(data)
    weather = weather.rename(columns={"precip": "RR"}).assign(issued=MORNING)
    settings = {"weather": {"columns": {"precip": "RR"}}}
    assert_hindcast(forecast(study, recent, weather, tmp_path, settings=settings), study, MORNING)


def test_members_are_mixed_from_a_table_and_from_netcdf(study, data, tmp_path):
    recent, weather = parts(data)
    weather, options = weather.assign(precip=weather["precip"] + 4), {"methods": ["qrf-plus"]}
    each = [
        flows(forecast(study, recent, ensemble(weather, [factor]), tmp_path, **options))
        for factor in (0, 3)
    ]
    members = ensemble(weather, (0, 3))
    result = forecast(study, recent, members, tmp_path, **options)
    mixed = flows(result)
    by_hand = [mixed_quantiles(own) for own in np.stack(each, axis=1)]
    np.testing.assert_allclose(mixed, by_hand, rtol=1e-6)  # as closely as members' states agree
    assert (each[0][:, -1, 100] < mixed[:, -1, 100]).all()
    assert result.table("starts")["members"].tolist() == [2, 2, 2]

    cube = members.set_index(["member", "date", "catchment"]).to_xarray()
    cube.rename(member="realization").to_netcdf(tmp_path / "weather.nc")
    paths = tmp_path / "recent.parquet", tmp_path / "from-netcdf"
    again = hydrodask.forecast(study, *paths, weather=tmp_path / "weather.nc", **options)
    np.testing.assert_array_equal(flows(again), mixed)


@pytest.mark.parametrize("colder", [0, 20])
def test_each_member_starts_from_the_whole_records_states(data, tmp_path, colder):
    """The colder river's snow never melts away, so no shorter run has its states."""
    river = data.query("catchment == 'R0'").eval("temp = temp - @colder")
    study = run_on(river, tmp_path, {"periods": YEARS, "leads": [0], "methods": {"ehup": {}}})
    result = forecast(study, parts(river)[0], ensemble(parts(river)[1], (1, 1.0001)), tmp_path)
    for name in ("q_sim", "snowpack", "routing"):
        whole = study.simulation[name].sel(time=result.simulation["time"])
        np.testing.assert_allclose(result.simulation[name], whole, rtol=1e-3, atol=1e-3)
    assert (study.simulation["snowpack"][0, -1] > 2000) == bool(colder)


def test_with_no_weather_the_earlier_years_are_the_members(study, data, tmp_path):
    recent, options = parts(data)[0], {"methods": ["ehup"], "catchments": ["R0"]}
    years = [
        parts(data, MORNING.replace(year=year), 30)[1].assign(
            member=year, date=lambda own, year=year: own["date"] + pd.DateOffset(years=2020 - year)
        )
        for year in range(2009, 2020)
    ]
    by_hand = flows(forecast(study, recent, pd.concat(years), tmp_path, **options))
    result = forecast(study, recent, None, tmp_path, **options)
    np.testing.assert_allclose(flows(result), by_hand, rtol=2e-3)
    assert "11 past years" in words(result.report().read_text())


@pytest.mark.parametrize("reading", [0.0, 1500.0])
def test_a_wild_last_flow_is_flagged_and_allowed_for(study, data, tmp_path, reading):
    river = data.query("catchment == 'R1'")
    morning = river.set_index("date")["q"]["2020-01":"2020-11"].rolling(9).min().idxmax()
    recent, weather = parts(river, morning)
    last = recent["date"] == morning - DAY
    without = forecast(study, recent.assign(q=recent["q"].mask(last)), weather, tmp_path)
    assert cautions(without, "suspect-last-flow").empty
    assert f"{morning - 2 * DAY:%F}" in cautions(without, "outage")["note"].item()
    ignoring = flows(without)[0, 0]

    result = forecast(study, recent.assign(q=recent["q"].mask(last, reading)), weather, tmp_path)
    band = flows(result)[0, 0]
    assert f"{morning - DAY:%F}" in cautions(result, "suspect-last-flow")["note"].item()
    assert 0.45 < np.mean((ignoring[0] <= band) & (band <= ignoring[-1])) < 0.75
    assert band[-1] < 5 * river["q"].max()
    assert band[150] > 2 * ignoring[-1] if reading else band[50] < ignoring[0]


def test_one_catchments_missing_data_does_not_stop_the_others(study, data, tmp_path):
    recent, weather = parts(data)
    recent = recent[(recent["catchment"] != "R0") | (recent["date"] < MORNING - 3 * DAY)]
    result = forecast(study, recent, weather.query("catchment != 'R1'"), tmp_path)
    reasons = result.catchments.set_index("catchment")["reason"]
    assert "after 2020-05-06: give them up to 2020-05-09" in reasons["R0"]
    assert reasons["R1"] == "the weather has no such catchment"
    assert result.predictions()["catchment"].values.tolist() == ["R2"]
    assert_hindcast(result, study, MORNING)


@pytest.mark.parametrize(("name", "last"), [("temp", "2021"), ("precip", "2020-05-13")])
def test_a_member_with_a_gap_serves_up_to_it(study, data, tmp_path, name, last):
    recent, weather = parts(data)
    short = blanked(ensemble(weather, [5]), name, MORNING + 3 * DAY, last)
    result = forecast(study, recent, pd.concat([ensemble(weather, [1]), short]), tmp_path)
    assert set(cautions(result, "fewer-members")["note"]) == {"1 of 2 reach the last day"}
    hindcast = study.predictions().sel(lead=144, time=MORNING + 6 * DAY)
    np.testing.assert_allclose(flows(result)[:, 6], hindcast, rtol=2e-3)


def test_an_external_model_gives_its_own_coming_days(data, tmp_path):
    table = data.query("catchment == 'R0'")[["catchment", "date", "q"]]
    table["q_sim"] = table["q"].interpolate().bfill().rolling(5, min_periods=1).mean()
    config = {"periods": YEARS, "leads": [0, 48, 144], "model": {"name": "external"}}
    study = run_on(table, tmp_path, config | {"methods": {"qrf-local": {"trees": 5}}})
    recent = table[table["date"].between("2020", MORNING - DAY)]
    coming = table[table["date"].between(MORNING, MORNING + 6 * DAY)][["date", "q_sim"]]
    assert_hindcast(forecast(study, recent, coming, tmp_path), study, MORNING)
    with pytest.raises(hydrodask.InputError, match="cannot be run on past years"):
        forecast(study, recent, None, tmp_path)


def test_bad_input_is_named_and_loses_nothing(study, data, tmp_path):
    recent, weather = parts(data)
    before = flows(forecast(study, recent, weather, tmp_path))
    for bad, message in [
        (weather.drop(columns="temp"), "has no temp"),
        (
            weather[weather["date"] > MORNING],
            "ends on 2020-05-09, and the weather starts on 2020-05-11",
        ),
        (weather.assign(catchment=weather["catchment"] + "x"), "the weather has no such catchment"),
    ]:
        with pytest.raises(hydrodask.InputError, match=message):
            forecast(study, recent, bad, tmp_path)
    np.testing.assert_array_equal(flows(hydrodask.open_study(tmp_path / "out")), before)
    plain = run_on(data.query("catchment == 'R0'"), tmp_path, {"methods": {"ehup": {}}})
    with pytest.raises(hydrodask.InputError, match="has no leads"):
        forecast(plain, recent, weather, tmp_path)


def test_the_commands_from_a_forecast_to_its_files(study, data, tmp_path, monkeypatch):
    def said(*words):
        result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        return " ".join(result.output.split())

    monkeypatch.chdir(tmp_path)
    recent, weather = parts(data)
    files = saved(recent, tmp_path, "recent"), "--weather", saved(weather, tmp_path, "weather")
    limits = "leave out its error altogether"
    assert limits in said("forecast", study.path, *files, "-o", "out")
    assert limits in said("export", "out", "-o", "a.csv", "--lead", 48, "--threshold", 1)
    table, bands = pd.read_csv("a.csv"), flows(hydrodask.open_study("out"))[:, 2]
    assert table[["lead", "date"]].drop_duplicates().values.tolist() == [[48, "2020-05-12"]]
    np.testing.assert_allclose(table["p_exceed_1"], (bands > 1).mean(axis=1), atol=0.01)
    said("export", "out", "-o", "a.nc")
    with xr.open_dataset("a.nc") as exported:
        assert limits in exported.attrs["comment"]
    said("plot", "out", "--catchment", "R1", "--threshold", 1.5, "-o", "fan.svg")
    assert "Chance of more than 1.5 mm/day" in (tmp_path / "fan.svg").read_text()
    in_hours = hydrodask.open_study("out").plot("R1", threshold=1.5 / 24, units="mm/h", log=True)
    chances = [
        pd.read_csv(io.StringIO(text))["chance"].dropna()
        for text in in_hours.to_dict(validate=False)["datasets"].values()
        if "chance" in text.partition("\n")[0]
    ]
    expected = flows(hydrodask.open_study("out"))[list(table["catchment"]).index("R1")] > 1.5
    np.testing.assert_allclose(chances[0], expected.mean(axis=1), atol=0.01)
    said("report", "out")
    assert "forecast" in sections(tmp_path / "out/report.html")
    assert limits in words((tmp_path / "out/report.html").read_text())
