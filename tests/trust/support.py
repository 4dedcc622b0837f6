"""Generated data for each kind of study, as one long table that a test can cut and change."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from hydrodask.demo.generator import generate

YEARS = {
    "train": ["2010-01-01", "2015-12-31"],
    "validation": ["2016-01-01", "2016-12-31"],
    "test": ["2017-01-01", "2020-12-31"],
}
# Moved by this much, a record keeps its leap days and no longer meets the study's.
LATER = pd.DateOffset(years=28)


def rivers(count, first="2009", last="2020"):
    dates, tables = pd.date_range(first, f"{last}-12-31"), []
    for number in range(count):
        series, attributes, _ = generate(0, number, dates.day_of_year.to_numpy())
        tables.append(
            pd.DataFrame({"catchment": f"R{number}", "date": dates} | series | attributes)
        )
    return pd.concat(tables, ignore_index=True)


def hourly_river(years=4):
    """A soil that overflows into a linear store, under rain that is gauged with an error."""
    rng = np.random.default_rng(0)
    dates = pd.date_range("2017", periods=years * 8760, freq="h")
    stormy = lfilter([0.3], [1, -0.95], rng.normal(size=len(dates)))
    rain = np.maximum(stormy - 1.2, 0) * 3
    wetness = lfilter([0.002], [1, -0.998], rain)
    runoff = lfilter(np.hanning(9) / 4, [1], rain * np.minimum(0.2 + 2 * wetness, 0.9))
    drift = np.exp(lfilter([0.04], [1, -0.99], rng.normal(size=len(dates))))
    q = (0.01 + lfilter([0.04], [1, -0.96], runoff)) * drift
    gauged = rain * rng.lognormal(0, 0.2, len(dates))
    columns = {"date": dates, "precip": gauged.round(2), "pet": 0.05, "q": q.round(4)}
    return pd.DataFrame({"catchment": "H"} | columns)


def saved(table, folder, name="data"):
    table.to_parquet(path := folder / f"{name}.parquet", index=False)
    return path


def moved(table):
    return table.assign(
        **{name: table[name] + LATER for name in ("date", "issued") if name in table}
    )


def since(table, start):
    return table[table["date"] >= start]


def blanked(table, column, first, last):
    return table.assign(**{column: table[column].mask(table["date"].between(first, last))})


def published(flows):
    return flows.notnull().all("quantile")


def coverage(flows, q):
    """Of the 90 % band, over the steps that have one. `q` is a DataArray by time."""
    low, high = (flows.interp(quantile=level) for level in (0.05, 0.95))
    return float(((low <= q) & (q <= high)).where(low.notnull() & q.notnull()).mean())


def cautions(result, kind):
    table = result.table("cautions")
    return table[table["caution"] == kind]
