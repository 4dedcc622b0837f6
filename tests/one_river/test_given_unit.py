"""A study remembers the unit in which it was given its observed flows."""

import json

import numpy as np
import pytest

import hydrodask
from hydrodask.store.catchments import CatchmentStore
from tests.one_river.support import AREA, river


@pytest.mark.parametrize(
    ("headers", "unit"),
    [
        (["q"], "mm"),
        (["q [mm/day]"], "mm"),
        (["q [in/day]"], "in d-1"),
        (["q [L/s/km2]"], "L km-2 s-1"),
        (["q_cfs"], "ft3 s-1"),
        (["q [m3/s]", "Q (m³/s)", "q_cfs"], "m3 s-1"),
        (["q [m3/s]", "q_cfs"], "mm"),
    ],
)
def test_a_store_keeps_the_unit_of_most_catchments(tmp_path, headers, unit):
    (data := tmp_path / "data").mkdir()
    for number, header in enumerate(headers):
        table = river(first="2020").rename(columns={"q": header})
        table.to_csv(data / f"{number}.csv", index=False)
    (data / "attributes.csv").write_text("catchment,area\n0,50\n1,50\n2,50\n")
    assert CatchmentStore(hydrodask.ingest(data, tmp_path / "s.zarr")).given_unit == unit


def test_a_study_and_its_results_give_flows_back_in_it(bruche, tmp_path):
    later = hydrodask.predict(bruche, river().iloc[-30:], tmp_path / "out")
    for result in (bruche, later):
        flows = result.predictions(units=result._given_unit)
        np.testing.assert_allclose(flows, result.predictions() * AREA / 86.4, rtol=1e-6)

    manifest = json.loads((path := later.path / "study.json").read_text())
    del manifest["given_unit"]
    path.write_text(json.dumps(manifest))
    assert hydrodask.open_study(later.path)._given_unit == "mm"
