"""Dates and steps on a time axis."""

from datetime import date
from functools import lru_cache

import numpy as np

from hydrodask.readers.tables.dates import stamp
from hydrodask.store.catchments import TimeAxis


@lru_cache(maxsize=4)
def day_numbers(axis: TimeAxis) -> np.ndarray:
    """Return each step's day as yyyymmdd, which compares across calendars."""
    index = axis.index()
    return np.asarray(index.year * 10_000 + index.month * 100 + index.day)


@lru_cache(maxsize=4)
def day_of_year(axis: TimeAxis) -> np.ndarray:
    """Return each step's day of the year. A 360-day year is stretched to follow the sun."""
    index = axis.index()
    days = np.asarray(
        index.day_of_year if axis.calendar == "standard" else [day.dayofyr for day in index], float
    )
    return days * 365 / 360 if axis.calendar == "360_day" else days


def steps_a_year(axis: TimeAxis) -> int:
    return (360 if axis.calendar == "360_day" else 365) * 86400 // axis.step


def steps_of(axis: TimeAxis, period: tuple[date | None, date | None]) -> range:
    """Return the steps of a period. An end may be open, as a calendar may start before year 1."""
    (first, last), days = period, day_numbers(axis)
    start = np.searchsorted(days, _number(first)) if first else 0
    stop = np.searchsorted(days, _number(last), side="right") if last else axis.length
    return range(int(start), int(stop))


def _number(day: date) -> int:
    return day.year * 10_000 + day.month * 100 + day.day


def date_of(axis: TimeAxis, step: int) -> str:
    """Write a step as text. It may lie outside the axis."""
    return stamp(axis.start + step * axis.step, axis.calendar, axis.step)


def part_of(axis: TimeAxis, steps: range) -> TimeAxis:
    """Return the axis of these steps. A negative start lengthens it."""
    return TimeAxis(axis.calendar, axis.start + steps.start * axis.step, axis.step, len(steps))


def offset_of(axis: TimeAxis, on: TimeAxis) -> int | None:
    """Return the step of `on` at which `axis` starts; None if they share no grid."""
    steps, rest = divmod(axis.start - on.start, on.step)
    return steps if (axis.calendar, axis.step, rest) == (on.calendar, on.step, 0) else None
