"""Users' own layouts, the store they give, and what an ingest may never harm."""

import json
import shutil
import warnings
from contextlib import contextmanager
from dataclasses import replace

import filelock
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hydrodask.errors import InputError
from hydrodask.ingestion.ingest import ingest, source_fingerprint
from hydrodask.readers import ReadOptions
from hydrodask.readers.layouts import long_table
from hydrodask.readers.tables import text
from hydrodask.runner.progress import Monitor
from hydrodask.store.catchments import CatchmentStore, is_store
from tests.readers.support import SERIES, clean, csv, plain_folder, save, series

# More than a chunk, with records that start and end on different days.
FRAMES = {f"{i:03}": clean(30 + i, seed=i, start=f"2001-01-{i + 1:02}") for i in range(11)}
ATTRIBUTES = pd.DataFrame(
    {"catchment": list(FRAMES), "lat": 45.5, "area": np.arange(11) + 10.5, "slope": range(11)}
)
LONG = pd.concat(FRAMES, names=["catchment"]).reset_index(0).merge(ATTRIBUTES)
CUBE = (
    LONG.rename(columns={"date": "time"})
    .set_index(["catchment", "time"])[SERIES]
    .to_xarray()
    .sortby("time")
    .merge(ATTRIBUTES.set_index("catchment").to_xarray())
)
CUBE["catchment"] = list(FRAMES)


@pytest.fixture
def plain(tmp_path):
    return plain_folder(tmp_path / "data", FRAMES, csv(ATTRIBUTES))


def assert_whole(store):
    assert store.ids == list(FRAMES)
    assert store.time.equals(pd.date_range("2001-01-01", "2001-02-19"))
    found = store.read(range(11), SERIES)
    for name in SERIES:
        np.testing.assert_allclose(found[name], CUBE[name], atol=1e-9)
    assert store.descriptors == ("area", "slope")
    np.testing.assert_allclose(store.attributes()[["lat", "area", "slope"]], ATTRIBUTES.iloc[:, 1:])


def test_plain_layout_and_its_store(plain, ingested):
    store = ingested(plain)
    assert_whole(store)
    assert store.notes == ()
    assert store.summary().loc["002"].tolist() == ["2001-01-03", "2001-02-03", 32, 0, 0, "", ""]
    assert np.isnan(store.read([9, 0], ["q_sim"])["q_sim"]).all()
    np.testing.assert_array_equal(store.read([9, 0], ["q"])["q"], CUBE.q[[9, 0]])
    with warnings.catch_warnings(action="error"):
        opened = xr.open_zarr(store.path)
    assert opened.q.chunks == ((8, 3), (50,))
    assert (opened.q.units, opened.temp.units) == ("mm d-1", "degC")
    np.testing.assert_array_equal(opened.q.sel(catchment="010"), CUBE.q[10])
    assert_whole(ingested(store.path))


def test_a_loose_folder_of_mixed_files(tmp_path, ingested):
    for i, (name, frame) in enumerate(FRAMES.items()):
        if i == 0:
            frame.to_excel(tmp_path / f"{name}.xlsx", index=False)
        elif i == 1:
            frame.set_index("date").to_xarray().to_netcdf(tmp_path / f"{name}.nc")
        else:
            save(tmp_path / f"{name}.CSV", csv(frame, sep=";", decimal=","))
    ATTRIBUTES.astype({"catchment": int}).to_excel(tmp_path / "Attributes.xlsx", index=False)
    save(tmp_path / "notes.txt", "Sent by the agency")
    store = ingested(tmp_path)
    assert_whole(store)
    assert "1 as 001" in " ".join(store.notes)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_long_table(tmp_path, ingested, monkeypatch, suffix):
    monkeypatch.setattr(text, "BATCH_CHARACTERS", 2000)
    monkeypatch.setattr(long_table, "_BUCKET_BYTES", 5000)
    path, table = tmp_path / f"all.{suffix}", LONG.sample(frac=1, random_state=0)
    getattr(table, "to_excel" if suffix == "xlsx" else f"to_{suffix}")(path, index=False)
    assert_whole(ingested(path))


def test_long_table_with_a_bad_row_loses_one_catchment(tmp_path, ingested):
    table = LONG.astype({"q": object})
    table.loc[40, "q"] = "oops"
    problems = ingested(save(tmp_path / "all.csv", csv(table))).summary().problem
    assert problems[problems != ""].index.tolist() == ["001"]
    assert "all.csv, line 42" in problems["001"]


def test_long_table_with_two_areas_for_a_catchment(tmp_path, ingested):
    table = LONG.assign(area=LONG.area.where(LONG.index != 5, 99))
    with pytest.raises(InputError, match=r"line 7, column 'area'.*differs"):
        ingested(save(tmp_path / "all.csv", csv(table)))


def test_a_single_catchments_table(tmp_path, ingested):
    store = ingested(save(tmp_path / "Aare.csv", csv(FRAMES["000"])))
    np.testing.assert_array_equal(series(store, "Aare", "q"), FRAMES["000"].q)


