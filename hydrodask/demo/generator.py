"""One plausible catchment from a seed.

The river is GR6J with its own snow, fed by the true weather. A study sees that weather through an
imperfect gauge, and knows nothing of the river's losses and seasonal bias, so its errors depend on
the state of the catchment and on its attributes.
"""

import numpy as np

from hydrodask.compiled import kernel
from hydrodask.models import MODELS, cemaneige, mean_annual_snowfall, oudin_pet

Series = dict[str, np.ndarray]


def generate(
    seed: int, number: int, day_of_year: np.ndarray
) -> tuple[Series, dict[str, float], np.ndarray]:
    """The series, the attributes, and the elevation at every tenth percentile."""
    rng = np.random.default_rng([seed, number])
    north, east = rng.random(2)
    # The country is dry in the south, and mountainous in the east.
    elevation = 120 + 1900 * east**3 * rng.uniform(0.5, 1.2)
    attributes = {
        "lat": 43 + 6 * north,
        "lon": 7 * east,
        "area": float(np.exp(rng.uniform(3.5, 7.5))),
        "elev_mean": elevation,
        "permeability": rng.beta(2, 3),
        "forest": rng.beta(2, 2),
        "irrigated": 0.3 * (1 - north) * rng.random(),
    }
    hypsometry = elevation * (0.45 + 1.4 * np.linspace(0, 1, 101) ** 1.4)
    rain_a_day = (1.3 + 1.9 * north + elevation / 1100) * rng.uniform(0.85, 1.15)
    winter = np.cos(2 * np.pi * (day_of_year - 15) / 365.25)
    temp = 16 - 5 * north - 0.0058 * elevation - 8 * winter + 3 * _drift(rng, len(winter), 0.8)
    storms = _drift(rng, len(winter), 0.45) + 0.15 * _drift(rng, len(winter), 0.99)
    precip = np.maximum(storms - 0.5 * (1 - north) * (1 - winter), 0) ** 1.7
    precip *= rain_a_day / precip.mean()

    q = _river(rng, attributes, precip, temp, day_of_year, hypsometry, winter)
    for start in rng.integers(0, len(q), rng.poisson(len(q) / 2500)):
        q[start : start + rng.integers(3, 120)] = np.nan
    gauged = precip * rng.lognormal(-0.03, 0.25, len(q)) * np.where(temp < 0, 0.85, 1)
    series = {"precip": gauged.round(1), "temp": temp.round(1), "q": q.round(3)}
    rounded = {name: round(value, 4) for name, value in attributes.items()}
    return series, rounded, hypsometry[::10].round()


def _river(
    rng: np.random.Generator,
    attributes: dict[str, float],
    precip: np.ndarray,
    temp: np.ndarray,
    day_of_year: np.ndarray,
    hypsometry: np.ndarray,
    winter: np.ndarray,
) -> np.ndarray:
    permeability, forest = attributes["permeability"], attributes["forest"]
    snowfall = mean_annual_snowfall(precip, temp, day_of_year, hypsometry)
    snow = cemaneige(precip, temp, day_of_year, hypsometry, snowfall, 0.5, 4.5 - 2 * forest)
    parameters = {
        "x1": (120 + 350 * forest) * rng.lognormal(0, 0.2),
        "x2": -0.6 * permeability,
        "x3": (25 + 250 * permeability**2) * rng.lognormal(0, 0.2),
        "x4": 0.7 + 0.25 * attributes["area"] ** 0.33,
        "x5": rng.uniform(0.1, 0.4),
        "x6": (3 + 25 * permeability) * rng.lognormal(0, 0.3),
    }
    pet = oudin_pet(temp, day_of_year, attributes["lat"]) * (1 - 0.25 * forest * winter)
    run = MODELS["gr6j"].run(parameters, snow["water"], pet)
    dryness = 1 - run["production"] / parameters["x1"]
    spread = 0.05 + 0.2 * dryness * (1 - permeability)
    bias = 0.25 * (forest - 0.5) * winter + 0.3 * (permeability - 0.4) * (dryness - 0.5)
    flow = run["q_sim"] * np.exp(bias + spread * _drift(rng, len(winter), 0.93))
    # Pumping in summer, which dries the southern rivers up.
    return np.maximum(flow - 0.5 * attributes["irrigated"] * np.maximum(-winter, 0) * dryness, 0)


def _drift(rng: np.random.Generator, days: int, memory: float) -> np.ndarray:
    """Standard normal noise in which each day keeps `memory` of the last."""
    return _autoregressive(np.sqrt(1 - memory**2) * rng.normal(size=days), memory)


@kernel
def _autoregressive(shocks: np.ndarray, memory: float) -> np.ndarray:
    series, last = np.empty_like(shocks), 0.0
    for day in range(shocks.size):
        last = series[day] = memory * last + shocks[day]
    return series
