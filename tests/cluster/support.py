import os
import subprocess
import sys
import textwrap
import time
from contextlib import contextmanager
from pathlib import Path

import psutil

from hydrodask.cluster import check_alive
from hydrodask.config.cluster import ClusterSettings

DEPLOY = Path(__file__).parents[2] / "deploy"


class Slurm:
    """The commands of the test Slurm."""

    def settings(self, **keys):
        defaults = {"workers": 1, "memory": "1GB", "interface": "lo", "wait": "60s"}
        return ClusterSettings(kind="slurm", **defaults | keys)

    def jobs(self, *filters):
        return subprocess.check_output(["squeue", "-h", "-o", "%i", *filters], text=True).split()

    def cancel(self, *jobs):
        if jobs:
            subprocess.run(["scancel", *jobs], check=True)


def put_on_path(folder, monkeypatch, **commands):
    """Make commands of shell scripts, which hide any others of their names."""
    for name, body in commands.items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return value


def finish(client, future):
    """Wait for a task as the pipeline does."""
    eventually(lambda: check_alive(client) or future.done(), seconds=90)
    return future.result()


def slow_once(marker):
    """A task that hangs in its first attempt, after writing its process id."""

    def task():
        if marker.exists():
            return os.getpid()
        marker.write_text(str(os.getpid()))
        time.sleep(300)

    return task


def first_attempt(marker):
    return int(eventually(lambda: marker.exists() and marker.read_text()))


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def processes_of(folder):
    """The daemons of a test scheduler, each with its name in `info`."""
    first = int((folder / "head.pid").read_text())
    family = {process.pid for process in psutil.Process(first).children(recursive=True)}
    return [process for process in psutil.process_iter(["name"]) if process.pid in family]


def listening_hosts(pid):
    connections = psutil.Process(pid).net_connections()
    return {c.laddr.ip for c in connections if c.status == psutil.CONN_LISTEN}


@contextmanager
def busy_driver(settings, folder):
    """A script with no main guard, waiting on a task. Yields it and its worker's process id."""
    script = folder / "driver.py"
    script.write_text(
        textwrap.dedent(f"""
        import os, signal, time
        from pathlib import Path
        from hydrodask.cluster import connect
        from hydrodask.config.cluster import ClusterSettings

        signal.signal(signal.SIGINT, signal.default_int_handler)  # a CI runner may ignore it
        settings = ClusterSettings.model_validate_json({settings.model_dump_json()!r})
        try:
            with connect(settings, Path({str(folder)!r})) as client:
                pid = client.submit(os.getpid).result()
                task = client.submit(time.sleep, 300)
                print(pid, flush=True)
                task.result()
        except KeyboardInterrupt:
            raise SystemExit(130)
        """)
    )
    with subprocess.Popen(
        [sys.executable, script],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as driver:
        try:
            line = driver.stdout.readline()
            assert line, driver.stderr.read()
            yield driver, int(line)
        finally:
            driver.kill()
