"""The chance that each reading of a gauge is a fault: a stuck gauge, a spike or a wild value."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hydrodask.methods.updating.errors import (
    KNOTS,
    MEDIAN,
    NO_FLOW,
    NORMAL_SCORES,
    Days,
    Errors,
)
from hydrodask.methods.updating.predictors import last_observed

# A jump may as well be a flood that the rain gauges missed, so neither is ever the likelier.
_EVEN = 0.5
# In standard deviations of its own forecast: where a reading's doubt starts, and where it is even.
_SURPRISES = (2.5, 4.0)
_LASTING = 0.7  # of a surprise, that counts against a second reading like it
_LONGEST_GAP = 10  # days, over which a reading is still held against the one before
_LOW, _HIGH = 1, -2  # the knots of the 90 % band

# From the days of the last flows and the days forecast, to the error's quantiles at the knots.
Forecast = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Faults(NamedTuple):
    """By day."""

    chance: np.ndarray  # as it seemed on that day
    found: np.ndarray  # the faults, as they seem once the next reading is known
    surprise: np.ndarray  # standard deviations from its forecast of the day before


def find_faults(known: Errors, forecast: Forecast) -> Faults:
    """Hold each reading against its forecast from the one before.

    The reading after a jump is also held against that before the jump. If it fits that one better,
    the jump was a spike.
    """
    days = np.flatnonzero(np.isfinite(known.believed))
    last = last_observed(known.sound, days, 1)
    surprise = np.zeros(len(known.believed))
    surprise[days] = _surprise(known, forecast, last, days)
    surprise[_in_usual_flat_spells(known.days)] = 0

    follows = (last >= 0) & (surprise[last] > _SURPRISES[0])
    jumps, later = last[follows], days[follows]
    skipping = _surprise(known, forecast, last_observed(known.sound, jumps, 1), later)
    returned = skipping < surprise[later]
    surprise[later[returned]] = skipping[returned]
    lasting = _LASTING * np.minimum(surprise[jumps], skipping)
    # Only the very next reading may judge a jump, or a forecast would read a later one.
    is_next = last_observed(known.believed, later, 1) == jumps
    found = known.suspect.copy()
    found[jumps[returned & is_next & (surprise[jumps] > _SURPRISES[0])]] = True
    surprise[later] = np.maximum(surprise[later], lasting)

    chance = np.where(known.far_outside, _EVEN, np.interp(surprise, _SURPRISES, (0, _EVEN)))
    # Rounded, as the last digits of a matrix product depend on the other days in it.
    return Faults(np.maximum(chance, known.days.stuck).round(2), found, surprise.round(1))


def _in_usual_flat_spells(days: Days) -> np.ndarray:
    """Mark the repeats of a river that has many, and the jump with which it ends a flat spell."""
    repeats = (np.diff(days.q, prepend=np.nan) == 0) & (days.stuck == 0)
    earlier = np.pad(repeats, (2, 0))
    return repeats | (earlier[1:-1] & earlier[:-2])


def _surprise(known: Errors, forecast: Forecast, last: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Return how many standard deviations each day's flow lies from the median of its forecast."""
    surprise, near = np.zeros(len(days)), (last >= 0) & (days - last <= _LONGEST_GAP)
    if near.any():
        knots, days = forecast(last[near], days[near]), days[near]
        miss = known.believed[days] - np.maximum(knots[:, MEDIAN], NO_FLOW - known.median[days])
        reach = np.where(miss > 0, knots[:, _HIGH], knots[:, _LOW]) - knots[:, MEDIAN]
        surprise[near] = NORMAL_SCORES[KNOTS[_HIGH]] * miss / reach
    return surprise
