"""Generated data for each kind of study, and ways to change it: as a long table, or in files."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from hydrodask.demo import write_demo
from hydrodask.demo.generator import generate

YEARS = {
    "train": ["2010-01-01", "2015-12-31"],
    "validation": ["2016-01-01", "2016-12-31"],
    "test": ["2017-01-01", "2020-12-31"],
}
ARCHIVE_PERIODS = {"train": ["2020-01-01", "2020-09-30"], "test": ["2020-10-01", "2021-02-03"]}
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


def storms(rng, steps, chance=0.06, memory=0.75):
    """Flashy flows with floods of very different sizes."""
    rain = rng.lognormal(1.5, 1, steps) * (rng.random(steps) < chance)
    return 0.2 + lfilter([1.0], [1, -memory], rain)


def archive(ids=("A", "B"), days=400, leads=(6, 12), shift=0.0, seed=0):
    """Issued every 6 h. The error persists, so the last one known tells much of the next."""
    rng, frames = np.random.default_rng(seed), []
    dates = pd.date_range("2020-01-01", periods=4 * days, freq="6h")
    for id in ids:
        q = 5 + storms(rng, len(dates))
        drift = lfilter([0.05], [1, -0.97], rng.normal(size=len(dates)))
        for lead in leads:
            q_sim = q * np.exp(drift + rng.normal(0, 0.003 * lead, len(dates)))
            columns = {"catchment": id, "issued": dates - pd.Timedelta(hours=lead), "date": dates}
            frames.append(pd.DataFrame(columns | {"q_sim": q_sim + shift, "q": q + shift}))
    return pd.concat(frames, ignore_index=True)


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


def demo_data(folder, catchments, years, seed=0):
    """A folder with a CSV file for each catchment, G0001 and on. The records end with 2020."""
    return write_demo(folder, catchments, years, seed=seed).parent / "data"


def change_csv(path, change):
    change(pd.read_csv(path)).to_csv(path, index=False)


def change_series(data, catchment, **columns):
    """Each column is a function of the catchment's table."""
    change_csv(data / "timeseries" / f"{catchment}.csv", lambda table: table.assign(**columns))


def edit(data, catchment, column, start, end, change):
    def edited(table):
        days = table["date"].between(start, end)
        table.loc[days, column] = change(table.loc[days, column])
        return table[column]

    change_series(data, catchment, **{column: edited})


def set_attributes(data, catchment, **values):
    def changed(table):
        table.loc[table["catchment"] == catchment, list(values)] = list(values.values())
        return table

    change_csv(data / "attributes.csv", changed)
