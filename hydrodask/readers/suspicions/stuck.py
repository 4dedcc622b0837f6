"""A gauge that repeats one value, because it is stuck or its gaps were filled forward."""

import numpy as np

from hydrodask.readers.suspicions.readings import Readings

_FORCING_DAYS = {"precip": 14, "temp": 30}
_LEAST_READINGS = 14
_LEAST_DAYS = 2
_LONG_DAYS = 21
# How far the river would have receded during a run, had it gone on as it does at that flow:
_FALL_IN_ROUNDINGS = 20
_FALL_SHARE, _LONG_FALL_SHARE = 2.0, 0.7  # of the flow, in a short run and in a long one
_SIMILAR = 40  # steps at the nearest other flows, on each side, that give the rate of recession
_AROUND = 8  # runs on each side that show how the record was rounded at the time
_STAIRS = 8  # runs in a row


def stuck_forcing(readings: Readings) -> list[str]:
    """Find weather that stays the same for many days. Dry spells and traces of rain may."""
    starts, lengths = _runs(readings.values)
    long = lengths >= max(_LEAST_READINGS, _FORCING_DAYS[readings.name] * readings.per_day)
    if readings.name == "precip" and long.any():
        long &= readings.values[starts] > readings.values.mean() / 4
    return _describe(readings, starts[long], lengths[long])


def stuck_flow(readings: Readings) -> list[str]:
    """Find flat runs that neither a dry bed nor rounding explains."""
    flow = readings.values
    if readings.is_level:  # the datum is arbitrary
        flow = flow - flow.min() + (0.1 * flow.std() or 1.0)
    starts, lengths = _runs(flow)
    if stairs := _staircase(readings, flow[starts], starts, lengths):
        return stairs
    long = lengths >= max(_LEAST_READINGS, _LEAST_DAYS * readings.per_day)
    runs = np.flatnonzero(long & (flow[starts] > 0))
    runs = runs[_unexplained(flow, starts, lengths, runs, _LONG_DAYS * readings.per_day)]
    return _describe(readings, starts[runs], lengths[runs])


def _runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The start and length of each run of equal values."""
    edges = np.flatnonzero(np.concatenate(([True], values[1:] != values[:-1], [True])))
    return edges[:-1], np.diff(edges)


def _unexplained(
    flow: np.ndarray, starts: np.ndarray, lengths: np.ndarray, runs: np.ndarray, long: float
) -> np.ndarray:
    """Which of `runs` last far longer than the river takes to recede from that flow."""
    if not runs.size or len(starts) == 1:
        return lengths[runs] >= long
    values, distinct = flow[starts], np.unique(flow)
    moving = np.repeat(lengths < _LEAST_READINGS, lengths)[1:]
    receding = np.flatnonzero((flow[1:] <= flow[:-1]) & (flow[1:] > 0) & moving)
    receding = receding[np.argsort(flow[receding])]
    origins, falls = flow[receding], flow[receding] - flow[receding + 1]
    stuck = np.zeros(len(runs), bool)
    for number, run in enumerate(runs):
        value, length = values[run], lengths[run]
        around = slice(max(0, run - _AROUND), run + _AROUND + 1)
        repeats = np.count_nonzero(lengths[around] > 1) - 1
        # Rounding may change over the years. Where values never repeat, it is not coarse.
        at = distinct.searchsorted(value)
        possible = np.unique(values[around]) if repeats else distinct[max(0, at - 8) : at + 9]
        rounding = np.diff(possible).min()
        below, above = origins.searchsorted(value), origins.searchsorted(value, "right")
        similar = np.r_[max(0, below - _SIMILAR) : below, above : min(above + _SIMILAR, len(falls))]
        is_low = below < len(origins) / 4
        if not similar.size or (is_low and value < 10 * rounding):
            continue
        share = _LONG_FALL_SHARE if length >= long else _FALL_SHARE
        if length >= long and not repeats:
            share /= 4
        share = max(share, _FALL_IN_ROUNDINGS * rounding / value)
        # A river may come to rest, in a drought or under ice, one rounded value after another.
        gently = run > 0 and abs(value - values[run - 1]) < 2.5 * rounding
        if repeats > _AROUND / 2 or (gently and (is_low or value < 100 * rounding)):
            share *= 4
        stuck[number] = length * np.minimum(falls[similar] / origins[similar], 0.2).mean() >= share
    return stuck


def _staircase(
    readings: Readings, values: np.ndarray, starts: np.ndarray, lengths: np.ndarray
) -> list[str]:
    """Find flat runs in a row, as when weekly or monthly readings are filled forward.

    Rounding also makes stairs, but those lead from one possible value to the next.
    """
    flat = lengths >= 3
    firsts, counts = _runs(flat)
    found = []
    long = flat[firsts] & (counts >= _STAIRS)
    for first, count in zip(firsts[long], counts[long], strict=True):
        runs = np.arange(first, first + count)
        wet = runs[values[runs] > 0]
        if len(wet) < _STAIRS:
            continue
        skips = abs(np.diff(np.unique(values[wet], return_inverse=True)[1])) > 1
        heights = abs(np.diff(values[wet]))
        regular = np.mean(abs(lengths[wet] / np.median(lengths[wet]) - 1) < 0.11) > 0.75
        uneven = np.median(heights) > 3 * heights[heights > 0].min(initial=np.inf)
        if uneven and (regular or (len(wet) >= 2 * _STAIRS and skips.mean() > 0.5)):
            found.append(runs)
    if not found:
        return []
    runs = np.concatenate(found)
    last = starts[runs[-1]] + lengths[runs[-1]] - 1
    return [
        f"{readings.name} changes only every {_duration(readings, np.median(lengths[runs]))} or so "
        f"between {readings.date(starts[runs[0]])} and {readings.date(last)}: it may be filled "
        "forward from rarer readings"
    ]


def _describe(readings: Readings, starts: np.ndarray, lengths: np.ndarray) -> list[str]:
    if not starts.size:
        return []
    start, length = starts[lengths.argmax()], lengths.max()
    others = f", the longest of {len(starts)} such runs" if len(starts) > 1 else ""
    return [
        f"{readings.name} stays at {readings.values[start]:g} for {_duration(readings, length)}, "
        f"from {readings.date(start)} to {readings.date(start + length - 1)}{others}: the gauge "
        "may be stuck, or a gap filled forward"
    ]


def _duration(readings: Readings, count: float) -> str:
    days = count / readings.per_day
    return f"{days:.0f} days" if days >= 2 else f"{24 * days:.3g} hours"
