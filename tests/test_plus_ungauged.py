"""qrf-plus, and a blend of it, on ungauged rivers: no term is a catchment's own."""

import numpy as np
import pytest
import xarray as xr

import hydrodask
from tests.generated import rivers, saved

pytestmark = pytest.mark.slow

METHODS = {
    "qrf-plus": {"trees": 20, "epochs": 1},
    "transfer": {},
    "blend": {"members": ["qrf-plus", "transfer"]},
}


def run(table, folder):
    periods = {
        "train": ["2016-01-01", "2018-12-31"],
        "validation": ["2019-01-01", "2019-12-31"],
        "test": ["2020-01-01", "2020-12-31"],
    }
    experiment = {"kind": "ungauged", "donors": 2, "min_nse": 0, "folds": 2, "deserts": []}
    config = {"data": saved(table, folder), "output": folder / "study", "periods": periods}
    return hydrodask.run(
        config | {"model": {"name": "gr4j"}, "experiment": experiment, "methods": METHODS}
    )


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return run(rivers(8, "2015"), tmp_path_factory.mktemp("plus"))


def test_no_band_depends_on_the_catchments_own_flows(study, tmp_path):
    table = rivers(8, "2015")
    own = table["catchment"] == "R3"
    table.loc[own, "q"] = (0.7 * table["q"] + 0.05).mask(table.index % 5 == 0)[own]
    changed = run(table, tmp_path)
    for method in METHODS:
        before, after = study.predictions(method).load(), changed.predictions(method).load()
        assert np.isfinite(before).all()
        xr.testing.assert_equal(before.sel(catchment="R3"), after.sel(catchment="R3"))
        assert not before.equals(after)


def test_the_blend_is_the_even_mean_of_each_members_held_out_bands(study):
    plus, transfer, blend = (study.predictions(method).load() for method in METHODS)
    xr.testing.assert_allclose(blend, (plus + transfer) / 2)
    assert study.config["methods"]["blend"]["weights"] == [1, 1]


def test_a_new_river_gets_a_band_that_does_not_depend_on_its_name(study, tmp_path):
    river, flows = rivers(9, "2015").query("catchment == 'R8'"), []
    for id in ("new", "another"):
        data = saved(river.assign(catchment=id).drop(columns="q"), tmp_path, id)
        new = hydrodask.predict(study, data, tmp_path / id, start="2020-01-01")
        flows.append([new.predictions(method).to_numpy()[0] for method in ("qrf-plus", "blend")])
    np.testing.assert_array_equal(*flows)
    q = river.query("date >= '2020'")["q"]
    assert hydrodask.score(q, flows[0][0], climatology=q.dropna())["all"]["crpss"] > 0.2
