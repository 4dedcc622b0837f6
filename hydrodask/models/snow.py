"""CemaNeige (Valéry 2014), without hysteresis, on elevation layers of equal area."""

import numpy as np
from numpy.typing import ArrayLike

from hydrodask.compiled import kernel
from hydrodask.errors import InputError
from hydrodask.models.input_checks import aligned, gapless

# airGR holds these in single precision; the nominal values would miss its output by 5e-4.
_FULL_COVER = float(np.float32(0.9))
_LEAST_MELT = float(np.float32(0.1))

_PRECIP_GRADIENT = 0.00041  # per metre
_PRECIP_CEILING = 4000.0  # metres; precipitation grows no further above


def mean_annual_snowfall(
    precip: ArrayLike,
    temp: ArrayLike,
    day_of_year: ArrayLike,
    hypsometry: np.ndarray | None,
    layers: int = 5,
    southern: bool = False,
) -> float:
    """Solid precipitation in mm a year, over all layers and the days with both values."""
    precip, temp, day_of_year = aligned(precip=precip, temp=temp, day_of_year=day_of_year)
    known = np.isfinite(precip) & np.isfinite(temp)
    if not known.any():
        raise InputError("no day has both precipitation and temperature to estimate snowfall from")
    season = _northern_day(day_of_year[known], southern)
    _, snow, _ = _by_layer(precip[known], temp[known], season, hypsometry, layers)
    return float(365.25 * snow.mean())


def cemaneige(
    precip: ArrayLike,
    temp: ArrayLike,
    day_of_year: ArrayLike,
    hypsometry: np.ndarray | None,
    annual_snowfall: float,
    thermal_inertia: float = 0.25,
    melt_factor: float = 3.74,
    layers: int = 5,
    southern: bool = False,
) -> dict[str, np.ndarray]:
    """Means over the layers of `water` (rain and melt, mm/d), `snowpack` (mm) and `melt` (mm/d).

    `hypsometry` is the 101 elevations from the lowest to the highest percentile, and the forcing
    stands for the median one. Without it there is one layer. `southern` is for a catchment south
    of the equator.
    """
    if not (0 <= thermal_inertia <= 1 and melt_factor >= 0 and annual_snowfall >= 0):
        raise InputError(
            f"snow needs thermal_inertia from 0 to 1 (got {thermal_inertia}), and neither "
            f"melt_factor (got {melt_factor}) nor annual_snowfall (got {annual_snowfall}) below 0"
        )
    precip, temp, day_of_year = gapless(precip=precip, temp=temp, day_of_year=day_of_year)
    season = _northern_day(day_of_year, southern)
    rain, snow, temp = _by_layer(precip, temp, season, hypsometry, layers)
    snowpack, melt = np.zeros((2, precip.size))
    full_cover = _FULL_COVER * float(annual_snowfall)
    _melt(snow, temp, full_cover, float(thermal_inertia), float(melt_factor), snowpack, melt)
    return {"water": rain.mean(axis=0) + melt, "snowpack": snowpack, "melt": melt}


@kernel
def _melt(
    snow: np.ndarray,
    temp: np.ndarray,
    full_cover: float,
    inertia: float,
    factor: float,
    mean_pack: np.ndarray,
    mean_melt: np.ndarray,
) -> None:
    """Degree-day melt once the pack has warmed to 0 °C, slowed where the cover is patchy."""
    layers, days = snow.shape
    for layer in range(layers):
        pack = heat = 0.0
        for t in range(days):
            pack += snow[layer, t]
            heat = min(0.0, inertia * heat + (1 - inertia) * temp[layer, t])
            if heat == 0 and temp[layer, t] > 0:
                cover = pack / full_cover if pack < full_cover else 1.0
                speed = _LEAST_MELT + (1 - _LEAST_MELT) * cover
                melt = speed * min(pack, factor * temp[layer, t])
                pack -= melt
                mean_melt[t] += melt / layers
            mean_pack[t] += pack / layers


def _by_layer(
    precip: np.ndarray,
    temp: np.ndarray,
    day_of_year: np.ndarray,
    hypsometry: np.ndarray | None,
    layers: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rain, snow and temperature by (layer, day). Mean precipitation is preserved."""
    if hypsometry is None:
        precip, temp = precip[None], temp[None]
    else:
        hypsometry = np.asarray(hypsometry, dtype=np.float64)
        elevation = _layer_elevations(hypsometry, layers)[:, None]
        median = hypsometry[50]
        capped = np.where(elevation > _PRECIP_CEILING, max(_PRECIP_CEILING, median), elevation)
        gain = np.exp(_PRECIP_GRADIENT * (capped - median))
        precip = precip * (gain / gain.mean())
        temp = temp + _lapse_rate(day_of_year) * ((median - elevation) / 100)
    solid = np.clip((3 - temp) / 4, 0, 1)
    return (1 - solid) * precip, solid * precip, temp


def _layer_elevations(hypsometry: np.ndarray, layers: int) -> np.ndarray:
    if hypsometry.shape != (101,) or not np.isfinite(hypsometry).all():
        raise InputError("a hypsometry must be 101 elevations, percentiles 0 to 100, none missing")
    if not 1 <= layers <= 100:
        raise InputError(f"layers must be from 1 to 100, got {layers}")
    width = 100 // layers + (np.arange(layers) < 100 % layers)
    start = np.cumsum(width) - width
    between = (hypsometry[start] + hypsometry[start + 1]) / 2
    return np.where(width == 2, between, hypsometry[start + width // 2])


def _northern_day(day_of_year: np.ndarray, southern: bool) -> np.ndarray:
    """The day of the same season in the northern year, in which the lapse rates were measured."""
    return (day_of_year - 182) % 365.25 if southern else day_of_year


def _lapse_rate(day_of_year: np.ndarray) -> np.ndarray:
    """°C per 100 m: three harmonics within 0.002 of the daily table of Valéry 2010."""
    angle = 2 * np.pi * np.arange(367) / 365.25
    rate = np.full(367, 0.5371)
    for k, (cosine, sine) in enumerate([(-0.078, 0.0315), (-0.0203, 0.008), (-0.0059, -0.0011)], 1):
        rate += cosine * np.cos(k * angle) + sine * np.sin(k * angle)
    return np.interp(day_of_year, np.arange(367), rate)