@pytest.mark.parametrize("kind", ["nc", "zarr"])
def test_cube_in_cf_names_and_units(tmp_path, ingested, kind):
    cube = CUBE.assign(
        precip=(CUBE.precip / 86400).assign_attrs(units="kg m-2 s-1"),
        temp=(CUBE.temp + 273.15).assign_attrs(units="K"),
        q=(CUBE.q * CUBE.area / 86.4).assign_attrs(units="m3 s-1"),
        area=(CUBE.area * 1e6).assign_attrs(units="m2"),
    )
    cube = cube.assign_coords(time=CUBE.time.values + np.timedelta64(12, "h"))
    cube = cube.rename(precip="pr", temp="tas", q="streamflow", catchment="station_id")
    cube = cube.transpose("time", ...).isel(station_id=slice(None, None, -1))
    path = tmp_path / f"cube.{kind}"
    cube.to_netcdf(path) if kind == "nc" else cube.to_zarr(path, zarr_format=2)
    assert_whole(ingested(path))


@pytest.mark.parametrize(
    ("calendar", "day_60"), [("noleap", "2096-03-01"), ("360_day", "2096-02-30")]
)
def test_climate_calendars(tmp_path, ingested, calendar, day_60):
    time = xr.date_range("2096-01-01 12:00", periods=60, calendar=calendar, use_cftime=True)
    rain = xr.DataArray([np.arange(60.0)], {"catchment": ["a"], "time": time})
    rain.to_dataset(name="precip").to_netcdf(tmp_path / "future.nc")
    store = ingested(tmp_path / "future.nc")
    assert (store.time.calendar, store.step_hours) == (calendar, 24)
    assert store.summary()["last"]["a"] == day_60
    assert store.read([0], ["precip"])["precip"].tolist() == [list(range(60))]
    with warnings.catch_warnings(action="error"):
        assert xr.open_zarr(store.path).indexes["time"].equals(store.time)


@pytest.mark.parametrize(
    ("cube", "message"),
    [
        (CUBE.assign_coords(catchment=["a"] * 11), "twice"),
        (CUBE.drop_vars("catchment"), "nothing names the catchments"),
        (CUBE.assign(q=CUBE.q.expand_dims(height=2)), "beside time"),
        (CUBE.drop_vars("time"), "no time coordinate"),
    ],
)
def test_unusable_cubes(tmp_path, ingested, cube, message):
    cube.to_netcdf(tmp_path / "cube.nc")
    with pytest.raises(InputError, match=message):
        ingested(tmp_path / "cube.nc")


def test_an_outside_models_flow_and_states(tmp_path, ingested):
    frame = FRAMES["000"][["date", "q"]].assign(q_sim_m3s=2.0, **{"Soil (mm)": -3.5, "snow": 1})
    folder = plain_folder(tmp_path, {"a": frame}, "catchment,area\na,43.2")
    store = ingested(folder, extra=["soil"])
    assert store.variables == ("q", "q_sim", "soil")
    np.testing.assert_allclose(series(store, "a", "q_sim"), 4)
    np.testing.assert_array_equal(series(store, "a", "soil"), -3.5)
    assert store.notes == ("Series not read: 'snow'.",)
    with pytest.raises(InputError, match="no column 'ice'"):
        ingested(folder, extra=["ice"])


def test_attributes(plain, ingested):
    save(
        plain / "attributes.csv",
        "ID;Name;Longitude;Area (ha);Region;Lake;Temp;Soil;q_mean\n"
        "000;Léman;350,5;1250;01;yes;9,5;clay;2\n001;B;-99;-999;NA;;NA;sand;3".encode("cp1252"),
    )
    save(plain / "hypsometry.csv", "id,percentile,elevation\n0,0,100\n0,100,300\n1,0,5\n1,50,9")
    store = ingested(plain)
    found = store.attributes()
    columns = ["name", "lon", "area", "region", "lake", "temp_attribute"]
    assert found.loc["000", columns].tolist() == ["Léman", -9.5, 12.5, "01", True, 9.5]
    assert (found.lon["001"], found.region["001"], found.lake.sum()) == (-99, "", 1)
    assert store.descriptors == ("area", "temp_attribute")
    assert all(word in " ".join(store.notes) for word in ("Soil", "q_mean", "Windows-1252"))
    np.testing.assert_allclose(store.hypsometry([0])[0], 100 + 2 * np.arange(101))
    assert "hypsometry left out" in found.suspect["001"]
    assert found.suspect["002"] == "no attributes"
    assert ingested(plain, descriptors=["q_mean"]).descriptors == ("q_mean",)
    with pytest.raises(InputError, match="no numeric attribute 'slope'"):
        ingested(plain, descriptors=["slope"])


@pytest.mark.parametrize(
    ("rows", "message"),
    [("000,45,1\n000,45,2", "line 3.*also on line 2"), ("000,6733620,1", "line 2.*degrees")],
)
def test_bad_attributes(plain, ingested, rows, message):
    save(plain / "attributes.csv", f"catchment,lat,area\n{rows}")
    with pytest.raises(InputError, match=message):
        ingested(plain)


