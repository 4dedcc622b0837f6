"""An external model and its observations in a volume rate need no area, and keep their unit."""

import json

import numpy as np
import pandas as pd
import pytest

import hydrodask
from hydrodask import InputError
from tests.one_river.support import PERIODS, river, simulated, stored, with_unit

EXTERNAL = {"periods": PERIODS, "model": {"name": "external"}, "methods": {"ehup": {}}}
RECENT, COMING = slice(-30, -5), slice(-5, None)


def table():
    flows = simulated()
    return flows.assign(q=flows["q"].mask(flows["date"].between("2019-05-01", "2019-05-20")))


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """With no area, and with that at which 1 m³/s is 1 mm a day."""
    folder = tmp_path_factory.mktemp("pair")
    config = EXTERNAL | {"data": with_unit(table(), "m3/s")[:-10], "leads": [0]}
    # The area would otherwise be one more descriptor.
    inputs = {"bare": {}, "depth": {"attributes": {"area": 86.4}, "descriptors": []}}
    return [
        hydrodask.run(config | {"output": folder / name, "input": {"descriptors": []} | options})
        for name, options in inputs.items()
    ]


def assert_alike(bare, depth):
    assert (bare.attrs["units"], depth.attrs["units"]) == ("m3 s-1", "mm d-1")
    assert np.isfinite(depth).any()
    np.testing.assert_allclose(bare, depth, rtol=1e-4)


def test_the_bands_are_those_of_the_same_numbers_in_mm(pair):
    bare, depth = pair
    assert_alike(bare.predictions(), depth.predictions())
    assert_alike(bare.traces(5), depth.traces(5))
    pd.testing.assert_frame_equal(bare.scores, depth.scores, rtol=1e-4)
    units = {name: own.attrs["units"] for name, own in bare.simulation.items()}
    assert units == {"q": "m3 s-1", "q_sim": "m3 s-1", "precip": "mm d-1", "temp": "degC"}
    assert bare._given_unit == "m3 s-1"


def test_exports_and_volumes_keep_the_unit(pair, tmp_path):
    bare, path = pair[0], tmp_path / "out.csv"
    np.testing.assert_allclose(bare.predictions(units="L/s"), 1000 * bare.predictions(), rtol=1e-6)
    bare.export(path, every="month", statistic="sum", start="2020-03", end="2020-03", traces=50)
    march = table().set_index("date").loc["2020-03", "q_sim"]
    assert pd.read_csv(path)["q_sim"].item() == pytest.approx(march.sum() * 86400, rel=1e-5)
    with pytest.raises(InputError, match="mm/day needs an area"):
        bare.predictions(units="mm/day")


def test_new_data_in_another_volume_rate_is_converted(pair, tmp_path):
    in_litres = with_unit(table(), "L/s", 1000)
    recent, coming = in_litres[RECENT], in_litres[COMING]
    results = [
        (
            hydrodask.predict(study, recent, tmp_path / f"predicted-{n}"),
            hydrodask.forecast(study, recent, tmp_path / f"forecast-{n}", weather=coming),
        )
        for n, study in enumerate(pair)
    ]
    for bare, depth in zip(*results, strict=True):
        assert_alike(bare.predictions(), depth.predictions())


def test_new_data_with_an_area_stays_in_the_studys_unit(pair, tmp_path):
    recent = with_unit(table(), "m3/s")[RECENT].assign(catchment="river", area=10)
    result = hydrodask.predict(pair[0], recent, tmp_path / "out")
    np.testing.assert_allclose(result.simulation["q_sim"][0], recent["q_sim [m3/s]"], rtol=1e-6)


def test_new_data_that_cannot_be_converted_is_refused(pair, tmp_path):
    (bare, depth), out, recent = pair, tmp_path / "out", with_unit(table(), "m3/s")[RECENT]
    with pytest.raises(InputError, match="is in mm/day, and the flows must be in m3 s-1"):
        hydrodask.predict(bare, with_unit(table(), "mm/day")[RECENT], out)
    with pytest.raises(InputError, match="weather DataFrame: 'q_sim' states no unit"):
        hydrodask.forecast(bare, recent, out, weather=table()[COMING])
    settings = {"input": {"units": {"q_sim": "L/s"}}}  # as if the study had them
    for data in (recent, recent.set_index("date").to_xarray()):
        with pytest.raises(InputError, match=r"is in m3/s, and input\.units\.q_sim says L/s"):
            hydrodask.predict(bare, data, out, settings=settings)
    in_mm = hydrodask.ingest(table()[COMING], tmp_path / "mm.zarr")
    with pytest.raises(InputError, match=r"are in m3 s-1, and those of .*mm\.zarr in mm"):
        hydrodask.forecast(bare, recent, out, weather=in_mm)
    with pytest.raises(InputError, match=r"are in mm, and those of .*m3s\.zarr in m3 s-1"):
        hydrodask.predict(depth, hydrodask.ingest(recent, tmp_path / "m3s.zarr"), out)


