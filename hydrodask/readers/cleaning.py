"""A catchment's files made one record: one axis, our units, components joined, gaps filled."""

from collections.abc import Sequence

import numpy as np

from hydrodask.errors import InputError
from hydrodask.features.catchment import RAIN_FILLED
from hydrodask.readers import steps
from hydrodask.readers.choice import no_series
from hydrodask.readers.columns import Series, check_asked_columns
from hydrodask.readers.components import (
    blanks_as_none,
    check_rivals,
    precipitation_from_parts,
    temperature_from_extremes,
)
from hydrodask.readers.conversion import converted
from hydrodask.readers.days import by_step
from hydrodask.readers.dialects import DOUBTS
from hydrodask.readers.further_forcing import unmarked
from hydrodask.readers.limits import MAX_FORECAST_CELLS, MAX_STEPS
from hydrodask.readers.members import member_count, with_members
from hydrodask.readers.names import FORCING
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.record import Record
from hydrodask.readers.suspicions import implausible_means
from hydrodask.readers.tables.dates import DAY, stamp
from hydrodask.readers.tables.table import first
from hydrodask.readers.tables.times import in_order

_YEAR = 365 * DAY
_MANY_DOUBTS = 0.2  # of the flows


def make_record(
    parts: Sequence[Series], area: float, options: ParseOptions, flow_unit: str = ""
) -> Record:
    """Join the files of a catchment whose area is `area` km² (NaN if unknown).

    Flows are put in `flow_unit`, a volume rate, if there is one, and else in mm a step.
    """
    check_asked_columns(parts, options)
    check_rivals(parts, options)
    parts = [by_step(part, options) for part in parts]
    step, count = steps.common_step(parts, options.known_step), _common_members(parts)
    times = [steps.on_grid(part, step) for part in parts]
    start = min(int(seconds.min()) for seconds in times)
    length = (max(int(seconds.max()) for seconds in times) - start) // step + 1
    if length > (most := min(MAX_STEPS, MAX_FORECAST_CELLS // count)):
        raise InputError(
            f"{parts[0].path} spans {length:,} steps; the limit is {most:,}. "
            "Check its first and last dates."
        )
    record = Record(parts[0].calendar, start, step, unit=flow_unit)
    series: dict[str, np.ndarray] = {}  # by (member, step)
    for part, seconds in zip(parts, times, strict=True):
        slots = (seconds - start) // step
        _look_at_times(record, part, slots)
        # Members follow each other, so that the slots below `length` are the first's.
        slots = slots if part.members is None else slots + part.members * length
        for name, column in part.columns.items():
            rows, places = steps.distinct_rows(part, column, slots)
            values = converted(record, part, name, rows, places[places < length], area, options)
            if options.components.get(name, name) in ("precip", "pet"):
                steps.check_cadence(part, name, column, places[~np.isnan(values)], step)
            if name in series:
                values = _merged(record, parts, part, name, series[name], places, values)
            else:
                series[name] = np.full((count, length), np.nan)
            series[name].ravel()[places] = values
            record.flags += column.flags
    temperature_from_extremes(record, series)
    blanks_as_none(record, series, options)
    rain_filled = np.zeros(length, bool)
    for name, members in series.items():  # before a gap in the snowfall blanks a day's rain
        missing = np.isnan(members[0])
        _fill(record, name, members, options)
        if options.components.get(name, name) == "precip":
            rain_filled |= missing & ~np.isnan(members[0])
    precipitation_from_parts(record, parts, series, options)
    if not series:
        raise no_series(parts[0].path, parts[0].headers)
    if all(np.isnan(values).all() for values in series.values()):
        raise InputError(f"{parts[0].path}: every value is missing. Check the data.")
    for name, members in series.items():
        record.series |= with_members(unmarked(name), members)
    if rain_filled.any() and count == 1:
        record.series[RAIN_FILLED] = np.where(rain_filled, 1.0, np.nan)
    record.suspect += implausible_means(record.series, step, in_mm=not flow_unit)
    record.suspect += _doubted(record, options)
    if step < DAY and len({part.in_utc for part in parts}) > 1:
        record.notes.append(
            "Times that state no zone were taken for UTC, and joined to times in UTC. If they are "
            "local, set input.timezone."
        )
    return record


def _common_members(parts: Sequence[Series]) -> int:
    counts = {member_count(part): part.path for part in parts}
    if len(counts) > 1:
        each = [f"{path} has {count}" for count, path in counts.items()]
        raise InputError(f"The files differ in their members: {', and '.join(each)}. Join them.")
    return next(iter(counts))


def _look_at_times(record: Record, part: Series, slots: np.ndarray) -> None:
    record.notes += part.notes + steps.hours_of_days(part, record.step)
    record.suspect += steps.skipped_hours(part, record.step)
    ends = in_order(slots)
    if len(ends) > 2 and max(ends[1] - ends[0], ends[-1] - ends[-2]) * record.step > _YEAR:
        record.suspect.append("the first or last date lies over a year from the others")


def _merged(
    record: Record,
    parts: Sequence[Series],
    part: Series,
    name: str,
    earlier: np.ndarray,
    places: np.ndarray,
    values: np.ndarray,
) -> np.ndarray:
    """Several files may give one series, as a download in pages does, if they agree."""
    before = earlier.ravel()[places]
    if (differ := abs(before - values) > 1e-9 * abs(values)).any():
        other = next(own.path for own in parts if name in own.columns)
        slot = int(places[first(differ)]) % earlier.shape[1]
        when = stamp(record.start + slot * record.step, record.calendar, record.step)
        raise InputError(
            f"{other} and {part.path} both give {name}, and differ on {when}. Keep one of them"
            + (", or call a simulated flow q_sim." if name == "q" else ".")
        )
    return np.where(np.isnan(values), before, values)


def _fill(record: Record, name: str, members: np.ndarray, options: ParseOptions) -> None:
    if (whole := options.components.get(name, name)) in FORCING:
        longest = int(options.max_gap * DAY / record.step + 1e-9)
        filled = sum(fill_gaps(own, longest, with_zero=whole == "precip") for own in members)
        record.filled += filled
        if filled > max(longest, members.size / 20):
            record.suspect.append(f"{filled / members.size:.0%} of {name} was filled in")


def _doubted(record: Record, options: ParseOptions) -> list[str]:
    """Name the agency's flags that put many of the flows in doubt."""
    flows = np.isfinite(record.series["q"]).sum() if record.flags else 0
    return [
        f"{min(count, flows):,} of {flows:,} flows are flagged {flag}: "
        f'input.missing = ["{flag}"] masks them'
        for flag, count in record.flags.items()
        if flag in DOUBTS and flag not in options.missing and count > _MANY_DOUBTS * flows > 0
    ]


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
