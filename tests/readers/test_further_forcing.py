"""Further forcings through each reader."""

import numpy as np
import pandas as pd
import pytest

from hydrodask.errors import InputError
from hydrodask.readers import ReadOptions

RIVER = pd.DataFrame(
    {"date": pd.date_range("2001", periods=4), "precip": 1.0, "Tmin (K)": 273.15, "Tmax": 10.0}
    | {"Q (mm)": [1, 2, 3, 2], "Rg [W/m2]": [100, -999, 120, 130]}
)
RADIATION = [100, np.nan, 120, 130]


def series(store, name, row=0):
    return store.read([row], [name])[name][0]


@pytest.mark.parametrize("suffix", ["csv", "nc"])
def test_by_header_or_name_and_beside_their_other_use(ingested, tmp_path, suffix):
    path, river = tmp_path / f"river.{suffix}", RIVER.set_index("date")
    if suffix == "csv":
        river.to_csv(path)
    else:
        river.rename(columns={"Rg [W/m2]": "Rg"}).to_xarray().to_netcdf(path)
    store = ingested(path, further_forcing=["Rg", "tmin", "hottest"], columns={"hottest": "Tmax"})
    assert store.variables == ("precip", "temp", "q", "rg", "tmin", "hottest")
    np.testing.assert_array_equal(series(store, "rg"), RADIATION)
    assert [series(store, name)[0] for name in ("temp", "tmin", "hottest")] == [5, 0, 10]


def test_in_a_file_of_its_own_with_a_column_a_gauge(ingested, tmp_path):
    for name, header in {"precip": "precip", "q": "Q (mm)", "srad": "Rg [W/m2]"}.items():
        wide = RIVER[["date"]].assign(**dict.fromkeys(["101", "102"], RIVER[header]))
        wide.to_csv(tmp_path / f"{name}.csv", index=False)
    store = ingested(tmp_path, further_forcing=["srad"])
    np.testing.assert_array_equal(series(store, "srad", row=1), RADIATION)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"further_forcing": ["discharge_vol(m3/s)"]}, "would leak"),
        ({"further_forcing": ["x"], "columns": {"x": "tsd_q_l"}}, "'tsd_q_l' is the gauge's own"),
        ({"further_forcing": ["Pegel"], "columns": {"q": "Pegel"}}, "would leak"),
        ({"further_forcing": ["Area"]}, "'Area' is reserved"),
        ({"further_forcing": ["../"]}, "has no letter"),
        ({"further_forcing": ["a b", "A/B"]}, "'a_b' is given twice"),
        ({"further_forcing": ["soil"], "extra": ["soil"]}, "also in model.states"),
    ],
)
def test_names_that_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        ReadOptions(**options)


def test_a_name_that_the_data_lacks(ingested, tmp_path):
    RIVER.to_csv(path := tmp_path / "river.csv", index=False)
    with pytest.raises(InputError, match=r"river\.csv: no column 'wind'.*input\.further_forcing"):
        ingested(path, further_forcing=["wind"])


@pytest.mark.parametrize(
    ("folder", "id", "first_values"),
    [
        ("camels_us", "02046000", {"SRAD(W/m2)": 474.38, "vp": 940.58, "tmax": 14.75}),
        ("camels_de", "DE110010", {"humidity_mean": 90.69, "tmin": -4.36}),
        ("camels_fr", "K287191001", {"tsd_rad_ssi": 149.4, "tsd_temp_max": -4.9}),
        ("caravan", "camelses_1414", {"surface_net_solar_radiation_mean": 107.45, "tmin": 13.57}),
        ("caravan", "lamah_1145", {"surface_pressure_mean": None}),
    ],
)
def test_published_data_sets(layouts, ingested, folder, id, first_values):
    plain = ingested(layouts / folder, [id])
    store = ingested(layouts / folder, [id], further_forcing=list(first_values))
    for name in plain.variables:
        np.testing.assert_array_equal(series(store, name), series(plain, name))
    further = store.variables[len(plain.variables) :]
    for name, expected in zip(further, first_values.values(), strict=True):
        values = series(store, name)
        assert expected in (None, values[np.isfinite(values)][0])


def test_camels_ch(camels_ch, ingested):
    store = ingested(camels_ch, ["2009"], further_forcing=["tmax", "rel_sun_dur(%)"])
    assert store.variables[-2:] == ("tmax", "rel_sun_dur")
    assert np.nanmin(series(store, "tmax") - series(store, "temp")) > -1
    with pytest.raises(ValueError, match="would leak"):
        ingested(camels_ch, ["2009"], further_forcing=["waterlevel(m)"])
