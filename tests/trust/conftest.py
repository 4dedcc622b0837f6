import functools
from importlib.util import find_spec

import pytest

import hydrodask
from tests.forecast.support import ARCHIVE_PERIODS, archive
from tests.trust.support import YEARS, hourly_river, rivers, saved

FOREST = {"trees": 50}
LSTM = {"cells": 8, "warm_up": 60, "window": 60, "batch": 8, "updates": 60, "members": 1}
LOCAL = {"qrf-local": FOREST, "knn": {}, "ehup": {}, "lqr": {}, "lqr-weighted": {}, "lqr-nqt": {}}
POOLED = {"qrf-national": FOREST, "qrf-region": FOREST, "qrf-basic": FOREST}
PLUS = {"qrf-plus": FOREST | {"epochs": 2}}
BLEND = {"blend": {"members": ["qrf-plus", "ehup"], "weights": [1, 1]}}
DIRECT = {"direct": LSTM | {"kind": "lstm-cmal", "mode": "direct"}}
NETWORKS = {f"lstm-{head}": LSTM for head in ("cmal", "gmm", "umal", "mcd")} | DIRECT
GR4J = {"model": {"name": "gr4j"}}
HOURLY = {"train": ["2018-01-01", "2019-12-31"], "test": ["2020-01-01", "2020-12-30"]}


@pytest.fixture(scope="package")
def study_of(client, tmp_path_factory):
    """A study of the kind named, with every method that it takes, and the table it was run on."""

    def with_networks(networks):
        return networks if find_spec("torch") else {}

    def external():
        study, _ = made("daily")
        simulation = study.simulation[["q", "q_sim", "precip"]].rename(time="date")
        return simulation.to_dataframe().reset_index()

    every = LOCAL | POOLED | PLUS | BLEND
    floods = {"kind": "extrapolation", "min_flood_hours": 480, "min_top_hours": 240}
    ungauged = {"kind": "ungauged", "donors": 2, "min_nse": 0.1, "folds": 2, "deserts": []}
    kinds = {
        "daily": (lambda: rivers(3), {"methods": every | with_networks(NETWORKS)}),
        "external": (
            external,
            {"model": {"name": "external"}, "methods": every | with_networks({"lstm-cmal": LSTM})},
        ),
        "no model": (lambda: rivers(2), {"methods": DIRECT}),
        "ungauged": (
            lambda: rivers(7),
            GR4J
            | {"experiment": ungauged, "catchments": [f"R{number}" for number in range(6)]}
            | {"methods": {"transfer": {}} | POOLED | with_networks(DIRECT)},
        ),
        "floods": (
            lambda: rivers(2),
            GR4J | {"experiment": floods, "methods": LOCAL | POOLED | PLUS},
        ),
        "archive": (
            lambda: archive(days=800),
            {
                "periods": ARCHIVE_PERIODS | {"test": ["2020-10-01", "2022-03-10"]},
                "methods": LOCAL | POOLED,
            },
        ),
        "grp": (
            hourly_river,
            {"model": {"name": "grp"}, "leads": [6], "periods": HOURLY}
            | {"methods": LOCAL | dict.fromkeys(POOLED, FOREST | {"max_samples": 0.3})},
        ),
    }

    @functools.cache
    def made(kind):
        if kind == "no model":
            pytest.importorskip("torch")
        make, config = kinds[kind]
        folder, table = tmp_path_factory.mktemp("trust"), make()
        paths = {"data": saved(table, folder), "output": folder / "study"}
        levels = {"quantiles": [0.05, 0.25, 0.5, 0.75, 0.95]}
        common = {"periods": YEARS, "predictions": levels}
        return hydrodask.run(paths | common | config, client), table

    return made
