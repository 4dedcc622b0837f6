"""Each row's time: the columns that give it, and its zone.

Below a daily step, times of a known zone are put in UTC. A day keeps its local date.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow.compute as pc

from hydrodask.errors import InputError
from hydrodask.readers import zones
from hydrodask.readers.limits import YEARS
from hydrodask.readers.names import DATE_PARTS, is_numbered
from hydrodask.readers.tables import dates
from hydrodask.readers.tables.dates import DAY, Stamps
from hydrodask.readers.tables.numbers import numbers
from hydrodask.readers.tables.table import Table, first, no_column

_CALENDAR = ("year", "month", "day", "day_of_year")
_ZONE_IN_HEADER = re.compile(r"(?<![a-z])(utc|gmt|tu)(?![a-z])( ?[-+][\d:]+)?", re.IGNORECASE)
_ZONE_NAME = re.compile(r"(?<=[(\[])\w+/[\w/]+(?=[)\]])|[A-Za-z]{3,}")
# Open-Meteo describes the place in two lines above the header.
_OPEN_METEO = re.compile(r"elevation\W+utc_offset_seconds.*\n(?:[^,;\t]*[,;\t]){3}\W*?(-?\d+)")


@dataclass
class Times:
    seconds: np.ndarray  # since 1970
    notes: list[str] = field(default_factory=list)
    offsets: np.ndarray | None = None  # of the file's clock, where `seconds` were put in UTC
    first_lead: int | None = None  # of one run of a weather forecast, in seconds


def date_columns(table: Table) -> dict[str, int]:
    """The columns that together give a row's time."""
    options = table.options
    parts = [n for n in DATE_PARTS if n not in (*options.extra, *(options.descriptors or ()))]
    named = [name for name in parts if options.columns.get(name)]
    found = {name: at for name in parts if (at := table.find(name)) is not None}
    found |= {name: table.require(name) for name in named}
    in_parts = {"year", "month", "day"} <= set(found) or {"year", "day_of_year"} <= set(found)
    if in_parts and ("date" not in found or ("date" not in named and {*named} & {*_CALENDAR})):
        return {name: at for name, at in found.items() if name != "date"}
    if "date" not in found:
        if "day" in found or "time" in found:
            found["date"] = found.pop("day" if "day" in found else "time")
        elif (index := table.named("__index_level_0__")) is not None:  # saved by pandas
            found["date"] = index
        elif table.headers[0] in ("", "Index") or is_numbered(table.headers[0]):  # of R or zoo
            found["date"] = 0
        else:
            error = no_column(table.path, "date", table.headers, table.options)
            error.args = (f"{error} A date in parts has the keys year, month, day and hour.",)
            raise error
    return {name: at for name, at in found.items() if name not in _CALENDAR}


def is_daily(seconds: np.ndarray, columns: Iterable[np.ndarray] = ()) -> bool:
    """Say whether the rows are days, or each column has one value a day, at an hour of its own."""
    if not (seconds % DAY).any() or _usual_gap(seconds) >= DAY * 3 / 4:
        return True
    shortest = np.inf
    for values in columns:
        if (shortest := min(shortest, _usual_gap(seconds[~np.isnan(values)]))) < DAY * 3 / 4:
            return False
    return shortest <= DAY * 5 / 4


def in_order(times: np.ndarray) -> np.ndarray:
    """Return the distinct times, sorted. Most files have them so, which is quicker to see."""
    return times if (np.diff(times) > 0).all() else np.unique(times)


def _usual_gap(seconds: np.ndarray) -> float:
    gaps = np.diff(in_order(seconds))
    return float(np.median(gaps)) if len(gaps) else np.inf


def row_times(table: Table, columns: Iterable[np.ndarray] = ()) -> Times:
    """`columns` are the values of the table's series."""
    found, notes = date_columns(table), list[str]()
    local, offsets, _ = _local_times(table, found, notes)
    if is_daily(local, columns):
        return Times(on_local_days(local, offsets, table.options.timezone, notes), notes=notes)
    return _in_utc(table, found, Stamps(local, offsets), notes)


def forecast_times(table: Table) -> tuple[Times, np.ndarray]:
    """Each row's valid time and time of issue: in UTC, unless the valid times are whole days."""
    found, notes = date_columns(table), list[str]()
    of_issue = {"date": table.require("issued")} | {k: found[k] for k in {"timezone"} & {*found}}
    valid, issued = _local_times(table, found, notes), _local_times(table, of_issue, notes)
    if not (valid.local % DAY).any():
        return Times(valid.local, notes=notes), issued.local
    return _in_utc(table, found, valid, notes), _in_utc(table, of_issue, issued, notes).seconds


def run_times(table: Table) -> Times:
    """Each row's valid time, in weather that also has a time of issue."""
    (valid, issued), times = forecast_times(table), row_times(table)
    if (issued == issued[0]).all() and valid.seconds.min() >= issued[0]:
        times.first_lead = int(valid.seconds.min() - issued[0])
    return times


