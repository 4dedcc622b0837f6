"""Dates in their common spellings, as seconds since 1970. Day and month are never guessed."""

import re
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import cftime
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hydrodask.readers.names import key
from hydrodask.readers.tables.numbers import numbers
from hydrodask.readers.tables.table import Table, first
from hydrodask.readers.zones import fixed_offset

DAY = 86400
_EPOCH = datetime(1970, 1, 1)
_EXCEL_EPOCH = 25569  # the serial number of 1970-01-01
_CLOCK = re.compile(
    r"(?:^|[T\s,_]+)(\d\d?)[:h](\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]m)?\s*"
    r"([a-z]{1,4}|(?:UTC|GMT)?[-+]\d\d?:?(?:\d\d)?)?$",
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


class Stamps(NamedTuple):
    local: np.ndarray  # seconds since 1970, as written
    offsets: np.ndarray | None = None  # from UTC; NaN for a cell that states none, if others do
    half_converted: bool = False  # some dates were converted, as by a spreadsheet, and some not


def stamp(seconds: int, calendar: str, step: int) -> str:
    """A time as messages give it: the date, and below a daily step the hour too."""
    calendar = "proleptic_gregorian" if calendar == "standard" else calendar
    time = cftime.num2date(seconds, "seconds since 1970-01-01", calendar)
    return time.strftime("%Y-%m-%d" if step == DAY else "%Y-%m-%d %H:%M")


def closing_own_day(seconds: Any) -> Any:
    """24:00 closes its own day. Below a daily step the second is given back, as it is to the
    times that a spreadsheet's rounding leaves just short of the minute."""
    return seconds - (seconds == DAY)


def parse_dates(table: Table, position: int) -> Stamps:
    pattern, column = table.options.date_format, table.columns[position]
    naive = pa.types.is_temporal(column.type) and not getattr(column.type, "tz", None)
    try:
        if naive or "%d-%m" not in (pattern or ""):
            typed = (column if naive else table.text(position)).cast(pa.timestamp("s"), safe=False)
            if not typed.null_count:
                return Stamps(typed.cast(pa.int64()).to_numpy())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        pass  # not ISO throughout
    cells = table.text(position)
    if pattern == "excel":
        serial = numbers(table, position)
        if (bad := ~((serial > 60) & (serial < 1e6))).any():
            raise table.error(
                first(bad), position, "is not a spreadsheet's day number. Correct it."
            )
        return Stamps(np.rint((serial - _EXCEL_EPOCH) * 1440).astype(np.int64) * 60)
    if pattern and "%" in pattern:
        return _parse_pattern(table, position, pattern)
    if pc.all(pc.match_substring_regex(cells, r"^[0-9]{8}$")).as_py():
        packed = cells.cast(pa.int64()).to_numpy()
        parts = packed // 10000, packed // 100 % 100, packed % 100
        return Stamps(from_parts(table, position, *parts))
    return _parse_spellings(table, position)


def _parse_pattern(table: Table, position: int, pattern: str) -> Stamps:
    moments = []
    for row, cell in enumerate(table.text(position).to_pylist()):
        try:
            moments.append(datetime.strptime(cell, pattern))
        except (ValueError, re.error):
            complaint = f"does not fit input.date_format = {pattern!r}. Correct one or the other."
            raise table.error(row, position, complaint) from None
    if "%y" in pattern:
        moments = _with_centuries(table, position, moments)
    local = [(moment.replace(tzinfo=None) - _EPOCH).total_seconds() for moment in moments]
    offsets = [(moment.utcoffset() or timedelta()).total_seconds() for moment in moments]
    return Stamps(np.array(local, np.int64), np.array(offsets) if "%z" in pattern else None)


def _with_centuries(table: Table, position: int, moments: list[datetime]) -> list[datetime]:
    """Put two-digit years in the hundred that end next year, or earlier so as to split no run."""
    years, last = {moment.year % 100 for moment in moments}, date.today().year + 1
    if len(years) == 100:
        raise table.error(0, position, "is among 100 years or more. Write them with four digits.")
    while {last % 100, (last + 1) % 100} <= years:
        last -= 1
    return [moment.replace(year=last - (last - moment.year) % 100) for moment in moments]


def _parse_spellings(table: Table, position: int) -> Stamps:
    rows, offsets = [], []
    for row, cell in enumerate(table.text(position).to_pylist()):
        try:
            text, seconds, offset = split_clock(cell)
            rows.append(_split_date(text, seconds))
        except ValueError as error:
            raise table.error(row, position, str(error)) from None
        offsets.append(offset)
    year, month, day, open_order, clock = np.array(rows, np.int64).T
    open_order = open_order.astype(bool)
    if open_order.any() and _is_month_first(table, position, day, month, open_order):
        day, month = np.where(open_order, month, day), np.where(open_order, day, month)
    # A spreadsheet converts the dates that fit its own order, which are those of days 1 to 12.
    halved = open_order.any() and (open_order == (day > 12)).all()
    return Stamps(
        from_parts(table, position, year, month, day) + closing_own_day(clock),
        stated_offsets(offsets),
        bool(halved and (day != month)[~open_order].any()),
    )


def stated_offsets(offsets: list[int | None]) -> np.ndarray | None:
    if offsets.count(None) == len(offsets):
        return None
    return np.array(offsets, float)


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


def split_clock(cell: str) -> tuple[str, int, int | None]:
    """What comes before the time of day, that time, and any offset from UTC, in seconds."""
    if len(cell) > 80:
        raise ValueError(_NOT_A_DATE)
    clock = _CLOCK.search(cell) if ":" in cell or "h" in cell else None
    if not clock:
        return cell, 0, None
    hour, minute, second = int(clock[1]), int(clock[2]), int(clock[3] or 0)
    if hour > (12 if clock[4] else 24) or minute > 59 or second > 59:
        raise ValueError(_NOT_A_DATE)
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4].lower() == "pm")
    offset = fixed_offset(clock[5]) if clock[5] else None
    if clock[5] and offset is None:
        raise ValueError("has an unknown time zone. Write it as an offset, such as +01:00.")
    return cell[: clock.start()], hour * 3600 + minute * 60 + second, offset


def _split_date(text: str, clock: int) -> tuple[int, int, int, bool, int]:
    """Year, month, day, whether those two may be the other way round, and time of day."""
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in compact.groups())
        if hour > 24 or minute > 59 or second > 59:
            raise ValueError(_NOT_A_DATE)
        return year, month, day, False, clock + hour * 3600 + minute * 60 + second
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
        return int(left), middle, int(right), False, clock
    if len(right) != 4:
        raise ValueError(
            'has no four-digit year. Write it in full, or set input.date_format, as in "%d/%m/%y".'
        )
    return int(right), middle, int(left), bool(numeric), clock


def from_parts(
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
