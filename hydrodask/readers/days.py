"""Weather as the centres deliver it, made into the amounts and means of whole days."""

from dataclasses import replace

import numpy as np

from hydrodask.errors import InputError
from hydrodask.readers import stamps, zones
from hydrodask.readers.columns import Column, Series
from hydrodask.readers.conversion import is_code
from hydrodask.readers.ecmwf_units import check_units
from hydrodask.readers.further_forcing import unmarked
from hydrodask.readers.limits import MAX_FORECAST_CELLS, MAX_STEPS
from hydrodask.readers.members import member_count
from hydrodask.readers.names import FLOWS
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.stamps import PRECIP, step_lengths
from hydrodask.readers.steps import distinct_rows
from hydrodask.readers.suspicions import Readings, running_total
from hydrodask.readers.tables.dates import DAY
from hydrodask.readers.tables.times import clock_time, is_daily
from hydrodask.readers.units import water_unit
from hydrodask.readers.zones import HOUR

Grids = dict[str, np.ndarray]  # by series: values by (member, time)
_LONGEST_BRIDGE = 6 * HOUR  # between two readings of a temperature or a flow
_LONGEST_HOLE = 3 * HOUR  # in a day that still counts, where gaps are filled
_KEPT_DATES = (
    "Each value was taken for that of its date. If it is of the 24 hours before, as in GloFAS and "
    'in ERA5-Land at 00 UTC, set input.stamps = "end".'
)
_SAME_DAY = 9 * HOUR  # a daily value that ends so near the end of a day is that day's


def by_step(part: Series, options: ParseOptions) -> Series:
    """Return a file's series with totals undone, and on their own days where days are wanted."""
    check_units(part, options)
    wants_days = options.known_step == DAY or options.day_starts is not None
    is_marked = any(
        stamps.is_accumulated(own)
        or stamps.is_glofas(own.header)
        or stamps.is_of_the_last_day(own.header, own.about)
        for own in part.columns.values()
    )
    is_told = options.stamps == "end" or options.accumulated or part.first_lead is not None
    if not (part.columns and (wants_days or is_marked or is_told)):
        return part
    daily = is_daily(part.seconds, [own.values for own in part.columns.values()])
    if part.first_lead is not None:  # its steps may lengthen to a day
        daily = daily and is_daily(np.unique(part.seconds)[:2])
    closing = stamps.closing_series(part, options, daily)
    if daily and not (closing or options.accumulated):
        is_open = is_marked and not (options.stamps or part.stamps_open)
        return replace(part, notes=[*part.notes, _KEPT_DATES]) if is_open else part
    if daily and not (closing or options.stamps):
        raise InputError(
            f"{part.path}: a total may run to the end of its date, or only up to its time stamp, "
            'as ECMWF\'s do. Set input.stamps = "start" for the first, or "end".'
        )
    part = replace(part, notes=list(part.notes))
    times, grids = _on_grid(part, options)
    _undo_totals(part, times, grids, closing, options)
    if daily or wants_days:
        return _days(part, times, grids, closing, options, daily)
    if part.first_lead is not None and len(set(step_lengths(times))) > 1:
        raise InputError(
            f"{part.path}: the steps lengthen with the lead. Set input.day_starts = 0 to make days."
        )
    return _with_values(part, times, grids)


def _on_grid(part: Series, options: ParseOptions) -> tuple[np.ndarray, Grids]:
    """Return the distinct times and the values there, without codes, which a sum would hide."""
    times, slots = np.unique(part.seconds, return_inverse=True)
    count, grids = member_count(part), Grids()
    if (times[-1] - times[0]) // DAY > MAX_STEPS or count * len(times) > MAX_FORECAST_CELLS:
        raise InputError(f"{part.path} has too many steps. Check its first and last dates.")
    slots = slots if part.members is None else slots + part.members * len(times)
    for name, column in part.columns.items():
        rows, places = distinct_rows(part, column, slots)
        unusable = is_code(column.values, options)
        if column.rejected is not None:
            unusable |= column.rejected
        grids[name] = np.full((count, len(times)), np.nan)
        grids[name].ravel()[places] = np.where(unusable, np.nan, column.values)[rows]
    return times, grids


