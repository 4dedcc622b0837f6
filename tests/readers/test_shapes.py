"""The ways in which people spread a data set over files, rows and columns."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

from hydrodask.cli.commands import app
from hydrodask.config.loading import overridden
from hydrodask.errors import InputError
from hydrodask.ingestion.ingest import source_fingerprint
from hydrodask.readers import ReadOptions
from tests.readers.support import SERIES, assert_same, clean, csv, lines, read, read_all, save

FRAMES = {"0101": clean(seed=1), "0102": clean(seed=2)}
FRAME = FRAMES["0101"]
LONG = pd.concat(FRAMES, names=["catchment"]).reset_index(0)
WEATHER, FLOW = ["date", "precip", "temp", "pet"], ["date", "q"]


def wide(name, frames=FRAMES):
    return pd.DataFrame({"date": FRAME.date} | {id: own[name] for id, own in frames.items()})


def assert_both(found):
    assert list(found.records) == list(FRAMES)
    for id, frame in FRAMES.items():
        assert_same(found.records[id], frame)


@pytest.mark.parametrize(
    ("forcing", "flow"),
    [
        ("forcing/{}.csv", "flow/{}.csv"),
        ("timeseries/meteo/{}.csv", "timeseries/discharge/{}.txt"),
        ("timeseries/{}.csv", "streamflow/{}_daily.csv"),
        ("era5/{}.csv", "bafu/{}.csv"),
        ("{}/forcing.csv", "{}/flow.csv"),
        ("{}/era5.csv", "{}/bafu.csv"),
        ("{}_meteo.csv", "Q_{}.txt"),
        ("era5_{}.csv", "bafu_{}.csv"),
    ],
)
def test_forcing_and_flow_in_files_of_their_own(tmp_path, forcing, flow):
    for id, frame in FRAMES.items():
        save(tmp_path / forcing.format(id), csv(frame[WEATHER]))
        save(tmp_path / flow.format(id), csv(frame[FLOW], sep="\t", date_format="%d.%m.%Y"))
    assert_both(read_all(tmp_path))
    before = source_fingerprint(tmp_path, ReadOptions())
    save(tmp_path / flow.format("0101"), csv(FRAME[FLOW][:9]))
    assert source_fingerprint(tmp_path, ReadOptions()) != before


@pytest.mark.parametrize(
    ("forcing", "flow", "id"),
    [
        ("meteo", "discharge", "aare"),
        ("weather", "2016", "2016"),
        ("reuss_met", "reuss_q", "reuss"),
    ],
)
def test_one_river_in_two_files(tmp_path, forcing, flow, id):
    save(tmp_path / f"aare/{forcing}.csv", csv(FRAME[WEATHER]))
    save(tmp_path / f"aare/{flow}.csv", csv(FRAME[FLOW][5:]).replace("date", "Stichtag"))
    found = read_all(tmp_path / "aare", columns={"date": "Stichtag"})
    assert_same(found.records[id], FRAME.assign(q=FRAME.q.where(FRAME.index >= 5)))


@pytest.mark.parametrize("forcing", ["long", "wide", "netcdf", "folder"])
@pytest.mark.parametrize("flow", ["long", "wide", "files"])
def test_shapes_combine(tmp_path, forcing, flow):
    if forcing == "long":
        save(tmp_path / "forcing.csv", csv(LONG.drop(columns="q")))
    elif forcing == "netcdf":
        cube = LONG.drop(columns="q").set_index(["catchment", "date"]).to_xarray()
        cube.assign_coords(catchment=list(FRAMES)).isel(catchment=[1, 0]).to_netcdf(
            tmp_path / "era5.nc"
        )
    for name in WEATHER[1:] if forcing == "wide" else ():
        save(tmp_path / f"{name}.csv", csv(wide(name)))
    for id, frame in FRAMES.items():
        if forcing == "folder":
            save(tmp_path / f"forcing/{id}.csv", csv(frame[WEATHER]))
        if flow == "files":
            save(tmp_path / f"{id}_flow.csv", csv(frame[FLOW]).replace("date,q", "date,value"))
    # A spreadsheet has dropped the ids' zeros.
    if flow == "long":
        save(tmp_path / "gauges.csv", csv(LONG[["catchment", *FLOW]].astype({"catchment": int})))
    elif flow == "wide":
        save(tmp_path / "streamflow.csv", csv(wide("q")).replace("0101,0102", "101,102"))
    assert_both(read_all(tmp_path))


def test_many_files_of_which_a_few_are_flows(tmp_path):
    for number in range(80):
        save(tmp_path / f"{number:04}.csv", csv(FRAME[WEATHER][:3]))
    save(tmp_path / "0041_flow.csv", csv(FRAME[FLOW][:3]))
    found = read_all(tmp_path).records
    assert len(found) == 80
    assert [id for id, record in found.items() if "q" in record.series] == ["0041"]


def test_whole_files_keep_their_names_and_stray_ones_join_nothing(tmp_path, ingested):
    for id, frame in FRAMES.items():
        save(tmp_path / f"{id}_flow.csv", csv(frame))
        save(tmp_path / f"old_flows/{id}_flow.csv", csv(frame.assign(q=0)))
    save(tmp_path / "everything.csv", csv(LONG.assign(q=0)))
    problems = ingested(tmp_path).summary().problem
    assert problems.ne("").to_dict() == {"0101_flow": False, "0102_flow": False, "everything": True}


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"aare": FRAME[WEATHER], "reuss": FRAME[FLOW]},
            r"No catchment has both.*reuss_forcing\.csv",
        ),
        (
            {"meteo": FRAME[WEATHER], "flow": clean(99, freq="h")[FLOW]},
            "60 minutes.*a day.*Resample",
        ),
        (
            {"meteo": FRAME[WEATHER], "flow": FRAME[FLOW].assign(a=1).rename(columns={"q": "b"})},
            r"flow\.csv: none of 'date', 'b', 'a'",
        ),
        ({"meteo/1": FRAME[WEATHER], "flow/2": FRAME[FLOW]}, "No catchment has both"),
        ({"alps/1": FRAME[WEATHER], "alps/2": FRAME[FLOW]}, "No catchment has both"),
        ({"gauges": wide("q")}, "none of 'date', '0101', '0102'.*each column is a gauge.*q.csv"),
        ({"flow": wide("q").set_axis(["date", "left", "right"], axis=1)}, "each column is a gauge"),
        ({"q": wide("q").set_axis(["date", "01", "01"], axis=1)}, "two columns are called '01'"),
    ],
)
def test_files_that_do_not_join(tmp_path, files, message):
    for name, frame in files.items():
        save(tmp_path / f"{name}.csv", csv(frame))
    with pytest.raises(InputError, match=message):
        read_all(tmp_path)


def test_wide_tables_with_names_units_and_components(tmp_path):
    frames = {"Aare": FRAME, "Reuss": FRAMES["0102"]}
    save(tmp_path / "attributes.csv", "catchment,area\nAare,86.4\nReuss,86.4")
    litres = {id: own.assign(q=own.q * 1000) for id, own in frames.items()}
    save(tmp_path / "discharge_l_s.csv", csv(wide("q", litres)))
    wide("pet", frames).to_excel(tmp_path / "PET daily.xlsx", index=False)
    for name, shift in (("tmin", -2), ("temp_max", 2)):
        table = wide("temp", frames).set_index("date") + shift + 273.15
        save(tmp_path / f"{name}.csv", table.add_suffix(" (K)").to_csv())
    for name, falls in (("rain", FRAME.index % 3 > 0), ("snow", FRAME.index % 3 == 0)):
        save(
            tmp_path / f"{name}.csv",
            wide("precip", frames).set_index("date").mul(falls, axis=0).to_csv(),
        )
    found = read_all(tmp_path)
    for id, frame in frames.items():
        assert_same(found.records[id], frame, rtol=1e-9)


def test_neuralhydrologys_generic_layout(tmp_path, ingested):
    (tmp_path / "time_series").mkdir()
    for id, frame in FRAMES.items():
        frame.set_index("date").to_xarray().rename(q="q_m3s").to_netcdf(
            tmp_path / f"time_series/{id}.nc"
        )
    save(tmp_path / "attributes/topo.csv", "index,area\n0101,86.4\n0102,86.4")
    save(tmp_path / "attributes/soil.csv", ",clay\n0101,12\n0102,30")
    assert_both(read_all(tmp_path))
    assert ingested(tmp_path).attributes().clay.tolist() == [12, 30]


def r_table(frame, separator=" ", names=None, quote='"'):
    names = frame.index + 1 if names is None else names
    header = separator.join(f"{quote}{name}{quote}" for name in frame)
    body = csv(frame, header=False, sep="|").replace("|", separator).splitlines()
    return lines(
        header, *(f"{quote}{n}{quote}{separator}{r}" for n, r in zip(names, body, strict=True))
    )


SHORT = lines("date;precip;temp;pet;q;Station 12;Aspen", *csv(FRAME, sep=";", header=False).split())
TABLES = {
    "write.table": r_table(FRAME),
    "write.table of some rows": r_table(FRAME, "\t", 3 * FRAME.index + 7, ""),
    "write.table with commas": r_table(FRAME, ","),
    "write.table of a zoo": r_table(FRAME[SERIES], names=FRAME.date.dt.date),
    "write.zoo": csv(FRAME, sep=" ").replace("date", "Index"),
    "every row short": SHORT,
    "flags on a few rows": csv(FRAME.assign(flag=["E", *[""] * 39])).replace(",\n", "\n"),
    "units between blanks": csv(FRAME, sep=" ").replace("precip", "P (mm per day)", 1),
    "day of the year": csv(FRAME.assign(date=FRAME.date.dt.strftime("%Y,%j")))
    .replace('"', "")
    .replace("date", "year,doy"),
    "a time that counts days": csv(FRAME.assign(time=FRAME.index)),
}


@pytest.mark.parametrize("form", TABLES)
def test_tables(tmp_path, form):
    assert_same(read(save(tmp_path / "a.txt", TABLES[form])), FRAME)


def test_write_table_of_hours(tmp_path):
    frame = clean(freq="h")
    assert_same(read(save(tmp_path / "a.txt", r_table(frame))), frame, 3600)


def test_fixed_decimals_after_commas(tmp_path):
    frame = FRAME[FLOW].assign(q=FRAME.q + 1)
    record = read(save(tmp_path / "a.csv", csv(frame, sep=";", decimal=",", float_format="%.3f")))
    assert_same(record, frame)
    assert "taken as decimal marks" in record.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (csv(FRAME.drop(columns="pet")).replace("temp,", "temp,pet,"), "line 2: 4 cells"),
        (csv(FRAME.assign(swe=3), sep=" ").replace(f" {FRAME.temp[5]} ", " "), "line 7: 5 cells"),
        (csv(FRAME[FLOW]).replace(".", ","), "line 2: 3 cells"),
        (
            csv(FRAME) + csv(FRAME[["date", "temp", "precip", "pet", "q"]]),
            "line 42: a second table",
        ),
    ],
)
def test_rows_that_may_have_shifted_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(save(tmp_path / "a.csv", content))


def test_any_column_can_be_given_its_role(tmp_path):
    frame = clean(freq="h")
    parts = {
        name: frame.date.dt.strftime(f"%{code}") for name, code in zip("ABCD", "YmdH", strict=True)
    }
    table = frame.assign(**parts, date="x", time="y", lo=frame.temp - 1, hi=frame.temp + 1, temp=0)
    columns = dict(zip(["year", "month", "day", "hour"], "ABCD", strict=True))
    columns |= {"tmin": "lo", "tmax": "hi", "time": ""}
    assert_same(read(save(tmp_path / "a.csv", csv(table)), columns=columns), frame, 3600, 1e-9)
    headless = save(tmp_path / "b.csv", csv(FRAME, header=False))
    with pytest.raises(InputError, match=r"none of 'column 1', .*'column 5'"):
        read(headless)
    assert_same(read(headless, columns={"q": "column 5"}), FRAME[FLOW])


def test_a_message_lists_every_column(tmp_path, ingested):
    table = LONG[["catchment", "date"]].assign(**{f"c{n}": LONG.q for n in range(30)})
    with pytest.raises(InputError, match=r"'catchment', 'date', 'c0'.*'c29' is known"):
        ingested(save(tmp_path / "a.csv", csv(table)))


@pytest.mark.parametrize(
    "header", ["1234_00060_00003", "1e3", "true", "2001-01-01", "[m3/s]", "[1]"]
)
def test_set_takes_a_header_as_typed(header):
    for key in ("columns.q", "input.columns.q", "weather.columns.q"):
        assert str(overridden({}, [f"{key}={header}"])).endswith(
            f"{{'q': {header!r}}}}}" + "}" * (key.count(".") - 1)
        )
    assert overridden({}, ['columns.q="12"', "max_gap=12"]) == {
        "columns": {"q": "12"},
        "max_gap": 12,
    }


def test_init_takes_a_simulation_with_rain_alone_for_an_outside_model(tmp_path):
    path = save(tmp_path / "a.csv", csv(clean(3000)[["date", "precip", "q"]].assign(q_sim=1)))
    words = ["init", str(path), "-o", str(tmp_path / "study.toml")]
    CliRunner().invoke(app, words, catch_exceptions=False)
    assert 'name = "external"' in (tmp_path / "study.toml").read_text()


def test_a_grib_level_is_no_area(tmp_path):
    cube = FRAME[FLOW].set_index("date").to_xarray().rename(q="q_m3s")
    cube.assign_coords(surface=xr.Variable((), 0, {"units": "1"})).to_netcdf(tmp_path / "a.nc")
    save(tmp_path / "attributes.csv", "catchment,area\na,86.4")
    assert_same(read_all(tmp_path / "a.nc").records["a"], FRAME[FLOW])


def camels_gb(folder, version):
    names = {"precip": "precipitation", "temp": "temperature", "q": "discharge_spec"}
    table, name = FRAME.rename(columns=names), "timeseries/CAMELS_GB_hydromet_timeseries"
    if version == "_v2":
        products = {"precipitation": "haduk", "temperature": "haduk", "pet": "hydrope"}
        table = table.rename(columns={k: f"{k}_{v}" for k, v in products.items()}).assign(
            pet_chess=1
        )
        name = (
            "Catchment_Timeseries/hydro-meteorological/daily/camels_gb_v2_hydromet_daily_timeseries"
        )
        save(folder / f"{name.replace('daily', 'hourly')}_7_1990-2022.csv", csv(clean(freq="h")))
    save(
        folder / f"attributes/CAMELS_GB{version}_topographic_attributes.csv",
        "gauge_id,area\n7,25\n8,9",
    )
    return [
        save(folder / f"{name}_{id}_19701001-20150930.csv", csv(table.assign(discharge_vol=9)))
        for id in "78"
    ]


@pytest.mark.parametrize("version", ["", "_v2"])
def test_camels_gb_whole_and_by_one_file(tmp_path, version):
    one, _ = camels_gb(tmp_path, version)
    for source, ids in ((tmp_path, ["7", "8"]), (one, ["7"])):
        found = read_all(source)
        assert (list(found.records), found.attributes.area["7"]) == (ids, 25)
        assert_same(found.records["7"], FRAME)


def test_one_camels_file_that_the_user_describes_is_a_table(tmp_path):
    path, _ = camels_gb(tmp_path, "")
    assert list(read_all(path, columns={"q": "discharge_spec"}).records) == [path.stem]
    assert_same(read_all(save(path, csv(FRAME))).records[path.stem], FRAME)


def test_camels_us_without_its_attributes(tmp_path):
    days = FRAME.date.dt.strftime("%Y %m %d")
    forcing = (
        f"{d} 12\t{r.precip}\t{r.temp}\t{r.temp}"
        for d, r in zip(days, FRAME.itertuples(), strict=True)
    )
    head = "44.5", "300", "86400000", "Year Mnth Day Hr prcp(mm/day) tmax(C) tmin(C)"
    path = tmp_path / "basin_mean_forcing/daymet/01/01234500_lump_cida_forcing_leap.txt"
    save(path, lines(*head, *forcing))
    flows = (f"01234500 {day} {q / 0.028316846592} A" for day, q in zip(days, FRAME.q, strict=True))
    flow = save(tmp_path / "usgs_streamflow/01/01234500_streamflow_qc.txt", lines(*flows))
    for source in (tmp_path, path, flow):
        found = read_all(source)
        assert_same(found.records["01234500"], FRAME.drop(columns="pet"), rtol=1e-9)
        assert "camels_topo.txt" in found.notes and found.attributes.lat.item() == 44.5
    save(tmp_path / "attributes.csv", "catchment,area\n1234500,43.2")
    np.testing.assert_allclose(read_all(tmp_path).records["01234500"].series["q"], 2 * FRAME.q)


def test_forecasts_and_observations_in_two_tables(tmp_path, ingested):
    forecasts = FRAME[["date"]].assign(issued=FRAME.date - pd.Timedelta(days=1), q_sim=FRAME.pet)
    save(tmp_path / "aare_sim.csv", csv(forecasts))
    save(tmp_path / "aare_obs.csv", csv(FRAME[FLOW]))
    store = ingested(tmp_path)
    assert (store.ids, store.archive.leads) == (["aare"], [24])
    np.testing.assert_allclose(store.read([0], ["q"])["q"][0], FRAME.q)


def in_files(folder, files):
    for name, frame in files.items():
        save(folder / f"{name}.csv", frame if isinstance(frame, str) else csv(frame))
    return folder


AREAS = {"attributes": "catchment,area\n0101,43.2"}
FORCED = AREAS | {"0101_meteo": FRAME[WEATHER]}


def flow_as(header, factor=1):
    return FRAME[["date"]].assign(**{header: FRAME.q * factor})


@pytest.mark.parametrize(
    "files",
    [
        FORCED | {"0101_flow_m3s": flow_as("flow", 0.5)},
        FORCED | {"flow_m3s/0101": flow_as("q", 0.5)},
        FORCED | {"0101_flow_m3_per_s": flow_as("value", 0.5)},
        FORCED | {"q_l_s_km2": flow_as("0101", 1000 / 86.4)},
        FORCED | {"flow_in_data": FRAME[FLOW].assign(catchment="0101")},
        AREAS | {"daymet_0101_v4": FRAME[WEATHER], "0101": FRAME[FLOW]},
        FORCED | {"flow": flow_as("X0101")},
        FORCED | {"flow": flow_as("Q_0101")},
        FORCED | {"0101_flow": FRAME[FLOW][:20], "0101_flow (1)": FRAME[FLOW][20:]},
        AREAS | {"0101/meteo": FRAME[WEATHER], "0101/flow": FRAME[FLOW]},
        AREAS | {"meteo": FRAME[WEATHER].assign(station="BER"), "flow": flow_as("q_m3s", 0.5)},
        AREAS
        | {
            "0101": FRAME[["date", "pet", "q"]],
            "precip_in": wide("precip")[["date", "0101"]].set_index("date").div(25.4).to_csv(),
        }
        | {"temp_F": wide("temp")[["date", "0101"]].set_index("date").mul(1.8).add(32).to_csv()},
    ],
    ids=lambda files: list(files)[-1],
)
def test_what_the_names_of_files_say(tmp_path, files):
    found = read_all(in_files(tmp_path, files)).records
    assert list(found) == ["0101"]
    assert_same(found["0101"], FRAME, rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "header"),
    [("simulations/0101", "flow"), ("0101_flow_modelled", "q"), ("q_sim", "GR4J")],
)
def test_a_simulation_is_no_observation(tmp_path, name, header):
    found = read_all(in_files(tmp_path, FORCED | {name: flow_as(header)})).records
    assert_same(found["0101"], FRAME.rename(columns={"q": "q_sim"}))


@pytest.mark.parametrize("name", ["snow_depth", "actual_evap", "water_temp", "base_flow", "q_max"])
def test_a_qualified_name_is_another_series(tmp_path, name):
    with pytest.raises(InputError, match="none of 'date', '0101', '0102' is known"):
        read_all(in_files(tmp_path, {name: wide("q")}))


@pytest.mark.parametrize("top", ["simulations", "flow_cfs", "rain_in"])
def test_the_datas_own_folder_says_nothing_and_an_id_is_no_unit(tmp_path, top):
    files = {"LS_flow": FRAME[FLOW], "LS_meteo": FRAME[WEATHER], "CMS": FRAME}
    files["attributes"] = "id,lat\nLS,1\nCMS,2"
    found = read_all(in_files(tmp_path / top, files)).records
    assert list(found) == ["CMS", "LS"]
    for record in found.values():
        assert_same(record, FRAME)


def test_a_gauge_called_rain(tmp_path):
    frames = {"Rain": FRAME, "Lech": FRAMES["0102"]}
    files = {name: wide(name, frames) for name in SERIES} | {"attributes": "id,lat\nRain,1\nLech,2"}
    assert_same(read_all(in_files(tmp_path, files)).records["Rain"], FRAME)


def test_a_folder_a_catchment_with_a_file_a_period(tmp_path):
    halves = {"2001a": slice(20), "2001b": slice(20, None)}
    files = {f"{id}/{n}": own[rows] for id, own in FRAMES.items() for n, rows in halves.items()}
    assert_both(read_all(in_files(tmp_path, files)))


def test_a_gauges_temperature_may_be_the_waters(tmp_path):
    meteo = FRAME[["date", "precip", "pet"]].assign(tmin=FRAME.temp - 1, tmax=FRAME.temp + 1)
    in_files(tmp_path, {"1_meteo": meteo, "1_flow": FRAME[FLOW].assign(temperature=8)})
    with pytest.raises(InputError, match=r"temp could come from 'temperature' .* or from 'tmin'"):
        read_all(tmp_path)
    assert_same(read_all(tmp_path, columns={"tmin": "tmin"}).records["1"], FRAME, rtol=1e-9)


def test_a_decimal_comma_among_short_rows(tmp_path):
    content = csv(FRAME[["date", "precip", "q"]]).replace("q\n", "q,flag,remark\n")
    with pytest.raises(InputError, match="line 42: 4 cells"):
        read(save(tmp_path / "a.csv", f"{content}2001-02-10,3,5,2.689\n"))
