"""Workers as child processes of the driver."""

import os
import subprocess
import sys
from pathlib import Path

from hydrodask.cluster.launch import WORKER_ENVIRONMENT, last_lines, worker_command
from hydrodask.config.cluster import ClusterSettings
from hydrodask.errors import HydrodaskError
from hydrodask.files import explanation

# Ctrl-C is for the driver to handle, and under a desktop program a worker must open no console.
if sys.platform == "win32":
    _CREATION_FLAGS = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
else:
    _CREATION_FLAGS = 0


class LocalLauncher:
    """Starts plain subprocesses: multiprocessing would run the user's script again in each."""

    interval = 0.1

    def __init__(self, settings: ClusterSettings, address: str, logs: Path, keys: Path) -> None:
        self._settings = settings
        self._address, self._logs, self._keys = address, logs, keys
        self._processes: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, name: str) -> None:
        # Workers import what the driver can import.
        search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        command = worker_command(self._settings, self._address, name)
        try:
            with (self._logs / f"{name}.log").open("wb") as log:
                self._processes[name] = subprocess.Popen(
                    [*command, f"--keys={self._keys}", f"--driver={os.getpid()}"],
                    env={**os.environ, **WORKER_ENVIRONMENT, "PYTHONPATH": search_path},
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,  # Windows ignores this, and takes the flags
                    creationflags=_CREATION_FLAGS,
                )
        except OSError as error:
            raise HydrodaskError(f"Cannot start a worker process. {explanation(error)}.") from error

    def ended(self, names: list[str]) -> list[str]:
        return [name for name in names if self._processes[name].poll() is not None]

    def stop(self, names: list[str]) -> None:
        processes = [self._processes.pop(name) for name in names]
        for process in processes:
            process.terminate()
        for process in processes:
            try:
                process.wait(timeout=2)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def post_mortem(self, name: str) -> str:
        said = last_lines(self._logs / f"{name}.log")
        return f"Workers end as they start. The last one said:\n{said or '(nothing)'}"
