"""Agencies' exports and models' output are read with no options, or refused for what they hold."""

import csv as rows_of
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hydrodask.errors import InputError
from hydrodask.readers.grid_references import place_of
from tests.readers import agencies
from tests.readers.agencies import AREA, CFS, EXPORTS
from tests.readers.support import assert_same, clean, csv, lines, read_all, save

FRAME = clean()
FLOW, FORCING = FRAME[["date", "q"]], FRAME.drop(columns="q")
EACH = pytest.mark.parametrize("writer", EXPORTS, ids=lambda writer: writer.__name__)


def with_areas(folder, *ids):
    save(folder / "attributes.csv", lines("catchment,area", *(f"{id},{AREA}" for id in ids)))
    return folder


@EACH
@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252"])
def test_one_file_with_no_options(tmp_path, writer, encoding):
    id, name = EXPORTS[writer]
    content = writer(FLOW, id).replace("\n", "\r\n").encode(encoding)
    found = read_all(save(with_areas(tmp_path, id) / name, content))
    assert list(found.records) == [id]
    assert_same(found.records[id], FLOW, rtol=1e-9)


@EACH
def test_beside_the_forcing(tmp_path, writer):
    id, name = EXPORTS[writer]
    save(with_areas(tmp_path, id) / name, writer(FLOW, id))
    save(tmp_path / "meteo.csv", csv(FORCING))
    assert_same(read_all(tmp_path).records[id], FRAME, rtol=1e-9)


@pytest.mark.parametrize("writer", [agencies.nrfa, agencies.australia, agencies.hubeau])
def test_saved_again_as_a_workbook(tmp_path, writer):
    id, book = EXPORTS[writer][0], openpyxl.Workbook()
    separator = ";" if writer is agencies.hubeau else ","
    for row in rows_of.reader(io.StringIO(writer(FLOW, id)), delimiter=separator):
        book.active.append(row)
    book.save(with_areas(tmp_path, id) / "mine.xlsx")
    assert_same(read_all(tmp_path / "mine.xlsx").records[id], FLOW, rtol=1e-9)


@pytest.mark.parametrize(
    ("writer", "expected"),
    [
        (agencies.grdc, {"name": "ASPEN at NOWHERE", "lat": -12.5, "lon": -60.25, "area": AREA}),
        (agencies.australia, {"name": "Aspen Creek at Nowhere", "lat": -35.5, "lon": 148.25}),
        (agencies.usgs_rdb, {"name": "ASPEN RUN NEAR NOWHERE, VT"}),
        (agencies.usgs_water_data, {"lat": 44.25, "lon": -72.5}),
        (agencies.hubeau, {"lat": 46.5, "lon": 2.5}),
        (agencies.nrfa, {"name": "Aspen at Nowhere", "lat": pytest.approx(51.415, abs=1e-3)}),
    ],
)
def test_attributes_come_from_the_file(tmp_path, ingested, writer, expected):
    id, name = EXPORTS[writer]
    if writer not in (agencies.grdc, agencies.australia):
        with_areas(tmp_path, id)
    store = ingested(save(tmp_path / name, writer(FLOW, id)))
    assert store.attributes().loc[id, list(expected)].to_dict() == expected
    assert store.descriptors == ("area",)  # and none of the agency's codes


@pytest.mark.parametrize(
    ("reference", "place"),
    [
        ("TQ 30080 80500", (51.5085, -0.1268)),  # Trafalgar Square
        ("NN166712", (56.7966, -5.0035)),  # Ben Nevis
        ("IJ358277", (54.180, -5.920)),  # Slieve Donard
    ],
)
def test_grid_references_of_known_places(reference, place):
    assert tuple(place_of(reference).values()) == pytest.approx(place, abs=2e-3)


def test_the_users_attributes_prevail_and_may_name_the_file(tmp_path):
    path = save(tmp_path / "3999100_Q_Day.Cmd.txt", agencies.grdc(FLOW, "3999100"))
    save(tmp_path / "attributes.csv", f"catchment,area\n3999100_Q_Day.Cmd,{2 * AREA}")
    found = read_all(path)
    assert_same(found.records["3999100_Q_Day.Cmd"], FLOW.assign(q=FLOW.q / 2))
    assert found.attributes["lat"].item() == -12.5


@pytest.mark.parametrize(
    ("writer", "source"),
    [
        (agencies.usgs_rdb, "drain_area_va"),
        (agencies.nrfa, "NRFA"),
        (agencies.hubeau, "surface_bv"),
    ],
)
def test_a_missing_area_is_named_with_its_source(tmp_path, writer, source):
    with pytest.raises(InputError, match=rf"attributes\.csv.*{source}"):
        read_all(save(tmp_path / "a.txt", writer(FLOW, EXPORTS[writer][0])))


