"""Keeps the tasks that share a multi-threaded worker within its memory."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from distributed import get_worker

_TASKS_SHARE = 0.7  # of a worker's limit; the rest is for libraries and stored results

Result = TypeVar("Result")


class MemoryGate:
    """Admits tasks in order of arrival, so that small ones cannot starve a large one."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._waiting: deque[object] = deque()
        self._reserved = 0

    @contextmanager
    def reserve(self, need: int, budget: float) -> Iterator[None]:
        ticket = object()

        def admitted() -> bool:
            fits = self._reserved == 0 or self._reserved + need <= budget
            return fits and self._waiting[0] is ticket

        with self._changed:
            self._waiting.append(ticket)
            try:
                self._changed.wait_for(admitted)
                self._reserved += need
            finally:
                self._waiting.remove(ticket)
                self._changed.notify_all()
        try:
            yield
        finally:
            with self._changed:
                self._reserved -= need
                self._changed.notify_all()


_GATE = MemoryGate()


def run_within_memory(need: int, function: Callable[..., Result], *args: Any) -> Result:
    """Call `function(*args)` once `need` bytes are free on this worker. A lone task always runs."""
    try:
        limit = get_worker().memory_manager.memory_limit
    except ValueError:  # not on a worker
        limit = None
    if not limit:
        return function(*args)
    with _GATE.reserve(need, _TASKS_SHARE * limit):
        return function(*args)
