"""Computing tasks on Dask workers."""

import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import Client, Future, KilledWorker, as_completed

from hydrodask.cluster.bundle import COMPILING, Answer, load_arrays, packed, perform
from hydrodask.cluster.bundling import PATIENCE, Bundling
from hydrodask.cluster.health import capacity, check_alive
from hydrodask.compiling import announce
from hydrodask.errors import HydrodaskError
from hydrodask.runner.executor import Finished, Outcome
from hydrodask.tasks import Shared, Task

_CHECK_SECONDS = 3
_MOST_LOADS = 128  # Dask tasks that read one shared table
_BYTES_A_GRAPH = 2 * 10**6  # workers start on one while the next is packed, and Dask warns at 10 MB


@dataclass(frozen=True)
class OnWorkers:
    client: Client
    assumed_memory: int  # of a worker that has no limit

    def __post_init__(self) -> None:
        self.client.subscribe_topic(COMPILING, lambda event: announce(event[1]))

    def worker_memory(self) -> int:
        return capacity(self.client).memory or self.assumed_memory

    def expect(self, seconds: float) -> None:
        pass

    def compute(self, tasks: Sequence[Task], stage: str) -> Finished:
        wave = _Wave(self.client, tasks, stage)
        try:
            yield from wave.outcomes()
        except (Exception, GeneratorExit):
            with suppress(Exception):  # the scheduler may be what failed
                wave.cancel()
            raise


class _Wave:
    """Tasks that can run together. Short ones go in bundles, as each Dask task costs the driver."""

    def __init__(self, client: Client, tasks: Sequence[Task], stage: str) -> None:
        self._client, self._stage = client, stage
        self._unsent = deque(tasks)
        self._sent: dict[Future, list[Task]] = {}
        self._loads: dict[Shared, list[Future]] = {}
        self._finished = as_completed(loop=client.loop, with_results=True, raise_errors=False)
        self._bundling = Bundling(self._count_threads())

    def outcomes(self) -> Finished:
        began = checked = time.monotonic()
        while self._unsent or self._sent:
            self._send(self._bundling.most_out(time.monotonic() - began) - len(self._sent))
            ready = self._finished.next_batch(block=False)
            for future, answer in ready:
                yield from self._take(future, answer)
            if ready:
                continue
            with self._finished.thread_condition:
                self._finished.thread_condition.wait_for(self._finished.has_ready, PATIENCE)
            if time.monotonic() - checked > _CHECK_SECONDS:
                check_alive(self._client)
                self._bundling.threads, checked = self._count_threads(), time.monotonic()

    def cancel(self) -> None:
        self._client.cancel([*self._sent, *(f for loads in self._loads.values() for f in loads)])

    def _count_threads(self) -> int:
        size = capacity(self._client)
        return size.workers * size.threads

    def _send(self, room: int) -> None:
        while room > 0 and self._unsent:
            bundles, contents, size = list[list[Task]](), [], 0
            while len(bundles) < room and self._unsent and size < _BYTES_A_GRAPH:
                bundles.append(self._next_bundle())
                contents.append(packed(bundles[-1]))
                size += len(contents[-1])
            self._submit(bundles, contents)
            room -= len(bundles)

    def _submit(self, bundles: list[list[Task]], contents: list[bytes]) -> None:
        futures = self._client.map(
            perform,
            contents,
            [[self._shared_by(task) for task in bundle] for bundle in bundles],
            key=bundles[0][0].function.__name__,
            pure=False,
            seconds=self._bundling.seconds,
        )
        self._sent.update(zip(futures, bundles, strict=True))
        self._finished.update(futures)

    def _next_bundle(self) -> list[Task]:
        size = self._bundling.size(len(self._unsent))
        return [self._unsent.popleft() for _ in range(size)]

    def _shared_by(self, task: Task) -> list[Future]:
        shared = next((arg for arg in task.args if isinstance(arg, Shared)), None)
        if shared is None:
            return []
        if shared not in self._loads:
            groups = _in_groups(shared.paths)
            self._loads[shared] = self._client.map(load_arrays, groups, pure=False)
        return self._loads[shared]

    def _take(self, future: Future, answer: Any) -> Finished:
        results, bundle = _unwrap(future, answer, self._stage), self._sent.pop(future)
        # Or Dask would compute it again whenever the worker that holds it leaves.
        future.release()
        self._unsent.extendleft(reversed(bundle[len(results) :]))
        for task, result in zip(bundle, results, strict=False):
            if isinstance(result, Exception):
                raise result
            self._bundling.timed.append(result.seconds)
            yield task, result


def _in_groups(paths: Sequence[Path]) -> list[list[str]]:
    size = -(-len(paths) // _MOST_LOADS)
    return [list(map(str, paths[first : first + size])) for first in range(0, len(paths), size)]


def _unwrap(future: Future, answer: Any, stage: str) -> list[Outcome | Exception]:
    if isinstance(answer, Answer):
        return answer.results
    if future.status == "error":
        answer = answer[1].with_traceback(answer[2])
    if isinstance(answer, KilledWorker):
        raise HydrodaskError(
            f"Workers kept dying during {stage}, most likely for lack of memory or time. Raise "
            "cluster.memory or cluster.walltime and run again; what is finished is kept. "
            "The study's logs folder has the workers' messages."
        )
    if future.status == "cancelled":
        raise HydrodaskError(f"The cluster dropped a task of {stage}. Run again to resume.")
    raise answer
