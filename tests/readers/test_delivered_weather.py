"""Weather and flows in the shapes in which the centres deliver them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask
from hydrodask import InputError
from tests.readers.support import assert_same, clean, csv, read_all, save

ISSUE, HOUR = pd.Timestamp("2021-03-01"), pd.Timedelta(hours=1)
LEADS = np.r_[0:48, 48:96:3, 96:169:6]  # hours
RANDOM = np.random.default_rng(0)
RAIN = (RANDOM.exponential(1, 168) * (RANDOM.random(168) < 0.4)).round(2)  # from each hour on
TOTALS = np.append(0, RAIN.cumsum())
DAYS = pd.DataFrame(
    {
        "date": pd.date_range(ISSUE, periods=7),
        "precip": RAIN.reshape(7, 24).sum(axis=1),
        "temp": 3.0 + np.arange(7),
    }
)


def only(path, **options):
    (record,) = read_all(path, **options).records.values()
    return record


def run(leads=LEADS, precip=None, about=None):
    """As cfgrib gives one cell of ECMWF's forecast."""
    precip = TOTALS[leads] / 1000 if precip is None else precip
    about = about or {"units": "m", "GRIB_stepType": "accum"}
    series = {
        "tp": ("step", precip, about),
        "t2m": ("step", 276.15 + (leads - 1) // 24, {"units": "K"}),
    }
    steps = pd.to_timedelta(leads, "h").to_numpy()
    coordinates = {"step": steps, "time": ISSUE, "valid_time": ("step", ISSUE + steps)}
    return xr.Dataset(series, coordinates).expand_dims(latitude=[46.5], longitude=[7.0])


def written(dataset, folder, name="run"):
    dataset.to_netcdf(path := folder / f"{name}.nc")
    return path


@pytest.mark.parametrize("leads", [LEADS, LEADS[1:], np.r_[0:169:24], np.r_[24:169:24]])
@pytest.mark.parametrize("dropped", [[], ["valid_time"]])
def test_totals_since_the_start_become_days(tmp_path, leads, dropped):
    found = read_all(written(run(leads).drop_vars(dropped), tmp_path), day_starts=0)
    assert_same(found.records["run"], DAYS, rtol=1e-9)


def test_packing_errors_in_a_total_are_no_rain_and_no_gap(tmp_path):
    totals = np.array([0, 5, 4.97, 5, 5, 4.96, 12]) / 1000
    record = only(written(run(np.r_[0:145:24], totals), tmp_path))
    np.testing.assert_allclose(record.series["precip"], [5, 0, 0, 0, 0, 7], atol=0.05)


def test_slightly_negative_rain_is_none(tmp_path):
    frame = clean(3).assign(precip=[1, -0.18, 2])
    record = only(save(tmp_path / "a.csv", csv(frame)), max_gap=0)
    assert (record.series["precip"].tolist(), record.filled) == ([1, 0, 2], 1)


def test_mean_rates_are_weighted_by_their_steps(tmp_path):
    rates = np.append(np.nan, np.diff(TOTALS[LEADS]) / np.diff(LEADS) / 3600)
    path = written(run(LEADS, rates, {"units": "kg m-2 s-1", "step_type": "avg"}), tmp_path)
    assert_same(only(path, day_starts=0), DAYS, rtol=1e-9)
    with pytest.raises(InputError, match=r"lengthen.*input\.day_starts"):
        only(path)


@pytest.mark.parametrize("reset", [1, 6, 24], ids=["ERA5", "GFS", "ERA5-Land"])
def test_totals_that_start_again_by_the_clock(tmp_path, reset):
    hours = np.arange(1, 169)
    totals = (TOTALS[hours] - TOTALS[(hours - 1) // reset * reset]) / 1000
    hourly = run(hours, totals).swap_dims(step="valid_time").drop_vars(["step", "time"])
    assert_same(only(written(hourly, tmp_path), day_starts=0), DAYS, rtol=1e-9)


def test_days_that_were_made_of_a_centres_hours_keep_their_dates(tmp_path):
    daily = DAYS.set_index("date").to_xarray().rename(date="valid_time", precip="tp")
    daily["tp"].attrs = {"units": "mm", "GRIB_stepType": "accum", "comment": "in the last hour"}
    assert_same(only(written(daily, tmp_path)), DAYS)


def hourly(first=0, last=168):
    times = ISSUE + HOUR * np.arange(168)
    table = pd.DataFrame({"date": times, "precip": RAIN, "temp": 3.0 + np.arange(168) // 24})
    return table[first:last]


def test_a_day_that_the_steps_do_not_fill_is_left_out(tmp_path):
    path = save(tmp_path / "a.csv", csv(hourly(1, 167)))
    assert_same(only(path, day_starts=0), DAYS[1:6].reset_index(drop=True))
    path = save(tmp_path / "a.csv", csv(hourly().drop(index=[30, 166])))
    precip = only(path, day_starts=0, max_gap=0).series["precip"]
    np.testing.assert_allclose(precip, DAYS["precip"].mask(DAYS.index.isin([1, 6])))
    filled = only(path, day_starts=0).series["precip"][1]
    assert filled == pytest.approx((DAYS["precip"][1] - RAIN[30]) * 24 / 23)


@pytest.mark.parametrize("code", [-999, 999.9])
def test_a_code_does_not_vanish_in_a_day(tmp_path, code):
    table = hourly().copy()
    table.loc[30, ["precip", "temp"]] = code
    series = only(save(tmp_path / "a.csv", csv(table)), day_starts=0, max_gap=0).series
    assert np.isnan(series["precip"][1])
    assert series["temp"][1] == pytest.approx(4)


@pytest.mark.parametrize(
    ("options", "first_hour", "first_day"),
    [({"day_starts": 9}, 9, 0), ({"day_starts": 0, "timezone": "Europe/Paris"}, 23, 1)],
)
def test_a_day_may_start_at_another_hour(tmp_path, options, first_hour, first_day):
    path = save(tmp_path / "a.csv", csv(hourly(), date_format="%Y-%m-%dT%H:%MZ"))
    record = only(path, **options)
    assert record.start == DAYS["date"][first_day].timestamp()
    expected = RAIN[first_hour : first_hour + 144].reshape(6, 24).sum(axis=1)
    np.testing.assert_allclose(record.series["precip"], expected)


def test_open_meteos_hours_end_at_their_local_stamps_and_its_columns_are_members(tmp_path):
    table = hourly().assign(date=lambda own: own["date"] + HOUR)
    table = pd.concat([hourly(0, 1), table, table[-1:].assign(date=ISSUE + 169 * HOUR)])
    table.columns = ["time", "precipitation (mm)", "temperature_2m (°C)"]
    table["precipitation_member01 (mm)"] = 3 * table["precipitation (mm)"]
    above = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    text = f"{above}40.7,-74.0,12.0,-18000,America/New_York,EST\n\n{csv(table)}"
    record = only(save(tmp_path / "a.csv", text), day_starts=0)
    assert record.start == ISSUE.timestamp()
    np.testing.assert_allclose(record.series["precip#0"], DAYS["precip"])
    np.testing.assert_allclose(record.series["precip#1"], 3 * DAYS["precip"])
    np.testing.assert_allclose(record.series["temp#1"], DAYS["temp"])


@pytest.mark.parametrize("header", ["lead_time", "lead (h)", "lead [days]"])
def test_a_table_by_issue_and_lead(tmp_path, header):
    leads = {"lead_time": DAYS["date"] - ISSUE, "lead (h)": 24 * DAYS.index}.get(header, DAYS.index)
    table = DAYS.drop(columns="date").assign(init_time=ISSUE, **{header: leads})
    assert_same(only(save(tmp_path / "a.csv", csv(table))), DAYS)


def test_a_daily_total_in_a_table_must_say_where_it_ends(tmp_path):
    table = pd.DataFrame({"date": pd.date_range(ISSUE, periods=8), "precip": TOTALS[::24]})
    path = save(tmp_path / "a.csv", csv(table))
    with pytest.raises(InputError, match=r"input\.stamps"):
        only(path, accumulated=True)
    assert_same(only(path, accumulated=True, stamps="end"), DAYS[["date", "precip"]], rtol=1e-9)
    with pytest.raises(InputError, match="falls at times"):
        only(save(path, csv(DAYS)), accumulated=True, stamps="start")


def test_an_undeclared_total_is_not_summed_into_days(tmp_path):
    path = save(
        tmp_path / "a.csv",
        csv(hourly().assign(date=lambda own: own["date"] + HOUR, precip=TOTALS[1:])),
    )
    with pytest.raises(InputError, match=r"running total.*input\.accumulated"):
        only(path, day_starts=0)
    assert_same(only(path, day_starts=0, accumulated=True), DAYS, rtol=1e-9)


def test_several_runs_are_refused(tmp_path):
    runs = [run().drop_vars("valid_time").assign_coords(time=ISSUE + n * HOUR) for n in (0, 12)]
    with pytest.raises(InputError, match=r"2 forecasts.*Keep one run"):
        only(written(xr.concat(runs, "time"), tmp_path))


@pytest.mark.parametrize("name", ["dis24", "avg_dis"])
def test_glofas_months_are_one_river_on_the_days_that_they_end(tmp_path, name):
    flows = clean(800)[["date", "q"]]
    save(tmp_path / "attributes.csv", "catchment,area\nelm,86.4\n")  # so that 1 m³/s is 1 mm
    for month, rows in flows.groupby(flows["date"].dt.strftime("%Y%m")):
        series = {name: ("valid_time", rows["q"], {"units": "m**3 s**-1"})}
        cell = xr.Dataset(series, {"valid_time": (rows["date"] + 24 * HOUR).to_numpy()})
        written(cell.expand_dims(latitude=[46.5]), tmp_path, f"elm_{month}")
    assert_same(read_all(tmp_path).records["elm"], flows.rename(columns={"q": "q_sim"}))


def test_gauges_numbered_like_years_stay_apart(tmp_path):
    for id in (2001, 2002):
        save(tmp_path / f"gauge_{id}.csv", csv(clean()))
    assert len(read_all(tmp_path).records) == 2


def test_a_gauge_beside_glofas_keeps_its_dates(tmp_path):
    flows = clean()[["date", "q"]]
    table = flows.assign(**{"dis24 (mm)": flows["q"].shift()}).rename(
        columns={"date": "valid_time"}
    )
    series = only(save(tmp_path / "a.csv", csv(table))).series
    np.testing.assert_allclose(series["q"], flows["q"])
    np.testing.assert_allclose(series["q_sim"][:-1], flows["q"][:-1])


def test_a_row_of_units_may_repeat_those_of_the_header(tmp_path):
    text = "date,precip (mm),temp\n,mm,degC\n" + csv(DAYS, header=False)
    assert_same(only(save(tmp_path / "a.csv", text)), DAYS)


@pytest.mark.parametrize("by_issue", [False, True])
def test_glofas_flows_that_are_dated_by_their_start_stay_there(tmp_path, by_issue):
    flows = clean()[["date", "q"]].rename(columns={"q": "q_sim"})
    cube = flows.set_index("date").to_xarray().rename(date="time", q_sim="dis24")
    if by_issue:
        cube = cube.assign_coords(valid_time=cube["time"] + 24 * HOUR)
        cube["time"].attrs["standard_name"] = "forecast_reference_time"
        cube["dis24"].attrs["long_name"] = "Mean discharge in the last 24 hours"
    assert_same(only(written(cube, tmp_path), units={"q_sim": "mm"}), flows)


def test_a_table_of_glofas_forecasts_starts_on_the_day_of_issue(tmp_path):
    issued = pd.date_range(ISSUE, periods=20)
    table = pd.DataFrame({"issued": issued, "valid_time": issued + 24 * HOUR, "dis24": 5.0})
    hydrodask.ingest(save(tmp_path / "a.csv", csv(table)), tmp_path / "a.zarr")
    store = xr.open_zarr(tmp_path / "a.zarr")
    assert (store["lead"].item(), store.indexes["time"][0]) == (0, ISSUE)
