"""What a connected cluster can do, and whether it still can."""

import inspect
import time
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from distributed import Client

from hydrodask.cluster.fleet import Fleet
from hydrodask.cluster.probe import Finding, probe
from hydrodask.config.cluster import ClusterSettings
from hydrodask.errors import HydrodaskError

_PATIENCE = 30  # seconds for the scheduler to answer
_SCHEDULER_GONE = (
    "The connection to the Dask scheduler is lost. Check that it runs, then run the study again: "
    "finished work is kept."
)


class Capacity(NamedTuple):
    workers: int
    threads: int  # of the smallest worker
    memory: int  # bytes of the smallest worker; 0 if none has a limit


class Watch:
    """What is remembered of one client between two checks."""

    def __init__(
        self, settings: ClusterSettings, folder: Path | None = None, fleet: Fleet | None = None
    ) -> None:
        self.settings = settings
        self.folder = folder
        self.fleet = fleet
        self.findings: dict[str, Finding] = {}
        self._empty_since: float | None = None

    def check(self, client: Client) -> int:
        """The number of connected workers. Raises if waiting longer is of no use."""
        if self.fleet and self.fleet.failure:
            raise self.fleet.failure
        workers = _worker_addresses(client)
        # Our own workers are all alike, but anything may join somebody else's scheduler.
        unknown = workers - self.findings.keys()
        if unknown and self.folder and not (self.fleet and self.findings):
            self.findings |= probe(client, self.folder, unknown)
        if workers and (self.findings or not self.folder):
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
        elif time.monotonic() - self._empty_since > self.settings.wait_seconds():
            raise HydrodaskError(self._no_worker())
        return len(workers)

    def wait_for(self, client: Client, count: int) -> None:
        """Wait for one proven worker, then a little for the rest of `count`."""
        pause, lure = 0.02, None
        while not (self.check(client) and (self.findings or not self.folder)):
            if lure is None and self.fleet is None:
                # A user's adaptive cluster starts no worker until it has a task.
                lure = client.submit(int, pure=False)
            time.sleep(pause)
            pause = min(pause * 1.05, 1)
        deadline = time.monotonic() + 10
        while self.check(client) < count and time.monotonic() < deadline:
            time.sleep(0.05)

    def _no_worker(self) -> str:
        span = f"{self.settings.wait_seconds():g} s"
        if self.fleet is None:
            return f"The scheduler had no worker for {span}. Start some, or raise cluster.wait."
        if self.fleet.refusal:
            return f"There has been no worker for {span}. {self.fleet.refusal}"
        if not self.settings.is_batch:
            return f"No local worker started in {span}. On a busy machine, raise cluster.wait."
        return (
            f"The {self.settings.kind} queue gave no worker in {span}, so the jobs are cancelled. "
            "Raise cluster.wait, try another cluster.queue, or ask for less cluster.memory or "
            "cluster.walltime. If the jobs did start, check cluster.interface and the study's logs "
            "folder."
        )


WATCHES: WeakKeyDictionary[Client, Watch] = WeakKeyDictionary()


def _worker_addresses(client: Client) -> set[str]:
    scheduler = client.scheduler
    if client.status != "running" or scheduler is None:
        raise HydrodaskError(_SCHEDULER_GONE)
    try:
        return set(client.sync(scheduler.ncores, callback_timeout=_PATIENCE))
    except TimeoutError:  # perhaps only busy: counts as a time without workers
        return set()
    except (OSError, RuntimeError) as error:
        raise HydrodaskError(_SCHEDULER_GONE) from error


def _watch(client: Client) -> Watch:
    return WATCHES.setdefault(client, Watch(ClusterSettings()))


def check_alive(client: Client) -> None:
    """Raise HydrodaskError if the scheduler is gone, or has had no worker for too long."""
    _watch(client).check(client)


def capacity(client: Client) -> Capacity:
    """The size of the cluster. Of our own, workers that are queued or may be added count too."""
    watch = _watch(client)
    if watch.fleet:
        return Capacity(watch.fleet.most, 1, watch.fleet.memory)
    # Recent versions of Dask list only five workers unless asked for all.
    truncates = "n_workers" in inspect.signature(client.scheduler_info).parameters
    request = {"n_workers": -1} if truncates else {}
    workers: list[dict[str, Any]] = []
    while not workers:
        watch.wait_for(client, 1)
        workers = list(client.sync(client.scheduler.identity, **request)["workers"].values())
    return Capacity(
        workers=len(workers),
        threads=min(worker["nthreads"] for worker in workers),
        memory=min((w["memory_limit"] for w in workers if w["memory_limit"]), default=0),
    )
