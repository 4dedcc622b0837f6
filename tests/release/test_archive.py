"""Today's code on the files that release 0.1.0 wrote, which make_archive.py describes."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask
from tests.release.support import assert_same_flows
from tests.support import content, sections

STUDIES = [
    "split",
    "lstm",
    "ungauged",
    "lstm-ungauged",
    "extrapolation",
    "external",
    "archive",
    "level",
    "grp",
]
STORES = ["daily", "external", "archive", "level", "grp"]


def stored(folder, method):
    """Read without hydrodask, so that a fault in its reader cannot cancel out."""
    return xr.open_zarr(folder / "predictions" / f"{method}.zarr")["q"].load()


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


def assert_predicts_as_released(release, name, data, calls, output, client):
    released = release / "predictions" / name
    new = hydrodask.predict(
        release / "studies" / name, data, output, client=client, **calls["predictions"][name]
    )
    assert new.methods == labels(released)
    for method in new.methods:
        assert_same_flows(new.predictions(method), stored(released, method), method)


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.parametrize("kind", ["studies", "predictions"])
def test_it_opens_with_the_same_numbers(release, kind, name):
    folder = release / kind / name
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
    if kind == "studies":
        scores = pd.read_csv(folder / "scores.csv").query("subset == 'all'")
        medians = scores.groupby([key for key in ("method", "lead") if key in scores])["crps"]
        np.testing.assert_allclose(study.summary()["crps"].sort_index(), medians.median())


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.parametrize("kind", ["studies", "predictions"])
def test_it_reports(release, kind, name, tmp_path):
    study = hydrodask.open_study(release / kind / name)
    path = study.report(tmp_path / "report.html")
    assert "summary" in sections(path) and content(path)["catchments"]["templates"]
    assert all(method in path.read_text() for method in study.methods)


def test_it_exports_the_same_numbers(release, calls, tmp_path):
    for file, (folder, options) in calls["exports"].items():
        path = hydrodask.open_study(release / folder).export(tmp_path / file, **options)
        released = release / "exports" / file
        if path.suffix == ".csv":
            assert_holds_table(pd.read_csv(path, dtype={"catchment": str}), released)
        elif path.suffix == ".parquet":
            table = pd.read_parquet(released)
            pd.testing.assert_frame_equal(pd.read_parquet(path)[table.columns], table, rtol=1e-5)
        else:
            today = xr.load_dataset(path).drop_vars(["lat", "lon", "area"])  # added for CF
            for name, values in xr.load_dataset(released).items():
                xr.testing.assert_allclose(today[name], values)


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_predicts_the_same_numbers(release, calls, name, tmp_path, client):
    if "lstm" in name:
        pytest.importorskip("torch")
    data = hydrodask.open_study(release / "studies" / name).config["data"]
    source = release / data.removeprefix("/generated/")
    assert_predicts_as_released(release, name, source, calls, tmp_path, client)


@pytest.mark.parametrize("store", STORES)
def test_a_store_gives_the_same_predictions(release, calls, store, tmp_path, client):
    name = "ungauged" if store == "daily" else store
    data = release / "stores" / f"{store}.zarr"
    assert_predicts_as_released(release, name, data, calls, tmp_path, client)


def test_a_store_runs_as_its_source_does(release, tmp_path, client):
    config = hydrodask.open_study(release / "studies/external").config
    source, store = (
        hydrodask.run(config | {"data": release / data, "output": tmp_path / data}, client)
        for data in ("data/external.csv", "stores/external.zarr")
    )
    xr.testing.assert_equal(store.predictions(), source.predictions())
    assert store.summary().at["qrf-national", "crpss"] > 0.5
