"""A DataFrame or a Dataset gives what its file would."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask
from hydrodask import InputError
from tests.generated import archive, rivers
from tests.one_river.support import AREA, LAT, QUICK, in_m3s, river, stored
from tests.support import assert_same_results, rewritten, written

PLACE = {"attributes": {"area": AREA, "lat": LAT}}


def dataset(table):
    flows = table.rename(columns={"Q (m³/s)": "q", "date": "time"}).set_index("time").to_xarray()
    flows["q"].attrs = {"units": "m3 s-1", "checked": True, "history": None}
    return flows


def packed(flows):
    """As opened from a file of whole numbers, and then changed."""
    flows["q"].encoding = {"dtype": "int16", "_FillValue": -1}
    return flows


def dated(table):
    return table.set_index("date")


ONE_RIVER = {
    "a column": lambda t: t,
    "a column of another name": lambda t: t.rename(columns={"date": "when"}),
    "shuffled rows": lambda t: t.sample(frac=1, random_state=0),
    "an index": dated,
    "an index and a column": lambda t: t.set_index("date", drop=False),
    "an unnamed index and a column": lambda t: t.set_index(t["date"].to_numpy()),
    "an unnamed index": lambda t: dated(t).rename_axis(None),
    "an index of another name": lambda t: dated(t).rename_axis("Stichtag"),
    "an index of dates": lambda t: dated(t).set_axis(t["date"].dt.date.to_list()),
    "an index of text": lambda t: dated(t).set_axis(t["date"].dt.strftime("%d.%m.%Y").to_list()),
    "periods": lambda t: dated(t).to_period(),
    "east of Greenwich": lambda t: dated(t).tz_localize("Pacific/Auckland"),
    "west of it": lambda t: dated(t).tz_localize("America/Denver").reset_index(),
    "nullable types": lambda t: t.convert_dtypes(),
    "Arrow's types": lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
    "words among numbers": lambda t: t.astype({"Q (m³/s)": object}).fillna("n/a"),
    "a Dataset": dataset,
    "a Dataset on Dask": lambda t: dataset(t).chunk(time=100),
    "a packed Dataset": lambda t: packed(dataset(t)),
    "a Dataset with headers": lambda t: dated(t).to_xarray(),
    "a Dataset of periods": lambda t: dated(t).to_period().to_xarray(),
    "a Dataset with a zone": lambda t: dated(t).tz_localize("Pacific/Auckland").to_xarray(),
}


@pytest.fixture(scope="module")
def year():
    table = river(first="2020")
    table.loc[40:45, "q"] = np.nan
    return table


@pytest.mark.parametrize("shape", ONE_RIVER)
def test_one_river_in_any_shape(year, tmp_path, shape):
    given = ONE_RIVER[shape](in_m3s(year))
    before = given.copy(deep=True)
    store = stored(given, tmp_path, **PLACE)
    assert store["catchment"].values.tolist() == ["river"]
    np.testing.assert_array_equal(store["time"], year["date"])
    for name in ("precip", "temp", "q"):
        np.testing.assert_allclose(store[name][0], year[name])
    assert given.identical(before) if isinstance(given, xr.Dataset) else given.equals(before)
    assert [path.name for path in tmp_path.iterdir()] == ["store.zarr"]


SEVERAL = {
    "columns": lambda t: t,
    "categories": lambda t: t.astype({"catchment": "category"}),
    "two levels": lambda t: t.set_index(["catchment", "date"]),
    "two levels, dates first": lambda t: t.set_index(["date", "catchment"]),
    "unnamed levels": lambda t: t.set_index(["catchment", "date"]).rename_axis([None, None]),
    "joined from a dict": lambda t: pd.concat(
        {id: own.drop(columns="catchment") for id, own in t.groupby("catchment")}
    ),
    "a Dataset": lambda t: (
        t.set_index(["catchment", "date"])[["precip", "temp", "q"]]
        .to_xarray()
        .assign(t.groupby("catchment")[["area", "lat"]].first().to_xarray())
    ),
}


@pytest.mark.parametrize("shape", SEVERAL)
def test_several_rivers_in_any_shape(tmp_path, shape):
    table = rivers(2, first="2020")[["catchment", "date", "precip", "temp", "q", "area", "lat"]]
    table["catchment"] = table["catchment"].str.replace("R", "00")
    table.to_csv(tmp_path / "long.csv", index=False)
    from_file = stored(tmp_path / "long.csv", tmp_path)
    xr.testing.assert_allclose(stored(SEVERAL[shape](table), tmp_path), from_file)


@pytest.mark.parametrize("as_dataset", [False, True])
def test_hours_of_a_zone_are_put_in_utc(tmp_path, as_dataset):
    hours = pd.date_range("2020-10-24", periods=72, freq="h")  # the clocks go back
    frame = pd.DataFrame({"q": np.arange(72.0)}, hours.tz_localize("UTC").tz_convert("CET"))
    store = stored(frame.rename_axis("time").to_xarray() if as_dataset else frame, tmp_path)
    np.testing.assert_array_equal(store["time"], hours)
    np.testing.assert_array_equal(store["q"][0], frame["q"])


def test_an_archive_and_another_calendar(tmp_path):
    forecasts = archive(ids=["A"], days=10)
    store = stored(forecasts.set_index(["issued", "date"]), tmp_path)
    np.testing.assert_array_equal(store["q_sim"][0].values.ravel(), forecasts["q_sim"])
    days = xr.date_range("2001", periods=400, calendar="360_day", use_cftime=True)
    store = stored(xr.Dataset({"q": ("time", np.arange(400.0))}, {"time": days}), tmp_path)
    assert store.indexes["time"].equals(days)


def changed(table, row, column, value):
    table = table.astype({column: object})
    table.loc[row, column] = value
    return table


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (
            lambda t: dated(changed(t, 31, "q", "dry")),
            r"^The DataFrame, row 31 \(2020-02-01\), column 'q': 'dry'",
        ),
        (
            lambda t: changed(t, 9, "date", t["date"][8]),
            r"^The DataFrame, row 9: same date as row 8",
        ),
        (lambda t: t.drop(columns="date"), "^The DataFrame: no column 'date'"),
        (lambda t: t[:0], "^The DataFrame is empty"),
        (lambda t: pd.concat([t, t["q"]], axis=1), "two columns called 'q'"),
        (lambda t: pd.concat({"A": t, "B": t}, axis=1), "several rows of headers"),
        (lambda t: dated(in_m3s(t)).to_xarray(), r"^The Dataset: 'Q \(m³/s\)' is in m³/s"),
        (lambda t: dated(t).to_xarray().assign(x=("k", [{}, 1])), "that NetCDF cannot"),
        (lambda t: t["q"], "give a path, a pandas DataFrame or an xarray Dataset, not a Series"),
    ],
)
def test_errors_speak_of_the_frame(year, tmp_path, spoil, words):
    with pytest.raises(InputError, match=words) as refusal:
        stored(spoil(year), tmp_path)
    assert str(tmp_path) not in str(refusal.value)
    assert not list(tmp_path.iterdir())


def test_so_does_the_reason_that_one_catchment_is_set_aside(tmp_path):
    store = stored(changed(rivers(2, first="2020"), 400, "q", "dry"), tmp_path)
    assert store["problem"][1].item().startswith("The DataFrame, row 400, column 'q'")


def run(data, folder, client=None):
    return hydrodask.run(QUICK | {"data": data, "output": folder / "study", "input": PLACE}, client)


@pytest.fixture(scope="module")
def from_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("file")
    in_m3s(river()).to_parquet(folder / "river.parquet")
    return run(folder / "river.parquet", folder)


@pytest.mark.parametrize("shape", [dated, dataset])
def test_a_rerun_does_only_what_the_frame_has_changed(from_file, tmp_path, capsys, shape):
    assert_same_results(study := run(shape(in_m3s(river())), tmp_path), from_file)
    before, _ = written(study.path), capsys.readouterr()
    run(shape(in_m3s(river())), tmp_path)
    assert "ingest" not in capsys.readouterr().err
    assert rewritten(study.path, before) <= {"models/sites.json"}

    wetter = river().assign(q=lambda t: t["q"] + (t["date"] == "2020-06-01"))
    q = run(shape(in_m3s(wetter)), tmp_path).simulation["q"]
    np.testing.assert_allclose(q[0], wetter["q"], rtol=1e-6)


def test_a_study_of_a_frame_outlives_a_refusal_and_a_move(from_file, tmp_path, command):
    study = run(in_m3s(river()), tmp_path)
    names = sorted(path.name for path in study.path.iterdir())
    with pytest.raises(InputError, match="too little flow"):
        run(in_m3s(river().assign(q=lambda t: t["q"][:800])), tmp_path)
    assert sorted(path.name for path in study.path.iterdir()) == names

    assert study.config["data"] == str(study.path / "DataFrame")
    assert_same_results(hydrodask.run(study.config), from_file)
    moved = shutil.move(study.path, tmp_path / "moved")
    assert command("info", moved)[0] == 0
    assert np.isfinite(hydrodask.predict(moved, river()[-9:], "out").predictions()).all()


def test_workers_read_a_frame(from_file, tmp_path, client):
    assert_same_results(run(dataset(in_m3s(river())).chunk(time=999), tmp_path, client), from_file)
