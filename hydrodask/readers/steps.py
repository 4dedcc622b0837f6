"""The step of a catchment's files, and each row's place on a regular axis."""

from collections.abc import Sequence

import numpy as np

from hydrodask.errors import InputError
from hydrodask.readers.columns import Column, Series
from hydrodask.readers.tables.dates import DAY, stamp
from hydrodask.readers.tables.table import first
from hydrodask.readers.tables.times import clock_time, in_order, is_daily
from hydrodask.readers.units import water_unit
from hydrodask.readers.zones import HOUR, clock_change

_SET_ZONE = 'name their zone, as in input.timezone = "Europe/Paris"'
_MOST_GAPS = 500  # that are looked at for a change of the clocks


def in_words(seconds: int) -> str:
    if seconds >= DAY:
        return "a day" if seconds == DAY else f"{seconds / DAY:g} days"
    return f"{seconds / 60:g} minutes"


def common_step(parts: Sequence[Series], known: int | None) -> int:
    """Return the step, which all files of a catchment must share with their calendar."""
    step, head = _step(parts[0], known), parts[0]
    for part in parts[1:]:
        own = _step(part, step)
        if own != step or part.calendar != head.calendar:
            raise InputError(
                f"{head.path} has steps of {in_words(step)} in the {head.calendar} calendar, and "
                f"{part.path} of {in_words(own)} in the {part.calendar} one. Resample one of them."
            )
        if step < DAY and (on_grid(part, step)[0] - on_grid(head, step)[0]) % step:
            raise InputError(
                f"The times of {part.path} lie between those of {head.path}. Resample one of them."
            )
    return step


def _step(part: Series, known: int | None) -> int:
    """The commonest interval. Daily readings may wander by some hours."""
    gaps = np.diff(part.seconds)
    if len(gaps) and gaps[0] > 0 and (gaps == gaps[0]).all():
        gaps = gaps[:1]
    else:
        gaps = np.diff(in_order(part.seconds))
    if not len(gaps):
        if known:
            return known
        raise InputError(f"{part.path} has fewer than two dates. A series needs more.")
    sizes, counts = np.unique(np.where(abs(gaps - DAY) <= DAY // 4, DAY, gaps), return_counts=True)
    step = int(sizes[counts.argmax()])
    if step % DAY == 0 and DAY in sizes:
        return DAY
    if step < DAY and is_daily(part.seconds, [own.values for own in part.columns.values()]):
        return DAY
    if DAY % step or step % 60:
        raise InputError(
            f"{part.path}: most rows are {in_words(step)} apart. The step must be a day, or whole "
            "minutes that divide a day; check the dates and input.date_format."
        )
    return step


def on_grid(part: Series, step: int) -> np.ndarray:
    if step == DAY:
        return part.seconds // DAY * DAY
    phases = part.seconds % step
    if (off := phases != np.bincount(phases).argmax()).any():
        by_an_hour = {HOUR % step, -HOUR % step} & {*(phases[off] - phases[~off][0]) % step}
        raise InputError(
            f"{part.path}, {part.where(first(off))}: the time is off the {step // 60}-minute step "
            "of the other rows. Correct it, or resample the series."
            + f" If the clocks changed, {_SET_ZONE}."
            * bool(by_an_hour and not part.in_utc)
        )
    return part.seconds


def distinct_rows(
    part: Series, column: Column, slots: np.ndarray
) -> tuple[np.ndarray | slice, np.ndarray]:
    """Return a column's rows in order of time, without repeats, and their places on the axis."""
    if (np.diff(slots) > 0).all():
        return slice(None), slots
    known = np.flatnonzero(~np.isnan(column.values))
    order = known[np.argsort(slots[known], kind="stable")]
    repeats = np.flatnonzero(np.diff(slots[order]) == 0)
    earlier, later = order[repeats], order[repeats + 1]
    if (differ := column.values[earlier] != column.values[later]).any():
        a, b = earlier[first(differ)], later[first(differ)]
        raise InputError(
            f"{part.path}, {part.where(b)}: same date as {part.where(a)}, but {column.header!r} "
            f"is {column.values[b]:g}, not {column.values[a]:g}. {_cure_of_repeat(part, a, b)}"
        )
    rows = np.delete(order, repeats + 1)
    return rows, slots[rows]


def _cure_of_repeat(part: Series, earlier: int, later: int) -> str:
    times = part.seconds[[earlier, later]]
    if times[0] != times[1] and {*times % DAY} == {0, DAY - HOUR}:
        return f"If these are local midnights in UTC, {_SET_ZONE}. Else keep one of the two rows."
    clock = _clock_offset(part)
    if clock is not None and not is_daily(part.seconds) and clock_change(times[0] + clock) < 0:
        return f"The clocks went back that night. If these are local times, {_SET_ZONE}."
    return "Keep one of the two rows."


def _clock_offset(part: Series) -> int | None:
    """Return what gives a table's times as written, if they may follow an unknown summer time."""
    if part.lines is None or part.issued is not None:
        return None
    if part.offsets is None:
        return 0
    is_fixed = part.offsets[0] and (part.offsets == part.offsets[0]).all()
    return int(part.offsets[0]) if is_fixed else None


def skipped_hours(part: Series, step: int) -> list[str]:
    """Name a gap that may be a change of the clocks, after which all times would be an hour off."""
    if step > HOUR or (clock := _clock_offset(part)) is None:
        return []
    times = in_order(part.seconds) + clock
    gaps = np.flatnonzero(np.diff(times) == step + HOUR)
    for time in (times[gaps[:_MOST_GAPS]] + step).tolist():
        if clock_change(time) > 0:
            return [
                f"the hour from {stamp(time, part.calendar, step)} was taken for a gap, but the "
                f"clocks went forward then: if these are local times, {_SET_ZONE}"
            ]
    return []


def hours_of_days(part: Series, step: int) -> list[str]:
    """Say so where daily series are stamped at different hours."""
    if step != DAY or not (hours := part.seconds % DAY).any():
        return []
    known = {name: hours[~np.isnan(own.values)] for name, own in part.columns.items()}
    usual = {name: clock_time(int(np.median(own))) for name, own in known.items() if len(own)}
    if len(set(usual.values())) < 2 or len(np.unique(part.seconds // DAY)) == len(hours):
        return []
    each = ", ".join(f"{name} at {hour}" for name, hour in usual.items())
    return [f"Each series has one value a day ({each}), which keeps the date of its stamp."]


def check_cadence(part: Series, name: str, column: Column, slots: np.ndarray, step: int) -> None:
    """Refuse totals of longer steps than the rows': filling the gaps would change their sum."""
    unit = water_unit(column.unit or "mm")
    if step == DAY or unit is None or (name == "pet" and unit.seconds):
        return
    gaps = np.diff(slots)
    if len(gaps) > 5 and gaps.min() > 1 and (gaps == gaps.min()).mean() > 0.8:
        raise InputError(
            f"{part.path}: the rows are {in_words(step)} apart, and the values of "
            f"{column.header!r} {in_words(step * int(gaps.min()))}. Spread each over its steps, or "
            "resample the other series."
        )
