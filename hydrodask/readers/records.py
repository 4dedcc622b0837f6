"""A catchment's series made regular: one axis, our units, impossible values out, gaps filled."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hydrodask.errors import InputError
from hydrodask.readers.columns import Column, Series, check_asked_columns
from hydrodask.readers.limits import MAX_FORECAST_CELLS, MAX_STEPS
from hydrodask.readers.members import member_count, with_members
from hydrodask.readers.names import FORCING, SERIES
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.suspicions import Readings, implausible_means, series_faults
from hydrodask.readers.tables.dates import DAY
from hydrodask.readers.tables.numbers import missing_codes
from hydrodask.readers.tables.table import first
from hydrodask.readers.units import check_unit, temperature_unit, water_unit

# Per step, just beyond the world records for a day.
POSSIBLE = {"precip": (0, 2000), "temp": (-90, 60), "pet": (0, 50), "q": (0, 2000)}
POSSIBLE["q_sim"] = POSSIBLE["q"]
# Models give slightly negative rain (rounding) and evaporation (dew); these count as none.
_ROUNDED_TO_ZERO = {"precip": -0.01, "pet": -0.9}
_LIKELY_CODES = (99.9, 99.99, 999.0, 999.9, 999.99, 9999.0, 9999.9, 99999.0, 999999.0)
FILL_VALUE = 1e19  # NetCDF's usual fill values lie above
_YEAR = 365 * DAY


@dataclass
class Record:
    """Series of equal length from `start` (seconds since 1970), in mm per step and °C."""

    calendar: str
    start: int
    step: int
    series: dict[str, np.ndarray] = field(default_factory=dict)
    extra_units: dict[str, str] = field(default_factory=dict)
    masked: int = 0
    filled: int = 0
    suspect: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unit: str = ""  # of q and q_sim, in a forecast archive only
    is_level: bool = False

    def readings(self, name: str, values: np.ndarray, slots: np.ndarray) -> Readings:
        """The known ones of `values`, which lie at `slots` on the record's axis."""
        seconds = self.start + self.step * slots
        return Readings(name, values, seconds, self.calendar, self.step, self.is_level).known()


