"""A stretch of a series that is in another unit than the rest.

In logarithms a change of unit is a shift. It is told from a flood, a drought or a season by its
sudden edges, and by lying outside all that the rest of the record does over as long a time.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hydrodask.readers.suspicions.readings import Readings
from hydrodask.readers.tables.dates import DAY

_LEAST_SHIFT = np.log(7)
_LEAST_LEVEL_SHIFT = np.log(2.5)  # levels vary little, and a metre is 3.28 ft
_HOLD = 5  # readings for which a jump must last
_MOST_JUMPS = 8  # tried in each direction
_LEAST_WET = 10  # readings of rain or evaporation in a stretch


class _Stretch(NamedTuple):
    clarity: float
    start: int
    stop: int
    shift: float


def unit_change(readings: Readings) -> list[str]:
    """Find the stretch that is most clearly scaled by a constant."""
    values = readings.values
    # Zeros and repeated values tell nothing of the unit.
    kept = np.flatnonzero((values > 0) & (np.diff(values, prepend=0) != 0))
    if len(kept) < 4 * _HOLD:
        return []
    logs = np.log(values[kept])
    year = max(_LEAST_WET, round(365 * readings.per_day * len(kept) / len(values)))
    found: list[_Stretch] = []
    if readings.name != "precip":
        found += _between_jumps(readings, kept, logs, year)
    by_jump = bool(found)
    if readings.name in ("precip", "pet") and not found:
        found += _scaled_amounts(logs, year)
    if not found:
        return []
    _, start, stop, shift = max(found)
    at, factor = kept[start], float(f"{np.exp(abs(shift)):.2g}")
    change = f"{'jumps' if shift > 0 else 'drops'} about {factor:g} times on {readings.date(at)}"
    if by_jump:
        change += f", from {values[kept[start - 1]]:g} to {values[at]:g},"
    end = f"goes back on {readings.date(kept[stop])}" if stop < len(kept) else "stays so to the end"
    return [f"{readings.name} {change} and {end}: its unit may change"]


def _between_jumps(
    readings: Readings, kept: np.ndarray, logs: np.ndarray, year: int
) -> Iterator[_Stretch]:
    """Stretches that begin with a jump, and end with the opposite one or with the record."""
    least = _LEAST_LEVEL_SHIFT if readings.is_level else _LEAST_SHIFT
    steps = np.diff(logs, prepend=logs[0])
    jumps = _lasting_jumps(logs, steps, least)
    if not jumps.size:
        return
    sums = np.concatenate(([0.0], np.cumsum(logs)))
    rank = 3 + len(logs) // 1000
    steep = max(least, -1.7 * np.partition(steps, rank)[rank])  # beyond the river's own falls
    for start in jumps:
        jump = steps[start]
        returns = jumps[(jumps >= start + _HOLD) & (abs(steps[jumps] + jump) < 0.4 * abs(jump))]
        for stop in (*returns, len(logs)):
            shift = _shift(sums, start, stop)
            if not (abs(shift) > 0.6 * least and 0.45 < jump / shift < 2.2):
                continue
            margin, spread = _margin(sums, start, stop, year)
            edges = [start] if stop == len(logs) else [start, stop]
            unbroken = all(_is_unbroken(readings, kept[at]) for at in edges)
            if unbroken and -steps[edges].min() > steep:
                needed = -spread if len(edges) == 2 else 0
                if len(edges) == 2 and abs(shift) > 1.5 * least:
                    needed = -np.inf  # the rest may hold more such stretches
            elif abs(shift) < 2 * max(logs[:start].std(), logs[start:stop].std()):
                continue  # a river that dries up spans many powers of ten
            elif len(edges) == 1 and min(start, stop - start) >= year:
                needed = max(least / 2, 2 * spread)
            else:  # a flood or a wet season also begins with a jump
                all_seasons = max(start, stop - start, len(logs) - stop) >= year
                needed = max(least * (1 if all_seasons else 1.7), 2 * spread)
            # The factor is best seen at the edge that no storm blurs.
            sizes = abs(steps[edges])
            size = sizes[abs(sizes - abs(shift)).argmin()]
            if margin > needed and size > least:
                yield _Stretch(margin + abs(shift), start, stop, size * np.sign(shift))


def _lasting_jumps(logs: np.ndarray, steps: np.ndarray, least: float) -> np.ndarray:
    """The positions of the largest rises and falls that the next readings keep."""
    at = np.flatnonzero(abs(steps[_HOLD : 1 - _HOLD]) > 0.7 * least) + _HOLD
    windows = sliding_window_view(logs, _HOLD)
    held = np.sort(windows[at])[:, _HOLD // 2] - np.sort(windows[at - _HOLD])[:, _HOLD // 2]
    size = np.minimum(abs(steps[at]), held * np.sign(steps[at]))
    at = at[np.argsort(-size)[: np.count_nonzero(size > 0.6 * least)]]
    # Each direction apart, or floods would crowd out the falls.
    return np.sort(np.r_[at[steps[at] > 0][:_MOST_JUMPS], at[steps[at] < 0][:_MOST_JUMPS]])


def _is_unbroken(readings: Readings, at: int) -> bool:
    """Whether a jump is sudden: not over a gap, nor of a river that is nearly dry."""
    days = (readings.seconds[at] - readings.seconds[at - 1]) / DAY
    near = readings.values[max(0, at - 2 * _HOLD) : at + 2 * _HOLD]
    moves = np.count_nonzero(np.diff(near))
    return bool(days * readings.per_day <= 3 and near.min() > 0 and moves > 0.6 * len(near))


def _scaled_amounts(logs: np.ndarray, year: int) -> Iterator[_Stretch]:
    """Stretches of unusual amounts, as rain jumps too much for an edge to show."""
    count = len(logs)
    sums = np.concatenate(([0.0], np.cumsum(logs - logs.mean())))
    width = min(count // 2, 4 * _LEAST_WET)
    if np.ptp(sums[width:] - sums[:-width]) / width < _LEAST_SHIFT:
        return
    for limit in (0.7, -0.7, 2.5, -2.5):  # a low one for long stretches, a high one for short
        start, stop = _beyond(sums, limit, limit)
        if not _LEAST_WET <= stop - start <= count - _LEAST_WET:
            continue
        shift = _shift(sums, start, stop)
        if abs(shift) < _LEAST_SHIFT / 2:
            continue
        # Once more, halfway between the two means, which places the edges best.
        start, stop = _beyond(sums, (sums[stop] - sums[start]) / (stop - start) - shift / 2, shift)
        if start < _HOLD:  # the change is where this stretch ends
            start, stop = stop, count
        stop = count if count - stop < _HOLD else stop
        if not _LEAST_WET <= stop - start <= count - _LEAST_WET:
            continue
        shift, (margin, spread) = _shift(sums, start, stop), _margin(sums, start, stop, year)
        needed = _LEAST_SHIFT * (0.5 if count >= 1.9 * year else 2)  # else it may be a season
        if shift < 0 and stop - start < year:  # or a drought with only drizzle
            needed += 10 / np.sqrt(stop - start)
        if abs(shift) > _LEAST_SHIFT and margin > max(needed, 2 * spread):
            yield _Stretch(margin + abs(shift), start, stop, shift)


def _beyond(sums: np.ndarray, limit: float, side: float) -> tuple[int, int]:
    """The stretch that in sum lies furthest past `limit`, on the side of the sign of `side`."""
    gain = (sums - limit * np.arange(len(sums))) * np.sign(side)
    stop = int((gain - np.minimum.accumulate(gain)).argmax())
    return int(gain[: stop + 1].argmin()), stop


def _shift(sums: np.ndarray, start: int, stop: int) -> float:
    """The mean of a stretch less that of the rest, from cumulative sums."""
    inside, length = sums[stop] - sums[start], stop - start
    return inside / length - (sums[-1] - inside) / (len(sums) - 1 - length)


def _margin(sums: np.ndarray, start: int, stop: int, year: int) -> tuple[float, float]:
    """How far a stretch's moving means lie beyond the rest's, and how much they vary."""
    count = len(sums) - 1
    width = min(stop - start, max(start, count - stop), year)
    means = (sums[width:] - sums[:-width]) / width * np.sign(_shift(sums, start, stop))
    inside = means[start : stop - width + 1]
    outside = np.concatenate((means[: max(0, start - width + 1)], means[stop:]))
    return inside.min() - outside.max(), max(inside.std(), outside.std())
