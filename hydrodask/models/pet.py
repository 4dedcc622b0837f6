"""Potential evaporation from temperature."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from hydrodask.errors import InputError

_YEAR = np.arange(367.0)


def oudin_pet(temp: ArrayLike, day_of_year: ArrayLike, latitude_degrees: float) -> np.ndarray:
    """Potential evaporation in mm/d (Oudin 2005) from the daily mean temperature in °C.

    1 January is day 1. A missing temperature gives a missing value.
    """
    if not -90 <= latitude_degrees <= 90:
        raise InputError(f"latitude must be in degrees from -90 to 90, got {latitude_degrees}")
    days, latitude = np.asarray(day_of_year, np.float64), np.radians(float(latitude_degrees))
    radiation = by_day_of_year(lambda day: _radiation(day, latitude), days)
    return radiation * np.maximum(np.asarray(temp, dtype=np.float64) + 5, 0) / 2850


def by_day_of_year(function: Callable[[np.ndarray], np.ndarray], days: np.ndarray) -> np.ndarray:
    """Return `function(days)`, from a table of one year where the days are many and whole."""
    if days.size > 2 * len(_YEAR) and days.min() >= 0 and days.max() < len(_YEAR):
        whole = days.astype(np.intp)
        if (whole == days).all():
            return function(_YEAR)[whole]
    return function(days)


def _radiation(day_of_year: np.ndarray, latitude: float) -> np.ndarray:
    season = day_of_year / 58.1
    declination = 0.4093 * np.sin(season - 1.405)
    amplitude = np.cos(latitude) * np.cos(declination)
    noon = np.maximum(0.001, np.cos(latitude - declination))
    half_day = np.arccos(np.clip(1 - noon / amplitude, -1, 1))
    daytime = np.maximum(0.001, noon + amplitude * (np.sinc(half_day / np.pi) - 1))
    return 446 * half_day * daytime * (1 + np.cos(season) / 30)
