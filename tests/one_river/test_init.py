"""From one river's spreadsheet to a study, with nothing else to write."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from hydrodask import InputError, open_study
from tests.generated import rivers
from tests.one_river.support import AREA, in_m3s, river, simulated, stored, with_unit


def written(folder):
    return tomllib.loads((folder / "study.toml").read_text())


def test_a_spreadsheet_in_m3s_runs_as_init_leaves_it(command, tmp_path):
    table = river(first="2016")
    in_m3s(table).to_excel("river.xlsx", index=False)
    assert command("init", "river.xlsx", "--area", 224, "--lat", 48.5, "--lon", 7.3)[0] == 0
    assert written(tmp_path)["input"] == {"attributes": {"area": 224, "lat": 48.5, "lon": 7.3}}
    assert list(written(tmp_path)["methods"]) == ["qrf-plus"]

    small = ["--set", "methods.qrf-plus.trees=5", "--set", "methods.qrf-plus.epochs=1"]
    status, printed = command("run", *small)
    study = open_study("study")
    crps = study.summary().at["raw", "crps"] * AREA / 86.4
    assert status == 0 and "CRPS (m³/s)" in printed and f" {crps:.3f} " in printed
    assert command("plot", "study", "--units", "m3/s", "-o", "flow.svg")[0] == 0
    assert "Flow (m³/s)" in (tmp_path / "flow.svg").read_text()
    assert study.catchments.loc[0, ["area", "lat", "lon"]].tolist() == [224, 48.5, 7.3]
    np.testing.assert_allclose(study.simulation["q"][0], table["q"], rtol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (
            [],
            "Give it in km²: for one river with `hydrodask init --area`",
        ),
        (["--area", 224], "no PET, and computing it from the temperature takes a latitude"),
        (["--area", 0], "area must be above 0"),
        (["--area", "nan"], "area must be above 0"),
        (["--area", 224, "--lat", 5371000], "lat = 5.371e+06 is out of range"),
        (["--set", "attributes.slope=3"], "'slope' is not one of area, lat, lon"),
    ],
)
def test_init_says_what_is_lacking_and_writes_nothing(command, tmp_path, arguments, words):
    in_m3s(river(first="2016")).to_csv("river.csv", index=False)
    status, text = command("init", "river.csv", *arguments)
    assert status == 2 and words in text
    assert not (tmp_path / "study.toml").exists()


def test_an_area_beside_a_flow_with_no_unit_gets_a_remark(command):
    river(first="2016").to_csv("river.csv", index=False)
    assert "The flow was read as mm" in command("init", "river.csv", "--area", 9, "--lat", 48)[1]


def test_several_rivers_keep_the_yardstick_and_take_no_area(command, tmp_path):
    rivers(2, first="2016").drop(columns=["lat"]).to_parquet("long.parquet")
    status, text = command("init", "long.parquet", "--area", 224)
    assert status == 2 and "describes one catchment" in text and "has 2: 'R0', 'R1'" in text
    status, text = command("init", "long.parquet")
    assert status == 0 and "add a column `lat`" in text
    assert list(written(tmp_path)["methods"]) == ["qrf-plus", "qrf-national"]


def test_init_takes_the_datas_simulation_where_ours_cannot_run(command, tmp_path):
    with_unit(simulated(), "m3/s").to_csv("river.csv", index=False)
    assert command("init", "river.csv", "--lat", 48.5)[0] == 0
    assert written(tmp_path)["model"] == {"name": "external"}


def test_given_attributes_prevail_over_the_files(tmp_path):
    in_m3s(table := river(first="2020")).to_csv(path := tmp_path / "A.csv", index=False)
    beside = pd.DataFrame({"catchment": ["A"], "area": 9, "lat": 45, "slope": 3})
    beside.to_csv(tmp_path / "attributes.csv", index=False)
    store = stored(path, tmp_path, attributes={"area": AREA, "lon": 350})
    assert [store[name].item() for name in ("area", "lat", "lon", "slope")] == [AREA, 45, -10, 3]
    np.testing.assert_allclose(store["q"][0], table["q"])


def test_a_store_keeps_its_own_area(command, tmp_path):
    stored(in_m3s(river(first="2016")), tmp_path, attributes={"area": AREA, "lat": 48.5})
    status, text = command("init", "store.zarr", "--area", 100)
    assert status == 2 and "cannot change store.zarr" in text
    assert command("init", "store.zarr", "--area", AREA)[0] == 0


def test_an_area_must_be_a_number(tmp_path):
    with pytest.raises(InputError, match=r"attributes\.area: should be a valid number"):
        stored(river(first="2020"), tmp_path, attributes={"area": True})


def test_a_table_with_no_ids_gives_its_own_area_if_that_is_one_value(tmp_path):
    table = in_m3s(depths := river(first="2020")).assign(**{"Area (ha)": 100 * AREA, "lat": 48.5})
    store = stored(table, tmp_path)
    assert [store["area"].item(), store["lat"].item()] == [AREA, 48.5]
    np.testing.assert_allclose(store["q"][0], depths["q"])
    table.loc[300:, "Area (ha)"] = 1
    with pytest.raises(InputError, match="has no area"):
        stored(table, tmp_path)


def test_a_simulation_with_no_unit_that_is_not_in_mm_is_refused(tmp_path):
    table, options = in_m3s(simulated()[-400:]), {"attributes": {"area": AREA}}
    assert stored(table, tmp_path, **options)["suspect"].item() == ""
    with pytest.raises(InputError, match=r"fits q better in m3/s.*input.units.q_sim"):
        stored(table.assign(q_sim=table["q_sim"] * AREA / 86.4), tmp_path, **options)
