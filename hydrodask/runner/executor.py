"""Where tasks are computed. The one for Dask workers is in `cluster`."""

import sys
import time
import warnings
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import psutil
from threadpoolctl import ThreadpoolController

from hydrodask.tasks import Shared, Task

# Of one core. Workers take a few seconds to start and to load kernels, which less never earns back.
SMALL_JOB_SECONDS = 10


@dataclass(frozen=True)
class Outcome:
    result: Any
    seconds: float
    peak_memory: int  # bytes, of the process that computed it


Finished = Generator[tuple[Task, Outcome], None, None]


class Executor(Protocol):
    def worker_memory(self) -> int:
        """Return the bytes that the smallest worker may use."""

    def expect(self, seconds: float) -> None:
        """Take note that work of this many seconds of one core may follow."""

    def compute(self, tasks: Sequence[Task], stage: str) -> Finished:
        """Yield each task as it ends. Closing the generator drops the rest."""


@dataclass(frozen=True)
class InProcess:
    """Computes one task after another in the calling process, as a worker of `memory` would."""

    memory: int

    def worker_memory(self) -> int:
        return self.memory

    def expect(self, seconds: float) -> None:
        pass

    def compute(self, tasks: Sequence[Task], stage: str) -> Finished:
        # A worker has one thread, which fixes the order of sums, and keeps NumPy's warnings about
        # missing values in its log.
        pools = _thread_pools(len(sys.modules))
        with pools.limit(limits=1), np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            for task in tasks:
                start = time.perf_counter()
                args = [arg.load() if isinstance(arg, Shared) else arg for arg in task.args]
                result = task.function(*args)
                yield task, Outcome(result, time.perf_counter() - start, peak_memory())


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Looking for them is slow, and only an import brings another."""
    return ThreadpoolController()


@dataclass
class BySize:
    """Computes in the calling process until a job is expected to be large, and then on workers."""

    here: InProcess
    workers: Callable[[], Executor]  # starts them, the first time
    is_large: bool = False

    def worker_memory(self) -> int:
        return self.here.memory

    def expect(self, seconds: float) -> None:
        self.is_large |= seconds > SMALL_JOB_SECONDS

    def compute(self, tasks: Sequence[Task], stage: str) -> Finished:
        return (self.workers() if self.is_large else self.here).compute(tasks, stage)


def peak_memory() -> int:
    try:
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    except (OSError, IndexError):
        return psutil.Process().memory_info().rss
