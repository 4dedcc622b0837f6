"""Workers as child processes of the driver."""

import os
import subprocess
import sys
from pathlib import Path

from hydrodask.cluster.launch import WORKER_ENVIRONMENT, last_lines, worker_command
from hydrodask.config.cluster import ClusterSettings
from hydrodask.errors import HydrodaskError


class LocalLauncher:
    """Starts plain subprocesses: multiprocessing would run the user's script again in each."""

    interval = 0.1

    def __init__(self, settings: ClusterSettings, address: str, logs: Path) -> None:
        self._settings = settings
        self._address = address
        self._logs = logs
        self._processes: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, name: str) -> None:
        # Workers import what the driver can import.
        search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        try:
            with (self._logs / f"{name}.log").open("wb") as log:
                self._processes[name] = subprocess.Popen(
                    worker_command(self._settings, self._address, name),
                    env={**os.environ, **WORKER_ENVIRONMENT, "PYTHONPATH": search_path},
                    stdin=subprocess.PIPE,  # closes when the driver dies, however it dies
                    stdout=log,
                    stderr=log,
                    start_new_session=True,  # Ctrl-C is for the driver to handle
                )
        except OSError as error:
            raise HydrodaskError(f"Cannot start a worker process: {error}") from error

    def ended(self, names: list[str]) -> list[str]:
        return [name for name in names if self._processes[name].poll() is not None]

    def stop(self, names: list[str]) -> None:
        processes = [self._processes.pop(name) for name in names]
        for process in processes:
            assert process.stdin is not None
            process.stdin.close()
        for process in processes:
            try:
                process.wait(timeout=2)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def post_mortem(self, name: str) -> str:
        said = last_lines(self._logs / f"{name}.log")
        return f"Workers end as they start. The last one said:\n{said or '(nothing)'}"