def on_local_days(
    local: np.ndarray, offsets: np.ndarray | None, zone: str | None, notes: list[str]
) -> np.ndarray:
    """Return daily stamps as written, unless they are in UTC and the user gave their zone."""
    if offsets is None or offsets.any() or not (hours := local % DAY).any():
        return local
    if zone:
        return local + zones.offsets_of_utc(zone, local)
    if (late := hours[(hours > 12 * zones.HOUR) & (hours % 1800 == 0)]).size > len(local) / 3:
        notes.append(
            f"Days stamped {clock_time(late[0])} UTC keep that date. If it is the local midnight "
            "that starts the next day, set input.timezone."
        )
    return local


def clock_time(seconds: int) -> str:
    return f"{seconds % DAY // 3600:02}:{seconds % 3600 // 60:02}"


def _in_utc(table: Table, found: dict[str, int], stamps: Stamps, notes: list[str]) -> Times:
    local, offsets = stamps.local + (stamps.local % 60 == 59), stamps.offsets
    if offsets is None:
        offsets = _offsets_of_zone(table, found, local, notes)
    elif (bare := np.flatnonzero(np.isnan(offsets))).size:
        if (of_zone := _offsets_of_zone(table.take(bare), found, local[bare], notes)) is None:
            complaint = (
                "states no offset from UTC, and other rows do. Add it, or name the clock of such "
                'rows, as in input.timezone = "Europe/Paris" or "UTC".'
            )
            raise table.error(bare[0], _main_column(found), complaint)
        offsets[bare] = of_zone
    if offsets is None:
        return Times(local, notes)
    return Times(local - offsets.astype(np.int64), notes, offsets.astype(np.int64))


def open_meteo_offset(table: Table) -> int | None:
    """Return the seconds east of UTC of a table of Open-Meteo's; None for any other."""
    return int(found[1]) if (found := _OPEN_METEO.search(table.above)) else None


def _offsets_of_zone(
    table: Table, found: dict[str, int], local: np.ndarray, notes: list[str]
) -> np.ndarray | None:
    """Take the zone from UTC in the header, else a column, the options, or a name in the header.

    Such a name comes last because "CET" is also written over times that follow summer time.
    """
    position = _main_column(found)
    headers = " ".join(table.headers[found[name]] for name in ("date", "time") if name in found)
    stated = _ZONE_IN_HEADER.search(headers)
    if stated and (offset := zones.fixed_offset(stated[2] or "0")) is not None:
        return np.full(len(local), offset)
    if (offset := open_meteo_offset(table)) is not None:
        return np.full(len(local), offset)
    if "timezone" in found and pc.any(pc.not_equal(table.text(found["timezone"]), "")).as_py():
        encoded = table.text(found["timezone"]).dictionary_encode()
        names, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    elif zone := table.options.timezone or _zone_named_in(table, headers):
        names, codes = [zone], np.zeros(len(local), int)
    else:
        return None
    offsets = np.zeros(len(local), np.int64)
    for code, name in enumerate(names):
        rows = np.flatnonzero(codes == code)
        if not zones.is_zone(name):
            complaint = (
                'is no known time zone. Write it as +01:00, or set input.columns.timezone = "".'
            )
            raise table.error(rows[0], found["timezone"], complaint)
        try:
            offsets[rows] = zones.offsets_of_local(name, local[rows])
        except zones.ClockError as error:
            raise table.error(rows[error.row], position, str(error)) from None
        if (offset := zones.fixed_offset(name)) != 0:
            taken = f", taken as {zones.offset_in_words(offset)}," if offset else ""
            notes.append(f"Times in {name}{taken} were put in UTC.")
    return offsets


def _zone_named_in(table: Table, headers: str) -> str | None:
    words = _ZONE_NAME.findall(headers)
    regions = {word for word in words if "/" in word and zones.is_zone(word)}
    names = regions or {word.upper() for word in words if zones.fixed_offset(word) is not None}
    if len(names) > 1:
        raise InputError(
            f"{table.path}: the times are in {' or '.join(sorted(names))}. Name their region, as "
            'in input.timezone = "Europe/Berlin".'
        )
    return next(iter(names), None)


def _main_column(found: dict[str, int]) -> int:
    return next(found[name] for name in ("date", "day", "day_of_year") if name in found)


