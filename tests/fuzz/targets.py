"""The hand-written parsers, each as a function of any bytes. Only InputError may come out."""

import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import xarray as xr

from hydrodask.errors import InputError
from hydrodask.readers import ReadOptions, names, units, zones
from hydrodask.readers.cube_files import reading_cube
from hydrodask.readers.cubes import Cube
from hydrodask.readers.grid_references import place_of
from hydrodask.readers.layouts import naming
from hydrodask.readers.tables.numbers import is_numeric, numbers
from hydrodask.readers.tables.table import table_of
from hydrodask.readers.tables.times import forecast_times, row_times
from tests.readers import agencies
from tests.readers.support import clean, csv, read, read_all, save

_OPTIONS = [
    {},
    {"date_format": "day-first", "decimal": ","},
    {"date_format": "excel", "decimal": "."},
    {"date_format": "%d/%m/%y %H:%M%z", "missing": ["x", 7]},
    {"timezone": "Europe/Paris"},
]
_TIME_HEADERS = [
    ["date"],
    ["date", "time", "tz"],
    ["date", "hour", "minute"],
    ["year", "month", "day", "hour"],
    ["year", "doy"],
    ["date", "issued"],
]
_FILES = ["a.csv", "flow.txt", "q_cfs.csv", "Z123001001_QmnJ.csv"]


def _choice(data, among, at=0):
    """The first two bytes choose the settings."""
    return among[data[at] % len(among)] if len(data) > at else among[0]


def _table(data, headers):
    """Lines of cells between bars."""
    rows = [line.split("|") for line in data[2:].decode(errors="replace").split("\n")]
    columns = {h: [(row + [""] * at)[at].strip() for row in rows] for at, h in enumerate(headers)}
    return table_of(Path("a.csv"), ReadOptions(**_choice(data, _OPTIONS)), columns)


@cache
def _folder():
    return tempfile.TemporaryDirectory()


def headers(data):
    """A whole file: its encoding, separator, header, dialect and shape."""
    folder, name = Path(_folder().name), _choice(data, _FILES, 1)
    save(folder / "attributes.csv", "catchment,area\na,10\n1,10\nflow,10\nZ123001001,10")
    path, options = save(folder / name, data[2:]), _choice(data, _OPTIONS)
    with suppress(InputError):  # the whole way, through the catalogue, is five times slower
        read(path, 10, **options) if name == _FILES[0] else read_all(path, **options)


def dates(data):
    table = _table(data, _choice(data, _TIME_HEADERS, 1))
    with suppress(InputError):
        (forecast_times if "issued" in table.headers else row_times)(table)


def numbers_in_cells(data):
    table = _table(data, ["a", "b"])
    table.separator = _choice(data, [",", ";", "\t", ""], 1)
    is_numeric(table, 0)
    with suppress(InputError):
        assert len(numbers(table, 0)) == len(table)


def units_and_names(data):
    text = data[2:].decode(errors="replace")
    label, unit = names.split_unit(text)
    for spelling in (text, unit or ""):
        if water := units.water_unit(spelling):
            assert units.water_unit(water.symbol(0)) == water
        units.is_unit(spelling)
    names.called([text], label)
    zones.is_zone(text)
    place_of(text)
    naming.without_labels(text)
    naming.unit_named_by((text, ""), naming.series_named_by((text, "")) or "q")
    dataset = xr.Dataset({"time": ("day", [0, 1], {"units": text})})
    with suppress(InputError), reading_cube(Path("a.nc")):
        Cube(Path("a.nc"), dataset, ReadOptions()).axis()


TARGETS = {
    "headers": headers,
    "dates": dates,
    "numbers": numbers_in_cells,
    "units": units_and_names,
}


def seeds(target):
    """Sound inputs, for the fuzzer to start from."""
    frame = clean(5)
    texts = {
        "headers": [
            *(writer(frame, "1") for writer in agencies.EXPORTS),
            csv(frame),
            csv(frame, sep=";", decimal=",", date_format="%d.%m.%Y"),
            csv(clean(5, freq="h"), sep=" "),
            csv(frame.rename(columns={"precip": "rain", "pet": "snow"}).assign(unit="L/s", id=1)),
            '"date" "Q" "Qmm"\n"1" 2001-01-01 4 2\n"2" 2001-01-02 6 3\n',
            "date,1,2 (cfs)\n2001-01-01,1,2\n2001-01-02,3,4\n",
            "time,date,hour,a [m3/s],a (observed) [m3/s]\n"
            "0,2001-01-01,0:00,1,2\n1,2001-01-02,0:00,1,2",
        ],
        "dates": [
            "2001-01-31|13:00|MST\n2001-01-31|14:00+01:00|Europe/Paris",
            "31.10.2021 02:00\n31.10.2021 02:00\n31.10.2021 03:00",
            "2001-01-01T23:00Z|2000-12-31 12:00 PM\n2001-01-02T23:00Z|31 déc. 2000",
            "2001|12|31|24\n2002|1|1|1",
            "36892.5|1|30\n20010102|2|0",
            "13/01/01 00:00+0100\n2001-02-01\n14/01/2001",
        ],
        "numbers": ["1.234,5|1,5\n1'234|NA\n−7e3|-999", "1,234|0.5\n12 345,6|inf"],
        "units": [
            *("Q (m³/s)", "flow_cfs", "Flow (observed) [ML/day]", "pr [kg m-2 s-1]", "T (°F)"),
            *("days since 2001-01-01 00:00:00 +01:00", "UTC-3:30", "TQ177698", "q_l_s_0101.csv"),
        ],
    }[target]
    settings = [*((n, 0) for n in range(len(_OPTIONS))), *((0, n) for n in range(1, 6))]
    return [bytes(pair) + text.encode() for text in texts for pair in settings]