def test_a_filled_record_keeps_the_unit(pair, tmp_path):
    filled = hydrodask.fill(pair[0], tmp_path / "out").predictions(quantiles=[0.5])[0, :, 0]
    truth = simulated().set_index("date").loc["2019-05-01":"2019-05-20", "q"]
    assert filled.attrs["units"] == "m3 s-1"
    assert filled.sel(time=truth.index.to_numpy()).mean() == pytest.approx(truth.mean(), rel=0.3)


def test_what_is_printed_has_the_unit(pair, command, tmp_path):
    flows = with_unit(table(), "m3/s")
    flows.loc[flows.index[-7:], "q [m3/s]"] = np.nan
    flows[RECENT].to_csv("recent.csv", index=False)
    flows[COMING].to_csv("coming.csv", index=False)
    _, said = command("forecast", pair[0].path, "recent.csv", "--weather", "coming.csv", "-o", "f")
    said += command("info", pair[0].path)[1]
    last = flows["q [m3/s]"].dropna().iloc[-1]
    for words in (f"last flow is {last:.3g} m3 s-1", "ehup, in m³/s", "CRPS (m³/s)"):
        assert words in said
    assert " mm" not in said.replace("With no area to turn them into mm, flows stay in m3 s-1", "")


def test_a_great_river_trips_no_check_that_is_meant_for_mm(pair, tmp_path):
    flows = with_unit(table(), "ft3/s", scale := 30_000 / 0.3048**3)
    great = hydrodask.run(EXTERNAL | {"data": flows[:-10], "output": tmp_path / "study"})
    assert great.catchments["suspect"].tolist() == [""]
    np.testing.assert_allclose(great.simulation["q"][0], flows["q [ft3/s]"][:-10], rtol=1e-6)
    raw = [study.summary().loc["raw", "crps"] for study in (great, pair[0])]
    assert raw[0] == pytest.approx(scale * raw[1].item(), rel=1e-3)


def test_the_store_is_of_a_format_that_the_release_refuses(tmp_path):
    flows = with_unit(table()[["date", "q"]], "m3/s").assign(q_sim_cfs=table()["q_sim"])
    store = stored(flows, tmp_path)
    assert store.attrs["format_version"] == 2
    np.testing.assert_allclose(store["q_sim"][0], table()["q_sim"] * 0.3048**3)
    assert store["q_sim"].attrs["units"] == "m3 s-1"
    store = stored(flows, tmp_path, attributes={"area": 5})
    assert store.attrs["format_version"] == 1 and "flow_unit" not in json.loads(store.content)


def test_a_model_of_ours_asks_for_the_area(tmp_path):
    config = {"output": tmp_path / "study", "input": {"attributes": {"lat": 48.5}}}
    with pytest.raises(InputError, match=r"needs an area.*--area.*\"external\""):
        hydrodask.run(config | {"data": with_unit(table(), "m3/s")})
    with pytest.raises(
        InputError, match=r"no area.*If q_sim is in m3/s too, set input.units.q_sim"
    ):
        hydrodask.run(config | {"data": table().rename(columns={"q": "q [m3/s]"})})


@pytest.mark.parametrize("other", ["has an area", "is in mm"])
def test_beside_a_catchment_in_mm_one_with_no_area_is_set_aside(tmp_path, other):
    (data := tmp_path / "data").mkdir()
    flows = table()[-400:]
    with_unit(flows, "m3/s").to_csv(data / "A.csv", index=False)
    with_unit(flows, "mm" if other == "is in mm" else "m3/s").to_csv(data / "B.csv", index=False)
    if other == "has an area":
        (data / "attributes.csv").write_text("catchment,area\nB,86.4\n")
    store = stored(data, tmp_path)
    assert "no area" in store["problem"][0].item() and store["q"].attrs["units"] == "mm d-1"
    np.testing.assert_allclose(store["q"][1], flows["q"])


def test_catchments_in_several_volume_rates_are_brought_to_the_commonest(tmp_path):
    (data := tmp_path / "data").mkdir()
    flows = river(first="2020").assign(q_sim=1.0)
    for name, (unit, factor) in {"A": ("m3/s", 1), "B": ("L/s", 1e3), "C": ("l/s", 1e3)}.items():
        with_unit(flows, unit, factor).to_csv(data / f"{name}.csv", index=False)
    q_sim = stored(data, tmp_path)["q_sim"]
    assert q_sim.attrs["units"] == "L s-1" and np.allclose(q_sim, 1000)
