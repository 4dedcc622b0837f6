"""Climate indices in the manner of Addor et al. 2017, for data that brings none."""

import numpy as np

INDICES = {
    "p_mean": ("precip",),
    "high_prec_freq": ("precip",),
    "low_prec_freq": ("precip",),
    "pet_mean": ("pet",),
    "aridity": ("precip", "pet"),
    "frac_snow": ("precip", "temp"),
    "p_seasonality": ("precip", "temp"),
}


def climate_indices(
    precip: np.ndarray, temp: np.ndarray, pet: np.ndarray, day_of_year: np.ndarray
) -> dict[str, float]:
    """From daily series. An index is NaN where what it needs is missing."""
    wet, rain = precip[np.isfinite(precip)], _mean(precip) or np.nan
    cold = np.where(np.isfinite(temp), precip * (temp < 0), np.nan)
    rain_cycle, heat_cycle = (_annual_cycle(series, day_of_year) for series in (precip, temp))
    return {
        "p_mean": _mean(precip),
        "high_prec_freq": 365.25 * _mean(wet >= 5 * rain),
        "low_prec_freq": 365.25 * _mean(wet < 1),
        "pet_mean": _mean(pet),
        "aridity": _mean(pet) / rain,
        "frac_snow": _mean(cold) / rain,
        # The part of the precipitation's cycle that is in phase with the temperature's.
        "p_seasonality": float(rain_cycle @ heat_cycle / (np.hypot(*heat_cycle) or np.nan) / rain),
    }


def _mean(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else np.nan


def _annual_cycle(series: np.ndarray, day_of_year: np.ndarray) -> np.ndarray:
    angle = 2 * np.pi * day_of_year / 365.25
    anomaly = series - _mean(series)
    return 2 * np.array([_mean(anomaly * np.sin(angle)), _mean(anomaly * np.cos(angle))])
