"""Units, encodings and flags that are easily taken for others."""

import numpy as np
import pytest
import xarray as xr

from hydrodask import InputError
from hydrodask.readers.units import water_unit
from tests.readers.support import clean, csv, lines, plain_folder, read, read_all, save

RECORD = clean()


@pytest.mark.parametrize(
    ("unit", "mm_a_day"),
    [
        ("millimeters", 1),
        ("millimeter/s", 86400),
        ("millimetre s-1", 86400),
        ("inches", 25.4),
        ("cms", 86.4),
        ("c.f.s.", 86.4 * 0.3048**3),
        ("Ml/d", 1),
        ("ml/day", 1),
        ("l/s/km²", 0.0864),
        ("L km-2 s-1", 0.0864),
    ],
)
def test_a_unit_over_one_square_kilometre(unit, mm_a_day):
    assert water_unit(unit).to_mm(86400, 1.0) == pytest.approx(mm_a_day)


@pytest.mark.parametrize("unit", ["cm/s", "cm s-1", "mL/s", "ml/s", "mL/day"])
def test_a_velocity_or_millilitres_are_no_flow(tmp_path, unit):
    path = save(tmp_path / "a.csv", csv(RECORD.rename(columns={"q": f"q ({unit})"})))
    with pytest.raises(InputError, match=f"'{unit}' is not a known unit of q"):
        read(path, area=100)


@pytest.mark.parametrize(
    ("name", "unit", "scale", "shift"),
    [("precip", "m", 1e-3, 0), ("pet", "kg m-2 s-1", 1 / 86400, 0), ("temp", "degF", 1.8, 32)],
)
def test_forcing_that_no_climate_has_in_our_unit_is_asked_about(tmp_path, name, unit, scale, shift):
    year = clean(400).eval("temp = temp / 2 + 3")
    path = save(tmp_path / "a.csv", csv(year.assign(**{name: year[name] * scale + shift})))
    with pytest.raises(InputError, match=f"'{name}' states no unit.*input.units.{name}"):
        read(path)
    np.testing.assert_allclose(read(path, units={name: unit}).series[name], year[name], atol=1e-9)


def with_hypsometry(folder, unit, size):
    rows = (f"a,{percentile},{metres / size}" for percentile, metres in ((0, 400), (100, 2400)))
    save(folder / "hypsometry.csv", lines(f"catchment,percentile,elevation ({unit})", *rows))
    return plain_folder(folder, {"a": RECORD})


@pytest.mark.parametrize(
    ("unit", "size"), [("km", 1000), ("m a.s.l.", 1), ("mAOD", 1), ("ft NAVD88", 0.3048)]
)
def test_a_hypsometry_is_put_in_metres(ingested, tmp_path, unit, size):
    dataset = RECORD.set_index("date").to_xarray()
    curve = np.linspace(400, 2400, 101)
    dataset["hypsometry"] = "percentile", curve / size, {"units": unit}
    dataset.to_netcdf(tmp_path / "a.nc")
    for source in (tmp_path / "a.nc", with_hypsometry(tmp_path / "tables", unit, size)):
        np.testing.assert_allclose(xr.open_zarr(ingested(source).path)["hypsometry"][0], curve)


def test_an_unknown_unit_of_elevation_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"hypsometry.csv: 'hPa' is not a known unit"):
        read_all(with_hypsometry(tmp_path, "hPa", 1))


def test_square_metres_are_not_taken_for_km2_nor_south_for_north(tmp_path):
    attributes = lines("catchment,area,lat (°S),lon [degrees_west]", "a,250000000,33.5,70.6")
    folder = plain_folder(tmp_path, {"a": RECORD}, attributes)
    with pytest.raises(InputError, match=r"larger than any catchment.*input.units.area"):
        read_all(folder)
    found = read_all(folder, units={"area": "m2"}).attributes.loc["a"]
    assert found[["area", "lat", "lon"]].tolist() == [250, -33.5, -70.6]


@pytest.mark.parametrize(("encoding", "name"), [("cp1250", "VÍŠKA"), ("iso2022_jp", "利根川")])
def test_a_given_encoding_prevails_over_bytes_that_are_valid_utf_8(tmp_path, encoding, name):
    content = lines("catchment,name", f"a,{name}").encode(encoding)
    assert content.decode()
    folder = plain_folder(tmp_path, {"a": RECORD}, content)
    assert read_all(folder, encoding=encoding).attributes.at["a", "name"] == name


def test_a_lamah_gauge_is_in_cubic_metres(tmp_path):
    rows = (f"1990;3;{day};{q};1;0;0" for day, q in enumerate((20, -999, 5), 1))
    path = save(tmp_path / "ID_7.csv", lines("YYYY;MM;DD;qobs;ckhs;qceq;qcol", *rows))
    np.testing.assert_allclose(read(path, area=432).series["q"], [4, np.nan, 1])


@pytest.mark.parametrize(
    "cells", [("ZFl,P", "Dry,P", "Ice,P"), (',"P, ZFl"', "-999999,P Dry", ",P Ice")]
)
def test_the_usgs_zero_flow_is_a_flow_of_zero(tmp_path, cells):
    rows = (f"2010-07-0{day},{own}" for day, own in enumerate(("1,A", *cells, "1,A"), 1))
    path = save(tmp_path / "a.csv", lines("datetime,00060_Mean,00060_Mean_cd", *rows))
    area = 86.4 * 0.3048**3
    np.testing.assert_allclose(read(path, area).series["q"], [1, 0, 0, np.nan, 1])
    assert np.isnan(read(path, area, missing=["zero flow"]).series["q"][1:4]).all()
