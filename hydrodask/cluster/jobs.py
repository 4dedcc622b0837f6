"""One worker's batch job, described with dask-jobqueue's job classes."""

import functools
import importlib
import math
import re
import shlex
import signal
import threading
import warnings
from pathlib import Path
from types import ModuleType
from typing import Any

from hydrodask.cluster.launch import WORKER_ENVIRONMENT, worker_command
from hydrodask.cluster.systems import SYSTEMS
from hydrodask.config.cluster import ClusterSettings
from hydrodask.errors import InputError

_CONDOR_DISK = "10GB"
_IMPORTING = threading.Lock()


@functools.cache
def _jobqueue() -> ModuleType:
    """Import dask-jobqueue without its SIGINT handler.

    Version 0.9 installs one that turns Ctrl-C into a successful exit, and off the main thread the
    attempt makes the import fail.
    """
    with _IMPORTING:
        install, importer = signal.signal, threading.current_thread()

        def install_for_others(number: Any, handler: Any) -> Any:
            if threading.current_thread() is importer:
                return signal.getsignal(number)
            return install(number, handler)

        signal.signal = install_for_others  # type: ignore[assignment]
        try:
            return importlib.import_module("dask_jobqueue")
        finally:
            signal.signal = install


def describe_job(settings: ClusterSettings, address: str, name: str, logs: Path, keys: Path) -> Any:
    """The dask-jobqueue job of one worker. Nothing is submitted or written."""
    system = SYSTEMS[settings.kind]
    job_class = getattr(getattr(_jobqueue(), settings.kind), system.job_class)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "OAR Job memory")  # requested by a site's own property
        job = job_class(
            address,
            name=name,
            job_name="hydrodask",
            cores=1,
            processes=1,
            memory=settings.memory_bytes(),
            job_script_prologue=[],
            **_scheduler_options(settings),
        )
    # dask-jobqueue would start `dask worker`, and join its arguments without quoting them.
    lines = _shell_lines(settings, address, name, logs, keys)
    join = {"htcondor": _condor_line, "oar": _oar_line}.get(settings.kind, "\n".join)
    job._command_template = join(lines)
    return job


def _scheduler_options(settings: ClusterSettings) -> dict[str, Any]:
    if settings.kind == "htcondor":
        pairs = (directive.split("=", 1) for directive in settings.directives)
        directives = {"accounting_group": settings.account} if settings.account else {}
        directives |= {key.strip(): value.strip() for key, value in pairs}
        return {"disk": _CONDOR_DISK, "job_extra_directives": directives}
    system, seconds = SYSTEMS[settings.kind], settings.walltime_seconds()
    walltime = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if settings.kind == "lsf":  # counts in minutes
        walltime = "{:02}:{:02}".format(*divmod(math.ceil(seconds / 60), 60))
    return {
        "queue": settings.queue,
        system.account_option: settings.account,
        "walltime": walltime,
        "job_extra_directives": [*system.no_output, *settings.directives],
    }


def _shell_lines(
    settings: ClusterSettings, address: str, name: str, logs: Path, keys: Path
) -> list[str]:
    command = worker_command(settings, address, name)
    command += [f"--keys={keys}", f"--walltime={settings.walltime_seconds()}"]
    if settings.interface:
        command.append(f"--interface={settings.interface}")
    for word in command:
        # Some schedulers look for directives on every line, even inside quotes.
        if not word.isprintable():
            raise InputError(
                f"A job script cannot hold the line break or control character in {word!r}. "
                "Rename that folder."
            )
    environment = " ".join(f"{key}={value}" for key, value in WORKER_ENVIRONMENT.items())
    return [
        "hydrodask_started=$(date +%s)",
        f"exec >>{shlex.quote(str(logs / f'{name}.log'))} 2>&1 || exit 1",
        *settings.prologue,
        f"export {environment}",
        f'exec {shlex.join(command)} --started="$hydrodask_started"',
    ]


def _one_line(lines: list[str]) -> str:
    """Join commands, so that a comment or a closing & or ; ends with its command."""
    return "; ".join(
        f"eval {shlex.quote(line)}" if re.search(r"#|[&;]\s*$", line) else line for line in lines
    )


def _oar_line(lines: list[str]) -> str:
    """OAR hands the job to the user's login shell. That may be csh, where quotes do not hide !."""
    return "exec bash -c " + shlex.quote(_one_line(lines)).replace("!", r"'\!'")


def _condor_line(lines: list[str]) -> str:
    """One line for `sh -c`, in which HTCondor expands no macro."""
    line = _one_line(lines)
    if "$$(" in line:
        raise InputError("HTCondor would expand $$( in a path or in cluster.prologue. Remove it.")
    return line.replace("$", "$(DOLLAR)")
