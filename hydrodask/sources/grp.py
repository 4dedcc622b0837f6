"""GRP, the hourly forecasting model, calibrated in forecast mode at each catchment's lag time."""

from collections.abc import Callable, Iterator
from dataclasses import fields
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from hydrodask.errors import InputError
from hydrodask.features.catchment import OPEN_LOOP, Series, Site
from hydrodask.models import oudin_pet
from hydrodask.models.grp import BOUNDS, GRP, LONGEST_LAG, Constants, lag_time
from hydrodask.models.settling import Weather
from hydrodask.sources.contract import Calibrated
from hydrodask.sources.forecasting import Forecasting, later
from hydrodask.sources.leads import Lead
from hydrodask.sources.settings import ModelSettings
from hydrodask.spans import extent, on_axis
from hydrodask.store.axis import day_of_year
from hydrodask.store.catchments import TimeAxis

_USUAL = Constants()
_LAG_TIMES = (0.5, 1.0, 2.0, 3.0)  # the default leads, as in Berthet et al. 2020
_LONGEST_LEAD = 720  # hours
# The share of a day's potential evaporation in each hour.
_MORNING = (0.0,) * 6 + (0.035, 0.062, 0.079, 0.097, 0.110, 0.117)
_SUNSHINE = np.array(_MORNING + _MORNING[::-1])


class GrpSettings(ModelSettings):
    """The [model] table of "grp". The defaults are a reconstruction, so each can be set."""

    name: str = Field(default="grp", description="The hourly forecasting model, reconstructed.")
    snow: bool = Field(default=False, description="GRP has no snow routine.")
    capacity: float = Field(default=_USUAL.capacity, ge=1, description="The soil's, in mm.")
    percolation: float = Field(
        default=_USUAL.percolation, ge=0.1, description="Its scale, as a multiple of the capacity."
    )
    exponent: float = Field(
        default=_USUAL.exponent, gt=0, le=10, description="The shape of the unit hydrograph."
    )
    correction: float = Field(
        default=_USUAL.correction,
        ge=0,
        le=1,
        description="The power of the last relative error that multiplies a forecast.",
    )
    largest_ratio: float = Field(
        default=_USUAL.largest_ratio, ge=1, description="The limit of that error, either way."
    )

    @model_validator(mode="after")
    def _as_published(self) -> Self:
        if self.snow:
            raise ValueError("grp has no snow routine; remove snow")
        if self.objective != ModelSettings().objective:
            raise ValueError("grp minimises the squared error at the lag time; remove objective")
        return self


class Grp(Forecasting):
    settings: ClassVar[type[ModelSettings]] = GrpSettings
    step_hours: ClassVar[float | None] = 1
    is_updated: ClassVar[bool] = True
    states: ClassVar[tuple[str, ...]] = ("production", "routing")  # at the time of issue

    def __post_init__(self) -> None:
        if any(lead % 1 or not 1 <= lead <= _LONGEST_LEAD for lead in self.hours):
            raise InputError(f"leads: grp forecasts whole hours ahead, from 1 to {_LONGEST_LEAD}")

    @property
    def leads(self) -> tuple[Lead, ...]:
        return super().leads or tuple(Lead(times, in_lags=True) for times in _LAG_TIMES)

    @property
    def outputs(self) -> dict[str, str | None]:
        return super().outputs | {OPEN_LOOP: ""}

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(BOUNDS)

    @property
    def optional_parameters(self) -> tuple[str, ...]:
        return ("lag",)

    def calibrate(self, raw: Series, site: Site, axis: TimeAxis) -> Calibrated:
        record, weather = self._weather(raw, site, axis)
        q, scored = raw["q"][record], self.usable_steps(raw, site)[record]
        model, lag = self._grp(weather, q), site.parameters.get("lag")
        if lag is None:
            lag = lag_time(raw["precip"][record], q)
        elif lag not in range(1, LONGEST_LAG + 1):
            raise ValueError(f"lag must be a whole number of hours from 1 to {LONGEST_LAG}")
        lag, parameters = int(lag), site.parameters
        if self.is_calibrated:
            parameters = model.calibrate(lag, scored).parameters
        skill, parameters = model.skill(parameters, lag, scored), parameters | {"lag": lag}
        limits = BOUNDS | {"lag": (0, LONGEST_LAG)}
        at_bound = [name for name, ends in limits.items() if parameters[name] in ends]
        return Calibrated(parameters, skill, lag, at_bound)

    def forecasts(
        self, raw: Series, site: Site, axis: TimeAxis
    ) -> Iterator[tuple[Series, np.ndarray]]:
        def placed(values: np.ndarray) -> np.ndarray:
            return on_axis(values, record, axis.length)

        forced, (record, weather) = (
            self.forced_steps(raw, site.oudin),
            self._weather(raw, site, axis),
        )
        model, gaps = self._grp(weather, raw["q"][record]), np.cumsum(~forced)
        states, latest = model.states(site.parameters), placed(model.forecast(site.parameters, 1))
        open_loop = np.where(forced, placed(self._open_loop(weather, site)), np.nan)
        common = _with_hourly_pet(raw, site, axis) | {OPEN_LOOP: open_loop}
        for hours in (int(lead.hours(site)) for lead in self.leads):
            whole = gaps == later(gaps, hours)  # no forcing is missing from issue to valid time
            q_sim = np.where(whole, placed(model.forecast(site.parameters, hours)), np.nan)
            at_issue = {name: later(placed(states[name]), hours) for name in self.states}
            yield common | at_issue | {"q_sim": q_sim}, latest

    def rerun(
        self, raw: Series, site: Site, axis: TimeAxis
    ) -> tuple[Weather, Callable[[Weather], np.ndarray]]:
        return self._weather(raw, site, axis)[1], lambda weather: self._open_loop(weather, site)

    def _weather(self, raw: Series, site: Site, axis: TimeAxis) -> tuple[slice, Series]:
        """Return the steps from the first with forcing to the last, and their weather.

        Across a gap the stores only drain.
        """
        record, raw = extent(self.forced_steps(raw, site.oudin)), _with_hourly_pet(raw, site, axis)
        return record, {name: np.nan_to_num(raw[name][record]) for name in ("precip", "pet")}

    def _grp(self, weather: Weather, q: np.ndarray) -> GRP:
        constants = {field.name: getattr(self.model, field.name) for field in fields(Constants)}
        return GRP(weather["precip"], weather["pet"], q, Constants(**constants))

    def _open_loop(self, weather: Weather, site: Site) -> np.ndarray:
        """Return the flow when no observation ever updates the model."""
        unobserved = np.full(len(weather["pet"]), np.nan)
        return self._grp(weather, unobserved).states(site.parameters)["outflow"]


def _with_hourly_pet(raw: Series, site: Site, axis: TimeAxis) -> Series:
    return raw | ({"pet": hourly_pet(raw["temp"], site.lat, axis)} if site.oudin else {})


def hourly_pet(temp: np.ndarray, lat: float, axis: TimeAxis) -> np.ndarray:
    """Spread Oudin's PET, from each day's mean temperature, over the hours of daylight."""
    hours = axis.start // 3600 + np.arange(axis.length)
    day, known = hours // 24 - hours[0] // 24, np.isfinite(temp)
    mean = np.bincount(day, np.where(known, temp, 0)) / np.maximum(np.bincount(day, known), 1)
    daily = oudin_pet(np.where(known, mean[day], np.nan), day_of_year(axis), lat)
    return daily * _SUNSHINE[hours % 24]
