"""Exports as others read them: a CF checker, UDUNITS, and hydrodask's own ingest."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cf_units import Unit
from compliance_checker.runner import CheckSuite, ComplianceChecker

import hydrodask
from hydrodask.errors import InputError
from hydrodask.readers import units as spellings
from tests.generated import ARCHIVE_PERIODS, archive
from tests.support import run_on

MARCH = {"start": "2015-03", "end": "2015-03", "catchments": ["A", "far"]}
EXPORTS = {
    "bands": MARCH | {"thresholds": [2]},
    "discharge": MARCH | {"units": "cfs"},
    "traces": MARCH | {"traces": 3, "units": "kg m-2 s-1"},
    "volumes": {"start": "2016", "end": "2016", "catchments": ["A"], "units": "m3"}
    | {"every": "month", "statistic": "sum", "traces": 50, "thresholds": [1e6]},
}


def objections(path, suite="cf:1.8"):
    """What the IOOS checker counts as errors or warnings, but for its advice on the order of
    dimensions: programs rely on the quantiles coming after time."""
    CheckSuite.load_all_available_checkers()
    report = path.with_suffix(".json")
    _, crashed = ComplianceChecker.run_checker(
        str(path), [suite], 0, "strict", output_filename=str(report), output_format="json"
    )
    assert not crashed
    found = json.loads(report.read_text())[suite]
    checks = found["high_priorities"] + found["medium_priorities"]
    messages = [message for check in checks for message in check["msgs"]]
    return [message for message in messages if "not in the recommended order" not in message]


@pytest.mark.parametrize("kind", EXPORTS)
def test_the_checker_accepts(study, tmp_path, kind):
    assert objections(study.export(tmp_path / "a.nc", **EXPORTS[kind])) == []


def test_the_checker_can_object(study, tmp_path):
    bare = xr.load_dataset(study.export(tmp_path / "a.nc", **MARCH))
    bare["q"].attrs["units"] = "cfs"
    bare.to_netcdf(tmp_path / "b.nc")
    assert any("cfs" in message for message in objections(tmp_path / "b.nc"))


def test_places_bounds_and_names(study, tmp_path):
    days = xr.load_dataset(study.export(tmp_path / "a.nc", **EXPORTS["discharge"]))
    assert (days.featureType, days.catchment.cf_role) == ("timeSeries", "timeseries_id")
    assert (days.lat.values.tolist(), days.area.values.tolist()) == ([45, -30], [50, 50])
    assert days.q.dims == ("catchment", "time", "quantile")
    assert days.q_obs.standard_name == "water_volume_transport_in_river_channel"
    assert list(days.time_bnds[-1].values) == list(pd.to_datetime(["2015-03-31", "2015-04-01"]))
    months = xr.load_dataset(study.export(tmp_path / "b.nc", **EXPORTS["volumes"]))
    assert list(months.time_bnds[1].values) == list(pd.to_datetime(["2016-02-01", "2016-03-01"]))
    assert (months.q.units, months.q.cell_methods) == ("m3", "time: sum")


def test_every_unit_that_is_read_is_written_as_udunits_converts_it(study, tmp_path):
    ask = {"start": "2015-03-01", "end": "2015-03-01", "catchments": ["B"], "quantiles": [0.5]}
    depth = pd.read_csv(study.export(tmp_path / "a.csv", **ask))["q_obs"][0]
    distinct = {(own.amount, own.seconds): name for name, own in spellings._WATER.items()}
    del distinct["m", None]  # a water level
    assert len(distinct) > 30
    for (amount, _), name in distinct.items():
        (row,) = pd.read_csv(study.export(tmp_path / "a.csv", units=name, **ask)).itertuples()
        per_mm = {"kg m-2": "kg m-2 d-1"}.get(amount, "mm d-1")
        per_mm = "mm d-1 50 km2" if spellings.water_unit(name).is_volume else per_mm
        assert row.q_obs == pytest.approx(Unit(per_mm).convert(depth, row.units), rel=1e-5), name
    with pytest.raises(InputError, match=r"unit of flow.*L/s"):
        study.export(tmp_path / "a.csv", units="m")


def test_a_sum_is_the_volume_of_its_unit(study, tmp_path):
    ask = EXPORTS["volumes"] | {"thresholds": []}
    cubic, litres = (
        pd.read_csv(study.export(tmp_path / "a.csv", **ask | {"units": units}))
        for units in ("m3", "L/s")
    )
    assert set(litres["units"]) == {"L"}
    np.testing.assert_allclose(litres["q_0.5"], 1000 * cubic["q_0.5"], rtol=1e-5)


@pytest.mark.parametrize("units", ["mm", "L/s", "in/h"])
@pytest.mark.parametrize("suffix", ["csv", "parquet", "nc"])
def test_an_export_is_ingested_again(study, tmp_path, suffix, units):
    path = study.export(tmp_path / f"out.{suffix}", units=units, **MARCH)
    if units == "L/s" and suffix != "nc":
        without_areas = xr.open_zarr(hydrodask.ingest(path, tmp_path / "again.zarr"))
        assert without_areas["q"].attrs["units"] == "L s-1"
        (tmp_path / "attributes.csv").write_bytes((study.path / "catchments.csv").read_bytes())
    again = xr.open_zarr(hydrodask.ingest(path, tmp_path / "again.zarr"))
    for name in ("q", "q_sim"):
        expected = study.simulation[name].sel(catchment=["A", "far"], time="2015-03")
        np.testing.assert_allclose(again[name], expected, rtol=1e-5)
    assert again.indexes["time"].equals(expected.indexes["time"])


@pytest.fixture(scope="module", params=["cfs", "ft", None])
def forecasts(request, tmp_path_factory):
    config = {"periods": ARCHIVE_PERIODS, "methods": {"ehup": {}}}
    config["input"] = {"units": {"q": request.param} if request.param else {}}
    return run_on(archive(ids=["=A"]), tmp_path_factory.mktemp("archive"), config)


def test_forecasts_pass_the_checker_and_come_back_as_an_archive(forecasts, tmp_path):
    ask = {"start": "2020-11", "end": "2020-11"}
    expected = forecasts.simulation["q_sim"].sel(time="2020-11")
    assert objections(forecasts.export(tmp_path / "a.nc", **ask)) == []
    for path in (tmp_path / "a.nc", forecasts.export(tmp_path / "a.csv", **ask)):
        again = xr.open_zarr(hydrodask.ingest(path, tmp_path / "b.zarr"), decode_timedelta=False)
        assert (again.catchment.item(), again.lead.values.tolist()) == ("=A", [6, 12])
        np.testing.assert_allclose(again["q_sim"], expected, rtol=1e-6)


def test_the_units_of_an_archive(forecasts, tmp_path):
    def first(units):
        return pd.read_csv(forecasts.export(tmp_path / "a.csv", units=units))["q_sim"][0]

    stored = forecasts.predictions().attrs["units"]
    for units, size in {"L/s": 28.316847, "cm": 30.48}.items():
        if (stored, units) in (("cfs", "L/s"), ("ft", "cm")):
            assert first(units) == pytest.approx(size * first("mm"))
        else:
            with pytest.raises(InputError, match=r"cannot be turned|needs an area"):
                first(units)


def test_another_calendar(study, truth, tmp_path):
    days = xr.date_range("2096", periods=720, calendar="360_day", use_cftime=True)
    flows = xr.DataArray([truth["q_sim"][:720]], {"catchment": ["A"], "time": days})
    flows.to_dataset(name="q_sim").to_netcdf(tmp_path / "new.nc")
    result = hydrodask.predict(study, tmp_path / "new.nc", tmp_path / "out")
    path = result.export(tmp_path / "a.nc", start="2097-02", end="2097-02")
    assert objections(path) == []
    assert [str(day)[:10] for day in xr.load_dataset(path).time_bnds[-1].values] == [
        "2097-02-30",
        "2097-03-01",
    ]