def _with_values(part: Series, times: np.ndarray, grids: Grids) -> Series:
    columns = {
        name: replace(own, values=grids[name].ravel(), rejected=None)
        for name, own in part.columns.items()
    }
    count = member_count(part)
    members = None if part.members is None else np.repeat(np.arange(count), len(times))
    seconds = np.tile(times, count)
    return replace(
        part, seconds=seconds, columns=columns, members=members, lines=None, offsets=None
    )


def _undo_totals(
    part: Series, times: np.ndarray, grids: Grids, closing: set[str], options: ParseOptions
) -> None:
    for name in (name for name in (*PRECIP, "pet") if name in grids):
        column, is_total = part.columns[name], options.accumulated
        if is_total is None:
            is_total = name in closing and stamps.is_accumulated(column) and _is_sum(name, column)
            is_total = is_total and (part.first_lead is not None or not is_daily(times))
        must = bool(options.accumulated) and name != "pet"
        amounts = (
            stamps.amounts_of_totals(part, column, times, grids[name], must) if is_total else None
        )
        if amounts is None:
            continue
        if name in closing and part.first_lead is None and is_daily(times):
            amounts[amounts[:, 0] == 0, 0] = np.nan  # it may be the forecast's start, and no day
        grids[name] = amounts
        part.notes.append(
            f"{column.header!r} was read as a running total, and each step got its rise. If it is "
            "none, set input.accumulated = false."
        )


def _is_sum(name: str, column: Column) -> bool:
    """Say whether a value is an amount of water in its step, and not a rate or a state."""
    is_water = name in (*PRECIP, "pet", *FLOWS)
    unit = water_unit(column.unit or ("mm" if is_water else ""))
    return unit is not None and not unit.seconds and (is_water or name != unmarked(name))


