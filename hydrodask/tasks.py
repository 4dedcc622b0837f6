"""Pieces of work, described without Dask. The pipeline runs those that are missing or stale."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hydrodask.fingerprint import CODE, quick_fingerprint


@dataclass(frozen=True, eq=False)
class Task:
    """`function(*args)`, run on a worker. It writes `outputs` and returns a little JSON.

    The arguments are paths and settings, never large arrays, and with the tasks in `after` they
    must decide the result. Those tasks are run first, but only if this one has to be: their
    outputs may be deleted once nothing is left to do with them.
    """

    stage: str  # the progress bar it counts in
    name: str  # unique within a method
    function: Callable[..., Any]
    args: tuple[Any, ...]
    outputs: Sequence[Path] = ()
    after: Sequence["Task"] = ()
    memory: int = 0  # bytes, where the need is large and known

    @cached_property
    def fingerprint(self) -> str:
        earlier = [task.fingerprint for task in self.after]
        return quick_fingerprint(CODE, self.function.__name__, self.args, earlier)


@dataclass(frozen=True, eq=False)
class Shared:
    """A task argument that arrives as the arrays in these .npy files.

    They are read once and held by the cluster, which may spill them, for all the tasks that run
    together. As they count like a list of their paths, sharing changes no fingerprint.
    """

    paths: tuple[Path, ...]

    def load(self) -> list[np.ndarray]:
        return [np.load(path) for path in self.paths]

    def __fingerprint__(self) -> tuple[Path, ...]:
        return self.paths
