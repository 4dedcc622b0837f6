"""Ingest on real workers waits, retries and gives up as every other stage does."""

import os
import shutil
import signal

import pytest
import xarray as xr

import hydrodask
from hydrodask.cluster import connect, scheduler
from hydrodask.config.cluster import ClusterSettings
from hydrodask.errors import HydrodaskError
from hydrodask.readers.staging import park
from tests.cluster.sites import STUDY
from tests.cluster.support import put_on_path
from tests.support import study_config

pytestmark = pytest.mark.slow

ONE = {"workers": 1, "memory": "2GB"}


@pytest.fixture
def deaths(tmp_path, monkeypatch):
    """A folder. For each file in it, a worker is killed as it starts to read records."""
    folder = tmp_path / "deaths"
    folder.mkdir()

    def park_or_die(*args):
        for path in folder.iterdir():
            path.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        return park(*args)

    monkeypatch.setattr("hydrodask.ingestion.ingest.park", park_or_die)
    return folder


def test_a_worker_lost_in_ingest_is_replaced(site_data, tmp_path, deaths):
    expected = hydrodask.ingest(site_data, tmp_path / "here.zarr")
    (deaths / "one").touch()
    with connect(ClusterSettings(**ONE), tmp_path) as client:
        store = hydrodask.ingest(site_data, tmp_path / "there.zarr", client=client)
    assert not list(deaths.iterdir())
    xr.testing.assert_identical(xr.open_zarr(store), xr.open_zarr(expected))


def test_workers_that_keep_dying_in_ingest_are_explained(site_data, tmp_path, deaths, monkeypatch):
    monkeypatch.setattr(scheduler, "_ALLOWED_FAILURES", 0)
    (deaths / "one").touch()
    with pytest.raises(HydrodaskError, match="Workers kept dying during ingest"):
        hydrodask.run(study_config(site_data, tmp_path / "study", **STUDY, cluster=ONE))
    assert not list((tmp_path / "study").glob("*data.zarr*"))


def test_ingest_gives_up_after_cluster_wait(slurm, site_data, tmp_path, deaths, monkeypatch):
    # The first job runs. Those that replace it stay in the queue.
    partition = f"$([ -e {deaths}/one ] && echo main || echo closed)"
    put_on_path(tmp_path, monkeypatch, sbatch=f'exec {shutil.which("sbatch")} -p {partition} "$@"')
    (deaths / "one").touch()

    def wait_seconds(settings):
        """The first job has all the time it needs to start."""
        return 300 if (deaths / "one").exists() else configured(settings)

    configured = ClusterSettings.wait_seconds
    monkeypatch.setattr(ClusterSettings, "wait_seconds", wait_seconds)
    cluster = ONE | {"kind": "slurm", "interface": "lo", "wait": "1s"}
    with pytest.raises(HydrodaskError, match="queue gave no worker in 1 s"):
        hydrodask.run(study_config(site_data, tmp_path / "study", **STUDY, cluster=cluster))
    assert not list(deaths.iterdir())
