"""A daily rainfall-runoff model, with or without snow, calibrated on each catchment."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np

from hydrodask.features.catchment import Series, Site
from hydrodask.models import MODELS, Criterion, calibrate, cemaneige, evaluate, mean_annual_snowfall
from hydrodask.models.settling import Weather, bridged, recovering
from hydrodask.sources.contract import MAP_COLUMN, Calibrated, Source, with_pet
from hydrodask.spans import extent, on_axis
from hydrodask.store.axis import day_of_year
from hydrodask.store.catchments import TimeAxis

SNOW_PARAMETERS = ("thermal_inertia", "melt_factor")
SNOW_STATES = {"snowpack": "mm", "melt": "mm d-1", "water": "mm d-1"}
_RECOVERY_DAYS = 90  # at most, after a gap


class DailyModel(Source):
    lends_parameters: ClassVar[bool] = True
    states: ClassVar[tuple[str, ...]] = ("production", "routing", "exchange")

    @property
    def outputs(self) -> dict[str, str | None]:
        snow = SNOW_STATES if self.model.snow else {}
        return {"q_sim": "", **MODELS[self.model.name].states, **snow}

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(MODELS[self.model.name].parameters)

    @property
    def optional_parameters(self) -> tuple[str, ...]:
        return (*SNOW_PARAMETERS, "annual_snowfall") if self.model.snow else ()

    def inputs(self, oudin: bool) -> list[str]:
        return ["precip", *["temp"] * (self.model.snow or oudin), *["pet"] * (not oudin)]

    def cure(self, absent: str) -> str:
        if absent == "temp" and self.model.snow:
            return f"{MAP_COLUMN}, or set model.snow = false."
        return super().cure(absent)

    def simulated_steps(self, raw: Series, oudin: bool) -> np.ndarray:
        """Leave out the recovery after each gap.

        The rule needs no parameters, so calibration, screening and learning leave out the same.
        """
        forced = self.forced_steps(raw, oudin)
        return forced & ~recovering(forced, _RECOVERY_DAYS)

    def described(self, site: Site, forcing: Series, day_of_year: np.ndarray) -> Site:
        if not self.model.snow:
            return site
        weather = forcing["precip"], forcing["temp"], day_of_year
        snowfall = mean_annual_snowfall(*weather, _curve(site), self.model.layers, site.southern)
        return replace(site, annual_snowfall=snowfall)

    def calibrate(self, raw: Series, site: Site, axis: TimeAxis) -> Calibrated:
        model, terms = MODELS[self.model.name], [t.as_criterion() for t in self.model.objective]
        record, weather = self._weather(raw, site, axis)
        q = np.where(self.usable_steps(raw, site), raw["q"], np.nan)[record]
        drivers = self._snow(weather, site).get("water", weather["precip"]), weather["pet"]
        parameters = site.parameters
        if self.is_calibrated:
            parameters = calibrate(model, *drivers, q, terms, _offset(q)).parameters
        q_sim = model.run(parameters, *drivers)["q_sim"]
        if not np.all(q_sim < 1e6):
            raise ValueError("the simulated flow is not finite with these parameters")
        objective = evaluate(q_sim, q, terms, _offset(q))
        response_time, at_bound = model.response_time(parameters), model.at_bound(parameters)
        return Calibrated(parameters, objective, response_time, list(at_bound))

    def nse_of_roots(self, raw: Series, site: Site, axis: TimeAxis) -> float:
        """Return the NSE of √Q, whatever objective the parameters were fitted to."""
        scored = self.usable_steps(raw, site)
        q_sim, q = self.run(raw, site, axis)["q_sim"][scored], raw["q"][scored]
        return evaluate(q_sim, q, [Criterion("nse", 0.5)], _offset(q))

    def run(self, raw: Series, site: Site, axis: TimeAxis) -> Series:
        """Also return the gapless water and PET that drove the model."""
        record, weather = self._weather(raw, site, axis)
        snow, simulated = self._snow(weather, site), self.simulated_steps(raw, site.oudin)
        water = snow.get("water", weather["precip"])
        series = with_pet(raw, site, axis) | {
            "gapless_water": on_axis(water, record, axis.length),
            "gapless_pet": on_axis(weather["pet"], record, axis.length),
        }
        for name, values in (self.route(site, water, weather["pet"]) | snow).items():
            series[name] = np.where(simulated, on_axis(values, record, axis.length), np.nan)
        return series

    def route(self, site: Site, water: np.ndarray, pet: np.ndarray) -> Series:
        return MODELS[self.model.name].run(site.parameters, water, pet)

    def rerun(
        self, raw: Series, site: Site, axis: TimeAxis
    ) -> tuple[Weather, Callable[[Weather], np.ndarray]]:
        def flow(weather: Weather) -> np.ndarray:
            water = self._snow(weather, site).get("water", weather["precip"])
            return self.route(site, water, weather["pet"])["q_sim"]

        return self._weather(raw, site, axis)[1], flow

    def _weather(self, raw: Series, site: Site, axis: TimeAxis) -> tuple[slice, Series]:
        """Return the steps from the first with forcing to the last, and their gapless weather."""
        record, raw = extent(self.forced_steps(raw, site.oudin)), with_pet(raw, site, axis)
        weather = {name: bridged(raw[name][record]) for name in self.inputs(oudin=False)}
        return record, weather | {"day": day_of_year(axis)[record]}

    def _snow(self, weather: Weather, site: Site) -> Series:
        if not self.model.snow:
            return {}
        return cemaneige(
            weather["precip"],
            weather["temp"],
            weather["day"],
            _curve(site),
            site.annual_snowfall,
            **{n: site.parameters.get(n, getattr(self.model, n)) for n in SNOW_PARAMETERS},
            layers=self.model.layers,
            southern=site.southern,
        )


def _curve(site: Site) -> np.ndarray | None:
    return None if site.hypsometry is None else np.array(site.hypsometry)


def _offset(q: np.ndarray) -> float:
    """Return what a criterion adds to flows, so that their logarithm and inverse stay finite."""
    known = q[np.isfinite(q)]
    return float(known.mean()) / 100 if known.size else 0.0
