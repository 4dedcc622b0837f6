"""With nothing said, a study runs what `init` writes, and speaks in the user's unit."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import hydrodask
from hydrodask import InputError
from hydrodask.config.loading import load_config
from hydrodask.config.suggestion import suggested_study
from hydrodask.store.catchments import CatchmentStore
from tests.generated import archive, hourly_river, rivers
from tests.one_river.support import AREA, PERIODS, QUICK, in_m3s, river, simulated, with_unit
from tests.support import cautions, drawn_table

M3S = AREA / 86.4


@pytest.mark.parametrize(
    ("make", "methods"),
    [
        (river, ["qrf-plus"]),
        (lambda: rivers(2, first="2014"), ["qrf-plus", "qrf-national"]),
        (archive, ["qrf-local", "ehup"]),
        (hourly_river, ["qrf-local", "ehup"]),
    ],
)
def test_a_config_with_no_methods_has_those_of_init(tmp_path, make, methods):
    store = CatchmentStore(hydrodask.ingest(make().assign(lat=48), tmp_path / "a.zarr"))
    written = tomllib.loads(suggested_study(store, "a.zarr", {})[0])
    without = {key: value for key, value in written.items() if key != "methods"}
    told, left = (load_config(c).for_data(store, len(store.ids) == 1) for c in (written, without))
    assert list(left.methods) == methods and left.methods == told.methods


def test_one_river_chosen_among_several_runs_qrf_plus_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "hydrodask.config.template._METHODS", "[methods.qrf-plus]\ntrees = 3\nepochs = 1\n"
    )
    store = hydrodask.ingest(rivers(2, first="2014"), tmp_path / "a.zarr")
    periods = {name: PERIODS[name] for name in ("train", "test")}
    config = {"data": store, "output": tmp_path / "study", "periods": periods}
    assert hydrodask.run(config | {"catchments": ["R1"]}).methods == ["qrf-plus"]


@pytest.mark.parametrize(
    ("chart", "column", "factor"), [("hydrograph", "median", M3S), ("volume", "sum", AREA / 1000)]
)
def test_a_chart_is_in_the_users_unit(bruche, chart, column, factor):
    asked = {"chart": chart, "start": "2019", "end": "2019"}
    own, depths = (drawn_table(bruche.plot(**asked, **units)) for units in ({}, {"units": "mm"}))
    np.testing.assert_allclose(own[column], factor * depths[column], rtol=1e-3)


def test_a_caution_is_in_the_users_unit(bruche, tmp_path):
    recent = in_m3s(river())[-30:].reset_index(drop=True)
    recent.loc[26:, "Q (m³/s)"] = np.nan
    result = hydrodask.forecast(bruche, recent, tmp_path / "out", days=2)
    last = recent.at[25, "Q (m³/s)"]
    assert f"the last flow is {last:.3g} m³/s" in cautions(result, "outage")["note"].item()


def test_an_export_stays_in_mm_and_says_so(bruche, tmp_path, caplog):
    assert set(pd.read_csv(bruche.export(tmp_path / "a.csv"))["units"]) == {"mm d-1"}
    assert "a.csv is in mm d-1" in caplog.text
    bruche.export(tmp_path / "b.csv", units="mm")
    assert "b.csv" not in caplog.text


def test_a_threshold_needs_its_unit(bruche, tmp_path, command):
    with pytest.raises(InputError, match=r'given in m3/s.*--units "m3/s" or --units mm'):
        bruche.export(tmp_path / "a.csv", thresholds=[5])
    with pytest.raises(InputError, match="threshold needs a unit"):
        bruche.plot(chart="volume", threshold=5)
    export = "export", bruche.path, "-o", tmp_path / "a.csv", "--threshold"
    status, said = command(*export, 5)
    assert status == 2 and "threshold needs a unit" in said
    chances = []
    for threshold, units in ((5, "m3/s"), (5 / M3S, "mm")):
        assert command(*export, threshold, "--units", units)[0] == 0
        chances.append(pd.read_csv(tmp_path / "a.csv").filter(like="p_exceed"))
    np.testing.assert_allclose(*chances, atol=1e-4)


def test_flows_that_keep_their_unit_leave_no_doubt_of_a_threshold(tmp_path, caplog):
    config = {"data": with_unit(simulated(), "m3/s"), "model": {"name": "external"}}
    study = hydrodask.run(QUICK | config | {"output": tmp_path / "study"})
    table = pd.read_csv(study.export(tmp_path / "a.csv", thresholds=[2]))
    assert set(table["units"]) == {"m3 s-1"} and "a.csv" not in caplog.text
