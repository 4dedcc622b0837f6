"""A catchment's bands and errors on the scale on which they are updated."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from hydrodask.features.catchment import Series
from hydrodask.features.ceiling import ALWAYS_POSSIBLE
from hydrodask.methods.bounds import clip_and_sort
from hydrodask.scores import LEVELS
from hydrodask.stored import Schema
from hydrodask.transforms import BoxCox, mean_flow

POWER = 0.35  # of the Box-Cox transformation
NO_FLOW = -1 / POWER
# The places among LEVELS that cut a distribution into parts, each of which is stretched by itself.
KNOTS = np.array([0, 9, 24, 55, 100, 144, 175, 190, 199])
MEDIAN = 4  # among KNOTS
NORMAL_SCORES = ndtri(LEVELS)
# A flow is suspect this many standard deviations outside the outermost quantiles.
_SUSPECT = 2
SUSPECT_CHANCE = 0.5  # of a fault, from which a flow is named, and left out once it is past
_LEAST_WIDTH = 0.4  # of a catchment's usual one: a dry river's band has none
_LEAST_SCALE = 0.01
_MOST_BELIEVED = 2  # times the largest flow that was learnt from
_LEAST_PAIRS = 30


@dataclass(frozen=True)
class Traits:
    """What a catchment's errors were like on the days that were learnt from."""

    mean: float  # flow
    highest: float  # flow
    scale: float  # the usual standard deviation of the bands, transformed
    persistence: float  # the errors' autocorrelation after a day
    weekly_persistence: float
    roughness: float  # their mean change in a day, over `scale`
    flashiness: float  # the same of the median


TRAITS = Schema(
    Traits,
    {
        "mean": "mean",
        "highest": "highest",
        "scale": "scale",
        "persistence": "persistence",
        "weekly_persistence": "weekly_persistence",
        "roughness": "roughness",
        "flashiness": "flashiness",
    },
)


@dataclass(frozen=True)
class Days:
    """Consecutive days of one catchment, with NaN for whatever is not known."""

    bands: np.ndarray  # a method's flows by (day, level or knot), made without observations
    q: np.ndarray
    series: Series  # the forcing and the model's states
    day_of_year: np.ndarray
    ceiling: np.ndarray  # the highest flow that the weather allows
    stuck: np.ndarray  # the chance that the gauge is

    @classmethod
    def end_to_end(cls, parts: Sequence["Days"], stride: int) -> "Days":
        """Start a part every `stride` days, with nothing known in between."""

        def laid_out(arrays: list[np.ndarray]) -> np.ndarray:
            result = np.full((len(parts), stride, *arrays[0].shape[1:]), np.nan, arrays[0].dtype)
            result[:, : len(arrays[0])] = arrays
            return result.reshape(-1, *result.shape[2:])

        return cls(
            laid_out([part.bands for part in parts]),
            laid_out([part.q for part in parts]),
            {name: laid_out([part.series[name] for part in parts]) for name in parts[0].series},
            laid_out([part.day_of_year for part in parts]),
            laid_out([part.ceiling for part in parts]),
            laid_out([part.stuck for part in parts]),
        )

    def backwards(self) -> "Days":
        series = {name: values[::-1] for name, values in self.series.items()}
        others = self.day_of_year[::-1], self.ceiling[::-1], self.stuck[::-1]
        return Days(self.bands[::-1], self.q[::-1], series, *others)


@dataclass(frozen=True)
class Errors:
    """The same days, transformed."""

    days: Days
    mean: float  # flow
    scale: float
    highest: float

    @classmethod
    def of(cls, days: Days, traits: Traits) -> "Errors":
        return cls(days, traits.mean, traits.scale, traits.highest)

    @property
    def transform(self) -> BoxCox:
        return BoxCox(POWER, self.mean)

    @cached_property
    def knots(self) -> np.ndarray:
        bands = self.days.bands
        bands = bands[:, KNOTS] if bands.shape[1] == len(LEVELS) else bands
        return self.transform.forward(bands.astype(np.float64))

    @property
    def median(self) -> np.ndarray:
        return self.knots[:, MEDIAN]

    @cached_property
    def width(self) -> np.ndarray:
        """The standard deviation of a normal law with the same 75 % band."""
        spread = (self.knots[:, -3] - self.knots[:, 2]) / np.ptp(NORMAL_SCORES[KNOTS[[2, -3]]])
        return np.hypot(spread, _LEAST_WIDTH * self.scale)

    @cached_property
    def observed(self) -> np.ndarray:
        return self.transform.forward(self.days.q.astype(np.float64))

    @cached_property
    def far_outside(self) -> np.ndarray:
        """Mark the flows so far outside their band that the gauge may be at fault."""
        outside = np.maximum(self.knots[:, 0] - self.observed, self.observed - self.knots[:, -1])
        return outside > _SUSPECT * self.width

    @cached_property
    def suspect(self) -> np.ndarray:
        return self.far_outside | (self.days.stuck >= SUSPECT_CHANCE)

    @cached_property
    def believed(self) -> np.ndarray:
        """The errors if every flow is real, though none is taken for far more than the record."""
        record = np.array(_MOST_BELIEVED * self.highest)
        most = np.maximum(self.transform.forward(record), self.knots[:, -1])
        return np.minimum(self.observed, most) - self.median

    @cached_property
    def sound(self) -> np.ndarray:
        """The errors if every suspect flow is a fault."""
        return np.where(self.suspect, np.nan, self.believed)

    def flows(self, values: np.ndarray, valid: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """Turn transformed quantiles of the days `valid` into flows that the catchment could have.

        A flow that was `seen` nearby, also transformed, shows water that the weather may not.
        """
        possible = ALWAYS_POSSIBLE * self.transform.inverse(seen)
        ceiling = np.fmax(self.days.ceiling[valid], possible).astype(np.float32)
        return clip_and_sort(self.transform.inverse(values), np.ones(len(valid), bool), 0, ceiling)


def traits_of(days: Days, flows: np.ndarray) -> Traits:
    """`flows` are all that the study may learn from. A trait that cannot be told is NaN."""
    mean, highest = mean_flow(flows), float(flows.max())
    scale = float(np.maximum(_mean(Errors(days, mean, 0, highest).width), _LEAST_SCALE))
    errors = Errors(days, mean, scale, highest)
    return Traits(
        mean,
        highest,
        scale,
        *(autocorrelation(errors.sound, lag) for lag in (1, 7)),
        *(_mean(abs(np.diff(values))) / scale for values in (errors.sound, errors.median)),
    )


def _mean(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) >= _LEAST_PAIRS else np.nan


def autocorrelation(errors: np.ndarray, lag: int) -> float:
    earlier, later = errors[:-lag], errors[lag:]
    squares = _mean((earlier**2 + later**2) / 2)
    return float(np.clip(_mean(earlier * later) / squares, 0, 0.995)) if squares > 0 else np.nan
