"""A study's periods: their table, their steps on the time axis, and their defaults."""

import itertools
import re
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hydrodask.errors import InputError
from hydrodask.settings import Settings
from hydrodask.spans import Spans, mask_of, spans_of
from hydrodask.store.axis import day_numbers, steps_a_year, steps_of
from hydrodask.store.catchments import CatchmentStore, TimeAxis

WARM_UP_DAYS = 365
_SHORTEST_DAYS = 365
_SAMPLED_CATCHMENTS = 64


def _in_order(period: tuple[date, date]) -> tuple[date, date]:
    if period[0] > period[1]:
        raise ValueError(f"it ends on {period[1]}, before it starts on {period[0]}")
    return period


def _with_years_as_days(period: Any) -> Any:
    """A year stands for its first day at the start, and for its last at the end."""
    if not isinstance(period, list | tuple) or len(period) != 2:
        return period
    return [
        f"{end}-{day}" if re.fullmatch(r"[0-9]{4}", str(end)) else end
        for end, day in zip(period, ("01-01", "12-31"), strict=True)
    ]


Period = Annotated[
    tuple[date, date], BeforeValidator(_with_years_as_days), AfterValidator(_in_order)
]


class Periods(Settings):
    train: Period = Field(description="First and last day that methods learn from.")
    validation: Period | None = Field(
        default=None, description="The days on which settings are chosen."
    )
    test: Period = Field(description="The days predicted and scored.")
    calibration: Period | None = Field(
        default=None,
        description="The days the model is calibrated on; what lies before is warm-up. Default: "
        "from a year into the record to the end of validation or training, without the test days.",
    )

    @model_validator(mode="after")
    def _apart(self) -> Self:
        given = [(n, p) for n in ("train", "validation", "test") if (p := getattr(self, n))]
        for (one, first), (other, second) in itertools.combinations(given, 2):
            if first[0] <= second[1] and second[0] <= first[1]:
                raise ValueError(f"{one} and {other} overlap; a day may be in only one of them")
        return self


@dataclass(frozen=True)
class Split:
    """The periods as steps of the time axis."""

    axis: TimeAxis
    train: range
    validation: range
    test: range
    calibration: Spans
    warm_up: int  # steps at the start of each catchment's own record
    lead_in: int = 0  # steps before the test that are predicted too, for forecasts to start from

    @classmethod
    def of(cls, axis: TimeAxis, periods: Periods) -> "Split":
        days, steps = day_numbers(axis), {}
        for name, period in periods:
            steps[name] = steps_of(axis, period) if period else range(0)
            if period and not steps[name]:
                raise InputError(
                    f"periods.{name} ({period[0]} to {period[1]}) lies outside the data, which "
                    f"runs from {_date(days[0])} to {_date(days[-1])}"
                )
        year, chosen = WARM_UP_DAYS * 86400 // axis.step, steps.pop("calibration")
        train, validation, test = (steps[name] for name in ("train", "validation", "test"))
        split = cls(axis, train, validation, test, ((chosen.start, chosen.stop),), year)
        if chosen:
            return replace(split, warm_up=min(year, chosen.start))
        before_the_end = split.mask(range(year, max(split.train.stop, split.validation.stop)))
        return replace(split, calibration=spans_of(before_the_end & ~split.mask(split.test)))

    @classmethod
    def to_predict(cls, axis: TimeAxis, steps: range) -> "Split":
        """Return the split of new data, from which nothing is learnt."""
        return cls(axis, range(0), range(0), steps, (), steps_a_year(axis))

    def mask(self, steps: range) -> np.ndarray:
        return mask_of([(steps.start, steps.stop)], self.axis.length)

    @property
    def with_lead_in(self) -> range:
        return range(max(0, self.test.start - self.lead_in), self.test.stop)

    @property
    def calibration_mask(self) -> np.ndarray:
        return mask_of(self.calibration, self.axis.length)

    def for_calibration(self, raw: dict[str, np.ndarray], warm_up: int) -> dict[str, np.ndarray]:
        """Return a catchment's series with no flow but that of its calibration days."""
        q = np.where(self.calibration_mask, raw["q"], np.nan)
        q[:warm_up] = np.nan
        return raw | {"q": q}


def fit_periods(store: CatchmentStore, warm_up: bool = True) -> Periods:
    """Return periods over the span in which the typical catchment has flows."""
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
    """Return periods over every record, all of it calibrated on (Berthet et al. 2020)."""
    days = day_numbers(store.axis)
    periods = periods_within(_date(days[0]), _date(days[-1]), warm_up)
    return periods.model_copy(update={"calibration": (periods.train[0], periods.test[1])})


def periods_within(start: date, end: date, warm_up: bool = True) -> Periods:
    """Cut a record, after a year of warm-up, into a half, a sixth and a third.

    Those are for training, validation and the test. A long record is cut at new years.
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
