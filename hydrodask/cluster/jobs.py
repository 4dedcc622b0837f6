"""One worker's batch job, described with dask-jobqueue's job classes."""

import functools
import importlib
import math
import shlex
import signal
import threading
import warnings
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from hydrodask.cluster.launch import WORKER_ENVIRONMENT, worker_command
from hydrodask.config.cluster import ClusterSettings
from hydrodask.errors import InputError

_CONDOR_DISK = "10GB"
_IMPORTING = threading.Lock()


class BatchSystem(NamedTuple):
    job_class: str  # in dask_jobqueue.<kind>
    account_option: str  # of that class
    # The job redirects its own output, because no quoting of a path suits every directive parser.
    no_output: tuple[str, ...]
    status_command: tuple[str, ...]  # followed by the job's id
    ended: str  # a pattern in that command's output, for a job that will never run again


SYSTEMS = {
    "slurm": BatchSystem(
        "SLURMJob",
        "account",
        ("-o /dev/null",),
        ("squeue", "-h", "-o", "%T", "-j"),
        r"\A\s*\Z|Invalid job id|COMPLET|CANCELLED|FAIL|TIMEOUT|OUT_OF_MEMORY",
    ),
    "pbs": BatchSystem(
        "PBSJob",
        "account",
        ("-o /dev/null", "-e /dev/null"),
        ("qstat", "-f"),
        r"Unknown Job Id|Job has finished|job_state = [CF]",
    ),
    "sge": BatchSystem(
        "SGEJob",
        "project",
        ("-o /dev/null", "-S /bin/bash"),
        ("qstat", "-j"),
        r"do not exist|error reason",
    ),
    "lsf": BatchSystem(
        "LSFJob",
        "project",
        ("-o /dev/null",),
        ("bjobs", "-noheader", "-o", "stat"),
        r"DONE|EXIT|is not found",
    ),
    "oar": BatchSystem(
        "OARJob",
        "project",
        ("-O /dev/null", "-E /dev/null"),
        ("oarstat", "-s", "-j"),
        r": (Terminated|Error)",
    ),
    "htcondor": BatchSystem(
        "HTCondorJob", "", (), ("condor_q", "-af", "JobStatus", "-nobatch"), r"\A\s*[345]?\s*\Z"
    ),
}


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
    job._command_template = _condor_line(lines) if settings.kind == "htcondor" else "\n".join(lines)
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


def _condor_line(lines: list[str]) -> str:
    """One line for `sh -c`, in which a comment ends with its command and no macro is expanded."""
    line = "; ".join(f"eval {shlex.quote(line)}" if "#" in line else line for line in lines)
    if "$$(" in line:
        raise InputError("HTCondor would expand $$( in a path or in cluster.prologue. Remove it.")
    return line.replace("$", "$(DOLLAR)")
