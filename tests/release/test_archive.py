"""Today's code on the files that earlier releases wrote, which make_format_N.py describe."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask
from tests.release.support import assert_same_flows, calls, stored
from tests.support import content, sections


def cases(*by_format):
    return [(number, name) for number, names in enumerate(by_format, 1) for name in names.split()]


STUDIES = cases(
    "split lstm ungauged lstm-ungauged extrapolation external archive level grp",
    "split leads ungauged external archive ensemble grp",
)
STORES = cases("daily external archive level grp", "daily external ensemble")
RESULTS = [(n, f"{kind}/{name}") for n, name in STUDIES for kind in ("studies", "predictions")]
RESULTS += [(2, "forecasts/leads"), (2, "filled/split")]


def labels(folder):
    return list(json.loads((folder / "study.json").read_text())["config"]["methods"])


def assert_holds_table(today, path):
    """Columns may be added."""
    released = pd.read_csv(path, dtype={"catchment": str})
    assert len(today) == len(released), path.name
    for name, column in released.items():
        known = column.notna().to_numpy()
        assert today[name][~known].map(lambda cell: pd.isna(cell) or cell == "").all(), name
        if column.dtype.kind in "fi":
            np.testing.assert_allclose(today[name][known].astype(float), column[known], rtol=1e-5)
        else:
            assert today[name][known].tolist() == column[known].tolist(), (path.name, name)


def under_the_ceiling(earlier, today, folder):
    """Those barely trained networks gave flows beyond any water, which the ceiling now cuts."""
    study = hydrodask.open_study(folder)
    record = study.simulation["q"].sel(time=slice(*study.config["periods"]["train"])).max("time")
    return earlier.where(~((today >= 1.499 * record.load()) & (earlier > today)), today)


def assert_predicts_as_released(root, name, data, output, client):
    released, options = root / "predictions" / name, calls(root)["predictions"][name]
    new = hydrodask.predict(root / "studies" / name, data, output, client=client, **options)
    assert new.methods == labels(released)
    for method in new.methods:
        today, earlier = new.predictions(method).load(), stored(released, method)
        if name == "lstm":
            earlier = under_the_ceiling(earlier, today, root / "studies" / name)
        assert_same_flows(today, earlier, method)


@pytest.mark.parametrize(("format", "name"), RESULTS)
def test_it_opens_with_the_same_numbers(release, format, name):
    folder = release(format) / name
    study = hydrodask.open_study(folder)
    assert study.methods == labels(folder)
    for method in study.methods:
        flows = study.predictions(method).reset_coords(drop=True)
        xr.testing.assert_equal(flows, stored(folder, method).reset_coords(drop=True))
    for variable, values in xr.open_zarr(folder / "simulation.zarr").items():
        xr.testing.assert_equal(study.simulation[variable], values)
    for path in folder.glob("*.csv"):
        assert_holds_table(study.table(path.stem), path)
    assert len(study.stages) and study.catchments["kept"].all()
    if name.startswith("studies"):
        scores = pd.read_csv(folder / "scores.csv").query("subset == 'all'")
        medians = scores.groupby([key for key in ("method", "lead") if key in scores])["crps"]
        np.testing.assert_allclose(study.summary()["crps"].sort_index(), medians.median())


@pytest.mark.parametrize(("format", "name"), RESULTS)
def test_it_reports(release, format, name, tmp_path):
    study = hydrodask.open_study(release(format) / name)
    path = study.report(tmp_path / "report.html")
    assert "summary" in sections(path)
    if name.startswith("forecasts"):  # whose views are fans
        assert "forecast" in sections(path)
    else:
        assert content(path)["catchments"]["templates"]
    assert all(method in path.read_text() for method in study.methods)


@pytest.mark.parametrize("format", [1, 2])
def test_it_exports_the_same_numbers(release, format, tmp_path):
    root = release(format)
    for file, (folder, options) in calls(root)["exports"].items():
        path = hydrodask.open_study(root / folder).export(tmp_path / file, **options)
        released = root / "exports" / file
        if path.suffix == ".csv":
            assert_holds_table(pd.read_csv(path, dtype={"catchment": str}), released)
        elif path.suffix == ".parquet":
            table = pd.read_parquet(released)
            pd.testing.assert_frame_equal(pd.read_parquet(path)[table.columns], table, rtol=1e-5)
        else:
            today, earlier = xr.load_dataset(path), xr.load_dataset(released)
            today = today.drop_vars({"lat", "lon", "area"} - {*earlier.variables})  # added for CF
            for name, values in earlier.items():
                xr.testing.assert_allclose(today[name], values)


@pytest.mark.parametrize(("format", "name"), [case for case in STUDIES if case[1] != "leads"])
def test_a_study_predicts_the_same_numbers(release, format, name, tmp_path, client):
    if "lstm" in name:
        pytest.importorskip("torch")
    root = release(format)
    data = hydrodask.open_study(root / "studies" / name).config["data"]
    source = root / data.removeprefix("/generated/")
    assert_predicts_as_released(root, name, source, tmp_path, client)


@pytest.mark.parametrize(("format", "store"), STORES)
def test_a_store_gives_the_same_predictions(release, format, store, tmp_path, client):
    root, name = release(format), "ungauged" if store == "daily" else store
    assert_predicts_as_released(root, name, root / "stores" / f"{store}.zarr", tmp_path, client)


@pytest.mark.parametrize("format", [1, 2])
def test_a_store_runs_as_its_source_does(release, format, tmp_path, client):
    root = release(format)
    config = hydrodask.open_study(root / "studies/external").config
    source, store = (
        hydrodask.run(config | {"data": root / data, "output": tmp_path / data}, client)
        for data in ("data/external.csv", "stores/external.zarr")
    )
    xr.testing.assert_equal(store.predictions(), source.predictions())
    assert store.summary().at["qrf-national", "crpss"] > 0.5
