"""One run at a time, whether or not the filesystem has flock."""

import errno
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil
import pytest

import hydrodask
from hydrodask.locks import LockedError, locked
from tests.cluster.support import eventually, gone
from tests.generated import YEARS, rivers
from tests.namespaces import unshared
from tests.support import write_config

SHIM = """
#include <errno.h>
#include <stdlib.h>
int flock(int file, int operation) { errno = atoi(getenv("FLOCK_ERROR")); return -1; }
"""
# Claims a study until its stdin ends.
RUN = """
import socket, sys
from pathlib import Path
from hydrodask import HydrodaskError, locks
from hydrodask.store.study import STUDY, StudyFolder

folder, host, seconds = sys.argv[1:]
if host:
    socket.sethostname(host)
locks._LEASE_SECONDS = float(seconds or locks._LEASE_SECONDS)
try:
    with StudyFolder(Path(folder)).claim(STUDY):
        print("writing", flush=True)
        sys.stdin.read()
except HydrodaskError as error:
    print(error)
"""


@pytest.fixture(scope="module")
def shim(tmp_path_factory):
    library = tmp_path_factory.mktemp("shim") / "no_flock.so"
    build = ["gcc", "-shared", "-fPIC", "-x", "c", "-o", library, "-"]
    subprocess.run(build, input=SHIM, text=True, check=True)
    return library


@pytest.fixture
def no_flock(shim, monkeypatch):
    """flock fails in every process that the test starts."""
    monkeypatch.setenv("LD_PRELOAD", str(shim))
    monkeypatch.setenv("FLOCK_ERROR", str(errno.ENOSYS))


@contextmanager
def run(folder, host="", seconds=""):
    start = unshared("uts") if host else []
    command = [*start, sys.executable, "-c", RUN, folder, host, str(seconds)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:
        process.said = process.stdout.readline().strip()
        process.all = [psutil.Process(process.pid), *psutil.Process(process.pid).children()]
        try:
            yield process
        finally:
            send(process.all, signal.SIGCONT)


def send(processes, number):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def kill_as_a_job(process):
    send(process.all, signal.SIGSTOP)  # so that none sees another go
    send(process.all, signal.SIGKILL)
    process.wait()
    eventually(lambda: not any(member.is_running() for member in process.all))


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_lock_names_its_holder_and_leaves_no_file(tmp_path):
    with locked(tmp_path / "lock"):
        for _ in range(2):  # a refusal does not free it
            refused = pytest.raises(LockedError, match=f"process {os.getpid()} of")
            with refused, locked(tmp_path / "lock"):
                pass
    assert not names(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("failure", ["", "ENOSYS", "ENOLCK", "EOPNOTSUPP"])
def test_on_one_host_a_frozen_run_keeps_its_lock_and_a_killed_one_does_not(
    failure, request, tmp_path, monkeypatch
):
    if failure:
        request.getfixturevalue("no_flock")
        monkeypatch.setenv("FLOCK_ERROR", str(getattr(errno, failure)))
    with run(tmp_path, seconds=3) as first:
        assert first.said == "writing"
        assert (".lock.lease" in names(tmp_path)) == bool(failure)
        send(first.all, signal.SIGSTOP)
        with run(tmp_path, seconds=3) as second:
            assert "Another run" in second.said and f"process {first.pid} of" in second.said
        kill_as_a_job(first)
    with run(tmp_path, seconds=3) as third:
        assert third.said == "writing"
    assert names(tmp_path) == ["study.json"]


@pytest.mark.slow
def test_a_run_paused_on_another_host_keeps_its_lock_until_it_is_killed(no_flock, tmp_path):
    with run(tmp_path, "login1") as first:
        first.send_signal(signal.SIGSTOP)
        with run(tmp_path, "login2") as second:
            assert "Another run" in second.said and " on login1" in second.said
        with pytest.raises(LockedError, match="login1"), locked(tmp_path / ".lock", wait=False):
            pass  # this process has flock
        first.kill()
        eventually(lambda: all(gone(member.pid) for member in first.all))
    with run(tmp_path, "login2") as third:
        assert third.said == "writing"
        assert third.communicate()[1] == ""


@pytest.mark.slow
def test_the_lock_of_a_job_killed_on_another_node_runs_out(no_flock, tmp_path):
    with run(tmp_path, "node1", seconds=3) as first:
        kill_as_a_job(first)
    with run(tmp_path, "node2", seconds=3) as second:
        assert second.said == "writing"
        assert f"process {first.pid} of root on node1" in second.communicate()[1]
    assert names(tmp_path) == ["study.json"]


@pytest.mark.slow
def test_a_job_that_wakes_to_find_its_lock_taken_stops(no_flock, tmp_path):
    with run(tmp_path, "node1", seconds=3) as first:
        send(first.all, signal.SIGSTOP)
        with run(tmp_path, "node2", seconds=3) as second:
            assert second.said == "writing"
            send(first.all, signal.SIGCONT)
            assert first.wait(60) == -signal.SIGTERM
            assert "another run may be writing" in first.stderr.read()
            assert {".lock", ".lock.lease"} < set(names(tmp_path))
        assert second.returncode == 0


@pytest.mark.slow
def test_a_study_killed_while_ingesting_on_workers_resumes_without_flock(
    no_flock, tmp_path, monkeypatch
):
    """It holds all three locks then: of the study, of the store and of the cluster's keys."""
    monkeypatch.setenv("FLOCK_ERROR", str(errno.ENOLCK))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    data, study = tmp_path / "rivers.nc", tmp_path / "study"
    table = rivers(1).set_index(["catchment", "date"])
    table[["q"]].assign(q_sim=table["q"].shift().bfill()).to_xarray().to_netcdf(data)
    config = {"data": str(data), "output": str(study), "periods": YEARS}
    config |= {"model": {"name": "external"}, "methods": {"ehup": {}}, "cluster": {"workers": 1}}
    command = [sys.executable, "-m", "hydrodask"]
    run_study = [*command, "run", write_config(tmp_path / "s.toml", config)]
    with subprocess.Popen(run_study, stderr=subprocess.PIPE, text=True) as driver:
        assert any(line.startswith("ingest") for line in driver.stderr)
        driver.send_signal(signal.SIGSTOP)
        driver.all = [psutil.Process(driver.pid), *psutil.Process(driver.pid).children()]
        kill_as_a_job(driver)
    assert len(list(tmp_path.rglob("*.lease"))) == 3
    export = [*command, "export", study, "-o", tmp_path / "bands.nc"]  # HDF5 locks its files too
    for step in (run_study, export):
        done = subprocess.run(step, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    assert hydrodask.open_study(study).methods == ["ehup"]
    assert not [*tmp_path.rglob("*.lease"), *tmp_path.rglob("key.pem")]
