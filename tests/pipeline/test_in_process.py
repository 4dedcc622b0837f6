"""A small job runs in the calling process, and gives what workers give."""

import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from threadpoolctl import threadpool_info, threadpool_limits

import hydrodask
from hydrodask.runner import executor
from hydrodask.runner.executor import SMALL_JOB_SECONDS
from tests.generated import rivers, saved

PERIODS = {
    "train": ["2017-01-01", "2018-12-31"],
    "validation": ["2019-01-01", "2019-12-31"],
    "test": ["2020-01-01", "2020-12-31"],
}
LSTM = {"cells": 8, "warm_up": 30, "window": 60, "batch": 4, "updates": 10, "members": 1}


@pytest.fixture
def config(tmp_path):
    data = str(saved(rivers(2, "2016"), tmp_path))
    paths = {"data": data, "output": str(tmp_path / "study")}
    return paths | {"periods": PERIODS, "methods": {"qrf-national": {"trees": 5}}}


@pytest.fixture
def started(monkeypatch, client):
    """The clusters that were asked for, at the product's own limit. The shared one stands in."""
    from hydrodask import cluster

    asked, connect = [], cluster.connect
    monkeypatch.setattr(executor, "SMALL_JOB_SECONDS", SMALL_JOB_SECONDS)
    monkeypatch.setattr(
        cluster,
        "connect",
        lambda keys, folder, _: asked.append(keys) or connect(keys, folder, client),
    )
    return asked


@pytest.mark.parametrize(
    "methods",
    [
        {"qrf-plus": {"trees": 5}, "qrf-local": {"trees": 5}, "knn": {}, "lqr": {}},
        pytest.param({"lstm-cmal": LSTM}, marks=pytest.mark.slow),
    ],
    ids=["numpy", "torch"],
)
def test_results_are_identical_to_the_workers(methods, config, client, tmp_path):
    if "lstm-cmal" in methods:
        pytest.importorskip("torch")
    config["methods"] = methods
    with threadpool_limits(2), np.errstate(all="raise", under="ignore"):  # as a user may have them
        threads = [pool["num_threads"] for pool in threadpool_info()]
        here = hydrodask.run(config)
        assert [pool["num_threads"] for pool in threadpool_info()][: len(threads)] == threads
    there = hydrodask.run(config | {"output": tmp_path / "there"}, client)
    for method in here.methods:
        xr.testing.assert_identical(here.predictions(method), there.predictions(method))
    for path in here.path.glob("*.csv"):
        assert path.read_bytes() == (there.path / path.name).read_bytes(), path.name
    # Each also takes the other's work for done.
    ledger = (here.path / "ledger.jsonl").read_bytes()
    hydrodask.run(config, client)
    assert (here.path / "ledger.jsonl").read_bytes() == ledger


def test_workers_start_for_a_large_job_or_a_cluster_that_was_set(config, started):
    hydrodask.run(config | {"cluster": {"kind": "local"}})  # as `init` writes it
    assert not started
    config["methods"] = {"knn": {}}
    hydrodask.run(config | {"cluster": {"workers": 1}})
    assert [keys.workers for keys in started] == [1]


def test_a_job_is_large_by_its_estimate_and_a_rerun_of_it_starts_nothing(
    config, started, monkeypatch
):
    monkeypatch.setattr("hydrodask.methods.qrf_pooled.PREDICT_SECONDS", 1.0)
    hydrodask.run(config)
    assert len(started) == 1
    hydrodask.run(config)
    assert len(started) == 1


@pytest.mark.slow
def test_a_small_job_never_imports_distributed(config, tmp_path):
    program = f"""
import sys, hydrodask
study = hydrodask.run({json.dumps(config)})
hydrodask.predict(study, study.config["data"], {str(tmp_path / "new")!r})
print(sorted({{"distributed", "scipy.signal", "scipy.stats"}} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.strip() == "[]" and "Warning" not in done.stderr, done.stderr
