"""Write format-2.tar.xz, with the code of commit fa55068. archiving.py says how."""

import shutil
from pathlib import Path

import archiving
import numpy as np
import pandas as pd
from archiving import HOURLY_PERIODS, IDS, MONTHS, Release, drift, storms

SOURCE = "396524ef743fb1f63fd0ced576098e4c7d1f7c224468acdcf8cd53596a6a8dfb"
YEARS = {"train": [2016, 2018], "validation": [2019, 2019], "test": ["2020-01-01", "2020-06-30"]}
FOREST = {"trees": 3, "min_leaf": 40}
PLUS = {"qrf-plus": FOREST | {"epochs": 2}}
GAP = "2019-03-01", "2019-04-15"  # in the flows of G0002
MORNING = pd.Timestamp("2020-05-10")

STUDIES = {
    "split": {
        "data": "data/daily",
        "catchments": IDS[1:3],
        "periods": YEARS,
        "methods": PLUS | {"qrf-national": FOREST},
    },
    "leads": {
        "data": "data/daily",
        "catchments": IDS[1:3],
        "leads": [0, 48],
        "periods": YEARS,
        "methods": PLUS | {"ehup": {}},
    },
    "ungauged": {
        "data": "data/daily",
        "catchments": IDS[:5],
        "periods": YEARS,
        "model": {"name": "gr4j", "snow": False},
        "experiment": {"kind": "ungauged", "donors": 2, "min_nse": 0.1, "folds": 3, "deserts": []},
        "methods": PLUS | {"transfer": {}},
    },
    # With no area and no [methods]. It keeps all 200 levels, and so has traces.
    "external": {
        "data": "data/external.csv",
        "periods": {"train": ["2019-07-01", "2019-12-31"], "test": ["2020-01-01", "2020-02-29"]},
        "model": {"name": "external"},
        "predictions": {},
    },
    "archive": {"data": "data/flows.csv", "periods": MONTHS, "methods": PLUS | {"lqr": {}}},
    "ensemble": {"data": "data/members.csv", "periods": MONTHS, "methods": {"emos": {}}},
    "grp": {
        "data": "data/hourly.csv",
        "model": {"name": "grp"},
        "leads": [6],
        "periods": HOURLY_PERIODS,
        "methods": {"ehup": {"groups": 5}, "qrf-local": FOREST},
    },
}
SPRING = {"start": "2020-02-01", "end": "2020-05-31"}
MAY = {"start": "2020-05-01", "end": "2020-05-31"}
FEBRUARY = {"start": "2020-02-01", "end": "2020-02-10"}
PREDICTIONS = dict.fromkeys(("split", "leads"), SPRING | {"catchments": IDS[1:3]})
PREDICTIONS["ungauged"] = SPRING | {"catchments": [IDS[0], IDS[5]]}
PREDICTIONS |= {"external": FEBRUARY, "archive": MAY, "ensemble": MAY, "grp": FEBRUARY}
STORES = {
    "daily": {"source": "data/daily"},
    "external": {"source": "data/external.csv"},
    "ensemble": {"source": "data/members.csv"},
}
FORECASTS = {
    "leads": {
        "study": "studies/leads",
        "data": "data/daily",
        "weather": "data/weather.csv",
        "catchments": IDS[1:3],
        "settings": {"predictions": {}},
    },
}
FILLED = {"split": {"study": "studies/split", "methods": ["qrf-plus"]}}
VOLUME = {"every": "all", "statistic": "sum", "traces": 50, "quantiles": [0.1, 0.5, 0.9]}
EXPORTS = {
    "split.csv": ("studies/split", FEBRUARY | {"units": "m3/s"}),
    "split.nc": ("predictions/split", FEBRUARY),
    "leads.csv": ("studies/leads", FEBRUARY),
    "ungauged.parquet": ("studies/ungauged", FEBRUARY),
    "external.csv": ("studies/external", FEBRUARY | {"units": "L/s", "thresholds": [2000]}),
    "traces.csv": ("studies/external", FEBRUARY | {"traces": 3}),
    "archive.csv": ("studies/archive", {"start": "2020-05-01", "end": "2020-05-05"}),
    "ensemble.csv": ("studies/ensemble", {"start": "2020-05-01", "end": "2020-05-05"}),
    "grp.csv": ("studies/grp", {"start": "2020-02-01", "end": "2020-02-02"}),
    "forecast.csv": ("forecasts/leads", {"units": "m3/s", "thresholds": [10]}),
    "volume.csv": ("forecasts/leads", VOLUME | {"units": "m3"}),
    "filled.csv": ("filled/split", {"start": "2019-02-25", "end": "2019-03-05"}),
}


def write_daily(rng):
    """The demo's rivers with their flows in m³/s, and three members of a week's weather."""
    from hydrodask.demo import write_demo

    data = (write_demo(Path("demo"), len(IDS), years=6).parent / "data").rename("data/daily")
    shutil.rmtree("demo")
    areas, members = pd.read_csv(data / "attributes.csv", index_col="catchment")["area"], []
    for id in IDS:
        path = data / "timeseries" / f"{id}.csv"
        series = pd.read_csv(path, index_col="date", parse_dates=True)
        if id == "G0002":
            series[slice(*GAP)].to_csv("data/gap.csv", columns=["q"])
            series.loc[slice(*GAP), "q"] = np.nan
        series["q_m3s"] = (series.pop("q") * areas[id] / 86.4).round(3)
        series.to_csv(path)
        week = series[MORNING:].head(7).drop(columns="q_m3s")
        for member in range(3 if id in IDS[1:3] else 0):
            precip = (week["precip"] * rng.lognormal(0, 0.2, len(week))).round(1)
            members.append(week.assign(catchment=id, member=member, precip=precip))
    pd.concat(members).to_csv("data/weather.csv")


def write_external(rng):
    dates = pd.date_range("2019-01-01", "2020-03-31")
    q_sim = 0.3 + 2 * storms(rng, len(dates), 0.4, 0.8)[1]
    columns = {"date": dates, "q_sim_m3s": q_sim, "q_m3s": q_sim * drift(rng, len(dates), 0.06)}
    table = pd.DataFrame({"catchment": "0042"} | columns)
    table.to_csv("data/external.csv", index=False, float_format="%.3f")


def write_ensemble(rng):
    single = pd.read_csv("data/flows.csv").query("catchment == 'A'")
    members = (
        single.assign(member=member, q_sim=single["q_sim"] * rng.lognormal(0, 0.05, len(single)))
        for member in range(3)
    )
    pd.concat(members).to_csv("data/members.csv", index=False, float_format="%.2f")


def write_data():
    rng = np.random.default_rng(0)
    write_daily(rng)
    write_external(rng)
    archiving.write_archive(rng, "data/flows.csv", ["A", "B"], shift=0)
    write_ensemble(rng)
    archiving.write_hourly(rng)


if __name__ == "__main__":
    Release(2, SOURCE, write_data, STORES, STUDIES, PREDICTIONS, EXPORTS, FORECASTS, FILLED).pack()
