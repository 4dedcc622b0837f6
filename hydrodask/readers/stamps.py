"""The span of time that a value covers: before its stamp or after it, or since a forecast began."""

import re

import numpy as np

from hydrodask.errors import InputError
from hydrodask.readers.columns import Column, Series
from hydrodask.readers.names import FLOWS, key, split_unit
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.tables.dates import DAY
from hydrodask.readers.units import water_unit
from hydrodask.readers.zones import HOUR

PRECIP = ("precip", "rain", "snowfall")
_BEFORE = r"\b(last|past|preceding|previous) "
_OF_THE_LAST_DAY = re.compile(_BEFORE + "24 ?h")
_OF_THE_LAST_STEP = re.compile(_BEFORE + r"(\d+ ?h|hour|forecast step)|step_type=(accum|avg)")
_GLOFAS = ("dis24", "avg_dis")
_ACCUMULATED = ("tp", "apcp", "tot_prec")  # by ECMWF, NCEP and the DWD
_RESETS = (DAY, 6 * HOUR)  # of the totals of ERA5-Land, and of the GFS
_PACKING_ERROR = 0.1  # mm


def label(header: str) -> str:
    return key(split_unit(header)[0])


def is_glofas(header: str) -> bool:
    return label(header) in _GLOFAS


def is_of_the_last_day(header: str, about: str) -> bool:
    """GloFAS's name alone does not tell, as its flows may have been dated anew."""
    as_delivered = "step_type=avg" in about or "valid_time" in about
    return bool(_OF_THE_LAST_DAY.search(about)) or (is_glofas(header) and as_delivered)


def is_accumulated(column: Column) -> bool:
    """Say whether it is a centre's sum up to its stamp: since the last one, or an earlier time."""
    return "step_type=accum" in column.about or label(column.header) in _ACCUMULATED


def closing_series(part: Series, options: ParseOptions, daily: bool) -> set[str]:
    """Name the series whose stamps end their steps.

    What a centre says of its own steps survives in days that were made of them, which are dated
    as usual. So it counts only below a daily step, or in a NetCDF file that still has its leads.
    """
    columns = part.columns
    if options.stamps or part.stamps_open:
        return set(columns) if options.stamps == "end" and not part.stamps_open else set()
    closing = {name for name, own in columns.items() if is_of_the_last_day(own.header, own.about)}
    if daily and (part.first_lead is None or part.lines is not None):
        # Temperature goes with the rain. A flow beside them may be a gauge's.
        return closing | set(columns).difference(FLOWS) if closing.difference(FLOWS) else closing
    first = part.seconds == part.seconds.min()
    at_issue = [columns[n].values[first] for n in PRECIP if n in columns and part.first_lead == 0]
    if any((values > 0).any() for values in at_issue):  # nothing falls in no time
        return set()
    is_said = closing or any(
        is_accumulated(own) or _OF_THE_LAST_STEP.search(own.about) for own in columns.values()
    )
    is_blank = any(np.isnan(values).all() for values in at_issue)
    ends_a_day = not daily and (options.accumulated or part.seconds.max() % DAY == 0)
    return set(columns) if is_said or is_blank or ends_a_day else set()


def step_lengths(times: np.ndarray) -> np.ndarray:
    """Return the step between each two times. One that later shortens again was a gap."""
    gaps = np.diff(times)
    gaps[-1:] = gaps[-2:].min(initial=DAY)
    return np.minimum.accumulate(gaps[::-1])[::-1]


def amounts_of_totals(
    part: Series, column: Column, times: np.ndarray, totals: np.ndarray, must: bool
) -> np.ndarray | None:
    """Return each step's amount by (member, time); None if the values fall, as no total does.

    A total runs since the first stamp, or starts again every day or every 6 h.
    """
    unit = water_unit(column.unit or "")
    noise = _PACKING_ERROR / unit.size if unit else 0.01 * np.nanmax(totals, initial=0)
    steps = step_lengths(times)
    step = steps[0] if len(steps) else DAY
    rises = np.diff(totals, axis=1, prepend=0)
    if part.first_lead == 0:
        rises[:, 1:2] = totals[:, 1:2] - np.nan_to_num(totals[:, :1])
    for period in (0, *(own for own in _RESETS if own > step)):
        if period:
            restarts = (times - np.append(step, steps)) % period == 0
        else:
            restarts = (times == times[0]) & ((part.first_lead or 0) <= step)
        amounts = np.where(restarts, totals, rises)
        # A total since the start has the coarsest packing, but drizzle may fade as slowly.
        falls = amounts < -noise / 10 if period else np.fmax.accumulate(totals, 1) - totals > noise
        if not falls.any():
            follows = np.append(False, np.diff(times) == steps)
            return np.where(restarts | follows, np.maximum(amounts, 0), np.nan)
    if must:
        raise InputError(
            f"{part.path}: {column.header!r} falls at times, so it is no total since the start. "
            "Give the amount of each step, and remove input.accumulated."
        )
    return None
