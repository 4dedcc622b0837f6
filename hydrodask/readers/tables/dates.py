"""Dates in their common spellings, as seconds since 1970. Day and month are never guessed."""

import re
from datetime import date, datetime, timedelta
from typing import Any

import cftime
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hydrodask.readers.limits import YEARS
from hydrodask.readers.names import key
from hydrodask.readers.tables.numbers import numbers
from hydrodask.readers.tables.table import Table, first, no_column

DAY = 86400
_EPOCH = datetime(1970, 1, 1)
_EXCEL_EPOCH = 25569  # the serial number of 1970-01-01
_CLOCK = re.compile(
    r"(?:^|[T\s,_]+)(\d\d?)[:h](\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]m)?\s*"
    r"(?:Z|UTC|GMT|([-+])(\d\d):?(\d\d)?)?$",
    re.IGNORECASE | re.ASCII,
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)T?(\d\d)?(\d\d)?(\d\d)?(?:\.0+|Z)?", re.ASCII)
_NUMERIC = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{1,4})\.?", re.ASCII)
_MONTH_NAMES = (
    "january janvier januar",
    "february fevrier februar",
    "march mars marz mrz",
    "april avril",
    "may mai",
    "june juin juni",
    "july juillet juli",
    "august aout",
    "september septembre",
    "october octobre oktober",
    "november novembre",
    "december decembre dezember",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
_NOT_A_DATE = 'is not a date. Write it as 2001-12-31, or set input.date_format, as in "%d/%m/%Y".'


def stamp(seconds: int, calendar: str, step: int) -> str:
    """A time as messages give it: the date, and below a daily step the hour too."""
    calendar = "proleptic_gregorian" if calendar == "standard" else calendar
    time = cftime.num2date(seconds, "seconds since 1970-01-01", calendar)
    return time.strftime("%Y-%m-%d" if step == DAY else "%Y-%m-%d %H:%M")


def date_columns(table: Table) -> dict[str, int]:
    """The columns that together give a row's time."""
    found = {
        name: position
        for name in ("date", "time", "year", "month", "day", "hour", "minute")
        if (position := table.find(name)) is not None
    }
    if "date" not in found:
        if "date" in table.options.columns:
            raise no_column(table.path, "date", table.headers, table.options)
        if {"year", "month", "day"} <= set(found):
            return found
        if "day" in found or "time" in found:
            found["date"] = found.pop("day" if "day" in found else "time")
        elif table.headers[0] in ("", "__index_level_0__"):  # an index saved by pandas or R
            found["date"] = 0
        elif (index := table.named("__index_level_0__")) is not None:
            found["date"] = index
        else:
            raise no_column(table.path, "date", table.headers, table.options)
    return {name: i for name, i in found.items() if name not in ("year", "month", "day")}


def timestamps(table: Table) -> np.ndarray:
    """Each row's time. Zone offsets are applied below a daily step; a day keeps its local date."""
    seconds, offsets = _local_times(table, date_columns(table))
    if (seconds % 60).any() or offsets.any():
        gaps = np.diff(np.unique(seconds))
        if len(gaps) and np.median(gaps) < DAY * 3 / 4:
            return _in_utc(seconds, offsets)
    return seconds


def forecast_times(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Each row's valid time and time of issue: in UTC, unless the valid times are whole days."""
    valid = _local_times(table, date_columns(table))
    issued = _local_times(table, {"date": table.require("issued")})
    return (_in_utc(*valid), _in_utc(*issued)) if (valid[0] % DAY).any() else (valid[0], issued[0])


def _in_utc(seconds: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    return seconds - offsets + (seconds % 60 == 59)


def _local_times(table: Table, found: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
    position = found.get("date", found.get("day", 0))
    if "date" in found:
        seconds, offsets = _parse_column(table, position)
    else:
        year, month, day = (numbers(table, found[name]) for name in ("year", "month", "day"))
        seconds, offsets = _from_parts(table, position, year, month, day), np.zeros(1, np.int64)
    if not (seconds % DAY).any():
        seconds = seconds + _clock(_time_of_day(table, found))
    years = seconds.astype("datetime64[s]").astype("datetime64[Y]").astype(np.int64) + 1970
    if (outside := (years < YEARS[0]) | (years > YEARS[1])).any():
        complaint = f"is not within the years {YEARS[0]} to {YEARS[1]}. Correct it."
        raise table.error(first(outside), position, complaint)
    return seconds, offsets


def _clock(seconds: Any) -> Any:
    """24:00 closes its own day. Below a daily step the second is given back, as it is to the
    times that a spreadsheet's rounding leaves just short of the minute."""
    return seconds - (seconds == DAY)


def _time_of_day(table: Table, found: dict[str, int]) -> np.ndarray:
    seconds = np.zeros(len(table), np.int64)
    if "time" in found:
        clocks = [found["time"]]
    elif "hour" in found and ":" in table.text(found["hour"])[0].as_py():
        clocks = [found["hour"]]
    else:
        clocks = []
        for name, size, most in (("hour", 3600, 24), ("minute", 60, 59)):
            if name in found:
                values = numbers(table, found[name])
                if (bad := ~((values >= 0) & (values <= most))).any():
                    raise table.error(first(bad), found[name], f"is no {name}. Correct it.")
                seconds += np.rint(values * size).astype(np.int64)
    for position in clocks:
        for row, cell in enumerate(table.text(position).to_pylist()):
            try:
                rest, seconds[row], _ = _split_clock(cell)
            except ValueError:
                rest = cell
            if rest:
                raise table.error(row, position, "is not a time of day. Write it as 13:00.")
    return seconds


def _parse_column(table: Table, position: int) -> tuple[np.ndarray, np.ndarray]:
    """Local times, and their offsets from UTC."""
    pattern, column = table.options.date_format, table.columns[position]
    no_offsets = np.zeros(1, np.int64)
    naive = pa.types.is_temporal(column.type) and not getattr(column.type, "tz", None)
    try:
        if naive or "%d-%m" not in (pattern or ""):
            typed = (column if naive else table.text(position)).cast(pa.timestamp("s"), safe=False)
            if not typed.null_count:
                return typed.cast(pa.int64()).to_numpy(), no_offsets
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        pass  # not ISO throughout
    cells = table.text(position)
    if pattern == "excel":
        serial = numbers(table, position)
        if (bad := ~((serial > 60) & (serial < 1e6))).any():
            raise table.error(
                first(bad), position, "is not a spreadsheet's day number. Correct it."
            )
        return np.rint((serial - _EXCEL_EPOCH) * 1440).astype(np.int64) * 60, no_offsets
    if pattern and "%" in pattern:
        return _parse_pattern(table, position, pattern)
    if pc.all(pc.match_substring_regex(cells, r"^[0-9]{8}$")).as_py():
        packed = cells.cast(pa.int64()).to_numpy()
        parts = packed // 10000, packed // 100 % 100, packed % 100
        return _from_parts(table, position, *parts), no_offsets
    return _parse_spellings(table, position)


def _parse_pattern(table: Table, position: int, pattern: str) -> tuple[np.ndarray, np.ndarray]:
    times, this_year = np.zeros((2, len(table)), np.int64), date.today().year
    for row, cell in enumerate(table.text(position).to_pylist()):
        try:
            moment = datetime.strptime(cell, pattern)
            if "%y" in pattern and moment.year > this_year:
                moment = moment.replace(year=moment.year - 100)
        except (ValueError, re.error):
            complaint = f"does not fit input.date_format = {pattern!r}. Correct one or the other."
            raise table.error(row, position, complaint) from None
        times[0, row] = (moment.replace(tzinfo=None) - _EPOCH).total_seconds()
        times[1, row] = (moment.utcoffset() or timedelta()).total_seconds()
    return times[0], times[1]


def _parse_spellings(table: Table, position: int) -> tuple[np.ndarray, np.ndarray]:
    rows = []
    for row, cell in enumerate(table.text(position).to_pylist()):
        try:
            rows.append(_split_date(cell))
        except ValueError as error:
            raise table.error(row, position, str(error)) from None
    year, month, day, open_order, clock, offsets = np.array(rows, np.int64).T
    open_order = open_order.astype(bool)
    if open_order.any() and _is_month_first(table, position, day, month, open_order):
        day, month = np.where(open_order, month, day), np.where(open_order, day, month)
    return _from_parts(table, position, year, month, day) + _clock(clock), offsets


def _is_month_first(
    table: Table, position: int, left: np.ndarray, right: np.ndarray, open_order: np.ndarray
) -> bool:
    if table.options.date_format:
        return table.options.date_format == "month-first"
    day_first, month_first = (open_order & (left > 12)).sum(), (open_order & (right > 12)).sum()
    if not day_first and not month_first and (open_order & (left != right)).any():
        raise table.error(
            first(open_order & (left != right)),
            position,
            'may have the day or the month first. Set input.date_format = "day-first" or '
            '"month-first".',
        )
    return bool(month_first > day_first)


def _split_clock(cell: str) -> tuple[str, int, int]:
    """What comes before the time of day, that time, and its offset from UTC, in seconds."""
    if len(cell) > 80:
        raise ValueError(_NOT_A_DATE)
    clock = _CLOCK.search(cell) if ":" in cell or "h" in cell else None
    if not clock:
        return cell, 0, 0
    hour, minute, second = int(clock[1]), int(clock[2]), int(clock[3] or 0)
    if hour > (12 if clock[4] else 24) or minute > 59 or second > 59:
        raise ValueError(_NOT_A_DATE)
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4].lower() == "pm")
    offset = (int(clock[6] or 0) * 3600 + int(clock[7] or 0) * 60) * (-1 if clock[5] == "-" else 1)
    return cell[: clock.start()], hour * 3600 + minute * 60 + second, offset


def _split_date(cell: str) -> tuple[int, int, int, bool, int, int]:
    """Year, month, day, whether those two may be the other way round, time of day and offset."""
    text, clock, offset = _split_clock(cell)
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in compact.groups())
        if hour > 24 or minute > 59 or second > 59:
            raise ValueError(_NOT_A_DATE)
        return year, month, day, False, clock + hour * 3600 + minute * 60 + second, offset
    if numeric := _NUMERIC.fullmatch(text):
        left, middle, right = numeric[1], int(numeric[3]), numeric[4]
    elif re.fullmatch(r"\d{5}([.,]\d+)?(e0)?", text):
        raise ValueError(
            'may be a spreadsheet\'s day number. If so, set input.date_format = "excel".'
        )
    else:
        months = [_MONTHS[word] for word in re.findall("[a-z]+", key(text)) if word in _MONTHS]
        figures = re.findall("[0-9]+", text)
        if not months or len(figures) != 2 or max(map(len, figures)) > 4:
            raise ValueError(_NOT_A_DATE)
        (left, right), middle = figures, months[-1]  # "mar." may be a French Tuesday
    if len(left) == 4:
        return int(left), middle, int(right), False, clock, offset
    if len(right) != 4:
        raise ValueError(
            'has no four-digit year. Write it in full, or set input.date_format, as in "%d/%m/%y".'
        )
    return int(right), middle, int(left), bool(numeric), clock, offset


def _from_parts(
    table: Table, position: int, year: np.ndarray, month: np.ndarray, day: np.ndarray
) -> np.ndarray:
    good = np.isin(month, np.arange(1, 13)) & np.isin(day, np.arange(1, 32))
    good &= (year >= 0) & (year <= 9999) & (year == np.floor(year))
    if good.all():
        months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (day - 1).astype(np.int64)
        good = days.astype("datetime64[M]") == months
    if not good.all():
        raise table.error(
            first(~good),
            position,
            "is not a day of the calendar, read like the other rows. Correct it or set "
            "input.date_format; other calendars are read from NetCDF.",
        )
    return days.astype(np.int64) * DAY