def _local_times(table: Table, found: dict[str, int], notes: list[str]) -> Stamps:
    position = _main_column(found)
    stamps = dates.parse_dates(table, position) if "date" in found else _from_parts(table, found)
    seconds, offsets = stamps.local, stamps.offsets
    limits = np.array([f"{YEARS[0]}", f"{YEARS[1] + 1}"], "datetime64[s]").astype(np.int64)
    if (outside := (seconds < limits[0]) | (seconds >= limits[1])).any():
        complaint = f"is not within the years {YEARS[0]} to {YEARS[1]}. Correct it."
        raise table.error(first(outside), position, complaint)
    if "date" in found:
        seconds = _unswapped(table, position, stamps, notes)
    if "%y" in (table.options.date_format or ""):
        ends = (dates.stamp(int(own), "standard", DAY)[:4] for own in (min(seconds), max(seconds)))
        notes.append(f"Two-digit years were read as {' to '.join(dict.fromkeys(ends))}.")
    if _has_clock(table, found, seconds):
        clock = _time_of_day(table, found)
        seconds = seconds + dates.closing_own_day(clock.local)
        offsets = offsets if clock.offsets is None else clock.offsets
    return Stamps(seconds, offsets)


def _has_clock(table: Table, found: dict[str, int], days: np.ndarray) -> bool:
    if not {"time", "hour", "minute"} & {*found} or (days % DAY).any():
        return False
    # Where no day comes twice, a `time` in plain numbers is of no use. It may count the days.
    is_number = "hour" not in found and _clock_column(table, found) is None
    return not (is_number and (np.diff(days) > 0).all())


def _from_parts(table: Table, found: dict[str, int]) -> Stamps:
    year = numbers(table, found["year"])
    if "month" in found and "day" in found:
        month, day = (numbers(table, found[name]) for name in ("month", "day"))
        return Stamps(dates.from_parts(table, found["day"], year, month, day))
    position, ones = found["day_of_year"], np.ones(len(table))
    day = numbers(table, position)
    start, end = (dates.from_parts(table, found["year"], y, ones, ones) for y in (year, year + 1))
    if (bad := ~np.isin(day, np.arange(1, 367)) | (day > (end - start) // DAY)).any():
        raise table.error(first(bad), position, "is no day of that year, from 1. Correct it.")
    return Stamps(start + (day.astype(np.int64) - 1) * DAY)


def _unswapped(table: Table, position: int, stamps: Stamps, notes: list[str]) -> np.ndarray:
    """Undo the work of a program that took day for month wherever it could: on days 1 to 12."""
    seconds = stamps.local
    gaps = np.diff(seconds)
    if (gaps >= 0).all() or (gaps <= 0).all() or not (jumps := _jumps(seconds)):
        return seconds
    days = (seconds // DAY).astype("datetime64[D]")
    years, months = days.astype("datetime64[Y]"), days.astype("datetime64[M]")
    month, day = (months - years).astype(np.int64), (days - months).astype(np.int64)
    swapped = (years.astype("datetime64[M]") + day).astype("datetime64[D]") + month
    mended = np.where(day < 12, swapped.astype(np.int64) * DAY + seconds % DAY, seconds)
    left = _jumps(mended)
    # Without later days that they join up with, the first of each month would pass for a run.
    if 3 * max(left, 1) < jumps and 10 * left < len(seconds) and 3 * (day >= 12).sum() > len(day):
        notes.append(
            f"In {table.path.name}, days 1 to 12 had day and month swapped, as a spreadsheet does. "
            "They were swapped back, which puts the rows in order."
        )
        return mended
    if stamps.half_converted:
        raise table.error(
            first(mended != seconds),
            position,
            "is among dates of days 1 to 12 that a spreadsheet has converted, while the others "
            "stayed text. It may have swapped day and month, and the order of the rows does not "
            "tell. Import the dates again, as text.",
        )
    return seconds


def _jumps(seconds: np.ndarray) -> int:
    return int((abs(np.diff(seconds)) > 2 * DAY).sum())


def _clock_column(table: Table, found: dict[str, int]) -> int | None:
    """Return the column that is written as 13:00."""
    columns = (found[name] for name in ("time", "hour") if name in found)
    return next((at for at in columns if re.search(r"\d[:h]\d", table.text(at)[0].as_py())), None)


def _time_of_day(table: Table, found: dict[str, int]) -> Stamps:
    seconds, offsets = np.zeros(len(table), np.int64), []
    position = _clock_column(table, found)
    if position is None and ("hour" in found or "time" not in found):
        for name, size, most in (("hour", 3600, 24), ("minute", 60, 59)):
            if name in found:
                values = numbers(table, found[name])
                if (bad := ~((values >= 0) & (values <= most))).any():
                    raise table.error(first(bad), found[name], f"is no {name}. Correct it.")
                seconds += np.rint(values * size).astype(np.int64)
        return Stamps(seconds)
    position = found["time"] if position is None else position
    for row, cell in enumerate(table.text(position).to_pylist()):
        try:
            rest, seconds[row], offset = dates.split_clock(cell)
        except ValueError:
            rest = cell
        if rest:
            complaint = (
                "is not a time of day. Write it as 13:00; for whole hours set input.columns.hour "
                'to this column, and to leave it out set input.columns.time = "".'
            )
            raise table.error(row, position, complaint)
        offsets.append(offset)
    return Stamps(seconds, dates.stated_offsets(offsets))
