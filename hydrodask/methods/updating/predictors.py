"""What the networks are told of a forecast: the errors up to its issue, and the weather since.

Errors are read at `last`, the day of the last observation, and before. Nothing else reads a flow.
"""

from typing import NamedTuple

import numpy as np

from hydrodask.features.series import trailing_mean
from hydrodask.methods.perceptron import as_inputs
from hydrodask.methods.updating.errors import Errors, Traits

MEMORY = 90  # days of errors up to the last observation
SHIFTS = 11
_MONTH = 30


class Predictors(NamedTuple):
    """By forecast. Errors are in units of the catchment's scale."""

    inputs: np.ndarray
    shifts: np.ndarray  # ways to move the median, which the networks weigh
    carried: np.ndarray  # the share of the last error that an AR(1) process would keep


def last_observed(errors: np.ndarray, days: np.ndarray, delay: int | np.ndarray) -> np.ndarray:
    """Return the last day with an error that lies `delay` or more before each; −1 for none."""
    seen = np.maximum.accumulate(np.where(np.isfinite(errors), np.arange(len(errors)), -1))
    return np.where(days >= delay, seen[np.maximum(days - delay, 0)], -1)


def predictors(
    known: Errors, errors: np.ndarray, traits: Traits, last: np.ndarray, valid: np.ndarray
) -> Predictors:
    """Describe the forecasts for the days `valid`, each from the `errors` up to its day `last`."""
    scale, ahead, days = traits.scale, valid - last, known.days
    errors, median, width = errors / scale, known.median / scale, known.width / scale
    error = errors[last]

    def before(values: np.ndarray, at: np.ndarray, count: int) -> np.ndarray:
        """Return earlier values, or those at `at` where they are not known."""
        earlier = values[np.maximum(at - count, 0)]
        return np.where(np.isnan(earlier) | (at < count), values[at], earlier)

    def since(values: np.ndarray) -> np.ndarray:
        totals = np.cumsum(np.nan_to_num(values))
        return totals[valid] - totals[last]

    trend = error - before(errors, last, 1)
    week, month = (_mean_to(errors, last, count) for count in (7, _MONTH))
    jumps, moves = (abs(np.diff(values, prepend=np.nan)) for values in (errors, median))
    roughness = [_mean_to(jumps, last, count, traits.roughness) for count in (4, _MONTH - 1)]
    rise, flows = median[valid] - median[last], known.transform.inverse(known.median)
    in_flow = known.transform.inverse(scale * (median[last] + error)) - flows[last]
    added = known.transform.forward(flows[valid] + in_flow) / scale - median[valid]
    rhythm = _weekly_rhythm(errors, last, ahead)
    shifts = [error, added - error, week - error, month - error, trend, rise, rhythm]
    shifts += [_at_like_flows(errors, median, last, valid, n) - error for n in (_MONTH, MEMORY)]
    shifts += [_excess_response(errors, median, last) * rise, width[valid]]

    none = np.zeros(len(errors))
    water = np.maximum(days.series.get("water", days.series.get("precip", none)), 0) / traits.mean
    angle = 2 * np.pi * days.day_of_year[valid] / 365.25
    inputs = [
        *shifts[:-1],
        error / width[last],
        error - before(errors, last, 2),
        np.log(ahead),
        1 / ahead,
        *(np.log(width[at]) for at in (last, valid)),
        *(np.log(0.02 + own) for own in roughness),
        np.log(0.02 + _mean_to(moves, last, _MONTH - 1, traits.flashiness)),
        *(known.median[at] for at in (last, valid)),
        *(median[at] - before(median, at, 1) for at in (last, valid)),
        since(np.maximum(np.diff(median, prepend=np.nan), 0)),
        (known.knots[valid, -3] + known.knots[valid, 2]) / scale - 2 * median[valid],
        *(np.sqrt(before(water, at, count)) for at in (last, valid) for count in (0, 1)),
        np.sqrt(np.maximum(since(water), 0)),
        days.series.get("temp", none)[valid] / 8,
        np.log1p(np.maximum(days.series.get("snowpack", none)[valid], 0)) / 2,
        np.sin(angle),
        np.cos(angle),
    ]
    fixed = [
        np.log(scale) + 1.5,
        np.log(1 - traits.persistence) + 1.5,
        2 * traits.weekly_persistence - 1,
        *np.log(0.02 + np.array([traits.roughness, traits.flashiness])),
    ]
    table = np.empty((len(valid), len(inputs) + len(fixed)), np.float32)
    table[:, : len(inputs)], table[:, len(inputs) :] = np.transpose(inputs), fixed
    carried = traits.persistence**ahead
    return Predictors(as_inputs(table), np.array(shifts, np.float32).T, carried.astype(np.float32))


def _at_like_flows(
    errors: np.ndarray, median: np.ndarray, last: np.ndarray, valid: np.ndarray, days: int
) -> np.ndarray:
    """Return the error at the coming median, on a line through recent ones, as of a rating."""
    seen = np.where(np.isnan(errors), np.nan, median)
    x, y, xy, xx = (_mean_to(own, last, days) for own in (seen, errors, seen * errors, seen**2))
    return y + (xy - x * y) / (xx - x**2 + 1) * (median[valid] - x)


def _excess_response(errors: np.ndarray, median: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Return by how much the river has lately moved more than the median, as a share of that."""
    jumps = np.diff(errors, prepend=np.nan)
    moves = np.where(np.isnan(jumps), np.nan, np.diff(median, prepend=np.nan))
    together, alone = (_mean_to(moves * own, last, MEMORY - 1) for own in (jumps, moves))
    return together / (alone + 0.05)


def _mean_to(values: np.ndarray, last: np.ndarray, days: int, otherwise: float = 0) -> np.ndarray:
    return np.nan_to_num(trailing_mean(values, days)[last], nan=otherwise)


def _weekly_rhythm(errors: np.ndarray, last: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """Return how the error moved between the same two weekdays of late, as below a power plant."""
    weeks = last[:, None] - 7 * np.arange(1, 5)
    changes = errors[np.maximum(weeks + ahead[:, None] % 7, 0)] - errors[np.maximum(weeks, 0)]
    return np.where(np.isnan(changes) | (weeks < 0), 0, changes).mean(axis=1)


def gaps_between_knots(known: Errors, valid: np.ndarray) -> np.ndarray:
    return np.diff(known.knots[valid], axis=1) / known.scale
