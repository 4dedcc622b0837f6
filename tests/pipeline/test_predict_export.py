import csv
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import lognorm

import hydrodask
from hydrodask.scores import LEVELS
from hydrodask.store.selection import exceedance
from tests.support import NATIONAL, PERIODS, slow_except, study_config


def forcing_of(study):
    return study.simulation[["precip", "temp"]].load().drop_encoding().drop_attrs(deep=False)


@pytest.mark.slow
def test_a_moved_study_reproduces_its_predictions_without_its_data(own_data, tmp_path):
    study = hydrodask.run(study_config(own_data, tmp_path / "study"))
    (tmp_path / "new").mkdir()
    for path in (own_data / "timeseries").iterdir():
        pd.read_csv(path).drop(columns="q").to_csv(tmp_path / "new" / path.name, index=False)
    shutil.rmtree(own_data)
    shutil.rmtree(study.path / "data.zarr")
    moved = hydrodask.open_study(study.path.rename(tmp_path / "moved"))
    new = hydrodask.predict(moved, tmp_path / "new", tmp_path / "out", start="2016-01-01")
    for method in moved.methods:
        again = new.predictions(method).sel(time=slice(*PERIODS["test"]))
        np.testing.assert_array_equal(again, moved.predictions(method))


def test_days_outside_the_training_range_are_counted(study, tmp_path):
    warm = forcing_of(study).isel(catchment=[0, 1]).assign_coords(catchment=["G0001", "other"])
    warm["temp"].values += 6
    warm.to_netcdf(tmp_path / "warm.nc")
    new = hydrodask.predict(study, tmp_path / "warm.nc", tmp_path / "out", methods=["knn"])
    seen = study.simulation["temp"][0].sel(time=slice(*PERIODS["train"]))
    (row,) = new.table("outside").itertuples()
    assert row.temp == pytest.approx(float((warm["temp"][0] > seen.max()).mean()), abs=1e-3)
    assert row.any >= row.temp > 0.05
    assert new.catchments["kept"].tolist() == [True, False]


@pytest.mark.parametrize("calendar", slow_except(["360_day"], ["noleap", "360_day"]))
def test_climate_model_calendars(calendar, study, tmp_path):
    forcing = forcing_of(study).isel(catchment=[2]).convert_calendar(calendar, align_on="year")
    forcing["time"] = xr.date_range("2071-01-01", periods=forcing.sizes["time"], calendar=calendar)
    forcing.to_netcdf(tmp_path / "future.nc")
    new = hydrodask.predict(
        study, tmp_path / "future.nc", tmp_path / "out", methods=["qrf-national"]
    )
    assert new.predictions().indexes["time"].calendar == calendar
    has_band = np.isfinite(new.predictions()).all(["catchment", "quantile"])
    assert not has_band.sel(time="2071").any() and has_band.sel(time=slice("2074", None)).all()
    assert new.simulation["q_sim"].mean().values == pytest.approx(
        study.simulation["q_sim"][2].mean().values, rel=0.04
    )
    table = pd.read_csv(new.export(tmp_path / "x.csv", start="2072-02-01", end="2072-03-01"))
    assert table["date"].iloc[-2] == {"noleap": "2072-02-28", "360_day": "2072-02-30"}[calendar]


def test_predicting_again_after_a_refit_uses_the_new_model(data, own_study, client, tmp_path):
    def predicted():
        ask = {"methods": ["qrf-national"], "catchments": ["G0001"], "start": "2020-01-01"}
        return (
            hydrodask.predict(own_study, data, tmp_path / "out", client=client, **ask)
            .predictions()
            .values
        )

    before = predicted()
    methods = {"qrf-national": {"trees": 30}}
    refitted = hydrodask.run(study_config(data, own_study, methods=methods, seed=1), client)
    np.testing.assert_array_equal(predicted()[0], refitted.predictions()[0, -366:])
    assert not np.array_equal(predicted(), before)


def test_predict_never_writes_over_a_study(data, own_study):
    with pytest.raises(hydrodask.InputError, match="left alone"):
        hydrodask.predict(own_study, data, own_study)


