"""The fitted updating of one method, applied to a catchment's days."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hydrodask.features.series import trailing_mean
from hydrodask.methods.contract import Saved
from hydrodask.methods.perceptron import Network, read_network
from hydrodask.methods.updating.errors import (
    KNOTS,
    MEDIAN,
    SUSPECT_CHANCE,
    TRAITS,
    Days,
    Errors,
    Traits,
)
from hydrodask.methods.updating.faults import Faults, find_faults
from hydrodask.methods.updating.predictors import (
    MEMORY,
    Predictors,
    gaps_between_knots,
    last_observed,
    predictors,
)
from hydrodask.methods.updating.stretching import Stretch, knots_of, stretch_of, stretched
from hydrodask.scores.mixture import mixed_quantiles

# The update fades between these ages of the last observation, in days.
_FADING, FORGOTTEN = 45, 90
HISTORY = FORGOTTEN + MEMORY  # the days before a forecast's valid day that can bear on it
WEEK = 7  # days of errors on which the start of a forecast mostly rests
_FLOOD_MARGIN = 0.75  # of the upper half of a band, if the gauge is certainly stuck


class Updated(NamedTuple):
    flows: np.ndarray  # by (forecast, level)
    last: np.ndarray  # the day of the observation that each starts from, or −1
    suspect: np.ndarray  # whether that observation is
    likelihood: np.ndarray  # of the WEEK of observations up to it, as a logarithm


def stretch_by(networks: Sequence[Network], given: Predictors) -> Stretch:
    outputs = np.mean([network.predict(given.inputs, 0) for network in networks], axis=0)
    return stretch_of(outputs, given.shifts, given.carried)


def moved_by(
    networks: Sequence[Network], given: Predictors, values: np.ndarray, scale: float
) -> np.ndarray:
    """Move and stretch transformed quantiles by the networks' mean output."""
    return stretched(values, stretch_by(networks, given), scale)


def _with_flood_margin(flows: np.ndarray, stuck: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    """Stretch the upper half of each band, as far as its gauge is likely to be `stuck`.

    This is caution, not calibration: a flood may be what jammed the gauge, and none would show.
    """
    above = np.maximum(flows - flows[:, [KNOTS[MEDIAN]]], 0)
    stretched_up = flows + _FLOOD_MARGIN * stuck[:, None] * above
    return np.minimum(stretched_up, np.fmax(ceiling, flows[:, -1])[:, None])


@dataclass(frozen=True)
class Updater:
    saved: Saved

    @cached_property
    def _networks(self) -> list[Network]:
        return [read_network(self.saved.folder / name)[0] for name in self.saved.common["networks"]]

    def traits(self, catchment: str) -> Traits:
        """Where a catchment had too few days to tell a trait, it gets the study's median."""
        return TRAITS.load(self.saved.common["traits"] | self.saved.catchments[catchment])

    def faults(self, catchment: str, days: Days) -> Faults:
        traits = self.traits(catchment)
        known = Errors.of(days, traits)

        def expected(last: np.ndarray, valid: np.ndarray) -> np.ndarray:
            given = predictors(known, known.sound, traits, last, valid)
            stretch = stretch_by(self._networks, given)
            return traits.scale * knots_of(stretch, gaps_between_knots(known, valid))

        return find_faults(known, expected)

    def update(
        self,
        catchment: str,
        days: Days,
        valid: np.ndarray,
        delays: Sequence[int | np.ndarray],
        faults: Faults | None = None,
    ) -> list[Updated]:
        """Forecast the days `valid` at each delay, from flows at least that many days earlier.

        Where the last flow may be a fault, the forecast is a mixture of one that accepts it and one
        that starts from the last sound flow.
        """
        traits, faults = self.traits(catchment), faults or self.faults(catchment, days)
        known, results = Errors.of(days, traits), []
        bands = days.bands[valid]
        values = known.transform.forward(bands)
        history = np.where(faults.found, np.nan, known.believed)
        sound = np.where(faults.chance > 0, np.nan, history)
        # Student's law with four degrees of freedom, whose long tails forgive a fault.
        likelihood = -2.5 * WEEK * trailing_mean(np.log1p(faults.surprise**2 / 4), WEEK)
        for delay in delays:
            last = last_observed(known.believed, valid, delay)
            last[(valid - last >= FORGOTTEN) | np.isnan(bands[:, 0])] = -1
            chance = np.where(last >= 0, faults.chance[last], 0)
            start, doubted = last_observed(sound, valid, delay), chance > 0
            flows = self._flows(known, history, traits, start, valid, values)
            if doubted.any():
                some = (own[doubted] for own in (last, valid, values))
                stuck, ceiling = days.stuck[last[doubted]], days.ceiling[valid[doubted]]
                ignoring = _with_flood_margin(flows[doubted], stuck, ceiling)
                both = ignoring, self._flows(known, known.believed, traits, *some)
                weights = np.array([chance[doubted], 1 - chance[doubted]])
                flows[doubted] = mixed_quantiles(np.stack(both), weights)
            fit = np.where(last >= 0, likelihood[last], 0)
            results.append(Updated(flows, last, chance >= SUSPECT_CHANCE, fit))
        return results

    def update_members(
        self, catchment: str, members: Sequence[Days], valid: np.ndarray, delays: np.ndarray
    ) -> list[Updated]:
        """Forecast the same days of each member. They share their flows, and are done at once."""
        stride, count = len(members[0].q) + max(0, HISTORY - valid[0]), len(members)
        every = (stride * np.arange(count)[:, None] + valid).ravel()
        days, faults = Days.end_to_end(members, stride), self.faults(catchment, members[0])
        faults = Faults(*(np.tile(np.pad(own, (0, stride - len(own))), count) for own in faults))
        (updated,) = self.update(catchment, days, every, [np.tile(delays, count)], faults)
        updated = updated._replace(last=np.where(updated.last < 0, -1, updated.last % stride))
        return list(map(Updated, *(np.split(values, count) for values in updated)))

    def _flows(
        self,
        known: Errors,
        errors: np.ndarray,
        traits: Traits,
        last: np.ndarray,
        valid: np.ndarray,
        values: np.ndarray,
    ) -> np.ndarray:
        """`values` are the transformed bands of the days `valid`."""
        flows = known.days.bands[valid]
        rows = (last >= 0) & (valid - last < FORGOTTEN) & np.isfinite(values[:, 0])
        if not rows.any():
            return flows
        last, valid, values = last[rows], valid[rows], values[rows]
        given = predictors(known, errors, traits, last, valid)
        moved = moved_by(self._networks, given, values, traits.scale)
        fading = valid - last > _FADING
        faded = (valid - last - _FADING)[fading, None] / (FORGOTTEN - _FADING)
        moved[fading] += faded * (values[fading] - moved[fading])
        flows[rows] = known.flows(moved, valid, known.median[last] + errors[last])
        return flows
