"""Workers as child processes of the driver."""

import os
import subprocess
from pathlib import Path

from hydrodask.cluster.launch import WORKER_ENVIRONMENT, last_lines, worker_command
from hydrodask.config.cluster import ClusterSettings
from hydrodask.errors import HydrodaskError
from hydrodask.files import explanation
from hydrodask.processes import start_python


class LocalLauncher:
    interval = 0.1

    def __init__(self, settings: ClusterSettings, address: str, logs: Path, keys: Path) -> None:
        self._settings = settings
        self._address, self._logs, self._keys = address, logs, keys
        self._processes: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, name: str) -> None:
        command = worker_command(self._settings, self._address, name)
        command += [f"--keys={self._keys}", f"--driver={os.getpid()}"]
        try:
            with (self._logs / f"{name}.log").open("wb") as log:
                self._processes[name] = start_python(command, WORKER_ENVIRONMENT, log)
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
