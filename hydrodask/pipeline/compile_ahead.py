"""On a first run, a second process compiles the forest while the study calibrates its models."""

import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from hydrodask.compiling import listening
from hydrodask.config.cluster import ClusterSettings
from hydrodask.config.schema import Config
from hydrodask.methods.forest_settings import ForestSettings
from hydrodask.processes import start_python

_FOREST = "hydrodask.forest"
_LONGEST_WAIT = 60  # seconds
_DEFAULT = ClusterSettings()  # any other may lie elsewhere, or be meant to spare cores


@contextmanager
def compiling_ahead(config: Config) -> Iterator[None]:
    """Start that process at the first kernel that no cache holds, if a core is free for it."""
    has_forest = any(isinstance(method, ForestSettings) for method in config.methods.values())
    cluster, caller = config.cluster, threading.current_thread()
    started: list[subprocess.Popen[bytes]] = []

    def react(kernel: str) -> None:
        with suppress(OSError, subprocess.TimeoutExpired):  # the study compiles all that it lacks
            if kernel.startswith(_FOREST):
                if started and threading.current_thread() is caller:  # and not a worker's word
                    started[0].wait(_LONGEST_WAIT)
            elif not started and has_forest and cluster == _DEFAULT and cluster.worker_count() > 1:
                # -P keeps the working folder from coming first among its imports.
                started.append(
                    start_python([sys.executable, "-P", "-m", f"{_FOREST}.rehearsal"], {})
                )

    try:
        with listening(react):
            yield
    finally:
        for process in started:
            process.kill()
            process.wait()
