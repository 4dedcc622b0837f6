"""From a network's outputs to updated quantiles, and the gradient of their pinball loss.

The median moves by a weighted sum of shifts. Each gap between two knots becomes a multiple of
itself, plus a multiple of a normal law's gap, which gives a width to a band that had none. Outputs
of zero are the AR(1) correction.
"""

from typing import NamedTuple

import numpy as np

from hydrodask.methods.updating.errors import KNOTS, MEDIAN, NORMAL_SCORES
from hydrodask.scores import LEVELS

GAPS = len(KNOTS) - 1
FACTORS = 2 * GAPS  # the last of a network's outputs, after one for each shift
_NORMAL_GAPS = np.diff(NORMAL_SCORES[KNOTS]).astype(np.float32)
_KNOT_LEVELS = LEVELS[KNOTS].astype(np.float32)
# Outer knots count for more than in the CRPS, or they would hardly be learnt.
_KNOT_WEIGHTS = np.sqrt(np.gradient(_KNOT_LEVELS))
_NORMAL_SHARE = 0.1  # of the AR(1) correction's spread
_LARGEST_LOG = 4
# By (gap, knot): whether the gap lies between the median and the knot, and on which side.
_SIDES = (np.arange(GAPS)[:, None] < np.arange(GAPS + 1)).astype(np.float32)
_SIDES = _SIDES - _SIDES[:, [MEDIAN]]
# The columns that follow a row's inputs and shifts: all but the last are in units of the scale.
COLUMNS = GAPS + 3
_SHIFTS, _GAPS = slice(-COLUMNS), slice(-COLUMNS, -3)
_TARGET, _FLOOR, _CARRIED = range(-3, 0)


class Stretch(NamedTuple):
    shift: np.ndarray  # by forecast
    own: np.ndarray  # by (forecast, gap): the factor of the method's gap
    normal: np.ndarray  # and that of the normal law's


def stretch_of(outputs: np.ndarray, shifts: np.ndarray, carried: np.ndarray) -> Stretch:
    shift = carried * shifts[:, 0] + (_gates(outputs) * shifts).sum(axis=1)
    factors = np.exp(outputs[:, -FACTORS:].clip(-_LARGEST_LOG, _LARGEST_LOG))
    factors *= np.sqrt(1 - carried**2)[:, None]
    return Stretch(
        shift, (1 - _NORMAL_SHARE) * factors[:, :GAPS], _NORMAL_SHARE * factors[:, GAPS:]
    )


def _gates(outputs: np.ndarray) -> np.ndarray:
    return np.tanh(outputs[:, :-FACTORS])


def stretched(values: np.ndarray, stretch: Stretch, scale: float) -> np.ndarray:
    """Update transformed quantiles by (forecast, level)."""
    counts, middle = np.diff(KNOTS), KNOTS[MEDIAN]
    gaps = np.diff(values, axis=1) * np.repeat(stretch.own, counts, axis=1)
    gaps += (scale * np.diff(NORMAL_SCORES)).astype(np.float32) * np.repeat(
        stretch.normal, counts, axis=1
    )
    result = np.zeros_like(values)
    np.cumsum(gaps, axis=1, out=result[:, 1:])
    result += (values[:, middle] + scale * stretch.shift - result[:, middle])[:, None]
    return result


def at_knots(outputs: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, Stretch]:
    """Return the error's quantiles at the knots, for rows of shifts and COLUMNS."""
    stretch = stretch_of(outputs, rows[:, _SHIFTS], rows[:, _CARRIED])
    return knots_of(stretch, rows[:, _GAPS]), stretch


def knots_of(stretch: Stretch, gaps: np.ndarray) -> np.ndarray:
    """Return the error's quantiles at the knots, from the method's gaps, in units of the scale."""
    return stretch.shift[:, None] + (stretch.own * gaps + stretch.normal * _NORMAL_GAPS) @ _SIDES


def pinball_loss(outputs: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return each row's loss. A quantile below that of no flow counts as no flow."""
    misses = np.maximum(at_knots(outputs, rows)[0], rows[:, [_FLOOR]]) - rows[:, [_TARGET]]
    return (((misses > 0) - _KNOT_LEVELS) * misses) @ _KNOT_WEIGHTS


def pinball_slope(outputs: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the slope of `pinball_loss` in each output.

    A quantile that lies below no flow while the river runs is still drawn up to it.
    """
    knots, stretch = at_knots(outputs, rows)
    target, floor = rows[:, [_TARGET]], rows[:, [_FLOOR]]
    slopes = ((knots > target) - _KNOT_LEVELS) * _KNOT_WEIGHTS
    slopes *= (knots > floor) | (target > floor)
    of_gaps = slopes @ _SIDES.T
    result = np.empty_like(outputs)
    of_gates = slopes.sum(axis=1)[:, None] * rows[:, _SHIFTS]
    result[:, :-FACTORS] = of_gates * (1 - _gates(outputs) ** 2)
    result[:, -FACTORS:-GAPS] = of_gaps * stretch.own * rows[:, _GAPS]
    result[:, -GAPS:] = of_gaps * stretch.normal * _NORMAL_GAPS
    result[:, -FACTORS:] *= abs(outputs[:, -FACTORS:]) < _LARGEST_LOG
    return result
