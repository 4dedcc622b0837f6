"""Word that a kernel is being compiled, for whoever shows progress. It needs no numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_listeners: list[Callable[[str], None]] = []


def announce(kernel: str) -> None:
    for listener in _listeners.copy():
        listener(kernel)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