def make_record(parts: Sequence[Series], area: float, options: ParseOptions) -> Record:
    """Join the files of a catchment whose area is `area` km² (NaN if unknown)."""
    check_asked_columns(parts, options)
    step, count = _step(parts[0], options.known_step), member_count(parts[0])
    times = [on_grid(part, step) for part in parts]
    start = min(int(seconds.min()) for seconds in times)
    length = (max(int(seconds.max()) for seconds in times) - start) // step + 1
    if length > (most := min(MAX_STEPS, MAX_FORECAST_CELLS // count)):
        raise InputError(
            f"{parts[0].path} spans {length:,} steps; the limit is {most:,}. "
            "Check its first and last dates."
        )
    record, series = Record(parts[0].calendar, start, step), {}  # by (member, step)
    for part, seconds in zip(parts, times, strict=True):
        record.notes += part.notes
        # Members follow each other, so that the slots below `length` are the first's.
        member = 0 if part.members is None else part.members
        rows, slots = distinct_rows(part, (seconds - start) // step + member * length)
        ends = slots[slots < length]
        if len(ends) > 2 and max(ends[1] - ends[0], ends[-1] - ends[-2]) * step > _YEAR:
            record.suspect.append("the first or last date lies over a year from the others")
        for name, column in part.columns.items():
            if name not in series:
                series[name] = np.full((count, length), np.nan)
                series[name].ravel()[slots] = _converted(
                    record, part, name, column, rows, ends, area, options
                )
    if "tmin" in series:
        series["temp"] = (series.pop("tmin") + series.pop("tmax")) / 2
        record.notes.append("temp is the mean of the minimum and maximum temperatures.")
    if all(np.isnan(values).all() for values in series.values()):
        raise InputError(f"{parts[0].path}: every value is missing. Check the data.")
    for name in FORCING:
        if name in series:
            longest = int(options.max_gap * DAY / step + 1e-9)
            filled = sum(
                fill_gaps(own, longest, with_zero=name == "precip") for own in series[name]
            )
            record.filled += filled
            if filled > max(longest, count * length / 20):
                record.suspect.append(f"{filled / count / length:.0%} of {name} was filled in")
    for name, members in series.items():
        record.series |= with_members(name, members)
    record.suspect += implausible_means(record.series, step)
    return record


def fill_gaps(values: np.ndarray, longest: int, *, with_zero: bool) -> int:
    """Fill inner gaps of up to `longest` steps, linearly or with zero. Returns the steps filled."""
    gaps = np.flatnonzero(np.isnan(values))
    if len(gaps) in (0, len(values)):
        return 0
    known = np.flatnonzero(~np.isnan(values))
    gaps = gaps[(gaps > known[0]) & (gaps < known[-1])]
    after = np.searchsorted(known, gaps)
    gaps = gaps[known[after] - known[after - 1] - 1 <= longest]
    values[gaps] = 0.0 if with_zero else np.interp(gaps, known, values[known])
    return len(gaps)


def _step(part: Series, known: int | None) -> int:
    """The commonest interval. Daily readings may wander by some hours."""
    gaps = np.diff(part.seconds)
    if len(gaps) and gaps[0] > 0 and (gaps == gaps[0]).all():
        gaps = gaps[:1]
    else:
        gaps = np.diff(np.unique(part.seconds))
    if not len(gaps):
        if known:
            return known
        raise InputError(f"{part.path} has fewer than two dates. A series needs more.")
    sizes, counts = np.unique(np.where(abs(gaps - DAY) <= DAY // 4, DAY, gaps), return_counts=True)
    step = int(sizes[counts.argmax()])
    if step % DAY == 0 and DAY in sizes:
        return DAY
    if DAY % step or step % 60:
        interval = f"{step / DAY:g} days" if step > DAY else f"{step / 60:g} minutes"
        raise InputError(
            f"{part.path}: most rows are {interval} apart. The step must be a day, or whole "
            "minutes that divide a day; check the dates and input.date_format."
        )
    return step


def on_grid(part: Series, step: int) -> np.ndarray:
    if step == DAY:
        return part.seconds // DAY * DAY
    phases = part.seconds % step
    if (off := phases != np.bincount(phases).argmax()).any():
        raise InputError(
            f"{part.path}, {part.where(first(off))}: the time is off the {step // 60}-minute step "
            "of the other rows. Correct it, or resample the series."
        )
    return part.seconds


def distinct_rows(part: Series, slots: np.ndarray) -> tuple[np.ndarray | slice, np.ndarray]:
    """The rows in order of time, exact repeats left out, and their places on the axis."""
    if (np.diff(slots) > 0).all():
        return slice(None), slots
    order = np.argsort(slots, kind="stable")
    repeats = np.flatnonzero(np.diff(slots[order]) == 0)
    earlier, later = order[repeats], order[repeats + 1]
    for column in part.columns.values():
        a, b = column.values[earlier], column.values[later]
        if (differ := (a != b) & ~(np.isnan(a) & np.isnan(b))).any():
            at = first(differ)
            raise InputError(
                f"{part.path}, {part.where(later[at])}: same date as {part.where(earlier[at])}, "
                f"but {column.header!r} is {b[at]:g}, not {a[at]:g}. Keep one of the two rows."
            )
    rows = np.delete(order, repeats + 1)
    return rows, slots[rows]


def is_code(raw: np.ndarray, options: ParseOptions) -> np.ndarray:
    """Which values stand for a missing one."""
    found = abs(raw) > FILL_VALUE
    codes = np.array(missing_codes(options))
    codes = np.concatenate((codes, codes.astype(np.float32)))
    possible = np.flatnonzero(raw <= codes.max())
    found[possible] |= np.isin(raw[possible], codes)
    return found


def _converted(
    record: Record,
    part: Series,
    name: str,
    column: Column,
    rows: np.ndarray | slice,
    slots: np.ndarray,
    area: float,
    options: ParseOptions,
) -> np.ndarray:
    """A column in our units. Codes are masked first, so none passes as a converted flow.

    `slots` places the first rows, which are looked at for faults: of an ensemble, one member's.
    """
    raw = column.values[rows]
    unusable = is_code(raw, options)
    if column.rejected is not None:
        unusable |= column.rejected[rows] & ~np.isnan(raw)
    values = np.where(unusable, np.nan, raw)
    record.masked += int(unusable.sum())
    given_name, name = name, "temp" if name in ("tmin", "tmax") else name
    if name not in SERIES:
        record.extra_units |= {name: column.unit} if column.unit else {}
        return values
    if np.isnan(values).all():
        return values
    # As given: a wrong unit or a running total shows best before its largest values are masked.
    readings = record.readings(given_name, values[: len(slots)], slots)
    if name != "temp":
        readings = readings.where(readings.values >= _ROUNDED_TO_ZERO.get(name, 0))
    faults = series_faults(readings)
    values = _in_our_units(values, part, name, column, record.step, area)
    low, high = POSSIBLE[name]
    if name in _ROUNDED_TO_ZERO:
        slight = (values < 0) & (values > _ROUNDED_TO_ZERO[name])
        if name == "precip" or 2 * slight.sum() < len(values):
            values[slight] = 0.0
            record.masked += int(slight.sum())
            record.filled += int(slight.sum())
    impossible = (values < low) | (values > high)
    # A value that recurs is a code; many different ones mean a wrong unit or sign.
    if impossible.sum() > 0.2 * (~np.isnan(values)).sum() and len(set(raw[impossible])) > 3:
        raise InputError(
            f"{part.path}: {column.header!r} has many values that {name} cannot take, such as "
            f"{raw[first(impossible)]:g} {column.unit or ('degC' if name == 'temp' else 'mm')}. "
            f'Give the true unit with input.units.{name} = "...", or check the sign and the area.'
            + "".join(f" Also, {fault}." for fault in faults)
        )
    record.suspect += faults
    if impossible.any():
        values[impossible] = np.nan
        record.masked += int(impossible.sum())
        example = raw[first(impossible)]
        record.suspect.append(f"{impossible.sum()} impossible {name} masked, such as {example:g}")
    top = raw[~np.isnan(values)].max(initial=0)
    if top in _LIKELY_CODES and ((raw == top).sum() > 1 or top > 900):
        record.suspect.append(f"the largest {name}, {top:g}, may be a code: see input.missing")
    return values


def _in_our_units(
    values: np.ndarray, part: Series, name: str, column: Column, step: int, area: float
) -> np.ndarray:
    if column.unit is None:
        return values
    try:
        check_unit(name, column.unit)
    except ValueError as error:
        raise InputError(
            f'{part.path}, {column.header!r}: {error}. Set input.units.{name} = "...".'
        ) from None
    if name == "temp" and (scale := temperature_unit(column.unit)):
        return (values + scale[0]) * scale[1]
    unit = water_unit(column.unit)
    assert unit is not None
    if unit.is_volume and not area > 0:
        raise InputError(
            f"{part.path}: {column.header!r} is in {column.unit}, and the catchment has no area "
            "to turn that into mm. Give its `area` in km² among the attributes."
        )
    return values * unit.to_mm(step, area)
