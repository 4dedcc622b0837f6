"""From one catchment's raw series to what drives its model, and on to the simulation."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hydrodask.config.tables import ModelSettings
from hydrodask.features.catchment import FORCING, Site
from hydrodask.models import MODELS, cemaneige, oudin_pet
from hydrodask.spans import mask_of, spans_of

Series = dict[str, np.ndarray]
SNOW_STATES = {"snowpack": "mm", "melt": "mm d-1", "water": "mm d-1"}
# Parameters of the snow routine that a table of parameters may give for each catchment.
SNOW_PARAMETERS = ("thermal_inertia", "melt_factor")
# After a gap, a daily model is left to recover for this many times the gap, up to so many days.
_RECOVERY_FACTOR, _RECOVERY_DAYS = 15, 90


def needed(model: ModelSettings, oudin: bool) -> list[str]:
    """The series without which a step cannot be simulated."""
    if model.is_external:
        return ["q_sim"]
    return ["precip", *["temp"] * (model.snow or oudin), *["pet"] * (not oudin)]


def complete(raw: Series, model: ModelSettings, oudin: bool) -> np.ndarray:
    return np.logical_and.reduce([np.isfinite(raw[name]) for name in needed(model, oudin)])


def simulated_steps(raw: Series, model: ModelSettings, oudin: bool) -> np.ndarray:
    """The steps that get a simulation: those with forcing, but for the recovery after each gap.

    The rule needs no parameters, so calibration, screening and learning all leave out the same.
    """
    present = complete(raw, model, oudin)
    return present & ~recovering(present, _RECOVERY_DAYS) if model.is_run else present


def recovering(present: np.ndarray, longest: int) -> np.ndarray:
    """A mask of the steps that follow a gap too closely: at most `longest` after each."""
    gaps = [(start, stop) for start, stop in spans_of(~present) if start]
    after = [(b, b + min(_RECOVERY_FACTOR * (b - a), longest)) for a, b in gaps]
    return mask_of(after, len(present))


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
    weather = gapless_weather(raw, site, model, day_of_year, steps)
    snow = run_snow(weather, site, model)
    return Drivers(steps, snow.get("water", weather["precip"]), weather["pet"], snow)


def gapless_weather(
    raw: Series, site: Site, model: ModelSettings, day_of_year: np.ndarray, steps: slice
) -> Series:
    """The forcing of a daily model over `steps`, with the gaps bridged, and the day of the year."""
    raw = with_pet(raw, site.oudin, site.lat, day_of_year)
    names = ["precip", "pet", *["temp"] * model.snow]
    return {name: _bridged(raw[name][steps]) for name in names} | {"day": day_of_year[steps]}


def run_snow(weather: Mapping[str, np.ndarray], site: Site, model: ModelSettings) -> Series:
    """The snow routine's outputs; none if the model has no snow."""
    if not model.snow:
        return {}
    return cemaneige(
        weather["precip"],
        weather["temp"],
        weather["day"],
        hypsometry_of(site),
        site.annual_snowfall,
        **{name: site.parameters.get(name, getattr(model, name)) for name in SNOW_PARAMETERS},
        layers=model.layers,
        southern=site.southern,
    )


def simulate(raw: Series, site: Site, model: ModelSettings, day_of_year: np.ndarray) -> Series:
    """The forcing as used, `q_sim` and the states. Steps without forcing have no simulation."""
    if model.is_external:
        return {name: raw[name] for name in ("q_sim", *model.states, *FORCING)}
    if not model.is_run:
        return with_pet(raw, site.oudin, site.lat, day_of_year)
    present = simulated_steps(raw, model, site.oudin)
    inputs = drivers(raw, site, model, day_of_year)
    outputs = MODELS[model.name].run(site.parameters, inputs.water, inputs.pet) | inputs.snow
    series = dict(with_pet(raw, site.oudin, site.lat, day_of_year))
    for name, values in outputs.items():
        series[name] = np.full(len(present), np.nan)
        series[name][inputs.span] = values
        series[name][~present] = np.nan
    return series


def _bridged(series: np.ndarray) -> np.ndarray:
    """Fill each gap with the weather of a year before or, in the first year, the mean so far."""
    series = series.copy()
    for step in np.flatnonzero(np.isnan(series)):
        series[step] = series[step - 365] if step >= 365 else series[:step].mean()
    return series
