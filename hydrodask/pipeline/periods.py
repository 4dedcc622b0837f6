"""The study's periods: fitting them to the data, and placing them on the time axis."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import xarray as xr

from hydrodask.config.schema import Config
from hydrodask.config.tables import Periods
from hydrodask.errors import InputError
from hydrodask.readers.tables.dates import stamp
from hydrodask.store.catchments import CatchmentStore, TimeAxis

WARM_UP_DAYS = 365
_SHORTEST_DAYS = 365
_SAMPLED_CATCHMENTS = 64


@lru_cache(maxsize=4)
def day_numbers(axis: TimeAxis) -> np.ndarray:
    """Each step's day as yyyymmdd, which compares across calendars."""
    index = axis.index()
    return np.asarray(index.year * 10_000 + index.month * 100 + index.day)


@lru_cache(maxsize=4)
def day_of_year(axis: TimeAxis) -> np.ndarray:
    """A 360-day year is stretched, so that its seasons fall where the sun puts them."""
    days = xr.DataArray(axis.index(), dims="time").dt.dayofyear.to_numpy().astype(np.float64)
    return days * 365 / 360 if axis.calendar == "360_day" else days


def steps_a_year(axis: TimeAxis) -> int:
    return (360 if axis.calendar == "360_day" else WARM_UP_DAYS) * 86400 // axis.step


def steps_of(axis: TimeAxis, period: tuple[date | None, date | None]) -> range:
    """An end that is None is open, as a model's calendar may start before the year 1."""
    (first, last), days = period, day_numbers(axis)
    start = np.searchsorted(days, _number(first)) if first else 0
    stop = np.searchsorted(days, _number(last), side="right") if last else axis.length
    return range(int(start), int(stop))


def _number(day: date) -> int:
    return day.year * 10_000 + day.month * 100 + day.day


def date_of(axis: TimeAxis, step: int) -> str:
    """A step as text. It may lie outside the axis."""
    return stamp(axis.start + step * axis.step, axis.calendar, axis.step)


def from_step(axis: TimeAxis, first: int) -> TimeAxis:
    """The axis from this step on; a negative one lengthens it."""
    return part_of(axis, range(first, axis.length))


def part_of(axis: TimeAxis, steps: range) -> TimeAxis:
    return TimeAxis(axis.calendar, axis.start + steps.start * axis.step, axis.step, len(steps))


@dataclass(frozen=True)
class Split:
    """The periods as steps of the time axis."""

    axis: TimeAxis
    train: range
    validation: range
    test: range

    @classmethod
    def of(cls, axis: TimeAxis, periods: Periods) -> "Split":
        days = day_numbers(axis)
        for name, period in periods:
            if period and not steps_of(axis, period):
                raise InputError(
                    f"periods.{name} ({period[0]} to {period[1]}) lies outside the data, which "
                    f"runs from {_date(days[0])} to {_date(days[-1])}"
                )
        validation = steps_of(axis, periods.validation) if periods.validation else range(0)
        return cls(axis, steps_of(axis, periods.train), validation, steps_of(axis, periods.test))

    def whole(self) -> "Split":
        """Where floods are held out by their size, all the periods are one."""
        periods = [steps for steps in (self.train, self.validation, self.test) if steps]
        span = range(min(steps.start for steps in periods), max(steps.stop for steps in periods))
        return Split(self.axis, span, range(0), span)

    def mask(self, steps: range) -> np.ndarray:
        inside = np.zeros(self.axis.length, bool)
        inside[steps.start : steps.stop] = True
        return inside


@dataclass(frozen=True)
class CalibrationDays:
    steps: range
    without: range  # the test period, unless the user chose the days
    warm_up: int  # steps at the start of each catchment's own record

    @classmethod
    def of(cls, split: Split, periods: Periods) -> "CalibrationDays":
        year = WARM_UP_DAYS * 86400 // split.axis.step
        if periods.calibration:
            steps = steps_of(split.axis, periods.calibration)
            return cls(steps, range(0), min(year, steps.start))
        end = max(split.train.stop, split.validation.stop)
        return cls(range(year, end), split.test, year)

    def mask(self, split: Split) -> np.ndarray:
        return split.mask(self.steps) & ~split.mask(self.without)


def learnt_steps(axis: TimeAxis, config: Config) -> range:
    """The steps among which a finished study's methods found their training rows."""
    assert config.periods
    split = Split.of(axis, config.periods)
    return (split.whole() if config.experiment.kind == "extrapolation" else split).train


def fit_periods(store: CatchmentStore, warm_up: bool = True) -> Periods:
    """Periods over the span in which the typical catchment has flows."""
    summary = store.summary().reset_index()
    summary = summary[summary["flow_steps"] > 0]
    if summary.empty:
        raise InputError("The data has no observed flow (q) to learn from.")
    sample = summary[:: -(-len(summary) // _SAMPLED_CATCHMENTS)]
    seen = np.isfinite(store.read(sample.index.tolist(), ["q"])["q"])
    firsts, lasts = seen.argmax(axis=1), seen.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
    days = day_numbers(store.axis)
    first_flow, end = (_date(days[np.sort(steps)[len(steps) // 2]]) for steps in (firsts, lasts))
    # Forcing from before the gauge was built can serve as the warm-up.
    earliest = first_flow - timedelta(days=WARM_UP_DAYS * warm_up)
    return periods_within(max(_median_day(sample["first"].tolist()), earliest), end, warm_up)


def whole_record(store: CatchmentStore, warm_up: bool = True) -> Periods:
    """Periods over every record, all of it calibrated on, as in Berthet et al. 2020."""
    days = day_numbers(store.axis)
    periods = periods_within(_date(days[0]), _date(days[-1]), warm_up)
    return periods.model_copy(update={"calibration": (periods.train[0], periods.test[1])})


def periods_within(start: date, end: date, warm_up: bool = True) -> Periods:
    """After a year of warm-up: half for training, a sixth for validation, a third for the test.

    A long record is cut at new years.
    """
    first = start + timedelta(days=WARM_UP_DAYS * warm_up)
    days = (end - first).days + 1
    if days < _SHORTEST_DAYS:
        raise InputError(
            f"The records run from {start} to {end}, which is too short to fit periods to. "
            "Give the [periods] table, or longer records."
        )
    cuts = [first + timedelta(days=round(days * share)) for share in (1 / 2, 2 / 3)]
    if days > 8 * 365:
        cuts = [date((cut + timedelta(days=182)).year, 1, 1) for cut in cuts]
    day = timedelta(days=1)
    return Periods(
        train=(first, cuts[0] - day), validation=(cuts[0], cuts[1] - day), test=(cuts[1], end)
    )


def _median_day(texts: list[str]) -> date:
    return _date(int(sorted(texts)[len(texts) // 2][:10].replace("-", "")))


def _date(number: int) -> date:
    year, month, day = number // 10_000, number // 100 % 100, number % 100
    return date(year, month, 1) + timedelta(days=int(day) - 1)  # 360-day years have a 30 February
