"""One generated river, as its user would have it."""

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import hydrodask
from tests.generated import rivers

AREA, LAT = 224.0, 48.5
PERIODS = {"train": [2015, 2017], "validation": [2018, 2018], "test": [2019, 2020]}
QUICK = {"periods": PERIODS, "model": {"name": "gr4j"}, "methods": {"ehup": {}}}


def river(first="2014", last="2020"):
    """Forcing and flow in mm, with no id and no attributes."""
    return rivers(1, first, last)[["date", "precip", "temp", "q"]]


def in_m3s(table, area=AREA):
    return table.assign(q=table["q"] * area / 86.4).rename(columns={"q": "Q (m³/s)"})


def stored(data, folder, **options):
    """The store that `ingest` makes of some data."""
    return xr.load_dataset(
        hydrodask.ingest(data, folder / "store.zarr", options=options), engine="zarr"
    )


def with_unit(table, unit, factor=1.0):
    flows = {name: f"{name} [{unit}]" for name in ("q", "q_sim") if name in table}
    return table.assign(**{name: factor * table[name] for name in flows}).rename(columns=flows)


def simulated(scale=1.0):
    """The river, with an outside model's flow whose error persists."""
    table, rng = river(), np.random.default_rng(0)
    error = np.exp(lfilter([0.08], [1, -0.9], rng.normal(size=len(table))))
    return table.assign(q=scale * table["q"], q_sim=scale * table["q"].interpolate() * error)
