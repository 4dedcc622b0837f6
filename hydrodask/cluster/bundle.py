"""What a worker does with a bundle of tasks, which Dask sees as one."""

import pickle
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from distributed import get_worker
from distributed.protocol.pickle import dumps

from hydrodask.cluster.gate import run_within_memory
from hydrodask.compiling import listening
from hydrodask.errors import HydrodaskError
from hydrodask.runner.executor import Outcome, peak_memory
from hydrodask.tasks import Shared, Task

COMPILING = "hydrodask-compiling"  # the topic under which workers name the kernels they compile


@dataclass(frozen=True)
class Answer:
    """Not a bare list, which Dask would look into."""

    results: list[Outcome | Exception]


def packed(tasks: Sequence[Task]) -> bytes:
    """Serialise tasks without their predecessors. The scheduler passes bytes on unopened."""
    calls = [
        (t.function, [Shared(()) if isinstance(a, Shared) else a for a in t.args], t.memory)
        for t in tasks
    ]
    return dumps(calls)


def load_arrays(paths: Sequence[str]) -> list[np.ndarray]:
    return [np.load(path) for path in paths]


def perform(
    bundle: bytes, shared: Sequence[Sequence[Sequence[np.ndarray]]], seconds: float
) -> Answer:
    """Compute the tasks in order. Stop well past `seconds`: the driver sends the rest again.

    `shared` holds each task's shared arrays, in the groups in which they were read.
    """
    calls, results = pickle.loads(bundle), list[Outcome | Exception]()
    deadline = time.perf_counter() + 4 * seconds
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # restarts the count of peak memory
    for (function, args, memory), groups in zip(calls, shared, strict=True):
        # Arrays come back from a spill unaligned, which kernels do not expect.
        arrays = [np.require(a, requirements=["A", "W"]) for group in groups for a in group]
        args = [arrays if isinstance(arg, Shared) else arg for arg in args]
        start = time.perf_counter()
        try:
            with listening(_tell_driver):
                result = run_within_memory(memory, function, *args)
        except (HydrodaskError, OSError) as error:
            # The driver explains it; raised here, the worker would log a traceback.
            return Answer([*results, error])
        results.append(Outcome(result, time.perf_counter() - start, peak_memory()))
        if time.perf_counter() > deadline:
            break
    return Answer(results)


def _tell_driver(kernel: str) -> None:
    with suppress(ValueError):  # not a worker's thread: the driver's own, in a shared process
        get_worker().log_event(COMPILING, kernel)
