"""Computing tasks on Dask workers."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from distributed import Client, KilledWorker, as_completed

from hydrodask.cluster.gate import run_within_memory
from hydrodask.cluster.health import capacity, check_alive
from hydrodask.errors import HydrodaskError
from hydrodask.methods.tasks import Shared, Task
from hydrodask.runner.executor import Finished, Outcome, peak_memory

_POLL_SECONDS, _CHECK_SECONDS = 0.01, 3


@dataclass(frozen=True)
class OnWorkers:
    client: Client
    assumed_memory: int  # of a worker that has no limit

    def worker_memory(self) -> int:
        return capacity(self.client).memory or self.assumed_memory

    def expect(self, seconds: float) -> None:
        pass

    def compute(self, tasks: Sequence[Task], stage: str) -> Finished:
        client = self.client
        wanted = [next((a.paths for a in t.args if isinstance(a, Shared)), ()) for t in tasks]
        paths = list(dict.fromkeys(path for group in wanted for path in group))
        loads = client.map(_load, list(map(str, paths)), pure=False) if paths else []
        held = dict(zip(paths, loads, strict=True))
        futures = client.map(
            _perform,
            list(map(_Call, tasks)),
            [[held[path] for path in group] for group in wanted],
            key=tasks[0].function.__name__,
            pure=False,
        )
        waiting = {future.key: task for future, task in zip(futures, tasks, strict=True)}
        finished = as_completed(futures, loop=client.loop, with_results=True, raise_errors=False)
        checked = time.monotonic()
        try:
            while waiting:
                if finished.has_ready():
                    future, outcome = next(finished)
                    yield waiting.pop(future.key), _unwrap(future, outcome, stage)
                    continue
                time.sleep(_POLL_SECONDS)
                if time.monotonic() - checked > _CHECK_SECONDS:
                    check_alive(client)
                    checked = time.monotonic()
        except (Exception, GeneratorExit):
            with suppress(Exception):  # the scheduler may be what failed
                client.cancel([*futures, *loads])
            raise


def _unwrap(future: Any, outcome: Any, stage: str) -> Outcome:
    if future.status == "error":
        outcome = outcome[1].with_traceback(outcome[2])
    if isinstance(outcome, KilledWorker):
        raise HydrodaskError(
            f"Workers kept dying during {stage}, most likely for lack of memory or time. Raise "
            "cluster.memory or cluster.walltime and run again; what is finished is kept. "
            "The study's logs folder has the workers' messages."
        )
    if future.status == "cancelled":
        raise HydrodaskError(f"The cluster dropped a task of {stage}. Run again to resume.")
    if isinstance(outcome, BaseException):
        raise outcome
    return outcome


class _Call:
    """A task without its predecessors, in a wrapper that Dask does not look into."""

    def __init__(self, task: Task) -> None:
        self.function, self.args, self.memory = task.function, task.args, task.memory


def _load(path: str) -> np.ndarray:
    return np.load(path)


def _perform(call: _Call, shared: list[np.ndarray]) -> Outcome | Exception:
    # Arrays come back from a spill unaligned, which kernels do not expect.
    shared = [np.require(array, requirements=["A", "W"]) for array in shared]
    args = [shared if isinstance(arg, Shared) else arg for arg in call.args]
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # restarts the count of peak memory
    start = time.perf_counter()
    try:
        result = run_within_memory(call.memory, call.function, *args)
    except (HydrodaskError, OSError) as error:
        return error  # the driver explains it; raised here, the worker would log a traceback
    return Outcome(result, time.perf_counter() - start, peak_memory())
