import json

import numpy as np
import pandas as pd

PERIODS = {
    "train": ["2012-01-01", "2016-12-31"],
    "validation": ["2017-01-01", "2017-12-31"],
    "test": ["2018-01-01", "2020-12-31"],
}
METHODS = {
    "qrf-national": {"trees": 30},
    "qrf-region": {"trees": [5, 30], "min_leaf": [5, 40]},
    "qrf-basic": {"trees": 10, "transform": "box-cox"},
    "qrf-local": {"trees": [5, 20], "max_features": [2, 0.5]},
    "knn": {"k": [3, 80]},
}
NATIONAL = {"qrf-national": METHODS["qrf-national"]}


def study_config(data, output, **changes):
    base = {"data": str(data), "output": str(output), "periods": PERIODS, "methods": METHODS}
    return base | {"regions": 2} | changes


def write_config(path, config):
    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f"{key} = {value(inner)}" for key, inner in item.items()) + "}"
        return json.dumps(item)

    path.write_text("".join(f"{key} = {value(item)}\n" for key, item in config.items()))
    return path


def edit(data, catchment, column, start, end, change):
    path = data / "timeseries" / f"{catchment}.csv"
    table = pd.read_csv(path)
    days = table["date"].between(start, end)
    table.loc[days, column] = change(table.loc[days, column])
    table.to_csv(path, index=False)


def assert_same_predictions(one, other):
    for method in one.methods:
        np.testing.assert_array_equal(one.predictions(method), other.predictions(method), method)


def assert_same_results(one, other):
    assert_same_predictions(one, other)
    theirs = other.scores[other.scores["method"].isin(["raw", *one.methods])]
    pd.testing.assert_frame_equal(one.scores, theirs.reset_index(drop=True), check_exact=True)


def written(folder):
    """When each result file was last written."""
    files = [
        path
        for part in ("models", "predictions", "simulation.zarr")
        for path in (folder / part).rglob("*")
    ]
    return {
        str(path.relative_to(folder)): path.stat().st_mtime_ns for path in files if path.is_file()
    }


def rewritten(folder, before):
    return {name for name, time in written(folder).items() if before.get(name) != time}
