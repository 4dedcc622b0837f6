"""Real data sets, against their raw files read with pandas and numbers worked out by hand."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hydrodask.cluster import OnWorkers
from hydrodask.errors import InputError
from tests.readers.support import save, series


@pytest.fixture
def runner(runner, client):
    """On workers, so that each format's reader must also survive being sent there."""
    return replace(runner, executor=OnWorkers(client, 10**9))


def assert_matches(store, catchment, raw, headers):
    for name, header in headers.items():
        found = series(store, catchment, name)
        np.testing.assert_allclose(found[raw.index], raw[header], err_msg=f"{catchment} {name}")
        assert found.count() == raw[header].count()


def dated(path, **arguments):
    return pd.read_csv(path, index_col=0, parse_dates=True, **arguments)


def test_france(shared, ingested):
    store = ingested(shared / "data/france")
    assert len(store.ids) == 19
    for name in store.ids[::6]:
        raw = dated(shared / f"data/france/timeseries/{name}.csv")
        assert_matches(store, name, raw, {column: column for column in raw})
    assert store.hypsometry([0])[0, :2].tolist() == [264, 300]
    assert store.attributes()["name"].iloc[0] == "La Bruche à Russ [Wisches]"


def test_hourly(shared, ingested):
    store = ingested(shared / "data/hourly")
    assert store.step_hours == 1
    assert series(store, "sieve", "q")["1992-01-01 01:00"] == pytest.approx(8.12 * 3.6 / 830)
    assert series(store, "hupsel", "q")["2011-01-01 01:00"] == 0.0436


def test_great_britain(shared, ingested):
    with xr.open_dataset(shared / "data/great_britain.nc") as raw:
        raw = raw.isel(catchment=[3, 200, 604]).sortby("catchment").load()
    store = ingested(shared / "data/great_britain.nc", raw.catchment.values.tolist())
    for name, values in store.read(range(3), ["precip", "temp", "q"]).items():
        np.testing.assert_allclose(values, raw[name], atol=1e-9)
    np.testing.assert_array_equal(store.attributes().aridity, raw.aridity)


def test_all_swiss_gauges(camels_ch, ingested):
    store = ingested(camels_ch)
    found = store.attributes()
    assert (len(found), found.lake.sum(), len(store.descriptors)) == (331, 33, 13)
    assert (found.problem == "").all()
    assert found.loc["2004", ["lat", "area", "region"]].tolist() == [46.93, 712.7, "plateau"]
    assert "Genève" in " ".join(found["name"])
    curve = store.hypsometry([0])[0]
    np.testing.assert_allclose(curve[[0, 5, 50, 100]], [428.75, 436.385, 645.4, 1499.39])
    values = store.read(range(331), ["temp", "q", "q_sim"])
    assert np.isnan(values["temp"]).all(axis=1).sum() == 54
    assert (~np.isnan(values["q_sim"]).all(axis=1)).sum() == 30
    assert np.nanmin(values["q"]) >= 0
    folder = camels_ch / "time_series"
    raw = dated(folder / "observation_based/CAMELS_CH_obs_based_2016.csv")
    headers = {"precip": "precipitation(mm/d)", "temp": "temperature_mean(degC)"}
    assert_matches(store, "2016", raw, headers | {"q": "discharge_spec(mm/d)"})
    raw = dated(folder / "simulation_based/CAMELS_CH_sim_based_2016.csv")
    assert_matches(store, "2016", raw, {"q_sim": "discharge_spec_sim(mm/d)"})


def test_camels_fr_in_a_doubled_folder(layouts, ingested, tmp_path):
    source = shutil.copytree(layouts / "camels_fr", tmp_path / "CAMELS_FR/CAMELS_FR")
    # The sample lacks the hypsometry, so this one follows the data set's dictionary.
    levels = ["Min", *range(1, 100), "Max"]
    rows = [f"K287191001;{level};{400 + 10 * i}" for i, level in enumerate(levels)]
    save(
        source / "CAMELS_FR_topography_quantiles_attributes.csv",
        "\n".join(["sta_code_h3;top_qnt_quant;top_qnt_altitude", *rows]),
    )
    store = ingested(tmp_path)
    raw = dated(next(source.rglob("*_tsd_*")), sep=";", skiprows=7)
    raw["good"] = raw.tsd_q_mm.where(raw.tsd_val_q != 12)
    headers = {"precip": "tsd_prec", "temp": "tsd_temp", "pet": "tsd_pet_ou", "q": "good"}
    assert_matches(store, "K287191001", raw, headers)
    assert store.summary().masked.tolist() == [47]
    assert store.attributes().iloc[0][["area", "region"]].tolist() == [795, "K"]
    assert len(store.descriptors) == 13
    np.testing.assert_array_equal(store.hypsometry([0])[0], 400 + 10 * np.arange(101))


