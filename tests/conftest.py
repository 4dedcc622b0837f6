import os
import tarfile
from pathlib import Path

import dask
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# As in hydrodask's own clusters: before Python 3.12, Dask's profiler can deadlock the process.
dask.config.set({"distributed.worker.profile.enabled": False})

SHARED = Path(os.environ.get("HYDRODASK_SHARED", Path(__file__).parents[2] / "shared"))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A folder's tests share their studies, or the one Slurm, so they stay in one process."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group(item.path.parent.name))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Under CI everything a test needs is installed, so a skip there hides a fault."""
    report = yield
    if report.skipped and os.environ.get("HYDRODASK_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped where no skip is allowed: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip(f"the real data and reference outputs are not at {SHARED}")
    return SHARED


def _unpacked(archive, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unpacked")
    with tarfile.open(archive) as tar:
        tar.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="session")
def camels_ch(shared, tmp_path_factory):
    return _unpacked(shared / "data/camels_ch.tar.xz", tmp_path_factory) / "camels_ch"


@pytest.fixture(scope="session")
def layouts(shared, tmp_path_factory):
    return _unpacked(shared / "data/layouts.tar.xz", tmp_path_factory) / "layouts"


@pytest.fixture(scope="session")
def client(tmp_path_factory):
    """Two real workers, shared by every test that does not harm them."""
    from hydrodask.cluster import connect
    from hydrodask.config.cluster import ClusterSettings

    with connect(ClusterSettings(workers=2, memory="2GB"), tmp_path_factory.mktemp("dask")) as own:
        yield own
