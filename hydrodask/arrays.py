"""The public functions on plain arrays, for one catchment and with no cluster."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from hydrodask.errors import InputError
from hydrodask.models import MODELS, snow
from hydrodask.scores import LEVELS, score_quantiles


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
) -> dict[str, np.ndarray]:
    """`water` (rain and melt, mm/d), `snowpack` (mm) and `melt` (mm/d), as means over the layers.

    `hypsometry` is the elevation at percentiles 0 to 100; without it there is one layer.
    `annual_snowfall` (mm) sets the snow-cover threshold, and defaults to that of these series.
    """
    forcing = precip, temp, day_of_year, None if hypsometry is None else np.asarray(hypsometry)
    if annual_snowfall is None:
        annual_snowfall = snow.mean_annual_snowfall(*forcing, layers)
    return snow.cemaneige(*forcing, annual_snowfall, thermal_inertia, melt_factor, layers)


def simulate(
    model: str, parameters: Mapping[str, float], precip: ArrayLike, pet: ArrayLike
) -> dict[str, np.ndarray]:
    """Run a daily model from its default initial state. Returns `q_sim` (mm/d) and its states.

    For a snowy catchment, pass the `water` of `cemaneige` as `precip`.
    """
    if model not in MODELS:
        raise InputError(f"unknown model {model!r}; choose from {', '.join(MODELS)}")
    return MODELS[model].run({name.lower(): x for name, x in parameters.items()}, precip, pet)


def score(
    q: ArrayLike,
    quantiles: ArrayLike,
    levels: ArrayLike | None = None,
    *,
    climatology: ArrayLike = (),
    seed: int = 0,
) -> dict[str, dict[str, float]]:
    """Scores of `quantiles`, by (time, level), against the observed `q`: by subset, then by name.

    `levels` default to a study's 200. Skill scores are measured against `climatology`, the
    observed flows of the training period, and are NaN without it.
    """
    at = LEVELS if levels is None else np.asarray(levels)
    return score_quantiles(q, np.asarray(quantiles), at, np.asarray(climatology), seed).table
