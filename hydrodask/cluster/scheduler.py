"""A Dask scheduler in a thread of the driver."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from distributed import Scheduler, SchedulerPlugin, Security
from distributed.utils import LoopRunner, sync

from hydrodask.config.cluster import ClusterSettings
from hydrodask.errors import InputError

_ALLOWED_FAILURES = 10  # workers that may end under one task, as jobs do at their walltime
_DASK_CONFIG: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],  # TLS does not cover the HTTP port
    "distributed.scheduler.idle-timeout": None,
    "distributed.scheduler.no-workers-timeout": None,
    "distributed.scheduler.worker-saturation": 1.0,  # see _QueueingScheduler
    "distributed.scheduler.work-stealing": False,
    "distributed.worker.profile.enabled": False,  # the scheduler's profiler reads this key too
    "distributed.admin.tick.interval": "1s",  # as on the workers
    "distributed.admin.system-monitor.interval": "5s",
}
_LOGGERS = ("distributed", "distributed.client", "distributed.gc", "tornado.application")


class _QueueingScheduler(Scheduler):
    """Keeps every task in its own queue until a worker is free to start it.

    Dask counts a worker's death against all the tasks that it was given, even those still waiting.
    """

    def is_rootish(self, ts: Any) -> bool:
        return not ts.worker_restrictions


class OwnScheduler(SchedulerPlugin):
    """The scheduler as the fleet sees it. Worker names are never used twice."""

    name = "hydrodask-roll-call"

    def __init__(self, scheduler: Scheduler) -> None:
        self.address: str = scheduler.address
        self.loop = scheduler.loop
        self.arrived: set[str] = set()
        self.departed: set[str] = set()
        self._scheduler = scheduler
        self._names: dict[str, str] = {}

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        self._names[worker] = str(scheduler.workers[worker].name)
        self.arrived.add(self._names[worker])

    def remove_worker(self, scheduler: Scheduler, worker: str, **kwargs: Any) -> None:
        if worker in self._names:
            self.departed.add(self._names.pop(worker))

    def demand(self) -> int:
        """Tasks that run or could run now."""

        async def count() -> int:
            state = self._scheduler
            assigned = sum(len(worker.processing) for worker in state.workers.values())
            return assigned + len(state.queued) + len(state.unrunnable)

        return sync(self.loop, count)

    def retire_idle(self, keep: int) -> None:
        """Close idle workers down to `keep`, once their results are copied to the others."""
        sync(self.loop, self._scheduler.retire_workers, target=keep, close_workers=True)


@contextmanager
def own_scheduler(settings: ClusterSettings, security: Security) -> Iterator[OwnScheduler]:
    place: dict[str, Any] = {"host": "127.0.0.1"}
    if settings.is_batch:
        place = {"interface": settings.interface}

    async def start() -> tuple[Scheduler, OwnScheduler]:
        with dask.config.set(_DASK_CONFIG):
            try:
                scheduler = _QueueingScheduler(
                    **place,
                    port=0,
                    security=security,
                    dashboard=False,
                    dashboard_address="127.0.0.1:0",
                    allowed_failures=_ALLOWED_FAILURES,
                )
            except ValueError as error:
                raise InputError(f"cluster.interface: {error}") from error
        await scheduler
        handle = OwnScheduler(scheduler)
        scheduler.add_plugin(handle)
        return scheduler, handle

    with ExitStack() as stack:
        # Dask logs each lost worker as an error; here that is routine, and real failures raise.
        for logger in map(logging.getLogger, _LOGGERS):
            if logger.level != logging.CRITICAL:
                stack.callback(logger.setLevel, logger.level)
                logger.setLevel(logging.CRITICAL)
        runner = LoopRunner()
        runner.start()
        stack.callback(runner.stop)
        with warnings.catch_warnings():
            # Many clusters have no default route. Dask then rightly takes the host's name.
            warnings.filterwarnings("ignore", ".* defaulting to hostname", RuntimeWarning)
            scheduler, handle = sync(runner.loop, start)
        stack.callback(sync, runner.loop, scheduler.close)
        yield handle
