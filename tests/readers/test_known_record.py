"""One known record, written in random shapes, units, zones and spellings, is never misread."""

import os
import random
import re
from collections import Counter

import pandas as pd

from hydrodask.errors import InputError
from tests.readers import agencies
from tests.readers.agencies import AREA, CFS
from tests.readers.support import assert_same, clean, csv, lines, read_all, save

DRAWS = int(os.environ.get("HYDRODASK_DRAWS", "150"))
HEADERS = {
    "precip": ["precip", "Precipitation", "P", "prcp", "Niederschlag"],
    "temp": ["temp", "Tmean", "T", "Température"],
    "pet": ["pet", "ETP", "E"],
    "q": ["q", "Q", "Discharge", "streamflow", "Débit"],
    "rain": ["rain", "Rainfall"],
    "snowfall": ["snow", "Snowfall"],
}
# Of a value in mm a step, given the steps in a day.
WATER = {"": lambda v, n: v, "mm": lambda v, n: v, "mm/d": lambda v, n: v * n}
WATER |= {"mm h-1": lambda v, n: v * n / 24, "kg m-2 s-1": lambda v, n: v * n / 86400}
FLOW = WATER | {"m3/s": lambda v, n: v * n, "m³ s⁻¹": lambda v, n: v * n}
FLOW |= {"l/s": lambda v, n: v * n * 1000, "cfs": lambda v, n: v * n * CFS}
FLOW |= {"ML/day": lambda v, n: v * n * 86.4, "L/s/km2": lambda v, n: v * n * 1000 / AREA}
HEAT = {"": lambda v, n: v, "°C": lambda v, n: v, "K": lambda v, n: v + 273.15}
HEAT["degF"] = lambda v, n: v * 1.8 + 32
DAYS = ["%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y"]
ZONES = ["UTC", "Europe/Paris", "America/Denver", "Australia/Adelaide"]
# What a refusal may say: each is a doubt that the file really leaves.
CAUSES = "may have the day or the month first|decimals or grouped thousands|clocks went back"
CAUSES += "|comes twice|order of the rows does not"


class Writer:
    """Draws its habits once, and then writes tables."""

    def __init__(self, rng, frames, per_day):
        self.rng, self.frames, self.per_day = rng, frames, per_day
        self.options, self.zone = {}, rng.choice(ZONES)

    def times(self, dates):
        """The columns that give the time. Days are local, and hours are instants."""
        rng, day = self.rng, self.rng.choice(DAYS)
        if self.per_day == 1:
            way = rng.choice(["plain", "hour", "offset", "parts", "swapped"])
            if way == "parts":
                return {"year": dates.dt.year, "month": dates.dt.month, "day": dates.dt.day}
            if way == "swapped" and len(dates) > 30:
                return {"date": [f"{d:%Y-%d-%m}" if d.day < 13 else f"{d:%d/%m/%Y}" for d in dates]}
            if way == "offset":
                return {"date": dates.dt.tz_localize(self.zone).map(pd.Timestamp.isoformat)}
            return {"Date": dates.dt.strftime(day + " 09:00" * (way == "hour"))}
        local, way = dates.dt.tz_localize("UTC").dt.tz_convert(self.zone), rng.randrange(5)
        stamps = local.dt.strftime(f"{day} %H:%M")
        if way == 0:
            return {"datetime": local.dt.strftime("%Y-%m-%dT%H:%M:%S%z")}
        if way == 1:
            return {"datetime": stamps, "tz_cd": local.dt.strftime(rng.choice(["%Z", "%z"]))}
        if way == 2:
            return {"Date (UTC)": dates.dt.strftime(f"{day} %H:%M")}
        self.options["timezone"] = self.zone
        if way == 3:
            return {"date": local.dt.strftime(day), "time": local.dt.strftime("%H:%M")}
        return {"date": stamps}

    def unit(self, name):
        units = {"q": FLOW, "temp": HEAT}.get(name, WATER)
        unit = self.rng.choice(list(units))
        return unit, lambda values: units[unit](values, self.per_day)

    def with_unit(self, label, unit):
        return self.rng.choice(["{} ({})", "{} [{}]"]).format(label, unit) if unit else label

    def table(self, ids, names, with_ids):
        dates = self.frames[ids[0]].date
        times, rows = self.times(dates), []
        spelt = {name: (self.rng.choice(HEADERS[name]), *self.unit(name)) for name in names}
        headers = {name: self.with_unit(label, unit) for name, (label, unit, _) in spelt.items()}
        for id in ids:
            columns = {"site_no": id} if with_ids else {}
            for name, (*_, convert) in spelt.items():
                columns[headers[name]] = convert(self.frames[id][name])
            if "q" in names and spelt["q"][:2] == ("Q", "mm"):
                columns["Q"] = self.frames[id]["q"] * 7.3  # a rival that states no unit
            rows.append(pd.DataFrame(times | columns))
        return pd.concat(rows, ignore_index=True)

    def wide(self, name):
        unit, convert = self.unit(name)
        times = self.times(next(iter(self.frames.values())).date)
        gauges = {self.with_unit(id, unit): convert(own[name]) for id, own in self.frames.items()}
        return pd.DataFrame(times | gauges)

    def save(self, path, table):
        rng = self.rng
        table = table[::-1] if rng.random() < 0.15 else table
        table = table.sample(frac=1, random_state=1) if rng.random() < 0.1 else table
        way = rng.choice(["csv"] * 5 + ["R", "short", "parquet"] + ["xlsx"] * (rng.random() < 0.3))
        path.parent.mkdir(parents=True, exist_ok=True)
        if way in ("parquet", "xlsx"):
            write = table.to_parquet if way == "parquet" else table.to_excel
            return write(f"{path}.{way}", index=False)
        separator, decimal = rng.choice([(",", "."), (";", ","), (";", "."), ("\t", ".")])
        content = csv(table, sep=separator, decimal=decimal)
        header, *rows = content.splitlines()
        if way == "R":
            content = lines(header, *(f'"{n}"{separator}{row}' for n, row in enumerate(rows, 1)))
        elif way == "short" and path.name not in HEADERS:
            content = lines(f"{header}{separator}Remark", *rows)  # in a wide table, a gauge
        title = rng.choice(["", "# exported\n", "Daily values of the Aspen\n\n"])
        encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16"])
        return save(path.with_name(f"{path.name}.csv"), (title + content).encode(encoding))


