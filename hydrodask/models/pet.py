"""Potential evaporation from temperature."""

import numpy as np
from numpy.typing import ArrayLike

from hydrodask.errors import InputError


def oudin_pet(temp: ArrayLike, day_of_year: ArrayLike, latitude_degrees: float) -> np.ndarray:
    """Potential evaporation in mm/d (Oudin 2005) from the daily mean temperature in °C.

    1 January is day 1. A missing temperature gives a missing value.
    """
    if not -90 <= latitude_degrees <= 90:
        raise InputError(f"latitude must be in degrees from -90 to 90, got {latitude_degrees}")
    latitude = np.radians(float(latitude_degrees))
    season = np.asarray(day_of_year, dtype=np.float64) / 58.1
    declination = 0.4093 * np.sin(season - 1.405)
    amplitude = np.cos(latitude) * np.cos(declination)
    noon = np.maximum(0.001, np.cos(latitude - declination))
    half_day = np.arccos(np.clip(1 - noon / amplitude, -1, 1))
    daytime = np.maximum(0.001, noon + amplitude * (np.sinc(half_day / np.pi) - 1))
    radiation = 446 * half_day * daytime * (1 + np.cos(season) / 30)
    return radiation * np.maximum(np.asarray(temp, dtype=np.float64) + 5, 0) / 2850