def test_the_usgs_site_file_serves_as_attributes(tmp_path):
    header = "agency_cd\tsite_no\tstation_nm\tdec_lat_va\tdec_long_va\tdrain_area_va\thuc_cd"
    site = f"USGS\t01234500\tASPEN\t44.5\t-72\t{AREA / 2.589988110336}\t0101"
    save(tmp_path / "attributes.txt", lines("#", header, "5s\t15s\t50s\t16s\t16s\t8s\t16s", site))
    found = read_all(save(tmp_path / "a.rdb", agencies.usgs_rdb(FLOW, "01234500")))
    assert_same(found.records["01234500"], FLOW, rtol=1e-9)
    assert found.attributes.drop(columns="area").sort_index(axis=1).values.tolist() == [
        [44.5, -72, "ASPEN"]
    ]


def test_several_usgs_sites_in_one_file(tmp_path):
    other = FLOW.assign(q=FLOW.q + 1)
    listing = "".join(f"#    USGS {n:08} CREEK {n}\n" for n in range(300))
    first, second = agencies.usgs_rdb(FLOW, "01234500"), agencies.usgs_rdb(other, "01234600", 12)
    path = save(with_areas(tmp_path, "01234500", "01234600") / "a.txt", listing + first + second)
    found = read_all(path).records
    assert list(found) == ["01234500", "01234600"]
    assert_same(found["01234600"], other, rtol=1e-9)
    for changed in (second.replace("_00060_", "_00065_"), second.replace("_cd\n", "_cd\tx\n")):
        with pytest.raises(InputError, match="a second table starts here"):
            read_all(save(path, first + changed))


def test_usgs_readings_across_a_change_of_clocks(tmp_path):
    frame = clean(start="2021-11-07 03:00", freq="15min")[["date", "q"]]
    local = frame.date.dt.tz_localize("UTC").dt.tz_convert("America/Denver")
    rows = (
        f"USGS\t1\t{t:%Y-%m-%d %H:%M\t%Z}\t{q * CFS}\tP"
        for t, q in zip(local, frame.q, strict=True)
    )
    header = "agency_cd\tsite_no\tdatetime\ttz_cd\t77_00060\t77_00060_cd"
    found = read_all(save(with_areas(tmp_path, "1") / "a.txt", lines(header, *rows)))
    assert_same(found.records["1"], frame.assign(q=frame.q / 96), 900, rtol=1e-9)


def test_flags_are_counted_and_can_mask(tmp_path, ingested):
    rows = agencies.usgs_rdb(FLOW, "01234500").splitlines()
    rows[5:15] = [f"{row}:e" for row in rows[5:15]]
    rows[20] = "USGS\t01234500\t2001-01-16\tIce\tP"
    path = save(with_areas(tmp_path, "01234500") / "a.txt", lines(*rows))
    store = ingested(path)
    assert "39 approved, 10 estimated, 1 provisional, 1 ice." in store.notes[0]
    assert "10 of 39 flows are flagged estimated" in store.summary().suspect.item()
    masked = ingested(path, missing=["estimated"])
    assert masked.summary().iloc[0].tolist() == ["2001-01-11", "2001-02-09", 29, 10, 0, "", ""]


def test_nrfa_rain_and_flow_with_flags(tmp_path):
    flow = agencies.nrfa(FLOW, "98001").splitlines()
    flow[9:11] = ['2001-01-02,,"M"', f'{flow[10]},"E"']
    save(with_areas(tmp_path, "98001") / "98001_gdf.csv", lines(*flow))
    save(
        tmp_path / "98001_cdr.csv",
        agencies.nrfa(FRAME.assign(q=FRAME.precip), "98001", "cdr", "mm"),
    )
    save(tmp_path / "98001_amax.csv", agencies.nrfa(FLOW[:3], "98001", "amax-flow"))
    found = read_all(tmp_path)
    expected = FRAME[["date", "precip"]].assign(q=FRAME.q.where(FRAME.index != 1))
    assert_same(found.records["98001"], expected)
    assert found.records["98001"].flags == {"missing": 1, "estimated": 1}
    assert "98001_amax.csv" in found.notes


def test_a_grdc_download_has_monthly_files_too(tmp_path):
    for id in ("3999100", "3999200"):
        save(tmp_path / f"{id}_Q_Day.Cmd.txt", agencies.grdc(FLOW, id))
        save(tmp_path / f"{id}_Q_Month.txt", agencies.grdc(clean(freq="MS"), id, "MONTHLY"))
    found = read_all(tmp_path)
    assert list(found.records) == ["3999100", "3999200"]
    assert "2 of the files are left out" in found.notes


