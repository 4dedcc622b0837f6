"""From one catchment's raw series to what drives its model, and on to the simulation."""

from dataclasses import dataclass

import numpy as np

from hydrodask.config.tables import ModelSettings
from hydrodask.features.catchment import FORCING, Site
from hydrodask.models import MODELS, cemaneige, oudin_pet

Series = dict[str, np.ndarray]
SNOW_STATES = {"snowpack": "mm", "melt": "mm d-1", "water": "mm d-1"}
# Parameters of the snow routine that a table of parameters may give for each catchment.
SNOW_PARAMETERS = ("thermal_inertia", "melt_factor")


def needed(model: ModelSettings, oudin: bool) -> list[str]:
    """The series without which a step cannot be simulated."""
    if model.is_external:
        return ["q_sim"]
    return ["precip", *["temp"] * (model.snow or oudin), *["pet"] * (not oudin)]


def complete(raw: Series, model: ModelSettings, oudin: bool) -> np.ndarray:
    return np.logical_and.reduce([np.isfinite(raw[name]) for name in needed(model, oudin)])


def span(present: np.ndarray) -> slice:
    steps = np.flatnonzero(present)
    return slice(int(steps[0]), int(steps[-1]) + 1)


def with_pet(raw: Series, oudin: bool, lat: float, day_of_year: np.ndarray) -> Series:
    return raw | {"pet": oudin_pet(raw["temp"], day_of_year, lat)} if oudin else raw


def hypsometry_of(site: Site) -> np.ndarray | None:
    return None if site.hypsometry is None else np.array(site.hypsometry)


@dataclass(frozen=True)
class Drivers:
    """Gapless series over `span`, the steps from the first with forcing to the last."""

    span: slice
    water: np.ndarray
    pet: np.ndarray
    snow: Series


def drivers(raw: Series, site: Site, model: ModelSettings, day_of_year: np.ndarray) -> Drivers:
    steps = span(complete(raw, model, site.oudin))
    raw = with_pet(raw, site.oudin, site.lat, day_of_year)
    precip, pet = _bridged(raw["precip"][steps]), _bridged(raw["pet"][steps])
    if not model.snow:
        return Drivers(steps, precip, pet, {})
    snow = cemaneige(
        precip,
        _bridged(raw["temp"][steps]),
        day_of_year[steps],
        hypsometry_of(site),
        site.annual_snowfall,
        **{name: site.parameters.get(name, getattr(model, name)) for name in SNOW_PARAMETERS},
        layers=model.layers,
    )
    return Drivers(steps, snow["water"], pet, snow)


def simulate(raw: Series, site: Site, model: ModelSettings, day_of_year: np.ndarray) -> Series:
    """The forcing as used, `q_sim` and the states. Steps without forcing have no simulation."""
    if model.is_external:
        return {name: raw[name] for name in ("q_sim", *model.states, *FORCING)}
    if not model.is_run:
        return with_pet(raw, site.oudin, site.lat, day_of_year)
    present = complete(raw, model, site.oudin)
    inputs = drivers(raw, site, model, day_of_year)
    outputs = MODELS[model.name].run(site.parameters, inputs.water, inputs.pet) | inputs.snow
    series = dict(with_pet(raw, site.oudin, site.lat, day_of_year))
    for name, values in outputs.items():
        series[name] = np.full(len(present), np.nan)
        series[name][inputs.span] = values
        series[name][~present] = np.nan
    return series


def _bridged(series: np.ndarray) -> np.ndarray:
    """Carry the stores across a long gap on the weather of a year before, or of the last day."""
    series = series.copy()
    for step in np.flatnonzero(np.isnan(series)):
        series[step] = series[step - 365 if step >= 365 else step - 1]
    return series
