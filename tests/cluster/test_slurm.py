"""Worker jobs on a real Slurm."""

import os
import shutil
import signal
import socket
import ssl
import time
from pathlib import Path

import pytest
from distributed import Client, KilledWorker, Security

from hydrodask.cluster import connect, scheduler
from hydrodask.cluster.folders import temporary_keys
from hydrodask.errors import HydrodaskError, InputError
from tests.cluster.support import (
    busy_driver,
    eventually,
    finish,
    first_attempt,
    listening_hosts,
    processes_of,
    put_on_path,
    slow_once,
)


def test_the_test_slurm_listens_on_loopback(slurm_folder):
    daemons = {process.info["name"]: process.pid for process in processes_of(slurm_folder)}
    for daemon in ("slurmctld", "slurmd"):
        assert listening_hosts(daemons[daemon]) == {"127.0.0.1"}


def test_only_holders_of_the_certificate_get_in(slurm, tmp_path):
    with connect(slurm.settings(), tmp_path) as client:
        (keys,) = tmp_path.glob(".cluster-keys-*")
        assert all(path.stat().st_mode & 0o077 == 0 for path in [keys, *keys.iterdir()])
        for address in (client.scheduler.address, *client.nthreads()):
            assert address.startswith("tls://127.0.0.1:")
            assert greeting(address, keys)
            assert not greeting(address)

        stranger = Security.temporary()
        stranger.tls_ca_file = str(keys / "certificate.pem")  # trusts us, so it is we who refuse
        address = client.scheduler.address
        for attempt, security in (address, stranger), (address.replace("tls", "tcp"), None):
            with pytest.raises(OSError):
                Client(attempt, security=security, timeout=1, set_as_default=False)
        assert client.submit(abs, -1).result() == 1
    assert not list(tmp_path.iterdir())


def greeting(address, keys=None):
    """What a Dask server says first to a TLS client with or without the run's certificate."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    if keys:
        context.load_cert_chain(keys / "certificate.pem", keys / "key.pem")
    plain = socket.create_connection(("127.0.0.1", int(address.rsplit(":", 1)[1])), timeout=20)
    try:
        with plain, context.wrap_socket(plain) as secured:
            return secured.recv(16)
    except (ssl.SSLError, ConnectionError):
        return b""


def test_a_job_uses_its_own_node_and_is_replaced_when_cancelled(slurm, tmp_path):
    def surroundings():
        import numba
        from distributed import get_worker

        worker = get_worker()
        http = [server.getsockname()[0] for server in worker.http_server._sockets.values()]
        return worker.local_directory, numba.config.CACHE_DIR, http

    study = tmp_path / 'it\'s a "study" $HOME %j'
    study.mkdir()
    settings = slurm.settings(scratch="$DISK/a b", prologue=[f"export DISK={tmp_path}"])
    with connect(settings, study) as client:
        spill, cache, http = client.submit(surroundings).result()
        assert Path(spill).is_relative_to(tmp_path / "a b")
        assert Path(cache).is_relative_to(tmp_path / "a b")
        assert http == ["127.0.0.1"]

        task = client.submit(slow_once(tmp_path / "marker"))
        victim = first_attempt(tmp_path / "marker")
        (job,) = slurm.jobs()
        slurm.cancel(job)
        assert finish(client, task) != victim
        assert not Path(spill).exists()
        assert len(set(slurm.jobs()) - {job}) == 1


def test_workers_retire_before_the_walltime_and_are_replaced(slurm, tmp_path, monkeypatch):
    def job_of_a_short_task(_):
        time.sleep(0.1)
        return os.environ["SLURM_JOB_ID"]

    monkeypatch.setattr(scheduler, "_ALLOWED_FAILURES", 1)
    with connect(slurm.settings(walltime="6s"), tmp_path) as client:
        jobs = set()
        eventually(
            lambda: (
                jobs.add(finish(client, client.submit(job_of_a_short_task, time.time())))
                or len(jobs) == 2
            ),
            seconds=40,  # Slurm itself would end the job only after a whole minute
        )
        with pytest.raises(KilledWorker):  # longer than any job: must not be retried for ever
            finish(client, client.submit(time.sleep, 60))


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_an_interrupted_driver_cancels_running_and_queued_jobs(slurm, tmp_path, number, status):
    with busy_driver(slurm.settings(workers=3, memory="10GB"), tmp_path) as (driver, _):
        eventually(lambda: len(slurm.jobs("--states=PENDING")) == 2)
        os.killpg(driver.pid, number)
        assert driver.wait(timeout=20) == status
        assert slurm.jobs("--states=PENDING,RUNNING") == []
        assert driver.stderr.read() == ""
    assert not list(tmp_path.glob(".cluster-keys-*"))


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        ({"queue": "closed", "wait": "3s"}, HydrodaskError, "queue gave no worker in 3 s"),
        ({"queue": "nonesuch"}, InputError, "sbatch refused(?s:.*)invalid partition"),
        ({"prologue": ["echo no such module; exit 1"]}, HydrodaskError, "says:\nno such module"),
    ],
)
def test_a_queue_that_gives_no_worker_is_explained(slurm, tmp_path, keys, error, message):
    with pytest.raises(error, match=message), connect(slurm.settings(**keys), tmp_path):
        pass


def test_banners_hide_neither_a_job_nor_its_end(slurm, tmp_path, monkeypatch):
    wrappers = {
        name: f'echo Welcome to Cluster9; {shutil.which(name)} "$@"; echo 2 nodes FAILED today'
        for name in ("sbatch", "squeue", "scancel")
    }
    wrappers["sbatch"] += f"; echo >>{tmp_path}/submitted"
    with monkeypatch.context() as patch:
        put_on_path(tmp_path, patch, **wrappers)
        queued = slurm.settings(queue="closed", wait="3s")
        with pytest.raises(HydrodaskError, match="gave no worker"), connect(queued, tmp_path):
            pass
        assert (tmp_path / "submitted").read_text() == "\n"
        dying = slurm.settings(prologue=["exit 1"])
        with pytest.raises(HydrodaskError, match="end before"), connect(dying, tmp_path):
            pass
    assert slurm.jobs("--states=PENDING") == []


def test_a_busy_job_ends_when_the_driver_is_killed(slurm, tmp_path):
    with busy_driver(slurm.settings(), tmp_path) as (driver, _):
        assert len(slurm.jobs()) == 1
        driver.kill()
        eventually(lambda: not slurm.jobs(), seconds=20)


def test_nodes_that_cannot_see_the_study_are_explained(slurm, tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    monkeypatch.chdir(tmp_path)
    with (
        pytest.raises(HydrodaskError, match="cannot see or write the study folder"),
        # This path leads elsewhere for a job with another working folder.
        connect(slurm.settings(directives=["--chdir=/usr"]), Path("/proc/self/cwd/study")),
    ):
        pass


def test_keys_of_a_killed_driver_are_removed_but_not_those_in_use(tmp_path):
    stale = tmp_path / ".cluster-keys-stale"
    stale.mkdir()
    (stale / "key.pem").touch()
    with temporary_keys(tmp_path) as (_, first), temporary_keys(tmp_path) as (_, second):
        assert set(tmp_path.iterdir()) == {first, second}
