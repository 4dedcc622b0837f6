"""The public functions on plain arrays, for one catchment and with no cluster.

In every argument a masked value, `None` or pandas' `NA` counts as NaN. An impossible value, such as
an unmasked fill value or -9999, raises `InputError`.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from hydrodask.errors import InputError
from hydrodask.models import MODELS, snow
from hydrodask.models import oudin_pet as unchecked_oudin_pet
from hydrodask.models.input_checks import gapless
from hydrodask.readers.arrays import read_array, read_number
from hydrodask.scores import LEVELS
from hydrodask.scores.any_levels import score_any_levels


def oudin_pet(temp: ArrayLike, day_of_year: ArrayLike, latitude_degrees: float) -> np.ndarray:
    """Compute potential evaporation from temperature (Oudin 2005).

    Parameters
    ----------
    temp : array_like
        Daily mean air temperature, °C.
    day_of_year : array_like
        From 1, for 1 January, to 366. It is broadcast against `temp`.
    latitude_degrees : float
        From -90 to 90, positive in the north.

    Returns
    -------
    numpy.ndarray
        Potential evaporation, mm/d. NaN where the temperature or the day is NaN or masked.

    Raises
    ------
    InputError
        For an impossible value, such as a temperature in kelvins, or shapes that do not fit.

    Examples
    --------
    >>> import hydrodask
    >>> hydrodask.oudin_pet([15.0, 20.0], [180, 181], 45).round(1)
    array([3.5, 4.3])
    """
    temp, day_of_year = read_array("temp", temp), read_array("day_of_year", day_of_year)
    try:
        np.broadcast_shapes(temp.shape, day_of_year.shape)
    except ValueError:
        raise InputError(
            f"temp of shape {temp.shape} does not match day_of_year of shape {day_of_year.shape}: "
            "give a day for each temperature"
        ) from None
    return unchecked_oudin_pet(temp, day_of_year, read_number("latitude_degrees", latitude_degrees))


def cemaneige(
    precip: ArrayLike,
    temp: ArrayLike,
    day_of_year: ArrayLike,
    hypsometry: ArrayLike | None = None,
    *,
    annual_snowfall: float | None = None,
    thermal_inertia: float = 0.25,
    melt_factor: float = 3.74,
    layers: int = 5,
    latitude_degrees: float | None = None,
) -> dict[str, np.ndarray]:
    """Run the CemaNeige snow model (Valéry 2014) on elevation layers of equal area.

    Parameters
    ----------
    precip : array_like, (time,)
        Precipitation, mm/d.
    temp : array_like, (time,)
        Daily mean air temperature at the median elevation, °C.
    day_of_year : array_like, (time,)
        From 1, for 1 January, to 366.
    hypsometry : array_like, (101,), optional
        Elevation at percentiles 0 to 100 of the area, m. Without it there is one layer.
    annual_snowfall : float, optional
        Sets the snow-cover threshold, mm a year. Defaults to that of these series.
    thermal_inertia : float, default 0.25
        The weight of the day before in the pack's temperature, from 0 to 1.
    melt_factor : float, default 3.74
        The degree-day factor, mm per °C and day.
    layers : int, default 5
        How many layers a hypsometry is cut into, from 1 to 100.
    latitude_degrees : float, optional
        If negative, the layers' lapse rates follow the southern seasons. Default: the northern.

    Returns
    -------
    dict of numpy.ndarray
        `water` (rain and melt, mm/d), `snowpack` (mm) and `melt` (mm/d), as means over the layers.

    Raises
    ------
    InputError
        For a NaN, masked or impossible value, or series of different lengths.

    Examples
    --------
    >>> import hydrodask
    >>> hydrodask.cemaneige([10.0, 5.0], [-5.0, -5.0], [1, 2])["snowpack"]
    array([10., 15.])
    """
    forcing = (
        read_array("precip", precip),
        read_array("temp", temp),
        read_array("day_of_year", day_of_year),
        None if hypsometry is None else read_array("hypsometry", hypsometry),
    )
    if read_number("layers", layers) % 1:
        raise InputError(f"layers must be a whole number, got {layers}")
    layers = int(layers)
    southern = (
        latitude_degrees is not None and read_number("latitude_degrees", latitude_degrees) < 0
    )
    if annual_snowfall is None:
        annual_snowfall = snow.mean_annual_snowfall(*forcing, layers, southern)
    else:
        annual_snowfall = read_number("annual_snowfall", annual_snowfall)
    thermal_inertia = read_number("thermal_inertia", thermal_inertia)
    melt_factor = read_number("melt_factor", melt_factor)
    return snow.cemaneige(*forcing, annual_snowfall, thermal_inertia, melt_factor, layers, southern)


def simulate(
    model: str, parameters: Mapping[str, float], precip: ArrayLike, pet: ArrayLike
) -> dict[str, np.ndarray]:
    """Run a daily rainfall-runoff model from its default initial state.

    That state is arbitrary, so discard the first year or more as a warm-up.

    Parameters
    ----------
    model : {"gr4j", "gr6j", "topmo"}
        TOPMO is a reconstruction from its published structure.
    parameters : mapping of str to float
        By name, in upper or lower case. Other names are ignored.

        - gr4j: `x1` soil capacity (mm), `x2` exchange coefficient (mm/d), `x3` routing scale (mm)
          and `x4` unit-hydrograph time (d).
        - gr6j: those, `x5` exchange threshold (no unit) and `x6` exponential-store scale (mm).
        - topmo: `interception_capacity` and `recession_scale` (mm), `saturation_offset` and
          `evaporation_offset` (no unit), `routing_time` and `delay` (d).
    precip : array_like, (time,)
        Precipitation, mm/d. For a snowy catchment, the `water` of `cemaneige`.
    pet : array_like, (time,)
        Potential evaporation, mm/d.

    Returns
    -------
    dict of numpy.ndarray
        By day: `q_sim`, `exchange`, `effective_rain` and `evaporation` (mm/d), and the stores
        `production` and `routing` at the end of the day (mm). GR6J adds the store `exponential`,
        and TOPMO `interception`.

    Raises
    ------
    InputError
        For an unknown model, a missing parameter, a NaN, masked or impossible value, or series of
        different lengths.

    Examples
    --------
    >>> import hydrodask
    >>> parameters = {"x1": 350, "x2": 0, "x3": 90, "x4": 1.7}
    >>> hydrodask.simulate("gr4j", parameters, [20.0, 0.0], [1.0, 2.0])["q_sim"].round(2)
    array([0.74, 0.88])
    """
    if model not in MODELS:
        raise InputError(f"unknown model {model!r}; choose from {', '.join(MODELS)}")
    given = {name.lower(): value for name, value in parameters.items()}
    values = {n: read_number(n, given[n]) for n in MODELS[model].parameters if n in given}
    forcing = gapless(precip=read_array("precip", precip), pet=read_array("pet", pet))
    return MODELS[model].run(values, *forcing)


def score(
    q: ArrayLike,
    quantiles: ArrayLike,
    levels: ArrayLike | None = None,
    *,
    climatology: ArrayLike = (),
    seed: int = 0,
) -> dict[str, dict[str, float]]:
    """Score predicted quantiles against observations.

    Parameters
    ----------
    q : array_like, (time,)
        Observed flow or water level, in any unit. A step with a NaN or masked value, here or among
        its quantiles, is skipped.
    quantiles : array_like, (time, level)
        In the unit of `q`. Crossed quantiles are scored as sorted.
    levels : array_like, (level,), optional
        Increasing, from 0 to 1. They default to a study's 200. If they are uneven, `crps`, `crpss`,
        `alpha`, `dispersion`, `nse` and `kge` come from quantiles interpolated to those 200, and
        are NaN if the levels cover too little of the distribution.
    climatology : array_like, optional
        The observations of the training period, in the unit of `q`. Skill scores are measured
        against it, and are NaN without it.
    seed : int, default 0
        Breaks ties between an observation and its quantiles.

    Returns
    -------
    dict
        By subset, then by score. The subsets are "all" steps, and their "low", "medium" and "high"
        thirds by predicted median. The scores are `n` (steps), `crps`, `crpss`, `alpha`,
        `dispersion`, `nse` and `kge`; for the central L = 50, 80, 90 and 95 % intervals,
        `coverage_L`, `width_L`, `winkler_L`, `width_skill_L` and `winkler_skill_L`; and for 80 and
        90, `below_L` and `above_L`. `crps`, `width_L` and `winkler_L` are in the unit of `q`.

    Raises
    ------
    InputError
        For an unmasked fill value or missing code, or shapes that do not fit.

    Examples
    --------
    >>> import hydrodask
    >>> scores = hydrodask.score([2.0, 5.0], [[1, 2, 3], [1, 2, 3]], [0.05, 0.5, 0.95])
    >>> scores["all"]["coverage_90"]
    0.5
    """
    return score_any_levels(
        read_array("q", q),
        read_array("quantiles", quantiles),
        LEVELS if levels is None else read_array("levels", levels),
        read_array("climatology", climatology),
        seed,
    )