def test_bad_catchments_do_not_end_an_ingest(plain, ingested):
    save(plain / "timeseries/001.csv", b"\x00\x01\x02 junk" * 9)
    save(plain / "timeseries/002.csv", csv(clean(freq="h")))
    save(plain / "timeseries/003.tsv", csv(clean(), sep="\t"))
    save(plain / "timeseries/bad.nc", "not NetCDF")
    store = ingested(plain)
    problems = store.attributes().problem
    assert problems[problems != ""].index.tolist() == ["001", "002", "003", "bad"]
    assert "steps of 1 h" in problems["002"]
    assert series(store, "001", "q").isna().all()
    np.testing.assert_array_equal(series(store, "004", "q"), CUBE.q[4])
    with pytest.raises(InputError, match=r"001\.csv is not a text table"):
        ingested(plain, ["001", "bad"])


def test_chosen_catchments(plain, ingested):
    assert ingested(plain, ["007", "002", "007"]).ids == ["002", "007"]
    with pytest.raises(InputError, match="no catchment '7'"):
        ingested(plain, ["7"])


def test_odd_ids_stay_text(tmp_path, runner):
    ids = ["../x", "=1+1", "<b>", "NA", "#12", "a,b", "007", "7", "Total"]
    table = pd.concat(dict.fromkeys(ids, clean(5)), names=["catchment"]).reset_index(0)
    source = save(tmp_path / "in/all.csv", csv(table))
    ingest(source, tmp_path / "in/out.zarr", ReadOptions(), runner)
    summary = CatchmentStore(tmp_path / "in/out.zarr").summary()
    assert summary.flow_steps.to_dict() == dict.fromkeys(ids, 5)
    assert [path.name for path in tmp_path.iterdir()] == ["in"]
    assert sorted(path.name for path in source.parent.iterdir()) == ["all.csv", "out.zarr"]


class Interrupting(Monitor):
    """Ctrl-C once the third task has ended."""

    @contextmanager
    def stage(self, name, tasks):
        with super().stage(name, tasks) as advance:
            yield advance
        if self.stages[name]["tasks"] == 3:
            raise KeyboardInterrupt


def test_an_interrupted_ingest_loses_nothing(plain, runner, tmp_path):
    target = tmp_path / "out/c.zarr"
    ingest(plain, target, ReadOptions(), runner)
    assert runner.monitor.stages["ingest"]["tasks"] == 3  # to list, to read and to write

    with pytest.raises(KeyboardInterrupt):
        ingest(plain, target, ReadOptions(), replace(runner, monitor=Interrupting()), ["000"])
    assert_whole(CatchmentStore(target))
    assert list(target.parent.iterdir()) == [target]

    # As left by a kill between the two renames of the swap.
    work = target.with_name(".c.zarr.ingest")
    save(work / "stale/0.f8", "")
    target.rename(work / "previous")
    with pytest.raises(InputError):
        ingest(plain, target, ReadOptions(), runner, ["absent"])
    assert_whole(CatchmentStore(target))

    ingest(plain, target, ReadOptions(), runner, ["000"])
    assert CatchmentStore(target).ids == ["000"]
    with filelock.FileLock(work / "lock"), pytest.raises(InputError, match="Another ingest"):
        ingest(plain, target, ReadOptions(), runner)


def test_other_paths_are_never_replaced(plain, runner, ingested, tmp_path):
    thesis, store = save(tmp_path / "mine/thesis.txt", "years of work"), ingested(plain).path
    for source, target in [(plain, thesis), (plain, thesis.parent), (plain, plain), (store, store)]:
        with pytest.raises(InputError, match="Give another path"):
            ingest(source, target, ReadOptions(), runner)
    assert thesis.read_text() == "years of work"
    assert is_store(store)
    assert not is_store(thesis.parent)


def test_a_newer_store_is_refused(plain, ingested):
    path = ingested(plain).path / ".zattrs"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 3}))
    with pytest.raises(InputError, match="Upgrade"):
        CatchmentStore(path.parent)


@pytest.mark.parametrize("inner", ["", "timeseries"])
def test_fingerprint_follows_the_data_alone(plain, tmp_path, inner):
    source = plain / inner
    before = source_fingerprint(source, ReadOptions())
    for name in ("study.toml", "ids.txt", "study/study.json", "study/scores.csv"):
        save(source / name, "x")
    moved = shutil.move(plain, tmp_path / "moved")
    assert source_fingerprint(moved / inner, ReadOptions()) == before
    save(moved / "attributes.csv", "catchment,area\n000,1")
    assert source_fingerprint(moved / inner, ReadOptions()) != before


def test_unknown_sources(plain, tmp_path, ingested):
    with pytest.raises(InputError, match="does not exist"):
        ingested(tmp_path / "absent")
    with pytest.raises(InputError, match="No data recognised"):
        ingested(save(tmp_path / "photos/a.png", "").parent)
    with pytest.raises(InputError, match="not in the camels-fr format"):
        ingested(plain, format="camels-fr")
