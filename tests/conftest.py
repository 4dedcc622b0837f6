import functools
import gc
import itertools
import math
import os
import shutil
from concurrent.futures import Future, ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import dask
import pytest
from hypothesis import settings
from zarr.core.sync import _get_loop

import hydrodask
from tests.generated import ARCHIVE_PERIODS, YEARS, archive, demo_data, hourly_river, rivers
from tests.support import run_on, study_config, unpacked

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# As in hydrodask's own clusters: before Python 3.12, Dask's profiler can deadlock the process.
dask.config.set({"distributed.worker.profile.enabled": False})

gc.set_threshold(50_000)  # as the command line does: the libraries hold a million objects

SHARED = Path(os.environ.get("HYDRODASK_SHARED", Path(__file__).parents[2] / "shared"))


# Schedulers, the browser, the real data, the release's files and the studies of every method.
# Other slow tests carry the marker.
SLOW_FIXTURES = {"slurm_folder", "site", "browser", "shared", "release", "study_of"}

# The groups that take minutes start first, or one of them would end the run on one core.
LONGEST = "schedulers", "pipeline-test_combinations", "pipeline", "study_of", "updating", "ungauged"


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would start the groups with the most tests


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    groups = {name: [] for name in LONGEST}
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)
        item.add_marker(pytest.mark.xdist_group(name := _group_of(item)))
        groups.setdefault(name, []).append(item)
    items[:] = itertools.chain(*groups.values())


def _group_of(item):
    """Tests that share a study stay in one process, which makes it once."""
    if {"slurm_folder", "site"}.intersection(item.fixturenames):
        return "schedulers"  # one process waits for them all, while the others compute
    if "study_of" in item.fixturenames:
        return "study_of"
    folder = item.path.parent.name
    return folder if "data" in item.fixturenames else f"{folder}-{item.path.stem}"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Under CI everything a test needs is installed, so a skip there hides a fault."""
    report = yield
    if report.skipped and os.environ.get("HYDRODASK_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped where no skip is allowed: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def every_job_is_small():
    """Without a `client` or a [cluster] table, a test computes in its own process."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hydrodask.runner.executor.SMALL_JOB_SECONDS", math.inf)
        yield


class _AtOnce(ThreadPoolExecutor):
    def submit(self, function, /, *arguments):
        future = Future()
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future


@pytest.fixture(scope="session", autouse=True)
def zarr_keeps_to_one_thread():
    """Handing a tiny file to a thread costs more than reading it. Other processes still do so."""
    _get_loop().set_default_executor(_AtOnce())


@pytest.fixture(scope="session")
def reference():
    """The outputs of other implementations. A test against them is cheap, so not slow."""
    if not SHARED.is_dir():
        pytest.skip(f"the real data and reference outputs are not at {SHARED}")
    return SHARED / "reference"


@pytest.fixture(scope="session")
def shared(reference):
    return reference.parent


@pytest.fixture(scope="session")
def camels_ch(shared, tmp_path_factory):
    return unpacked(shared / "data/camels_ch.tar.xz", tmp_path_factory.mktemp("real")) / "camels_ch"


@pytest.fixture(scope="session")
def layouts(shared, tmp_path_factory):
    return unpacked(shared / "data/layouts.tar.xz", tmp_path_factory.mktemp("real")) / "layouts"


@pytest.fixture(scope="session")
def client(tmp_path_factory):
    """Two real workers, shared by every test that does not harm them."""
    from hydrodask.cluster import connect
    from hydrodask.config.cluster import ClusterSettings

    with connect(ClusterSettings(workers=2, memory="2GB"), tmp_path_factory.mktemp("dask")) as own:
        yield own


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """Ten generated catchments, 2011 to 2020: two blocks. A folder may have its own."""
    return demo_data(tmp_path_factory.mktemp("demo"), catchments=10, years=10)


@pytest.fixture(scope="session")
def study(data, client, tmp_path_factory):
    """A folder or a file that has its own `data` must have its own study too."""
    return hydrodask.run(study_config(data, tmp_path_factory.mktemp("base") / "study"), client)


@pytest.fixture
def own_data(data, tmp_path):
    return shutil.copytree(data, tmp_path / "data")


@pytest.fixture
def own_study(study, tmp_path):
    return shutil.copytree(study.path, tmp_path / "study")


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


@pytest.fixture(scope="session")
def study_of(tmp_path_factory):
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
    sampled = {kind: keys | {"max_samples": 0.3} for kind, keys in (POOLED | PLUS).items()}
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
            | {"methods": {"transfer": {}} | POOLED | PLUS | with_networks(DIRECT)},
        ),
        "floods": (
            lambda: rivers(2),
            GR4J | {"experiment": floods, "methods": every | with_networks({"lstm-cmal": LSTM})},
        ),
        "archive": (
            lambda: archive(days=800),
            {
                "periods": ARCHIVE_PERIODS | {"test": ["2020-10-01", "2022-03-10"]},
                "methods": every,
            },
        ),
        "grp": (
            hourly_river,
            {"model": {"name": "grp"}, "leads": [6], "periods": HOURLY}
            | {"methods": LOCAL | sampled | BLEND | with_networks({"lstm-cmal": LSTM})},
        ),
    }

    @functools.cache
    def made(kind):
        if kind == "no model":
            pytest.importorskip("torch")
        make, config = kinds[kind]
        folder, table = tmp_path_factory.mktemp("kind"), make()
        levels = {"quantiles": [0.05, 0.25, 0.5, 0.75, 0.95]}
        common = {"periods": YEARS, "predictions": levels}
        return run_on(table, folder, common | config), table

    return made
