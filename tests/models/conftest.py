from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def france(reference):
    """Reads the series, latitude and hypsometry of a catchment that airGR was run on."""
    folder = reference.parent / "data/france"
    elevations = pd.read_csv(folder / "hypsometry.csv").groupby("catchment").elevation
    latitudes = pd.read_csv(folder / "attributes.csv", index_col="catchment").lat

    @cache
    def read(catchment):
        series = pd.read_csv(folder / f"timeseries/{catchment}.csv", parse_dates=["date"])
        return SimpleNamespace(
            **{name: series[name].to_numpy() for name in ("precip", "temp", "pet", "q")},
            day=series.date.dt.day_of_year.to_numpy(),
            lat=latitudes[catchment],
            hypsometry=elevations.get_group(catchment).to_numpy(),
        )

    return read


@pytest.fixture(scope="session")
def weather():
    """Five generated years."""
    rng = np.random.default_rng(0)
    day = np.arange(1825) % 365 + 1
    summer = -np.cos(2 * np.pi * day / 365)
    return SimpleNamespace(
        day=day,
        precip=rng.gamma(0.7, 9, day.size) * (rng.random(day.size) < 0.45),
        temp=5 + 10 * summer + rng.normal(0, 3, day.size),
        pet=1.8 + 1.6 * summer,
    )
