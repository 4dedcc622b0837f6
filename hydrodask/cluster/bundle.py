"""What a worker does with a bundle of tasks, which Dask sees as one."""

import pickle
import statistics
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from distributed.protocol.pickle import dumps

from hydrodask.cluster.gate import run_within_memory
from hydrodask.errors import HydrodaskError
from hydrodask.methods.tasks import Shared, Task
from hydrodask.runner.executor import Outcome, peak_memory

# Each bundle costs the driver some milliseconds, so with more threads to feed they last longer.
_SHORTEST, _SECONDS_A_THREAD, _LONGEST = 0.5, 0.03, 10
# Bundles out at once: enough to keep every thread fed, and to make an adaptive cluster grow.
_BUNDLES_A_THREAD, _LEAST_BUNDLES = 2, 128


@dataclass(frozen=True)
class Answer:
    """Not a bare list, which Dask would look into."""

    results: list[Outcome | Exception]


def bundles_out(threads: int) -> int:
    return max(_LEAST_BUNDLES, _BUNDLES_A_THREAD * threads)


def bundle_seconds(threads: int) -> float:
    return min(max(_SHORTEST, _SECONDS_A_THREAD * threads), _LONGEST)


def bundle_size(timed: Sequence[float], unsent: int, threads: int) -> int:
    """Return 1 until some tasks are `timed`. Bundles shrink toward the end, so all end together."""
    if not timed:
        return 1
    usual = max(statistics.median(timed), 1e-3)
    return max(1, min(int(bundle_seconds(threads) / usual), -(-unsent // threads)))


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
            result = run_within_memory(memory, function, *args)
        except (HydrodaskError, OSError) as error:
            # The driver explains it; raised here, the worker would log a traceback.
            return Answer([*results, error])
        results.append(Outcome(result, time.perf_counter() - start, peak_memory()))
        if time.perf_counter() > deadline:
            break
    return Answer(results)