def test_hubeau_in_pages_with_levels_and_a_site(tmp_path):
    id, levels = "Z123001001", FLOW.assign(q=0.35)
    of_site = agencies.hubeau(FLOW, "Z1240010").replace("Z1240010;Z1240010", "Z1240010;")
    save(
        tmp_path / "page1.csv",
        agencies.hubeau(FLOW[:25], id) + agencies.hubeau(levels, id, "HIXnJ"),
    )
    save(tmp_path / "page2.csv", agencies.hubeau(FLOW[20:], id) + of_site)
    found = read_all(with_areas(tmp_path, id, "Z1240010")).records
    assert list(found) == [id, "Z1240010"]
    for record in found.values():
        assert_same(record, FLOW, rtol=1e-9)
    save(tmp_path / "page2.csv", agencies.hubeau(levels[20:], id))
    with pytest.raises(InputError, match=r"page1.*page2.*both give q, and differ on 2001-01-21"):
        read_all(tmp_path)


OTHER_THINGS = {
    "a.txt": agencies.usgs_rdb(FLOW, "1").replace("_00060_", "_00065_"),
    "maxima.txt": agencies.usgs_rdb(FLOW, "1").replace("_00003", "_00001"),
    "b.csv": agencies.hubeau(FLOW, "Z123001001", "QIXnJ"),
    "c.csv": agencies.nrfa(FLOW, "98001", "gauging-flow"),
    "level.csv": agencies.hydroportail(FLOW, "", "mm"),
    "Z123001001_QIXnJ.csv": agencies.hydroportail(FLOW, ""),
}


@pytest.mark.parametrize("name", OTHER_THINGS)
def test_levels_and_extremes_are_no_flows(tmp_path, name):
    with pytest.raises(InputError, match=r"of which only .* are read, and it has none"):
        read_all(save(tmp_path / name, OTHER_THINGS[name]))


def test_two_discharges_at_a_site_are_both_named(tmp_path):
    table = FLOW.rename(columns={"q": "1_00060_00003"}).assign(**{"2_00060_00003": 7})
    path = save(with_areas(tmp_path, "a") / "a.csv", csv(table))
    with pytest.raises(InputError, match="'1_00060_00003', '2_00060_00003' could each be q"):
        read_all(path)
    chosen = read_all(path, columns={"q": "2_00060_00003"}).records["a"]
    np.testing.assert_allclose(chosen.series["q"], 7 / CFS)


def test_a_flow_added_to_an_export_is_the_one_read(tmp_path):
    table = FLOW.assign(**{"00060_Mean": 7, "agency_cd": "USGS"})
    assert_same(read_all(save(tmp_path / "a.csv", csv(table))).records["a"], FLOW)


def raven(*basins):
    table = pd.DataFrame({"time": FRAME.index, "date": FRAME.date, "hour": "00:00:00.00"})
    table["precip [mm/day]"] = FRAME.precip
    for number, name in enumerate(basins):
        table[f"{name} [m3/s]"] = FRAME.pet + number
        table[f"{name} (observed) [m3/s]"] = FRAME.q + number
        table[f"{name} (res. inflow) [m3/s]"] = 9
    return csv(table)


def test_raven(tmp_path):
    path = save(
        with_areas(tmp_path, "Aspen", "Aspen (upper)", "36") / "Hydrographs.csv", raven("Aspen")
    )
    expected = FLOW.assign(q_sim=FRAME.pet)
    assert_same(read_all(path).records["Aspen"], expected.assign(precip=FRAME.precip))
    found = read_all(save(path, raven("Aspen (upper)", "ID=36")))
    assert_same(found.records["Aspen (upper)"], expected)
    assert_same(found.records["36"], expected.assign(q=FRAME.q + 1, q_sim=FRAME.pet + 1))
    assert "end of its step" in found.notes


def test_camels_us_model_output(tmp_path):
    rows = (
        f"{r.date:%Y %m %d} 12 {r.precip} {r.temp} {r.pet} 1.5 {r.q}" for r in FRAME.itertuples()
    )
    content = lines("YR MNTH DY HR PRCP TAIR PET MOD_RUN OBS_RUN", *rows)
    found = read_all(save(tmp_path / "01/01234500_05_model_output.txt", content).parents[1])
    assert_same(found.records["01234500"], FRAME.assign(q_sim=1.5))
