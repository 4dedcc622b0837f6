"""Inputs with two readings: the right one is taken and said, or both are named."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from hydrodask.errors import InputError
from tests.readers.support import assert_same, clean, csv, read, read_all, save

FRAME = clean(400)
COLD = FRAME.temp < 0
RAIN, SNOW = FRAME.precip * ~COLD, FRAME.precip * COLD


def reading(tmp_path, frame, **options):
    return read(save(tmp_path / "a.csv", csv(frame)), **options)


def with_parts(**columns):
    return FRAME.drop(columns="precip").assign(**columns)


@pytest.mark.parametrize(
    "headers", [("rain", "snow"), ("Rainfall (mm)", "Snowfall [mm/d SWE]"), ("pluie", "neige")]
)
def test_rain_and_snow_are_added(tmp_path, headers):
    record = reading(tmp_path, with_parts(**dict(zip(headers, (RAIN, SNOW), strict=True))))
    assert_same(record, FRAME)
    assert "sum of rain and snowfall" in record.notes[-1]


def test_rain_and_snow_in_netcdf_and_with_a_gap(tmp_path):
    frame = with_parts(prra=RAIN / 86400, prsn=SNOW.where(FRAME.index != RAIN.argmax()) / 86400)
    cube = frame.set_index("date").to_xarray()
    cube.prra.attrs["units"] = cube.prsn.attrs["units"] = "kg m-2 s-1"
    cube.to_netcdf(tmp_path / "a.nc")
    filled = np.where(FRAME.index == RAIN.argmax(), 1, np.nan)
    assert_same(read_all(tmp_path / "a.nc").records["a"], FRAME.assign(precip_filled=filled))


@pytest.mark.parametrize(
    ("rain", "snow"),
    [(RAIN, SNOW.where(SNOW > 0)), (RAIN.where(RAIN > 0), SNOW), (FRAME.precip, np.nan)],
)
def test_blanks_for_no_rain_or_no_snow(tmp_path, rain, snow):
    assert_same(reading(tmp_path, with_parts(rain=rain, snow=snow)), FRAME)


def test_a_total_wins_over_its_parts(tmp_path):
    assert_same(reading(tmp_path, with_parts(prcp=FRAME.precip, rain=RAIN, snow=SNOW)), FRAME)
    assert_same(reading(tmp_path, FRAME.assign(snow=SNOW)), FRAME)
    with pytest.raises(InputError, match="'P', 'rain' could each be precip"):
        reading(tmp_path, with_parts(P=1013, rain=FRAME.precip))


@pytest.mark.parametrize(
    ("columns", "other_reading"),
    [
        ({"rain": RAIN, "snow (cm)": SNOW}, "a depth of snow"),
        ({"rain": RAIN, "snow": SNOW.rolling(30, min_periods=1).sum()}, "snow on the ground"),
        ({"rain": FRAME.precip, "snow": COLD * 1}, "a flag"),
        ({"rain": FRAME.precip, "snowfall": 10 * SNOW}, "the depth of snow that"),
        ({"rain": FRAME.precip, "snow": SNOW}, "a part of the rain column"),
    ],
)
def test_snow_that_may_be_something_else(tmp_path, columns, other_reading):
    with pytest.raises(InputError, match=f"must include snowfall.*{other_reading}"):
        reading(tmp_path, with_parts(**columns))
    without = reading(tmp_path, with_parts(**columns), columns={"snowfall": ""})
    np.testing.assert_allclose(without.series["precip"], columns["rain"])


def test_the_user_settles_what_snow_is(tmp_path):
    frame = with_parts(**{"rain": RAIN, "snow (cm)": SNOW})
    options = {"columns": {"snowfall": "snow"}, "units": {"snowfall": "mm"}}
    assert_same(reading(tmp_path, frame, **options), FRAME)
    state = reading(tmp_path, with_parts(rain=FRAME.precip, snow=SNOW), extra=["snow"])
    assert_same(state, FRAME.assign(snow=SNOW))
    assert "alone" in reading(tmp_path, frame, columns={"precip": "rain"}).notes[-1]


@pytest.mark.parametrize(
    "flows",
    [
        {"Q": 3 * FRAME.q, "Qmm": FRAME.q},
        {"q": 3000 * FRAME.q, "Q (mm/d)": FRAME.q},
        {"Q": 3 * FRAME.q, "discharge_spec": FRAME.q},
        {"Q": 3 * FRAME.q, "Qls": 3000 * FRAME.q},
        {"q": FRAME.q, "Qls": 3000 * FRAME.q + 1},
        {"q": FRAME.q, "runoff (mm)": 0.6 * FRAME.q},
        {"Q": FRAME.q, "Qmm": np.nan},
        {"Q": FRAME.q, "Qmm": FRAME.q[:30]},
        {"discharge_vol": 3 * FRAME.q, "discharge_spec": FRAME.q},
        {"Q": 3 * FRAME.q, "unit": "m3/s"},
    ],
    ids=" ".join,
)
def test_a_stated_unit_wins_over_a_guess(tmp_path, flows):
    record = reading(tmp_path, FRAME.drop(columns="q").assign(**flows), area=3 * 86.4)
    assert_same(record, FRAME, rtol=1e-9)


def test_a_guessed_unit_is_said_and_mixed_units_are_refused(tmp_path):
    record = reading(tmp_path, FRAME.rename(columns={"q": "Q"}))
    assert record.notes == ["'Q' was read as q, taken to be in mm per step."]
    with pytest.raises(InputError, match="several units"):
        reading(tmp_path, FRAME.assign(units=["L/s", "m3/s"] * 200))


def test_a_title_that_gives_a_unit(tmp_path):
    path = save(tmp_path / "a.csv", "Einheit: m³/s\n" + csv(FRAME.rename(columns={"q": "Abfluss"})))
    with pytest.raises(InputError, match="may be in mm, or in the m³/s of the lines above"):
        read(path)
    assert_same(read(path, 86.4, units={"q": "m³/s"}), FRAME, rtol=1e-9)


def swapped(day):
    return day.replace(month=day.day, day=day.month) if day.day <= 12 else day


def half_converted(path, frame, converted=swapped):
    book = openpyxl.Workbook()
    book.active.append(list(frame))
    for day, *values in frame.itertuples(index=False):
        book.active.append([converted(day) if day.day <= 12 else f"{day:%d/%m/%Y}", *values])
    book.save(path)
    return path


def test_half_swapped_dates(tmp_path):
    for record in (
        read(half_converted(tmp_path / "a.xlsx", FRAME)),
        read(half_converted(tmp_path / "a.xlsx", FRAME[::-1])),
        reading(tmp_path, FRAME.assign(date=FRAME.date.map(swapped))),
    ):
        assert_same(record, FRAME)
        assert "swapped back" in record.notes[0]
    assert_same(read(half_converted(tmp_path / "a.xlsx", FRAME, lambda day: day)), FRAME)


def test_half_swapped_dates_that_were_then_sorted(tmp_path):
    order = pd.DataFrame({"text": FRAME.date.dt.day > 12, "shown": FRAME.date.map(swapped)})
    path = half_converted(
        tmp_path / "a.xlsx", FRAME.loc[order.sort_values(["text", "shown"]).index]
    )
    with pytest.raises(InputError, match="may have swapped day and month"):
        read(path)


def test_months_are_not_taken_for_swapped_days(tmp_path):
    months = clean(36, freq="MS")
    with pytest.raises(InputError, match="31 days apart"):
        reading(tmp_path, pd.concat([months[12:], months[:12]]))


def in_netcdf(tmp_path, frame, units, size="1D"):
    time = (frame.date - frame.date[0]) / pd.Timedelta(size)
    columns = {name: ("time", frame[name]) for name in frame.columns[1:]}
    xr.Dataset(columns, {"time": ("time", time, {"units": units})}).to_netcdf(tmp_path / "a.nc")
    return tmp_path / "a.nc"


ZONES = {
    " +01:00": 1,
    "+01:00": 1,
    " -6:00": -6,
    " +0530": 5.5,
    " 10": 10,
    " CET": 1,
    "Z": 0,
    "": 0,
}


@pytest.mark.parametrize("zone", ZONES)
def test_a_zone_in_the_units_of_netcdf(tmp_path, zone):
    days = in_netcdf(tmp_path, FRAME, f"days since 2001-01-01 00:00:00{zone}")
    assert_same(read_all(days).records["a"], FRAME)
    frame = clean(freq="h")
    hours = in_netcdf(tmp_path, frame, f"hours since 2001-01-01T00:00:00{zone}", "1h")
    in_utc = frame.assign(date=frame.date - pd.Timedelta(hours=ZONES[zone]))
    assert_same(read_all(hours).records["a"], in_utc, 3600)


@pytest.mark.parametrize(
    "origin", ["2001-1-1", "2001-01-01 00", "2001-01-01 0:0:0.0", "2001-01-01 UTC"]
)
def test_other_origins_in_netcdf(tmp_path, origin):
    assert_same(read_all(in_netcdf(tmp_path, FRAME, f"days since {origin}")).records["a"], FRAME)


def local(frame, zone):
    return frame.date.dt.tz_localize("UTC").dt.tz_convert(zone)


@pytest.mark.parametrize("start", ["2021-03-27 12:00", "2021-10-30 12:00"])
@pytest.mark.parametrize("minutes", [60, 30])
def test_clock_changes(tmp_path, start, minutes):
    frame = clean(60, start=start, freq=f"{minutes}min")
    times = local(frame, "Europe/Paris")
    naive = frame.assign(date=times.dt.tz_localize(None))
    for table, options in (
        (naive.assign(tz=times.dt.strftime("%Z")), {}),
        (naive.assign(utc_offset=times.dt.strftime("%z")), {}),
        (naive.assign(timezone="Europe/Paris")[::-1], {}),
        (naive, {"timezone": "Europe/Paris"}),
        (frame.assign(date=times.dt.strftime("%d.%m.%Y %H:%M %Z")), {}),
        (frame.assign(date=times.dt.date, time=times.dt.strftime("%H:%M%z")), {}),
        (frame.assign(date=times, tz=times.dt.strftime("%Z")), {"timezone": "UTC+5"}),
        (frame.rename(columns={"date": "Date (UTC)"}).assign(tz="Europe/Paris"), {}),
    ):
        assert_same(reading(tmp_path, table, **options), frame, 60 * minutes)
    if "-03-" in start:
        assert "2021-03-28 02:00 was taken for a gap" in reading(tmp_path, naive).suspect[0]
        with pytest.raises(InputError, match="skipped by the clocks"):
            reading(tmp_path, frame, timezone="Europe/Paris")
    else:
        with pytest.raises(InputError, match=r"clocks went back.*input\.timezone"):
            reading(tmp_path, naive)
        with pytest.raises(InputError, match="comes twice"):
            reading(tmp_path, naive.sample(frac=1, random_state=0), timezone="Europe/Paris")


def test_an_unknown_zone_matters_only_below_a_day(tmp_path):
    assert_same(reading(tmp_path, FRAME.assign(tz="local")), FRAME)
    with pytest.raises(InputError, match="'local' is no known time zone"):
        reading(tmp_path, clean(freq="h").assign(tz="local"))


def test_local_midnights_written_in_utc(tmp_path):
    def written(zone):
        return FRAME.assign(date=FRAME.date.dt.tz_localize(zone).dt.tz_convert("UTC"))

    assert "local midnight" in reading(tmp_path, written("Europe/Paris")).notes[0]
    with pytest.raises(InputError, match="local midnights in UTC"):
        reading(tmp_path, written("Europe/London"))
    for zone in ("Europe/Paris", "Europe/London"):
        assert_same(reading(tmp_path, written(zone), timezone=zone), FRAME)


@pytest.mark.parametrize(("hours", "zone"), [((9, 1), ""), ((7, 0), "+01:00"), ((12, 0), "")])
def test_daily_series_stamped_at_different_hours(tmp_path, hours, zone):
    parts = FRAME[["date", "precip"]], FRAME.drop(columns="precip")
    table = pd.concat(
        part.assign(date=part.date.dt.strftime(f"%Y-%m-%d {hour:02}:00{zone}"))
        for part, hour in zip(parts, hours, strict=True)
    )
    record = reading(tmp_path, table.sort_values("date"))
    assert_same(record, FRAME)
    assert f"precip at {hours[0]:02}:00" in record.notes[0]


@pytest.mark.parametrize("name", ["precip", "pet"])
def test_daily_totals_among_hourly_rows_are_refused(tmp_path, name):
    frame = clean(240, freq="h")
    with pytest.raises(InputError, match=f"60 minutes apart, and the values of '{name}' a day"):
        reading(tmp_path, frame.assign(**{name: frame[name].where(frame.date.dt.hour == 9)}))


def test_a_file_without_a_zone_beside_one_in_utc_is_noted(tmp_path):
    frame = clean(freq="h")
    save(tmp_path / "meteo.csv", csv(frame.drop(columns="q")))
    save(tmp_path / "flow.csv", csv(frame[["date", "q"]].assign(date=local(frame, "Asia/Tokyo"))))
    found = read_all(tmp_path)
    assert_same(found.records[tmp_path.name], frame, 3600)
    assert "were taken for UTC" in found.notes
