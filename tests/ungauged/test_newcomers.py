"""`predict` for catchments that the study never saw."""

import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hydrodask
from hydrodask.errors import InputError
from tests.generated import change_csv, change_series, set_attributes
from tests.ungauged.support import METHODS, TEST, TRANSFER, donors_of, flows, ungauged_config

pytestmark = pytest.mark.slow
NEW = "G0004"


def without_flow(data):
    for path in (data / "timeseries").glob("*.csv"):
        change_csv(path, lambda table: table.drop(columns="q"))
    return data


@pytest.fixture(scope="module")
def others(data, tmp_path_factory):
    """A study of the nine other catchments, moved, with its own copy of the data gone."""
    folder = tmp_path_factory.mktemp("others")
    ids = [f"G{number:04}" for number in range(1, 11) if f"G{number:04}" != NEW]
    hydrodask.run(ungauged_config(data, folder / "first", deserts=[]) | {"catchments": ids})
    shutil.rmtree(folder / "first" / "data.zarr")
    return (folder / "first").rename(folder / "moved")


def test_a_new_catchment_gets_what_leaving_it_out_gave(study, others, own_data, tmp_path):
    new = hydrodask.predict(others, without_flow(own_data), tmp_path / "new", start=TEST[0])
    assert donors_of(new)[NEW] == donors_of(study)[NEW]
    assert_array_equal(flows(new, "transfer", NEW), flows(study, "transfer", NEW))
    assert_array_equal(new.predictions("transfer").drop_sel(catchment=NEW), _transfer(others))
    q = study.simulation["q"].sel(catchment=NEW, time=slice(*TEST)).to_numpy()
    for method in METHODS:
        median = flows(new, method, NEW)[:, 1]
        assert np.nanmean(np.abs(median - q)) < np.nanmean(np.abs(np.nanmedian(q) - q)), method
    assert new.table("outside").set_index("catchment").at[NEW, "any"] < 0.05
    assert "remote" not in set(new.table("cautions")["caution"])

    table = pd.read_csv(new.export(tmp_path / "new.csv", catchments=[NEW], units="m3/s"))
    area = study.catchments.set_index("catchment").at[NEW, "area"]
    assert_allclose(
        table.select_dtypes("number").iloc[:, -1],
        flows(new, "transfer", NEW)[:, -1] * area / 86.4,
        rtol=1e-3,
    )


def _transfer(path):
    return hydrodask.open_study(path).predictions("transfer")


def test_a_new_catchment_may_have_other_years(others, own_data, tmp_path, client):
    change_series(own_data, NEW, date=lambda table: pd.date_range("2051-01-01", periods=len(table)))
    new = hydrodask.predict(others, own_data, tmp_path / "new", catchments=[NEW], client=client)
    assert all(np.isfinite(flows(new, method, NEW)[730:]).all() for method in METHODS)
    assert new.report().is_file()


def test_what_a_new_catchment_lacks_is_named(others, own_data, tmp_path):
    def predict(**options):
        output = tmp_path / "new"
        return hydrodask.predict(others, own_data, output, catchments=[NEW], **options)

    set_attributes(own_data, NEW, forest=np.nan, permeability=np.nan)
    with pytest.raises(InputError, match=f"{NEW}: no permeability, forest"):
        predict()
    assert np.isfinite(flows(predict(methods=list(TRANSFER)), "transfer", NEW)[730:]).all()
    set_attributes(own_data, NEW, lon=np.nan)
    with pytest.raises(InputError, match=f"{NEW}: no coordinates"):
        predict(methods=list(TRANSFER))


def test_a_network_that_needs_no_model_is_held_out_in_folds(own_data, tmp_path):
    pytest.importorskip("torch")
    tiny = {"mode": "direct", "cells": 4, "warm_up": 10, "window": 20, "updates": 2, "members": 1}
    config = ungauged_config(own_data, tmp_path / "study", {"lstm-cmal": tiny})
    first = hydrodask.run(config)
    assert "q_sim" not in first.simulation
    before = first.predictions().load()
    change_series(own_data, NEW, q=lambda table: table["q"] / 3)
    same = (hydrodask.run(config).predictions() == before).all(["time", "quantile"])
    folds = first.table("donors").set_index("catchment")["fold"]
    assert same.to_series().tolist() == (folds == folds[NEW]).tolist()

    (own_data / "timeseries" / f"{NEW}.csv").rename(own_data / "timeseries" / "X.csv")
    for name in ("attributes.csv", "hypsometry.csv"):
        change_csv(own_data / name, lambda table: table.replace(NEW, "X"))
    new = hydrodask.predict(first, own_data, tmp_path / "new", catchments=["X"])
    assert np.isfinite(flows(new, "lstm-cmal", "X")[365:]).all()
