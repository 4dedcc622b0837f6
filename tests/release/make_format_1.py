"""Write format-1.tar.xz, with the code of commit 86fb6ec and PyTorch. archiving.py says how."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from archiving import (
    HOURLY_PERIODS,
    IDS,
    MONTHS,
    Release,
    drift,
    storms,
    write_archive,
    write_hourly,
)

SOURCE = "bb54b01db2c5c205b201134f39291c5a2f5af3532422a79bca1668a21a4d36d0"
SOUTHERN, NEW = "G0004", "G0006"
YEARS = {
    "train": ["2016-01-01", "2018-12-31"],
    "validation": ["2019-01-01", "2019-12-31"],
    "test": ["2020-01-01", "2020-09-30"],
}
FOREST = {"trees": 3, "min_leaf": 40}
LSTM = {"cells": 4, "warm_up": 20, "window": 60, "batch": 8, "updates": 20, "members": 1}
UNGAUGED = {"kind": "ungauged", "donors": 2, "min_nse": 0.1, "folds": 3, "deserts": [150]}

STUDIES = {
    "split": {
        "data": "data/daily",
        "catchments": IDS[1:4],
        "regions": 2,
        "periods": YEARS,
        "methods": {
            "qrf-plus": FOREST,
            "qrf-national": FOREST,
            "qrf-region": FOREST | {"transform": "box-cox"},
            "qrf-basic": FOREST | {"transform": "log-sinh"},
            "qrf-local": FOREST | {"transform": "nqt"},
            "tuned": {"kind": "qrf-national", "trees": [2, 4], "min_leaf": [30, 90]},
            "library": FOREST | {"kind": "qrf-national", "engine": "quantile-forest"},
            "knn": {"k": [20, 60]},
            "ehup": {"transform": {"name": "log-sinh", "alpha": 0.1, "beta": 2}},
            "blend": {"members": ["qrf-plus", "knn"]},
            "even": {"kind": "blend", "members": ["qrf-plus", "qrf-local"], "weights": [1, 1]},
        },
    },
    "lstm": {
        "data": "data/daily",
        "catchments": IDS[1:4],
        "periods": YEARS,
        "methods": {
            "lstm-cmal": LSTM | {"members": 2},
            "lstm-gmm": LSTM | {"mode": "direct", "components": 2},
            "lstm-umal": LSTM | {"transform": "log"},
            "lstm-mcd": LSTM,
        },
    },
    "ungauged": {
        "data": "data/daily",
        "catchments": IDS[:5],
        "regions": 2,
        "periods": YEARS,
        "model": {"name": "gr4j", "snow": False},
        "experiment": UNGAUGED,
        "methods": {"transfer": {}, "qrf-national": FOREST, "qrf-region": FOREST},
    },
    "lstm-ungauged": {
        "data": "data/daily",
        "catchments": IDS[:5],
        "periods": YEARS,
        "experiment": UNGAUGED | {"donors": 1, "folds": 2},
        "methods": {"lstm-cmal": LSTM | {"mode": "direct"}},
    },
    "extrapolation": {
        "data": "data/daily",
        "catchments": IDS[1:2],
        "model": {"name": "topmo"},
        "experiment": {"kind": "extrapolation", "min_flood_hours": 240, "min_top_hours": 120},
        "methods": {
            "ehup": {"groups": 5},
            "qrf-national": FOREST | {"transform": "best-box-cox"},
            "qrf-local": FOREST | {"transform": "best-log-sinh"},
        },
    },
    "external": {
        "data": "data/external.csv",
        "periods": YEARS | {"test": ["2020-01-01", "2020-02-29"]},
        "model": {"name": "external", "states": ["soil"]},
        "methods": {"qrf-national": FOREST},
        "predictions": {},
    },
    "archive": {
        "data": "data/flows.csv",
        "periods": MONTHS,
        "methods": {
            "lqr": {},
            "lqr-weighted": {},
            "lqr-nqt": {},
            "ehup": {"groups": 4, "distribution": "gaussian"},
            "qrf-national": FOREST,
            "knn": {"k": 30},
        },
    },
    "level": {
        "data": "data/levels.csv",
        "input": {"units": {"q": "m"}},
        "periods": MONTHS,
        "methods": {"lqr": {}, "qrf-local": FOREST},
    },
    "grp": {
        "data": "data/hourly.csv",
        "model": {"name": "grp"},
        "periods": HOURLY_PERIODS,
        "methods": {"ehup": {"groups": 5}, "qrf-local": FOREST},
    },
}
# Each reads its study's own data from the first day, and starts long after any warm-up.
LATE = {"start": "2019-11-01", "end": "2020-08-31"}
PREDICTIONS = {
    "split": LATE | {"catchments": IDS[1:4]},
    "lstm": LATE | {"catchments": IDS[1:4]},
    "ungauged": LATE | {"catchments": [IDS[0], NEW]},
    "lstm-ungauged": LATE | {"catchments": [IDS[0], NEW]},
    "extrapolation": LATE | {"catchments": IDS[1:2]},
    "external": {"start": "2020-02-01", "end": "2020-03-31"},
    "archive": {"start": "2020-05-01", "end": "2020-06-28"},
    "level": {"start": "2020-05-01", "end": "2020-06-28"},
    "grp": {"start": "2020-02-01", "end": "2020-02-20"},
}
STORES = {
    "daily": {"source": "data/daily"},
    "external": {"source": "data/external.csv", "options": {"extra": ["soil"]}},
    "archive": {"source": "data/flows.csv"},
    "level": {"source": "data/levels.csv", "options": {"units": {"q": "m"}}},
    "grp": {"source": "data/hourly.csv"},
}
FEBRUARY = {"start": "2020-02-01", "end": "2020-02-10"}
# By file: the folder that is exported, and the options.
EXPORTS = {
    "split.csv": ("studies/split", FEBRUARY | {"units": "m3/s"}),
    "split-predicted.csv": ("predictions/split", FEBRUARY | {"method": "blend"}),
    "lstm.csv": ("studies/lstm", FEBRUARY),
    "ungauged.csv": ("studies/ungauged", FEBRUARY),
    "ungauged-predicted.csv": ("predictions/ungauged", FEBRUARY | {"units": "m3/s"}),
    "lstm-ungauged.csv": ("studies/lstm-ungauged", FEBRUARY),
    "extrapolation.csv": ("studies/extrapolation", {}),
    "external.csv": ("studies/external", {"quantiles": [0.123, 0.9], "thresholds": [2.0]}),
    "external.parquet": ("studies/external", FEBRUARY | {"quantiles": [0.5], "thresholds": [2.0]}),
    "external.nc": ("studies/external", FEBRUARY | {"quantiles": [0.5], "thresholds": [2.0]}),
    "archive.csv": ("studies/archive", {"start": "2020-05-01", "end": "2020-05-05"}),
    "level.csv": ("studies/level", {"start": "2020-05-01", "end": "2020-05-05"}),
    "grp.csv": ("studies/grp", {"start": "2020-02-01", "end": "2020-02-02"}),
}


def write_daily():
    """The demo's rivers. The snowiest is moved south of the equator, with its seasons."""
    from hydrodask.demo import write_demo

    data = (write_demo(Path("demo"), len(IDS), years=6).parent / "data").rename("data/daily")
    shutil.rmtree("demo")
    path = data / "timeseries" / f"{SOUTHERN}.csv"
    series = pd.read_csv(path, index_col="date")
    series.apply(np.roll, shift=182).to_csv(path)
    attributes = pd.read_csv(data / "attributes.csv", index_col="catchment")
    attributes.loc[SOUTHERN, "lat"] *= -1
    attributes.to_csv(data / "attributes.csv")


def write_external(rng):
    dates = pd.date_range("2016-01-01", "2020-03-31")
    _, soil = storms(rng, len(dates), 0.4, 0.8)
    q_sim = 0.3 + 2 * soil
    columns = {"q_sim": q_sim, "q": q_sim * drift(rng, len(dates), 0.06), "soil": soil}
    table = pd.DataFrame({"catchment": "0042", "date": dates} | columns)
    table.to_csv("data/external.csv", index=False, float_format="%.3f")


def write_data():
    rng = np.random.default_rng(0)
    write_daily()
    write_external(rng)
    write_archive(rng, "data/flows.csv", ["A", "B"], shift=0)
    write_archive(rng, "data/levels.csv", ["L"], shift=-5)
    write_hourly(rng)


if __name__ == "__main__":
    Release(1, SOURCE, write_data, STORES, STUDIES, PREDICTIONS, EXPORTS, rerun="external").pack()
