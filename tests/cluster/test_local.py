import asyncio
import os
import signal
import socket
import ssl
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import KilledWorker, Security, default_client, rpc

from hydrodask.cluster import capacity, connect, fleet, scheduler
from hydrodask.cluster.folders import temporary_keys
from hydrodask.cluster.launch import worker_command
from hydrodask.config.cluster import ClusterSettings
from hydrodask.errors import HydrodaskError
from hydrodask.scratch import filesystem, private_scratch
from tests.cluster.support import (
    busy_driver,
    eventually,
    finish,
    first_attempt,
    gone,
    listening_hosts,
    slow_once,
)

pytestmark = pytest.mark.slow

ONE = ClusterSettings(workers=1, memory="500MB")


def test_workers_are_single_threaded_private_and_leave_nothing(tmp_path, capfd):
    with connect(ClusterSettings(workers=2, memory="500MB"), tmp_path) as client:
        assert capacity(client) == (2, 1, 500e6)
        assert list(client.nthreads().values()) == [1, 1]
        assert client.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"
        pids = list(client.run(os.getpid).values())
        for pid in [*pids, os.getpid()]:
            assert listening_hosts(pid) == {"127.0.0.1"}
        with pytest.raises(ValueError, match="No clients"):
            default_client()
    assert all(map(gone, pids))
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr() == ("", "")


def answers(address, context):
    async def ask():
        arguments = {"ssl_context": context}
        async with rpc(address, connection_args=arguments, timeout=1) as server:
            return await server.identity()

    try:
        return "type" in asyncio.run(ask())
    except OSError:
        return False


def test_only_the_holder_of_the_runs_key_is_served(tmp_path, monkeypatch):
    def context_of(security):
        context = security.get_connection_args("client")["ssl_context"]
        context.verify_mode = ssl.CERT_NONE  # so that it is the server that refuses
        return context

    anonymous = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    anonymous.check_hostname, anonymous.verify_mode = False, ssl.CERT_NONE
    temporary, study = tmp_path / "temporary", tmp_path / "study"
    temporary.mkdir(), study.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    with connect(ONE, study) as client:
        ((worker, pid),) = client.run(os.getpid).items()
        for address in (client.scheduler.address, worker):
            assert not answers(address.replace("tls://", "tcp://"), None)
            assert not answers(address, anonymous)
            assert not answers(address, context_of(Security.temporary()))
            eventually(partial(answers, address, context_of(client.security)))
        (key,) = temporary.rglob("key.pem")
        assert not (key.stat().st_mode | key.parent.stat().st_mode) & 0o077
        process = psutil.Process(pid)
        assert key.read_text().splitlines()[1] not in str([process.cmdline(), process.environ()])
        assert [path.name for path in study.iterdir()] == ["logs"]
    assert not key.parent.exists()


