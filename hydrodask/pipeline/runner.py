"""Running tasks on Dask: only those missing or stale, each recorded once it is whole."""

import json
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from distributed import Client, KilledWorker, as_completed

from hydrodask.cluster import check_alive, run_within_memory
from hydrodask.errors import HydrodaskError
from hydrodask.methods.tasks import Shared, Task
from hydrodask.pipeline.progress import Monitor
from hydrodask.store.ledger import Ledger

_POLL_SECONDS, _CHECK_SECONDS = 0.01, 3


class Runner:
    """`scope` is the label of the method that the tasks belong to, if any."""

    def __init__(self, client: Client, ledger: Ledger, monitor: Monitor, scope: str = "") -> None:
        self.client, self.ledger, self.monitor, self.scope = client, ledger, monitor, scope

    def within(self, scope: str) -> "Runner":
        return Runner(self.client, self.ledger, self.monitor, scope)

    def run(self, tasks: Sequence[Task]) -> list[Any]:
        """The tasks' results, with their outputs on disk."""
        return self._ensure(tasks, outputs=True)

    def results(self, tasks: Sequence[Task]) -> list[Any]:
        """The tasks' results; their outputs may have been deleted since."""
        return self._ensure(tasks, outputs=False)

    def afresh(self, tasks: Sequence[Task]) -> list[Any]:
        """Run tasks whose inputs have no fingerprint, and keep no record."""
        results = self._compute(tasks, record=False) if tasks else {}
        return [results[task.name] for task in tasks]

    def _key(self, task: Task) -> str:
        return f"{self.scope}/{task.name}"

    def _ensure(self, tasks: Sequence[Task], outputs: bool) -> list[Any]:
        stale = [
            task
            for task in {task.name: task for task in tasks}.values()
            if not self.ledger.is_done(
                self._key(task), task.fingerprint, task.outputs if outputs else None
            )
        ]
        if stale:
            self.run(list({first.name: first for task in stale for first in task.after}.values()))
            # One of them may have been needed first by another, and be done by now.
            stale = [
                task
                for task in stale
                if not self.ledger.is_done(self._key(task), task.fingerprint, task.outputs)
            ]
            self.ledger.withdraw([self._key(task) for task in stale])
            for stage in dict.fromkeys(task.stage for task in stale):
                self._compute([task for task in stale if task.stage == stage], record=True)
        return [self.ledger.result(self._key(task)) for task in tasks]

    def _compute(self, tasks: Sequence[Task], record: bool) -> dict[str, Any]:
        stage = f"{self.scope} {tasks[0].stage}".strip()
        wanted = [next((a.paths for a in t.args if isinstance(a, Shared)), ()) for t in tasks]
        paths = list(dict.fromkeys(path for group in wanted for path in group))
        loads = self.client.map(_load, list(map(str, paths)), pure=False) if paths else []
        held = dict(zip(paths, loads, strict=True))
        futures = self.client.map(
            _perform,
            list(map(_Call, tasks)),
            [[held[path] for path in group] for group in wanted],
            key=tasks[0].function.__name__,
            pure=False,
        )
        by_key = {future.key: task for future, task in zip(futures, tasks, strict=True)}
        results: dict[str, Any] = {}
        finished = as_completed(
            futures, loop=self.client.loop, with_results=True, raise_errors=False
        )
        checked = time.monotonic()
        try:
            with self.monitor.stage(stage, len(tasks)) as advance:
                while len(results) < len(tasks):
                    while finished.has_ready():
                        future, outcome = next(finished)
                        task = by_key[future.key]
                        text, seconds, peak = _unwrap(future, outcome, stage)
                        results[task.name] = result = json.loads(text)
                        if record:
                            self.ledger.record(
                                self._key(task), task.fingerprint, task.outputs, result
                            )
                        advance(seconds, peak)
                    time.sleep(_POLL_SECONDS)
                    if time.monotonic() - checked > _CHECK_SECONDS:
                        check_alive(self.client)
                        checked = time.monotonic()
        except Exception:
            with suppress(Exception):  # the scheduler may be what failed
                self.client.cancel([*futures, *loads])
            raise
        return results


def _unwrap(future: Any, outcome: Any, stage: str) -> tuple[str, float, int]:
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


def _perform(call: _Call, shared: list[np.ndarray]) -> tuple[str, float, int] | Exception:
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
    # Through JSON, so that a result is the same whether it is new or read from the ledger.
    text = json.dumps(result, default=lambda value: value.tolist())
    return text, time.perf_counter() - start, _peak_memory()


def _peak_memory() -> int:
    try:
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    except (OSError, IndexError):
        return psutil.Process().memory_info().rss
