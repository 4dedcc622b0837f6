"""Precipitation given as a running total, not as the amount of each step."""

import numpy as np

from hydrodask.readers.suspicions.readings import Readings
from hydrodask.readers.tables.dates import DAY

_PERIOD_HOURS = (24, 12, 6, 3, 1)
_ON_TIME = 0.97  # of the falls
_NOISE = 1e-4  # of the mean: packed totals wobble


def running_total(readings: Readings) -> list[str]:
    """Find a total that rises with the rain and falls only when it is reset.

    Failing the whole record, each year is tried, as records are often joined from several sources.
    """
    values = readings.values
    change = np.diff(values, prepend=values[:1])
    change[abs(change) <= _NOISE * abs(values).mean()] = 0
    if readings.step < DAY:  # a reset within a gap shows at any hour
        change[1:][np.diff(readings.seconds) * readings.per_day > DAY * 1.5] = 0
    year = round(365 * readings.per_day)
    part = slice(0, len(values))
    if not _resets(readings, change, part):
        years = [slice(start, start + year) for start in range(0, len(values), year)]
        summed = [year for year in years if _resets(readings, change, year)]
        if not summed:
            return []
        part = slice(summed[0].start, min(summed[-1].stop, len(values)))
        if not _resets(readings, change, part):
            part = summed[0]
    last = min(part.stop, len(values)) - 1
    return [
        f"precip looks like a running total {_resets(readings, change, part)} between "
        f"{readings.date(part.start)} and {readings.date(last)}: give the amount of each step"
    ]


def _resets(readings: Readings, change: np.ndarray, part: slice) -> str:
    """When the total of a part of the record is reset, in words. Empty if it is no total."""
    values, change = readings.values[part], change[part]
    falls, rises = np.count_nonzero(change < 0), np.count_nonzero(change > 0)
    if readings.step < DAY and (words := _resets_by_the_clock(readings.where(part), change)):
        return words
    # Rain itself falls about as often as it rises, even if spread evenly over a month.
    if rises < 2 * falls + 10 or 5 * falls > np.count_nonzero(values):
        return ""
    if not falls:
        return "since the start of the record. It never falls"
    dates = [readings.date(part.start + at) for at in np.flatnonzero(change < 0)]
    _, counts = np.unique([date[8:10] for date in dates], return_counts=True)
    months = {date[5:7] for date in dates}
    since = "since its last reset"
    if len(months) == 1:
        since = "since the start of the year"
    elif counts.max() > 0.8 * falls:
        since = "since the start of the month"
    return f"{since}. It rises {rises} times and falls only {falls}, first on {dates[0]},"


def _resets_by_the_clock(readings: Readings, change: np.ndarray) -> str:
    falls = change < 0
    count = np.count_nonzero(falls)
    for hours in _PERIOD_HOURS:
        period = hours * 3600
        steps = period * readings.per_day / DAY
        if steps < 2 or count * np.log10(steps) < 7:  # so few falls might coincide by chance
            continue
        phases = readings.seconds % period
        times, counts = np.unique(phases[falls], return_counts=True)
        reset = times[counts.argmax()]
        on_time = phases == reset
        if hours == 24 and steps >= 24:  # summer time moves the reset by an hour
            on_time |= np.isin((phases - reset) % DAY, (3600, DAY - 3600)) & np.isin(phases, times)
        if np.count_nonzero(falls & on_time) < _ON_TIME * count:
            continue
        # A day's total booked at one hour, or spread evenly, never grows on earlier rain.
        growth = change[(change > 0) & (readings.values > change) & ~on_time]
        if len(growth) >= 5 and growth.sum() > -0.05 * change[falls].sum():
            clock = f"{reset // 3600:02}:{reset % 3600 // 60:02}"
            since = "since midnight" if reset <= readings.step else "of each day"
            since = since if hours == 24 else f"of every {hours} h"
            often = "always" if (phases[falls] == reset).all() else "mostly"
            again = "" if hours == 24 else f" or a multiple of {hours} h later"
            return f"{since}. It falls {count} times, {often} at {clock}{again},"
    return ""
