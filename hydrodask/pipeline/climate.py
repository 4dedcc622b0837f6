"""New forcing held against the study's own climate, in which a wrong unit stands out.

The bounds are the record's extremes over as many steps, with room for a changed climate and for
weather that the record has not seen.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from hydrodask.readers.tables.dates import DAY
from hydrodask.store.axis import day_of_year
from hydrodask.store.catchments import TimeAxis

_SEASON = 31  # days
_WARMER = 14.0  # °C beyond the record's anomalies. Around 0 °C, °F are 32 more.
_FACTOR = 4.0  # beyond its wettest and driest spells
_STORM = 400.0  # mm, which may fall anywhere
TRACE = 0.25  # mm or, in metres, a great storm


class Misfit(NamedTuple):
    seen: str  # goes on from the name of the series
    ratio: float = np.nan  # to what the study would have


@dataclass(frozen=True)
class Forcing:
    """One series of a catchment, by step."""

    values: np.ndarray
    axis: TimeAxis

    @cached_property
    def known(self) -> np.ndarray:
        return self.values[np.isfinite(self.values)].astype(float)

    @property
    def per_day(self) -> int:
        return DAY // self.axis.step

    @property
    def days(self) -> float:
        return len(self.known) / self.per_day

    def usual_on(self, axis: TimeAxis) -> np.ndarray:
        """Return its mean for the season, and the hour, of each step of an axis."""
        known, size = np.isfinite(self.values), 365 * self.per_day
        slots = _slots(self.axis)[known]
        sums, counts = (
            uniform_filter1d(
                np.bincount(slots, own, size).reshape(365, -1), _SEASON, 0, mode="wrap"
            )
            for own in (self.known, np.ones(len(slots)))
        )
        return (sums / np.where(counts > 1e-6, counts, np.nan)).ravel()[_slots(axis)]

    def anomalies(self, of: "Forcing") -> "Forcing":
        return Forcing(of.values - self.usual_on(of.axis), of.axis)

    def extremes(self, steps: int) -> tuple[float, float]:
        """Return its lowest and highest mean over so many steps, or a year if that is less."""
        steps = min(steps, 365 * self.per_day, len(self.known))
        total = np.append(0, np.cumsum(self.known))
        means = (total[steps:] - total[:-steps]) / steps
        return means.min(), means.max()


def _slots(axis: TimeAxis) -> np.ndarray:
    per_day = DAY // axis.step
    hours = (axis.start // axis.step + np.arange(axis.length)) % per_day
    return (day_of_year(axis).astype(int) - 1) % 365 * per_day + hours


def temperature_misfit(new: Forcing, old: Forcing) -> Misfit | None:
    anomalies = old.anomalies(new).known
    if not len(anomalies):
        return None
    low, high = old.anomalies(old).extremes(len(anomalies))
    if low - _WARMER <= anomalies.mean() <= high + _WARMER:
        return None
    mean = new.known.mean()
    usual = mean - anomalies.mean()
    return Misfit(f"averages {mean:.1f} °C, against {usual:.1f} in the study on those dates")


def precip_misfit(new: Forcing, old: Forcing) -> Misfit | None:
    (low, high), mean, usual = old.extremes(len(new.known)), new.known.mean(), old.known.mean()
    wet, studied = new.known[new.known > 0], old.known[old.known > 0]
    if not (len(wet) and len(studied)):
        return None
    # Tenths of a mm are whole numbers. So are storms that someone made up, but those are round.
    is_whole = not (wet % 1).any() and len(set(wet[wet % 5 > 0])) > 2 and (studied % 1).any()
    too_wet = mean > (2.5 if is_whole else _FACTOR) * high and wet.sum() > _STORM
    if new.days >= 3 * 365:
        too_dry = mean < usual / _FACTOR
    else:  # a drought has few wet days, and a wrong unit small ones
        small = np.quantile(studied, 0.9) / (2 if new.days >= 365 else 5)
        factor = _FACTOR if new.days >= 365 or _is_finer(wet, studied) else 15
        too_dry = new.days >= 30 and len(wet) >= 10 and mean < low / factor and wet.max() < small
    if not (too_wet or too_dry):
        return None
    seen = f"averages {mean * new.per_day:.3g} mm a day, against {usual * new.per_day:.3g}"
    return Misfit(f"{seen} in the study", mean / usual)


def looks_like_metres(values: np.ndarray, old: Forcing) -> bool:
    """Say whether a few days' rain is all traces, and finer ones than the study ever records."""
    wet, studied = values[values > 0], old.known[old.known > 0]
    return len(wet) > 1 and len(studied) > 0 and wet.max() < TRACE and _is_finer(wet, studied)


def _is_finer(wet: np.ndarray, studied: np.ndarray) -> bool:
    return bool(wet.min() < np.quantile(studied, 0.01) / 3)


def pet_misfit(new: Forcing, expected: list[np.ndarray]) -> Misfit | None:
    """`expected` has the study's PET for those steps: as it usually is, and in the new weather."""
    both = np.isfinite(new.values + expected[0])
    if not both.any():
        return None
    mean, *usual = (own[both].mean() * new.per_day for own in (new.values, *expected))
    # The slack is in mm a day, as winter's PET is next to none.
    factor, slack = (1.5, 0) if new.days >= 365 else (1.6, 0.5) if new.days >= 60 else (_FACTOR, 1)
    in_metres = 0 < mean < min(usual) / 200
    if (min(usual) - slack) / factor <= mean <= (max(usual) + slack) * factor and not in_metres:
        return None
    seen = f"averages {mean:.3g} mm a day, against {usual[0]:.3g} in the study on those dates"
    return Misfit(seen, mean / max(usual[0], 1e-9))


def other_misfit(new: Forcing, old: Forcing) -> Misfit | None:
    """Of a further forcing, whose unit is unknown."""
    (low, high), mean = old.extremes(len(new.known)), new.known.mean()
    least, most = old.known.min(), old.known.max()
    if least < 0:
        spread = max(most - least, _WARMER)
        fits = least - spread <= mean <= most + spread
    elif least == 0 and new.days < 365:  # as rain, it may be none for long, or break its record
        fits = 0 <= mean <= _FACTOR * most
    else:
        fits = low / _FACTOR <= mean <= _FACTOR * high
    return (
        None
        if fits
        else Misfit(f"averages {mean:.3g}, against {old.known.mean():.3g} in the study")
    )


def running_total_evidence(members: np.ndarray) -> float:
    """Return the odds against rain by (member, step) never falling as it does, as a power of ten.

    They are minus infinity if it falls.
    """
    odds = 0.0
    for values in members:
        values = values[np.isfinite(values)]
        rises = np.diff(values)
        if (rises < -0.1).any():
            return -np.inf
        before = values[:-1]
        wet = before >= 1
        # Of n wet days, one order in n! rises. Two are seldom equal, unless someone made them up.
        in_order = np.log10(np.arange(np.count_nonzero(wet & (rises > 0.1))) + 2).sum()
        if (rises > 0.1).any():
            odds = max(odds, in_order + np.log10(10 * before[wet & (rises <= 0.1)]).sum())
    return odds