def test_the_three_formats_agree_with_the_store(study, tmp_path):
    ask = {
        "method": "knn",
        "catchments": ["G0010", "G0002"],
        "start": "2019-01-01",
        "end": "2019-12-31",
    }
    ask |= {"quantiles": [0.9, 0.1], "units": "m3/s", "thresholds": [2.5]}
    text = pd.read_csv(study.export(tmp_path / "x.csv", **ask), parse_dates=["date"])
    pd.testing.assert_frame_equal(
        text, pd.read_parquet(study.export(tmp_path / "x.parquet", **ask)), check_dtype=False
    )
    cube = xr.load_dataset(study.export(tmp_path / "x.nc", **ask))
    np.testing.assert_allclose(cube["q"].values.reshape(-1, 2), text[["q_0.1", "q_0.9"]], rtol=1e-6)
    np.testing.assert_allclose(cube["p_exceed"].values.ravel(), text["p_exceed_2.5"], atol=1e-6)
    assert (cube["q"].attrs["units"], len(text)) == ("m3 s-1", 730)

    area = study.catchments.set_index("catchment").loc["G0010", "area"]
    stored = study.predictions("knn").sel(catchment="G0010", time="2019-12-31").values
    assert text["q_0.9"].iloc[-1] == pytest.approx(
        np.interp(0.9, LEVELS, stored) * area / 86.4, 1e-5
    )


def test_exceedance_of_known_distributions():
    flows = np.stack([lognorm.ppf(LEVELS, 0.5), np.maximum(LEVELS - 0.3, 0), LEVELS * np.nan])
    found = exceedance(flows, LEVELS, np.array([0, 0.8, 2, 50]))
    np.testing.assert_allclose(found[0], lognorm.sf([0, 0.8, 2, 50], 0.5), atol=2e-4)
    np.testing.assert_allclose(found[1], [0.7, 0, 0, 0], atol=0.005)
    assert np.isnan(found[2]).all()


@pytest.mark.parametrize(
    ("name", "ask", "message"),
    [
        ("x.xls", {}, "must end in"),
        ("x.csv", {"method": "lstm"}, "no method 'lstm'"),
        ("x.csv", {"catchments": ["G9"]}, "No prediction for G9"),
        ("x.csv", {"start": "2030-01-01"}, "from 2018-01-01 to 2020-12-31"),
        ("x.csv", {"start": "01/02/2019"}, "not a date"),
        ("x.csv", {"end": "2019-02-30"}, "not a day"),
        ("x.csv", {"quantiles": [95]}, "must lie from"),
        ("x.csv", {"units": "degC"}, "units must be"),
    ],
)
def test_bad_exports_are_refused(name, ask, message, study, tmp_path):
    with pytest.raises(hydrodask.InputError, match=message):
        study.export(tmp_path / name, **ask)
    assert not list(tmp_path.iterdir())


def test_awkward_names_harm_no_path_and_no_spreadsheet(study, tmp_path):
    names = ["'q", "../x", "<b>", "=1+1", "NA"]
    series = study.simulation[["q", "q_sim"]][{"catchment": slice(5)}].load().drop_encoding()
    series = series.assign_coords(catchment=names).assign(region=("catchment", names))
    series.drop_attrs(deep=False).to_netcdf(tmp_path / "in.nc")
    methods = NATIONAL | {"qrf-region": {"trees": 2}, "qrf-local": {"trees": [1, 2]}}
    config = study_config(tmp_path / "in.nc", tmp_path / "a/study", methods=methods, regions=None)
    result = hydrodask.run(config | {"model": {"name": "external"}})
    result.export(tmp_path / "x.csv", end="2018-01-02")
    assert {path.name for path in [*tmp_path.iterdir(), *(tmp_path / "a").iterdir()]} == {
        "a",
        "study",
        "in.nc",
        "x.csv",
    }
    assert result.scores["catchment"].unique().tolist() == names
    for path in tmp_path.rglob("*.csv"):
        with path.open() as file:
            assert not [cell for row in csv.reader(file) for cell in row if cell.startswith("=")]