def write_known_record(rng, folder):
    """Return the truth by catchment, its step, and the options that a user would have to give."""
    per_day = rng.choice([1, 1, 24])
    start = rng.choice(["2021-03-12", "2021-03-26", "2021-10-29", "2021-11-05", "2021-04-02"])
    agency = rng.choice([None] * 20 + list(agencies.EXPORTS)) if per_day == 1 else None
    first = agencies.EXPORTS[agency][0] if agency else "0101"
    ids = [first, first[:-1] + "7"][: rng.choice([1, 2])]
    length, freq = rng.choice([10, 80, 80]), "D" if per_day == 1 else "h"
    truth = {id: clean(length, seed, start, freq) for seed, id in enumerate(ids)}
    frames = {
        id: own.assign(rain=own.precip * (own.temp > 0), snowfall=own.precip * (own.temp <= 0))
        for id, own in truth.items()
    }
    writer = Writer(rng, frames, per_day)
    weather = [*rng.choice([["precip"], ["rain", "snowfall"]]), "temp", "pet"]
    groups = {"forcing": weather} | ({} if agency else {"flow": ["q"]})
    if not agency and rng.random() < 0.3:
        groups = {"": [*weather, "q"]}
    for label, names in groups.items():
        shape = rng.choice(["files", "folder", "long", "wide"])
        if shape == "wide":
            for name in names:
                writer.save(folder / name, writer.wide(name))
        elif shape == "long":
            writer.save(folder / (label or "all"), writer.table(ids, names, True))
        for id in ids if shape in ("files", "folder") else ():
            name = (
                f"{label or 'timeseries'}/{id}" if shape == "folder" else f"{id}_{label}".strip("_")
            )
            writer.save(folder / name, writer.table([id], names, False))
    for id in ids if agency else ():
        suffix = agencies.EXPORTS[agency][1][-4:]
        save(folder / f"{id}_download{suffix}", agency(truth[id], id))
    save(folder / "attributes.csv", lines("catchment,area", *(f"{id},{AREA}" for id in ids)))
    return truth, 86400 // per_day, writer.options


def test_it_is_read_to_the_same_values_or_refused_with_its_cause(tmp_path):
    outcomes = Counter()
    for seed in range(DRAWS):
        folder = tmp_path / f"seed-{seed}"
        truth, step, options = write_known_record(random.Random(seed), folder)
        try:
            found = read_all(folder, **options).records
        except InputError as error:
            assert re.search(CAUSES, str(error)), error
            outcomes["refused"] += 1
            continue
        assert list(found) == list(truth), folder
        for id, frame in truth.items():
            try:
                assert_same(found[id], frame, step, rtol=1e-9)
            except AssertionError as error:
                raise AssertionError(f"{folder} is misread") from error
        outcomes["read"] += 1
    print(dict(outcomes))
    assert outcomes["read"] > 0.8 * DRAWS