def test_camels_us(layouts, ingested):
    store = ingested(layouts / "camels_us")
    assert (len(store.ids), len(store.descriptors)) == (19, 13)
    assert (store.summary().problem == "").all()
    day = [series(store, "01013500", name)["1993-09-29"] for name in ("precip", "temp", "q")]
    assert day == pytest.approx([0.89, 8.64, 514 * 0.028316846592 * 86.4 / 2252.7])
    assert store.summary().masked.sum() == 158  # the rows flagged M, at -999
    assert store.attributes().region["01013500"] == "01"


def test_camels_us_prefers_daymet_and_needs_no_region_folders(layouts, ingested, tmp_path):
    for pattern in ("01013500_*", "camels_topo.txt"):
        for path in (layouts / "camels_us").rglob(pattern):
            shutil.copy(path, tmp_path)
    save(
        tmp_path / "daymet/01013500_lump_cida_forcing_leap.txt",
        "46.8\n353\n2260093113\nYear Mnth Day Hr prcp(mm/day) tmax(C) tmin(C)\n"
        "2000 01 01 12\t1.5\t4\t-2\n2000 01 02 12\t0\t6\t0\n",
    )
    assert series(ingested(tmp_path), "01013500", "temp").dropna().tolist() == [1, 3]


def test_camels_de(layouts, ingested):
    store = ingested(layouts / "camels_de")
    headers = {
        "precip": "precipitation_mean",
        "temp": "temperature_mean",
        "q": "discharge_spec_obs",
    }
    for name in ("DE110000", "DE110010"):
        raw = dated(layouts / f"camels_de/timeseries/CAMELS_DE_hydromet_timeseries_{name}.csv")
        assert_matches(store, name, raw, headers)
    assert store.attributes().region["DE110000"] == "Baden-Württemberg"
    assert len(store.descriptors) == 13


def test_camels_gb_with_a_series_made_from_its_documentation(layouts, ingested, tmp_path):
    source = shutil.copytree(layouts / "camels_gb", tmp_path / "gb")
    with pytest.raises(InputError, match="CAMELS_GB_hydromet_timeseries"):
        ingested(source)
    save(
        source / "timeseries/CAMELS_GB_hydromet_timeseries_10002_19701001-20150930.csv",
        "date,precipitation,pet,temperature,discharge_spec,discharge_vol,peti\n"
        "1970-10-01,9.9,1.0,8.9,NaN,NaN,1.3\n1970-10-02,4.0,1.4,7.6,0.5,1.9,1.7\n",
    )
    store = ingested(source)
    day = [series(store, "10002", name).iloc[1] for name in ("precip", "pet", "temp", "q")]
    assert day == [4.0, 1.4, 7.6, 0.5]
    assert store.attributes().loc["10002", ["area", "aridity"]].tolist() == [325.72, 0.55]
    assert store.hypsometry([0])[0, [10, 100]].tolist() == [38.6, 233.7]
    assert "clay_perc" in store.notes[0]


def test_caravan(layouts, ingested):
    store, folder = ingested(layouts / "caravan"), layouts / "caravan/timeseries"
    assert store.variables == ("precip", "temp", "q")  # ERA5-Land's evaporation is not used
    headers = {
        "precip": "total_precipitation_sum",
        "temp": "temperature_2m_mean",
        "q": "streamflow",
    }
    assert_matches(
        store, "camelses_1414", dated(folder / "csv/camelses/camelses_1414.csv"), headers
    )
    with xr.open_dataset(folder / "netcdf/lamah/lamah_1145.nc") as raw:
        assert_matches(store, "lamah_1145", raw.to_dataframe(), headers)
    assert store.attributes().area["lamah_1145"] == pytest.approx(131.72109)
    asked = ingested(layouts / "caravan", ["camelses_1414"], columns={"pet": "e0_emo1"})
    assert "pet" in asked.variables


def test_several_data_sets_in_one_folder(layouts, ingested):
    with pytest.raises(InputError, match="several data sets"):
        ingested(layouts)
    assert ingested(layouts, format="camels-de").ids == ["DE110000", "DE110010"]
