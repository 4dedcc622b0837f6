"""What local and batch workers have in common: their command, and what the fleet asks of them."""

import sys
from pathlib import Path
from typing import Protocol

from hydrodask.config.cluster import ClusterSettings

WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
    # Large arrays go back to the system when freed. Setting either threshold stops glibc from
    # adapting the other, and small ones would make every temporary array fault its pages in anew.
    "MALLOC_TRIM_THRESHOLD_": str(64 * 2**20),
    "MALLOC_MMAP_THRESHOLD_": str(16 * 2**20),
    "MALLOC_ARENA_MAX": "2",
    "HDF5_USE_FILE_LOCKING": "FALSE",  # else no NetCDF file opens where flock fails
}


class Launcher(Protocol):
    """Starts and stops named workers. Called from one thread."""

    interval: float  # seconds between two looks at the workers

    def start(self, name: str) -> None:
        """Ask for a worker, or raise HydrodaskError."""

    def ended(self, names: list[str]) -> list[str]:
        """Those of these workers, none of which has connected, that are known to be gone."""

    def stop(self, names: list[str]) -> None: ...

    def post_mortem(self, name: str) -> str:
        """Why this worker ended before it connected, as a message for the user."""


def worker_command(settings: ClusterSettings, address: str, name: str) -> list[str]:
    # -P keeps the program's own folder, whose modules would shadow others, out of sys.path.
    program = Path(__file__).with_name("worker.py")
    command = [sys.executable, "-P", str(program), address, f"--name={name}"]
    command.append(f"--memory={settings.memory_bytes()}")
    if settings.scratch:
        command.append(f"--scratch={settings.scratch}")
    return command


def last_lines(log: Path) -> str:
    try:
        return "\n".join(log.read_text(errors="replace").strip().splitlines()[-12:])
    except OSError:
        return ""