def test_a_worker_waits_on_no_pipe_and_runs_dasks_event_loop(tmp_path, monkeypatch):
    """Windows needs both. Here a setting makes Dask's loop differ from the default one."""
    (tmp_path / "uvloop.py").write_text(
        "import asyncio\nclass new_event_loop(asyncio.SelectorEventLoop): pass"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("DASK_DISTRIBUTED__ADMIN__EVENT_LOOP", "uvloop")
    with connect(ONE, tmp_path) as client:
        loops = client.run(lambda: type(asyncio.get_running_loop()).__module__)
        assert list(loops.values()) == ["uvloop"]
        assert os.path.samestat(client.submit(os.fstat, 0).result(), Path(os.devnull).stat())


def test_a_worker_that_is_still_connecting_ends_with_the_driver(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as mute, temporary_keys(tmp_path) as (_, keys):
        mute.settimeout(60)
        command = worker_command(ONE, f"tls://127.0.0.1:{mute.getsockname()[1]}", "early")
        waiting = [sys.executable, "-c", "import sys; sys.stdin.read()"]
        with subprocess.Popen(waiting, stdin=subprocess.PIPE) as driver:
            worker = subprocess.Popen([*command, f"--keys={keys}", f"--driver={driver.pid}"])
            connection, _ = mute.accept()
        with connection:
            assert worker.wait() == 0  # and not 1, a minute later, for want of an answer


def test_it_starts_off_the_main_thread_inside_an_event_loop(tmp_path):
    async def notebook_cell():
        with connect(ONE, tmp_path) as client:
            return client.submit(abs, -3).result()

    with ThreadPoolExecutor() as pool:
        assert pool.submit(asyncio.run, notebook_cell()).result() == 3


def test_a_task_outlives_more_workers_than_dask_would_allow(tmp_path):
    def die_five_times():
        attempts = len(list(tmp_path.glob("attempt*")))
        if attempts < 5:
            (tmp_path / f"attempt{attempts}").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return attempts

    with connect(ONE, tmp_path) as client:
        assert finish(client, client.submit(die_five_times)) == 5


def test_a_killed_worker_is_replaced_quietly(tmp_path, capfd, caplog):
    with connect(ONE, tmp_path) as client:
        task = client.submit(slow_once(tmp_path / "marker"))
        victim = first_attempt(tmp_path / "marker")
        os.kill(victim, signal.SIGKILL)
        assert finish(client, task) != victim
    assert capfd.readouterr().err == ""
    assert not caplog.records


def test_results_spill_to_scratch_while_a_task_fills_memory(tmp_path, monkeypatch):
    def block(seed):
        return np.random.default_rng(seed).random(5_000_000)

    def hungry():
        held = np.ones(int(0.65 * 500e6), np.uint8)
        time.sleep(4)  # longer than a worker may stay over its limit
        return int(held.sum())

    monkeypatch.setenv("NODE_DISK", str(tmp_path / "disk"))
    settings = ClusterSettings(workers=1, memory="500MB", scratch="$NODE_DISK/spill")
    with connect(settings, tmp_path) as client:
        pid = client.submit(os.getpid).result()
        blocks = client.map(block, range(6))
        eventually(lambda: all(future.done() for future in blocks))
        assert finish(client, client.submit(hungry)) == 325e6
        spilled = sum(f.stat().st_size for f in (tmp_path / "disk/spill").rglob("storage/*"))
        assert spilled > 5 * 40e6
        for seed, future in enumerate(blocks):
            assert np.array_equal(future.result(), block(seed))
        assert list(client.run(os.getpid).values()) == [pid]
    assert not list((tmp_path / "disk").rglob("storage"))


def test_a_worker_over_its_limit_is_stopped_and_says_why(tmp_path, monkeypatch):
    def too_hungry():
        held = b"x" * 400_000_000
        time.sleep(60)
        return len(held)

    monkeypatch.setattr(scheduler, "_ALLOWED_FAILURES", 0)
    settings = ClusterSettings(workers=1, memory="300MB")
    with connect(settings, tmp_path) as client, pytest.raises(KilledWorker):
        finish(client, client.submit(too_hungry))
    (log,) = (tmp_path / "logs").iterdir()
    assert "raise cluster.memory" in log.read_text()


def test_an_adaptive_cluster_grows_and_shrinks_without_losing_results(tmp_path, monkeypatch):
    def meet(number):
        (tmp_path / f"here{number}").touch()
        while len(list(tmp_path.glob("here*"))) < 2:
            time.sleep(0.05)
        return os.getpid()

    monkeypatch.setattr(fleet, "IDLE_SECONDS", 0.5)
    with connect(ClusterSettings(max_workers=2, memory="500MB"), tmp_path) as client:
        assert len(client.nthreads()) == 1
        tasks = client.map(meet, range(6))
        eventually(lambda: all(task.done() for task in tasks))
        eventually(lambda: len(client.nthreads()) == 1)
        assert len(set(client.gather(tasks))) == 2


@pytest.mark.parametrize(
    ("scratch", "message"),
    [("$NO_SUCH_DISK/x", "NO_SUCH_DISK, which is not set"), ("/dev/null/x", "cannot spill to")],
)
def test_an_unusable_scratch_folder_is_explained(tmp_path, scratch, message):
    settings = ClusterSettings(workers=1, scratch=scratch)
    with pytest.raises(HydrodaskError, match=message), connect(settings, tmp_path):
        pass


def test_scratch_held_in_memory_is_avoided_or_reported(tmp_path, monkeypatch, caplog):
    if filesystem(Path("/dev/shm")) != "tmpfs":
        pytest.skip("/dev/shm is not a tmpfs")
    with tempfile.TemporaryDirectory(dir="/dev/shm") as in_memory:
        with connect(ClusterSettings(workers=1, scratch=in_memory), tmp_path):
            assert "held in memory" in caplog.text
        monkeypatch.setattr(tempfile, "tempdir", in_memory)
        assert private_scratch(None).parent == Path("/var/tmp")


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_busy_workers_end_with_the_driver(tmp_path, number, status):
    with busy_driver(ONE, tmp_path) as (driver, worker):
        os.killpg(driver.pid, number)
        assert driver.wait(timeout=20) == status
        eventually(lambda: gone(worker), seconds=5)
        assert driver.stderr.read() == ""
