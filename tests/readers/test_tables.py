"""Tables as people save them give the clean record, or a message that names the place and cure."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from hydrodask.errors import InputError
from hydrodask.readers import ReadOptions, read_table
from hydrodask.readers.tables import text
from tests.readers.support import assert_same, clean, csv, lines, read, save

FRAME = clean()
CLEAN = csv(FRAME)
HEADER, *ROWS = CLEAN.splitlines()
ACCENTED = CLEAN.replace(HEADER, "Date,Précipitations,Température (°C),ETP,Débit (mm)")
EUROPEAN = csv(FRAME, sep=";", decimal=",", date_format="%d.%m.%Y")


def with_cell(row, column, value, source=CLEAN, separator=","):
    table = [line.split(separator) for line in source.splitlines()]
    table[row + 1][column] = value
    return lines(*map(separator.join, table))


def headed(header):
    return lines(header, *ROWS)


DATES = (
    "%Y/%m/%d|%Y.%m.%d|%Y%m%d|%d/%m/%Y|%m/%d/%Y|%d-%m-%Y|%d.%m.%Y|%d %b %Y|%d-%b-%Y|%B %d, %Y|"
    "%A %d %B %Y|%Y-%m-%d 00:00:00|%Y-%m-%dT12:00:00Z|%Y-%m-%d 00:00+01:00|%m/%d/%Y 12:00 AM|"
    "%Y-%m-%d 24:00|%Y-%m-%d 23:59:59|%Y%m%d0900"
)
FORMS = {
    "clean": CLEAN,
    **{code: ACCENTED.encode(code) for code in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    **{code: ACCENTED.encode(code) for code in ("utf-16-le", "utf-16-be")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    **{f"separator {sep!r}": csv(FRAME, sep=sep) for sep in ";\t| "},
    "decimal commas": EUROPEAN,
    "quoted decimal commas": csv(FRAME, decimal=","),
    "all quoted": csv(FRAME, quoting=1),
    "stray spaces": CLEAN.replace(",", " ,  "),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "minus sign": csv(FRAME.assign(temp=FRAME.temp.astype(str).str.replace("-", "−"))),
    "upper case": CLEAN.upper(),
    "synonyms": headed("Time,Rainfall,Tmean,ETP,Discharge"),
    "units in headers": headed("date,P [mm/day],temp_degC,PET in mm,Q (mm d-1)"),
    "row of units": lines(HEADER, "-,mm,°C,mm/d,mm", *ROWS),
    "row of dashes": lines(HEADER, ",-,-,-,-", *ROWS),
    "header of two lines": headed('date,"precip\n(mm)",temp,pet,q'),
    "title": lines("Daily data, station 12", "Date,2024-05-01", "", CLEAN),
    "sep line": lines("sep=;", EUROPEAN),
    "comments": lines("# date, precip and more", HEADER, *ROWS[:5], '# a 5" gauge', *ROWS[5:]),
    "commented header": headed("# " + HEADER),
    "empty rows": lines(HEADER, "", *ROWS[:5], ",,,,", "  ", *ROWS[5:], "", ""),
    "footer": lines(CLEAN, "Total,1,2,3,4", "Source: the agency"),
    "joined files": lines(HEADER, *ROWS[:20], HEADER, *ROWS[15:]),
    "unsorted": lines(HEADER, *ROWS[::-1]),
    "pandas index": FRAME.to_csv(),
    "unnamed dates": headed(",precip,temp,pet,q"),
    "date parts": lines("year,month,day" + HEADER[4:], *(r.replace("-", ",", 2) for r in ROWS)),
    **{pattern: csv(FRAME, date_format=pattern) for pattern in DATES.split("|")},
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_give_the_clean_record(tmp_path, form):
    assert_same(read(save(tmp_path / "a.csv", FORMS[form])), FRAME)


@pytest.mark.parametrize("dates", ["typed", "text", "index", "zoned"])
def test_parquet(tmp_path, dates):
    frame = {
        "typed": FRAME,
        "text": FRAME.astype(str),
        "index": FRAME.set_index("date").rename_axis(None),
        "zoned": FRAME.assign(date=FRAME.date.dt.tz_localize("Europe/Paris")),
    }[dates]
    frame.to_parquet(tmp_path / "a.parquet")
    assert_same(read(tmp_path / "a.parquet"), FRAME)


def test_workbook_with_a_cover_sheet_and_an_offset_table(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["our gauge"]}).to_excel(book, sheet_name="Notes", index=False)
        FRAME.to_excel(book, sheet_name="Data", index=False, startrow=3, startcol=1)
    assert_same(read(tmp_path / "a.xlsx", decimal=","), FRAME)


def test_workbook_with_two_sheets_of_data_is_refused(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for name in ("Aare", "Reuss"):
            FRAME.to_excel(book, sheet_name=name, index=False)
    with pytest.raises(InputError, match=r"several sheets.*Aare.*Reuss"):
        read(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    "code", ["", "NA", "n/a", "NaN", "#N/A", "-", "-999", "-9999.0", "-99.9", "1e20", "inf"]
)
def test_missing_codes_never_become_flow(tmp_path, code):
    content = with_cell(3, 4, code).replace(",q\n", ",q_m3s\n")
    flow = read(save(tmp_path / "a.csv", content), area=86.4).series["q"]
    np.testing.assert_allclose(flow, FRAME.q.where(FRAME.index != 3))


@pytest.mark.parametrize(
    ("header", "name", "value", "expected"),
    [
        ("q_m3s", "q", 2, 2 * 86400 / 50e6 * 1000),
        ("Q (m³/s)", "q", 2, 3.456),
        ("flow [L/s]", "q", 2000, 3.456),
        ("discharge_cfs", "q", 100, 2.8316846592 * 1.728),
        ("Q (ft³/s)", "q", 100, 2.8316846592 * 1.728),
        ("q (l/s/km2)", "q", 10, 0.864),
        ("Qls", "q", 2000, 3.456),
        ("q_sim_m3s", "q_sim", 2, 3.456),
        ("pr (kg m⁻² s⁻¹)", "precip", 1e-4, 8.64),
        ("precip (mm/h)", "precip", 0.5, 12),
        ("precip (in)", "precip", 2, 50.8),
        ("tas (K)", "temp", 280, 6.85),
        ("temp (°F)", "temp", 50, 10),
    ],
)
def test_units(tmp_path, header, name, value, expected):
    path = save(tmp_path / "a.csv", f"date,{header}\n2001-01-01,{value}\n2001-01-02,{value}")
    np.testing.assert_allclose(read(path, area=50).series[name], expected)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234,5", "1.234", "7"], [1234.5, 1234, 7]),
        (["1,234.5", "1,234", "7"], [1234.5, 1234, 7]),
        (["1 234,5", "1'234", "0,5"], [1234.5, 1234, 0.5]),
        (["1,234", "0,234", "7"], [1.234, 0.234, 7]),
    ],
)
def test_grouped_thousands(tmp_path, cells, expected):
    path = save(tmp_path / "p.csv", lines("id;X1", *(f"0{i};{c}" for i, c in enumerate(cells))))
    assert read_table(path).to_dict("list") == {"catchment": ["00", "01", "02"], "x1": expected}


SHORT = csv(FRAME[:10], date_format="%d/%m/%Y")
SERIAL = csv(FRAME.assign(date=36892 + FRAME.index))
KELVIN = csv(FRAME.assign(temp=FRAME.temp + 273.15))
REFUSED = {
    "day or month": (SHORT, r"line 3.*'02/01/2001'.*input.date_format"),
    "two-digit year": (csv(FRAME, date_format="%d/%m/%y"), "line 2.*four-digit.*date_format"),
    "serial dates": (SERIAL, 'line 2.*"excel"'),
    "no such day": (with_cell(4, 0, "2001-02-30"), "line 6.*not a day"),
    "wild year": (with_cell(4, 0, "0201-01-05"), "line 6.*1700"),
    "no date": (with_cell(4, 0, ""), "line 6.*not a date"),
    "conflict": (CLEAN + "2001-01-03,1,1,1,1", "line 42: same date as line 4.*Keep one"),
    "word": ("Title\n\n" + with_cell(4, 4, "ice"), "line 8, column 'q': 'ice'.*input.missing"),
    "mixed marks": (with_cell(4, 1, "1.5", EUROPEAN, ";"), "line 6.*'1.5'"),
    "point among commas": (with_cell(4, 4, "1.500", EUROPEAN, ";"), "line 6.*input.decimal"),
    "comma either way": ("date;q\n2001-01-01;1,234\n2001-01-02;900", "line 2.*input.decimal"),
    "point either way": ("date;q\n2001-01-01;1.234\n2001-01-02;900", "line 2.*input.decimal"),
    "long row": (with_cell(4, 1, "1,5"), "line 6: 6 cells"),
    "cut short": (CLEAN + "2001-02-10,1.5", "line 42: 2 cells"),
    "open quote": (with_cell(4, 4, '"1.5'), "line 6: a quote"),
    "kelvin": (KELVIN, "input.units.temp"),
    "negative evaporation": (csv(FRAME.assign(pet=-FRAME.pet)), "input.units.pet.*sign"),
    "unknown unit": (headed("date,precip,temp,pet,q (buckets)"), "buckets.*input.units.q"),
    "water level": (headed("date,precip,temp,pet,q (m)"), "input.units.q"),
    "no area": (headed("date,precip,temp,pet,q_m3s"), "no area"),
    "two candidates": (headed("date,precip,temp,flow,runoff"), "input.columns.q"),
    "header twice": (headed("date,precip,temp,q,q"), "two columns"),
    "no dates": (headed("when,precip,temp,pet,q"), "input.columns.date"),
    "no series": (headed("date,a1,a2,a3,a4"), "input.columns"),
    "monthly": (csv(clean(freq="MS")), "31 days apart"),
    "off the hour": (csv(clean(freq="h")).replace("05:00", "05:10", 1), "line 7.*60-minute"),
    "too long": (csv(clean(freq="min")) + "2101-01-01 00:00:00,1,1,1,1", "limit"),
    "too wide": ("date," + ",".join(f"c{i}" for i in range(3000)), "limit"),
    "empty": ("", "empty"),
    "header only": (HEADER, "no rows"),
    "binary": (bytes(range(256)), "not a text table"),
    "broken workbook": (b"PK\x03\x04 and no more", "xlsx"),
    "broken parquet": (b"PAR1 and no more", "Parquet"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_messages(tmp_path, form):
    content, message = REFUSED[form]
    with pytest.raises(InputError, match=rf"a\.csv.*{message}"):
        read(save(tmp_path / "a.csv", content))


@pytest.mark.parametrize(
    ("content", "options", "rows"),
    [
        (SHORT, {"date_format": "day-first"}, 10),
        (csv(FRAME[:10], date_format="%m/%d/%Y"), {"date_format": "month-first"}, 10),
        (csv(FRAME, date_format="%d/%m/%y"), {"date_format": "%d/%m/%y"}, 40),
        (csv(FRAME[:10], date_format="%Y-%d-%m"), {"date_format": "%Y-%d-%m"}, 10),
        (SERIAL, {"date_format": "excel"}, 40),
        (KELVIN, {"units": {"temp": "K"}}, 40),
        (headed("when,precip,temp,pet,Q7"), {"columns": {"date": "When", "q": "q7"}}, 40),
        (headed("date,q,temp,pet,p"), {"columns": {"precip": "q", "q": "p"}}, 40),
        (csv(FRAME.assign(sim="no")), {"columns": {"q_sim": ""}}, 40),
        (
            headed("date,precip,temp,pet,Расход").encode("cp1251"),
            {"encoding": "cp1251", "columns": {"q": "расход"}},
            40,
        ),
    ],
)
def test_options_cure_the_doubt(tmp_path, content, options, rows):
    assert_same(read(save(tmp_path / "a.csv", content), **options), FRAME[:rows])


def test_own_missing_codes(tmp_path):
    content = with_cell(5, 4, "77", with_cell(4, 4, "Ice"))
    flow = read(save(tmp_path / "a.csv", content), missing=["ice", 77]).series["q"]
    assert np.flatnonzero(np.isnan(flow)).tolist() == [4, 5]


def test_hours_across_a_change_of_clocks_are_put_in_utc(tmp_path):
    frame = clean(start="2001-10-27 12:00", freq="h")
    local = frame.date.dt.tz_localize("UTC").dt.tz_convert("Europe/Paris")
    assert_same(read(save(tmp_path / "a.csv", csv(frame.assign(date=local)))), frame, 3600)


def test_date_and_time_in_two_columns_with_hour_24(tmp_path):
    frame = clean(start="2001-01-01 01:00", freq="h")
    opening = frame.date - pd.Timedelta(hours=1)
    split = frame.assign(date=opening.dt.date, time=[f"{h + 1}:00" for h in opening.dt.hour])
    assert_same(read(save(tmp_path / "a.csv", csv(split))), frame, 3600)


def test_gaps(tmp_path):
    frame = FRAME.copy()
    frame.loc[[0, 5, 6, 20, 21, 22], ["precip", "temp", "q"]] = np.nan
    record = read(save(tmp_path / "a.csv", csv(frame.drop(index=[6]))), max_gap=2)
    temp = record.series["temp"]
    np.testing.assert_allclose(temp[4:8], np.linspace(FRAME.temp[4], FRAME.temp[7], 4))
    assert record.series["precip"][5:7].tolist() == [0, 0]
    assert np.flatnonzero(np.isnan(temp)).tolist() == [0, 20, 21, 22]
    assert np.isnan(record.series["q"]).sum() == 6
    assert record.filled == 5  # two of precip, two of temp, and the absent row's pet


def test_doubts_are_reported(tmp_path):
    frame = clean(400)
    frame = frame.assign(q=frame.q * 30)
    frame.loc[[3, 9], "precip"] = 999
    doubts = " ".join(read(save(tmp_path / "a.csv", csv(frame))).suspect)
    assert "times precip" in doubts
    assert "999, may be a code" in doubts


def test_lines_are_counted_across_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BATCH_CHARACTERS", 150)
    assert_same(read(save(tmp_path / "a.csv", FORMS["empty rows"])), FRAME)
    with pytest.raises(InputError, match="line 35,"):
        read(save(tmp_path / "a.csv", with_cell(33, 2, "x")))


@pytest.mark.parametrize(
    "options",
    [
        {"format": "camels"},
        {"encoding": "latin-99"},
        {"units": {"precip": "m3/s"}},
        {"columns": {"flow": "Q"}},
        {"extra": ["../x"]},
        {"extra": ["q"]},
        {"date_format": "dd/mm/yyyy"},
    ],
)
def test_bad_options(options):
    with pytest.raises(ValidationError):
        ReadOptions(**options)


PIECES = [*',;\t\n\r "#-.0/:e\x00é', "NA", "1e999", "31/12/2001", "date", "q", "9" * 30, "(K)", "٣"]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 400), st.integers(0, 40), st.sampled_from(PIECES) | st.text(max_size=4)
    ),
    max_size=5,
)


@settings(max_examples=400)
@given(form=st.sampled_from([f for f in FORMS if isinstance(FORMS[f], str)]), edits=EDITS)
@example(form="clean", edits=[(0, 40, "\n")])
def test_damaged_tables_never_give_a_traceback(tmp_path_factory, form, edits):
    content = FORMS[form][:600].rpartition("\n")[0]
    for start, length, piece in edits:
        content = content[:start] + piece + content[start + length // 8 :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    for reader, header in ((read, "date"), (read_table, "id")):
        with contextlib.suppress(InputError):
            reader(save(path, content.replace("date", header, 1)))


@given(
    seed=st.integers(0, 99),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    dates=st.sampled_from(DATES.split("|")),
    order=st.permutations(list(FRAME.columns)),
    title=st.sampled_from(["", "Débit; l'Ill, 2001\n\n", "# exported\n"]),
)
def test_forms_combine(tmp_path_factory, seed, separator, decimal, encoding, dates, order, title):
    frame = clean(seed=seed)
    shuffled = pd.concat([frame, frame[:3]]).sample(frac=1, random_state=seed)[order]
    content = title + csv(shuffled, sep=separator, decimal=decimal, date_format=dates)
    path = save(tmp_path_factory.getbasetemp() / "combined.csv", content.encode(encoding))
    assert_same(read(path), frame)
