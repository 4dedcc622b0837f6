"""Write 0.1.0.tar.xz: stores, studies, predictions and exports of that release, on generated data.

It runs on the release's code only. From the root of a clone, with PyTorch installed:

    git worktree add ../hydrodask-0.1.0 86fb6ec
    PYTHONPATH="$PWD/../hydrodask-0.1.0" .venv/bin/python tests/release/make_archive.py

The archive stands for what users have on their disks. When a test of it fails, mend the code.
"""

import hashlib
import json
import os
import shutil
import sys
import tarfile
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import hydrodask

ARCHIVE = Path(__file__).resolve().with_name("0.1.0.tar.xz")
RELEASED_SOURCE = "bb54b01db2c5c205b201134f39291c5a2f5af3532422a79bca1668a21a4d36d0"
NEUTRAL_FOLDER = "/generated"
# Ingest knows a file by its time, and tar keeps whole seconds.
FILE_TIME = 1_600_000_000

IDS = [f"G{number:04}" for number in range(1, 7)]
SOUTHERN, NEW = "G0004", "G0006"
BAND = {"quantiles": [0.05, 0.5, 0.95]}
YEARS = {
    "train": ["2016-01-01", "2018-12-31"],
    "validation": ["2019-01-01", "2019-12-31"],
    "test": ["2020-01-01", "2020-09-30"],
}
MONTHS = {"train": ["2020-01-01", "2020-04-30"], "test": ["2020-05-01", "2020-06-28"]}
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
        "periods": {
            "calibration": ["2019-03-01", "2020-01-31"],
            "train": ["2019-11-01", "2020-01-31"],
            "test": ["2020-02-01", "2020-02-20"],
        },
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
RERUN = "external"  # the one study that keeps its ledger and its ingested data


def is_the_release():
    digest = hashlib.sha256()
    for path in sorted(Path(hydrodask.__file__).parent.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest() == RELEASED_SOURCE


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


def storms(rng, steps, chance, memory):
    rain = (rng.lognormal(0.5, 0.8, steps) * (rng.random(steps) < chance)).round(1)
    return rain, lfilter([1 - memory], [1, -memory], rain)


def drift(rng, steps, size):
    return np.exp(lfilter([size], [1, -0.95], rng.normal(size=steps)))


def write_external(rng):
    dates = pd.date_range("2016-01-01", "2020-03-31")
    _, soil = storms(rng, len(dates), 0.4, 0.8)
    q_sim = 0.3 + 2 * soil
    columns = {"q_sim": q_sim, "q": q_sim * drift(rng, len(dates), 0.06), "soil": soil}
    table = pd.DataFrame({"catchment": "0042", "date": dates} | columns)
    table.to_csv("data/external.csv", index=False, float_format="%.3f")


def write_archive(rng, path, ids, shift):
    dates, tables = pd.date_range("2020-01-01", "2020-06-28 12:00", freq="12h"), []
    for id in ids:
        q = 2 + 20 * storms(rng, len(dates), 0.15, 0.75)[1]
        q_sim = q * drift(rng, len(dates), 0.04)
        for lead in (12, 24):
            noisy = q_sim * rng.lognormal(0, 0.003 * lead, len(dates))
            times = {"issued": dates - pd.Timedelta(hours=lead), "date": dates}
            flows = {"q_sim": noisy + shift, "q": q + shift}
            tables.append(pd.DataFrame({"catchment": id} | times | flows))
    pd.concat(tables).to_csv(path, index=False, float_format="%.2f")


def write_hourly(rng):
    dates = pd.date_range("2019-01-01", "2020-02-20 23:00", freq="h")
    precip, runoff = storms(rng, len(dates), 0.07, 0.95)
    q = 0.01 + 0.6 * lfilter(np.hanning(9) / 4, [1], runoff) * drift(rng, len(dates), 0.02)
    columns = {"date": dates, "precip": precip, "pet": 0.05, "q": q.round(3)}
    pd.DataFrame({"catchment": "H1"} | columns).to_csv("data/hourly.csv", index=False)


def write_data():
    rng = np.random.default_rng(0)
    Path("data").mkdir()
    write_daily()
    write_external(rng)
    write_archive(rng, "data/flows.csv", ["A", "B"], shift=0)
    write_archive(rng, "data/levels.csv", ["L"], shift=-5)
    write_hourly(rng)
    for path in Path("data").rglob("*"):
        os.utime(path, (FILE_TIME, FILE_TIME))


def write_results(client):
    for name, options in STORES.items():
        hydrodask.ingest(store=f"stores/{name}.zarr", client=client, **options)
    for name, config in STUDIES.items():
        study = hydrodask.run({"output": f"studies/{name}", "predictions": BAND} | config, client)
        new = hydrodask.predict(
            study, config["data"], f"predictions/{name}", client=client, **PREDICTIONS[name]
        )
        assert study.catchments["kept"].all() and new.catchments["kept"].all(), name
        assert all(np.isfinite(new.predictions(method)).all() for method in new.methods), name
    Path("exports").mkdir()
    for file, (folder, options) in EXPORTS.items():
        hydrodask.open_study(folder).export(f"exports/{file}", **options)
    calls = {"predictions": PREDICTIONS, "stores": STORES, "exports": EXPORTS}
    Path("calls.json").write_text(json.dumps(calls, indent=1))


def trim(root):
    """Leave out what is not needed, and every path of the machine."""
    for folder in [*root.glob("studies/*"), *root.glob("predictions/*")]:
        unused = ["report.html", "logs", ".lock"]
        if folder != root / "studies" / RERUN:
            unused += ["ledger.jsonl", "data.zarr"]
        for path in (folder / name for name in unused):
            shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
        manifest = folder / "study.json"
        manifest.write_text(manifest.read_text().replace(str(root), NEUTRAL_FOLDER))
    places = [root.name, sys.prefix, str(Path(hydrodask.__file__).parent), f"{Path.home()}/"]
    for path in filter(Path.is_file, root.rglob("*")):
        assert not any(place.encode() in path.read_bytes() for place in places), path


def anonymous(entry):
    return entry.replace(uid=0, gid=0, uname="", gname="", mtime=FILE_TIME, deep=False)


def main():
    if not is_the_release():
        sys.exit(f"{Path(hydrodask.__file__).parent} is not the release's code.\n\n{__doc__}")
    from hydrodask.cluster import connect
    from hydrodask.config.cluster import ClusterSettings

    with tempfile.TemporaryDirectory() as work, tempfile.TemporaryDirectory() as logs, chdir(work):
        write_data()
        with connect(ClusterSettings(workers=2, memory="2GB"), Path(logs)) as client:
            write_results(client)
        trim(Path.cwd())
        with tarfile.open(ARCHIVE, "w:xz", preset=9) as tar:
            for path in sorted(Path().iterdir()):
                tar.add(path, filter=anonymous)
    print(f"Wrote {ARCHIVE}: {ARCHIVE.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
