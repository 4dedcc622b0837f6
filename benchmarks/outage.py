"""Forecast bands while a gauge is out: python -m benchmarks.outage

Each study predicts its own test period again, with no observation from the start of that period.
"""

import shutil

import pandas as pd
import xarray as xr

import hydrodask
from benchmarks.common import CACHE, FEW_LEVELS, ROOT, SHARED, from_file

METHODS = {name: {} for name in ("ehup", "lqr", "knn", "qrf-local", "qrf-plus")}
# For each study: its data, the table in it that holds the flows, and their column.
DATA = {
    "nws": ("nws_forecasts.csv", "", "q"),
    "grp_sieve": ("hourly", "timeseries/sieve.csv", "q_m3s"),
}


def band(flows: xr.DataArray, q: xr.DataArray) -> tuple[float, float]:
    """The coverage and mean width of the 90 % band, over all gauges and leads."""
    low, high = flows.sel(quantile=0.05), flows.sel(quantile=0.95)
    scored = low.notnull() & q.notnull()
    inside = (low <= q) & (q <= high)
    return float(inside.where(scored).mean()), float((high - low).where(scored).mean())


def measure(name: str) -> pd.DataFrame:
    config = from_file(ROOT / f"benchmarks/studies/{name}.toml")
    (source, inner, column), folder = DATA[name], CACHE / f"outage-{name}"
    data, silent = SHARED / "data" / source, folder / source
    changes = {"output": folder / "study", "methods": METHODS, "predictions": FEW_LEVELS}
    study = hydrodask.run(config | changes | {"data": data})

    table, (start, end) = pd.read_csv(data / inner), config["periods"]["test"]
    table[column] = table[column].mask(table["date"] >= str(start))
    if inner:
        (silent / inner).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(data / "attributes.csv", silent / "attributes.csv")
    table.to_csv(silent / inner, index=False)
    start += pd.Timedelta(days=4)  # by when no lead has a recent observation
    outage = hydrodask.predict(study, silent, folder / "outage", start=start, end=end)

    q, rows = study.simulation["q"].load(), {}
    for method in study.methods:
        blind = outage.predictions(method).load()
        usual = study.predictions(method).load().where(blind.notnull())
        (before, narrow), (after, wide) = band(usual, q), band(blind, q)
        rows[method] = {"coverage": before, "in an outage": after, "widening": wide / narrow}
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    for name in DATA:
        print(f"\n{name}", measure(name).round(2).to_string(), sep="\n", flush=True)
