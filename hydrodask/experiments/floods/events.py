"""Flood events, and the subsets of steps that they are gathered into (Berthet et al. 2020)."""

import math
from dataclasses import dataclass

import numpy as np

from hydrodask.compiled import kernel
from hydrodask.methods.forecast.ehup import GROUPS

OUTSIDE, D1, D2_INF, D2_SUP, D3 = range(5)
_REACH_HOURS, _LAPSE_HOURS = 480, 24  # from a peak to either end; between two events
_START, _END, _HIGHEST_END = 0.20, 0.25, 0.66  # shares of the peak
_MOST_MISSING = 0.1


class TooFewFloodsError(ValueError):
    """The record cannot fill the subsets."""


@dataclass(frozen=True)
class Sizes:
    """The least steps in D3 and in D2sup, and in the top flow group of D1."""

    flood: int
    top: int
    step_hours: float

    @classmethod
    def of(cls, flood_hours: float, top_hours: float, step_hours: float) -> "Sizes":
        flood, top = (max(2, math.ceil(hours / step_hours)) for hours in (flood_hours, top_hours))
        return cls(flood, top, step_hours)


@dataclass(frozen=True)
class Selection:
    events: np.ndarray  # the first, peak and last step of each, highest peak first
    largest: int  # how many of them are in G3
    middle: int  # and in G2
    subset: np.ndarray  # of each step


def flood_events(q_sim: np.ndarray, known: np.ndarray, step_hours: float) -> np.ndarray:
    """Events of the forecast, which is NaN where there is none. `known` steps have a flow."""
    q_sim = np.array(q_sim, np.float64)
    present = np.isfinite(q_sim)
    peaks = np.flatnonzero(q_sim > np.median(q_sim[present])) if present.any() else np.empty(0, int)
    peaks = peaks[np.argsort(-q_sim[peaks], kind="stable")]
    reach, lapse = (math.ceil(hours / step_hours) for hours in (_REACH_HOURS, _LAPSE_HOURS))
    return _events(q_sim, known & present, peaks, reach, lapse)


@kernel
def _events(
    q_sim: np.ndarray, known: np.ndarray, peaks: np.ndarray, reach: int, lapse: int
) -> np.ndarray:
    """A peak that is turned down joins no later event, so each event's peak is its highest step."""
    free = np.ones(q_sim.size, np.bool_)
    events, count = np.empty((peaks.size, 3), np.int64), 0
    for peak in peaks:
        if not free[peak]:
            continue
        free[peak] = False
        first = _end(q_sim, free, peak, -1, reach, _START)
        last = _end(q_sim, free, peak, 1, reach, _END)
        missing = 1 - known[first : last + 1].sum() / (last - first + 1)
        if max(q_sim[first], q_sim[last]) < _HIGHEST_END * q_sim[peak] and missing < _MOST_MISSING:
            free[max(0, first - lapse) : last + lapse + 1] = False
            events[count] = first, peak, last
            count += 1
    return events[:count]


@kernel
def _end(q_sim: np.ndarray, free: np.ndarray, peak: int, way: int, reach: int, share: float) -> int:
    """The nearest step under `share` of the peak or, with none in reach, the lowest."""
    lowest = peak
    for step in range(peak + way, peak + way * (reach + 1), way):
        if not (0 <= step < q_sim.size and free[step]):
            break
        if q_sim[step] < q_sim[lowest]:
            lowest = step
            if q_sim[step] < share * q_sim[peak]:
                break
    return lowest


def select(q_sim: np.ndarray, known: np.ndarray, sizes: Sizes) -> Selection:
    """G3 and G2 are the fewest events that put enough steps above every smaller event's peak."""
    events = flood_events(q_sim, known, sizes.step_hours)
    rank = np.full(len(q_sim), -1)
    for number, (first, _, last) in enumerate(events):
        rank[first : last + 1] = number
    rank[~(known & np.isfinite(q_sim))] = -1
    peaks = q_sim[events[:, 1]]

    def group_from(start: int, name: str) -> int:
        flows = np.sort(q_sim[rank >= start])
        above = len(flows) - np.searchsorted(flows, peaks[start:], side="right")
        if not (above >= sizes.flood).any():
            raise TooFewFloodsError(
                f"too few floods: {len(events)} events leave {name} {above.max(initial=0)} steps "
                f"of the {sizes.flood} it needs (experiment.min_flood_hours)"
            )
        return start + int(np.argmax(above >= sizes.flood))

    second = group_from(0, "D3")
    third = group_from(second, "D2sup")
    subset = np.select(
        [rank >= third, rank >= second, (rank >= 0) & (q_sim > peaks[second])],
        [D1, np.where(q_sim > peaks[third], D2_SUP, D2_INF), D3],
        OUTSIDE,
    )
    if (top := int((subset == D1).sum()) // GROUPS) < sizes.top:
        raise TooFewFloodsError(
            f"too few floods: {len(events)} events leave the top 5 % of D1 {top} steps of the "
            f"{sizes.top} it needs (experiment.min_top_hours)"
        )
    return Selection(events, second, third - second, subset)
