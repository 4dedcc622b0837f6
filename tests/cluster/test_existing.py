"""Schedulers and clients that are the user's own."""

import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster, Security, default_client

from hydrodask.cluster import capacity, check_alive, connect, run_within_memory
from hydrodask.cluster.gate import _GATE, MemoryGate
from hydrodask.config.cluster import ClusterSettings
from hydrodask.errors import HydrodaskError, InputError
from tests.cluster.support import eventually
from tests.release.support import append, copy_of_package

pytestmark = pytest.mark.slow


def users_cluster(workers=1, **options):
    return LocalCluster(
        n_workers=workers,
        processes=False,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        **{"protocol": "tcp://", "threads_per_worker": 3, "memory_limit": "10GB"} | options,
    )


def test_a_users_client_is_used_counted_in_full_and_left_running(tmp_path):
    with users_cluster(7) as cluster, Client(cluster) as own:
        with connect(ClusterSettings(), tmp_path, own) as client:
            assert client is own
            assert capacity(client) == (7, 3, 10e9)
        assert own.submit(abs, -1).result() == 1
        with connect(ClusterSettings(workers=1), tmp_path):
            assert default_client() is own
    assert not list(tmp_path.iterdir())


def test_a_users_adaptive_cluster_is_woken_from_zero_workers(tmp_path):
    with users_cluster(0) as cluster, Client(cluster) as own:
        cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=100)
        with connect(ClusterSettings(wait="20s"), tmp_path, own) as client:
            assert capacity(client).workers == 1


def test_a_tls_scheduler_is_reached_by_file_and_left_running(tmp_path):
    security = Security.temporary()
    (tmp_path / "cert.pem").write_text(security.tls_client_cert)
    (tmp_path / "key.pem").write_text(security.tls_client_key)
    files = {"tls_ca_file": "cert.pem", "tls_cert": "cert.pem", "tls_key": "key.pem"}
    with users_cluster(protocol="tls://", security=security, memory_limit=0) as cluster:
        address = cluster.scheduler_address
        (tmp_path / "scheduler.json").write_text(json.dumps({"address": address}))
        for place in ({"scheduler_file": "scheduler.json"}, {"address": address}):
            settings = ClusterSettings(**place, **files).relative_to(tmp_path)
            with connect(settings, tmp_path) as client:
                assert capacity(client) == (1, 3, 0)
        with (
            pytest.raises(HydrodaskError, match="tls_cert"),
            connect(ClusterSettings(address=address, wait="1s"), tmp_path),
        ):
            pass


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scheduler_file": "absent.json"}, "no scheduler address in"),
        ({"scheduler_file": "junk"}, "no scheduler address in"),
        ({"address": "tls://127.0.0.1:1", "tls_ca_file": "no", "tls_cert": "junk"}, "no file"),
        ({"address": "tls://127.0.0.1:1", "tls_ca_file": "junk", "tls_cert": "junk"}, "PEM"),
        ({"address": "pigeon://127.0.0.1:1"}, "must read"),
    ],
)
def test_bad_files_and_addresses_are_explained(tmp_path, keys, message):
    (tmp_path / "junk").write_text("[]")
    settings = ClusterSettings(**keys).relative_to(tmp_path)
    with pytest.raises(InputError, match=message), connect(settings, tmp_path):
        pass


def test_losing_the_workers_and_then_the_scheduler_is_noticed(tmp_path):
    with users_cluster() as cluster:
        settings = ClusterSettings(address=cluster.scheduler_address, wait="1s")
        with connect(settings, tmp_path) as client:
            cluster.scale(0)
            with pytest.raises(HydrodaskError, match="no worker for 1 s"):
                eventually(lambda: check_alive(client))
            cluster.close()
            with pytest.raises(HydrodaskError, match="scheduler is lost"):
                check_alive(client)
    with pytest.raises(HydrodaskError, match="Cannot connect"), connect(settings, tmp_path):
        pass


@pytest.mark.parametrize(
    ("preamble", "message"),
    [
        ("", "cannot see the study folder"),
        ("import sys; sys.modules['hydrodask'] = None", "Install hydrodask"),
        ("import hydrodask.version as v; v.__version__ = '0.0.0'", "has hydrodask 0.0.0"),
        ("import sys; sys.path.insert(0, '../edited')", "other hydrodask code.*restart Python"),
    ],
)
def test_an_unfit_worker_is_explained(tmp_path, monkeypatch, preamble, message):
    if not os.access("/proc/self/cwd", os.R_OK):
        pytest.skip("needs /proc for a path that differs between processes")
    (tmp_path / "study").mkdir()
    (tmp_path / "node").mkdir()
    append(copy_of_package(tmp_path / "edited") / "transforms.py", "CORRECTED = True")
    monkeypatch.chdir(tmp_path)
    with users_cluster(0) as cluster, Client(cluster) as own:
        program = f"{preamble}\nfrom distributed.cli.dask_worker import main; main()"
        options = ["--no-nanny", "--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"]
        command = [sys.executable, "-c", program, cluster.scheduler_address, *options]
        with subprocess.Popen(command, cwd="node", stderr=subprocess.DEVNULL) as worker:
            try:
                with (
                    pytest.raises(HydrodaskError, match=message),
                    connect(ClusterSettings(), tmp_path / "/proc/self/cwd/study", own),
                ):
                    pass
            finally:
                worker.kill()


def test_tasks_share_a_worker_only_while_their_needs_fit(tmp_path):
    def hold(marker, release):
        marker.touch()
        eventually(release.exists)

    def held_back():
        with _GATE._changed:  # without the lock, a task on its way in would count too
            return len(_GATE._waiting)

    def count_files(folder):
        return len(list(folder.iterdir()))

    def most_at_once(client, need):
        started, release = tmp_path / f"started-{need}", tmp_path / f"release-{need}"
        started.mkdir()
        tasks = [client.submit(run_within_memory, need, hold, started / n, release) for n in "abc"]
        try:
            eventually(lambda: count_files(started) + held_back() == len(tasks))
            return count_files(started)
        finally:
            release.touch()
            client.gather(tasks)

    with users_cluster() as cluster, Client(cluster) as client:
        assert [most_at_once(client, need) for need in (2e9, 3e9, 4e9, 50e9)] == [3, 2, 1, 1]


def test_the_gate_serves_in_order_and_survives_a_failed_task():
    gate, order = MemoryGate(), []
    release = threading.Event()

    def task(name, need):
        with gate.reserve(need, budget=10):
            order.append(name)
            release.wait()
            raise ValueError(name)

    with ThreadPoolExecutor(3) as pool:
        for count, (name, need) in enumerate([("first", 2), ("large", 9), ("small", 2)], 1):
            pool.submit(task, name, need)
            eventually(lambda count=count: len(order) + len(gate._waiting) == count)
        release.set()
    assert order == ["first", "large", "small"]