def _days(
    part: Series,
    times: np.ndarray,
    grids: Grids,
    closing: set[str],
    options: ParseOptions,
    daily: bool,
) -> Series:
    dates = np.arange(times[0] // DAY - 2, times[-1] // DAY + 4) * DAY
    bounds = dates + (options.day_starts or 0) * HOUR  # of the days, on their own clock
    zone = None if daily or not part.in_utc else options.day_zone
    days = Grids()
    for name, values in grids.items():
        if name in closing and part.first_lead == 0:
            values[:, 0] = np.nan  # its step would lie before the issue
        values = values if daily else _without_impossible(name, values)
        column, known = part.columns[name], np.isfinite(values).any(axis=0)
        if daily or _is_once_a_day(times[known]):
            local = times[known] + (0 if daily else _offsets(part, zone, times[known]))
            end = _ends_of_days(local, bounds[0] % DAY, daily and name in closing)
            spans, values, cuts = (end - DAY, end), values[:, known], bounds
        else:
            _check_amounts(part, name, times, values, options)
            is_state = not (name in (*PRECIP, "pet") or _is_sum(name, column))
            kept = known if is_state and known.sum() > 1 else slice(None)
            spans = _spans(times[kept], name in closing, is_state)
            values = values[:, kept]
            cuts = bounds - _offsets(part, zone, bounds - _offsets(part, zone, bounds))
        days[name] = _by_day(name, column, values, *spans, cuts, options.max_gap > 0)
    whole = np.flatnonzero(np.isfinite(list(days.values())).any(axis=(0, 1)))
    if not whole.size:
        raise InputError(f"{part.path} covers no whole day. Give the steps that are missing.")
    part.notes.append(_note(part, closing, zone, options, daily))
    span = slice(whole[0], whole[-1] + 1)
    return _with_values(part, dates[span], {name: own[:, span] for name, own in days.items()})


def _is_once_a_day(times: np.ndarray) -> bool:
    return len(times) > 1 and np.diff(times).min() >= DAY - HOUR


def _offsets(part: Series, zone: str | None, utc: np.ndarray) -> np.ndarray:
    """Return those of the days' clock: that of `zone`, or else the one that the file is in."""
    if zone:
        return zones.offsets_of_utc(zone, utc)
    if part.offsets is None:
        return np.zeros(len(utc), np.int64)
    times, rows = np.unique(part.seconds, return_index=True)
    return part.offsets[rows[np.searchsorted(times, utc).clip(max=len(times) - 1)]]


def _ends_of_days(local: np.ndarray, day_starts: int, closes: bool) -> np.ndarray:
    if not closes:
        return local // DAY * DAY + DAY + day_starts
    nearest = (local - day_starts + DAY // 2) // DAY * DAY + day_starts
    return nearest if (abs(nearest - local) <= _SAME_DAY).all() else local


def _spans(times: np.ndarray, closes: bool, is_state: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return where each value's step starts and ends."""
    steps = step_lengths(times)
    if is_state:
        steps = np.where(np.diff(times) <= _LONGEST_BRIDGE, np.diff(times), steps)
    if closes:
        return times - np.append(steps[0], steps), times
    return times, times + np.append(steps, steps[-1])


def _check_amounts(
    part: Series, name: str, times: np.ndarray, values: np.ndarray, options: ParseOptions
) -> None:
    """Refuse a running total that nothing has declared, as the sums of days would hide it."""
    readings = Readings("precip", values[0], times, part.calendar, HOUR).known()
    is_open = name in PRECIP and options.accumulated is None and len(readings.values) > 1
    if is_open and (faults := running_total(readings)):
        raise InputError(
            f"{part.path}: {faults[0]}, or set input.accumulated = true (false if it is none)."
        )


def _without_impossible(name: str, values: np.ndarray) -> np.ndarray:
    """Mask what no unit explains, as a code such as -1 or 999.9 would vanish in a day's mean."""
    if name in FLOWS:
        return np.where(values < 0, np.nan, values)
    if name in PRECIP:
        return np.where((values <= -0.5) | (values >= 999), np.nan, values)
    if name in ("temp", "tmin", "tmax"):
        return np.where((values < -90) | (values > 340), np.nan, values)
    return values


def _by_day(
    name: str,
    column: Column,
    values: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    bounds: np.ndarray,
    fills: bool,
) -> np.ndarray:
    """Reduce values by (member, step) to days, which are NaN unless the steps cover them.

    Time is cut at every start, end and bound, so a step across two days is shared between them.
    If it `fills`, a short hole inside the record gets the mean of the rest of its day.
    """
    if not len(end):
        return np.full((len(values), len(bounds) - 1), np.nan)
    cuts = np.unique(np.concatenate([bounds, start, end]))
    step, firsts = np.searchsorted(end, cuts[1:]).clip(max=len(end) - 1), cuts.searchsorted(bounds)
    covered = (start[step] <= cuts[:-1]) & (cuts[1:] <= end[step])
    pieces = np.where(covered, values[:, step], np.nan)
    known, lengths = np.isfinite(pieces), np.diff(cuts)
    inside = np.maximum.accumulate(known, 1) & np.maximum.accumulate(known[:, ::-1], 1)[:, ::-1]
    hole = np.add.reduceat(np.where(inside, lengths, DAY) * ~known, firsts[:-1], axis=1)
    day = np.where(hole <= (_LONGEST_HOLE if fills else 0), np.diff(bounds) - hole, np.nan)
    if extreme := {"tmin": np.fmin, "tmax": np.fmax}.get(unmarked(name)):
        return np.where(day > 0, extreme.reduceat(pieces, firsts[:-1], axis=1), np.nan)
    pieces = np.nan_to_num(pieces)
    if _is_sum(name, column):
        shares = pieces * (lengths / (end - start)[step])
        return np.add.reduceat(shares, firsts[:-1], axis=1) * (np.diff(bounds) / day)
    return np.add.reduceat(pieces * lengths, firsts[:-1], axis=1) / day


def _note(
    part: Series, closing: set[str], zone: str | None, options: ParseOptions, daily: bool
) -> str:
    side, other = ("end", "start") if closing else ("start", "end")
    cure = "" if options.stamps or part.stamps_open else f' If not, set input.stamps = "{other}".'
    if daily:
        headers = ", ".join(repr(own.header) for n, own in part.columns.items() if n in closing)
        return f"Stamps were taken to {side} the 24 hours of {headers or 'each value'}.{cure}"
    clock = zone or ("UTC" if part.in_utc and not np.any(part.offsets) else "the file's clock")
    return (
        f"Shorter steps were made into days from {clock_time((options.day_starts or 0) * HOUR)} "
        f"({clock}), and days that they do not fill were left out. A stamp was taken to {side} its "
        f"step.{cure}"
    )
