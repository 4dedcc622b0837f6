"""Workers as batch jobs, one process a job."""

import asyncio
import logging
import re
import shlex
import shutil
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydrodask.cluster.folders import KEYS_PREFIX, LOGS
from hydrodask.cluster.jobs import SYSTEMS, describe_job
from hydrodask.cluster.launch import last_lines
from hydrodask.config.cluster import ClusterSettings
from hydrodask.errors import InputError

_COMMAND_SECONDS = 120
_LONGEST_POLL = 60  # seconds between two questions about one queued job

logger = logging.getLogger("hydrodask")


def job_script(settings: ClusterSettings) -> str | None:
    """The script each worker job would submit, with capitals for what only a run can know."""
    if not settings.is_batch:
        return None
    study = Path("STUDY")
    keys = study / f"{KEYS_PREFIX}RUN"
    return describe_job(settings, "tls://DRIVER:PORT", "WORKER", study / LOGS, keys).job_script()


def _run(command: Sequence[str], stdin: str = "") -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command,
            input=stdin,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_COMMAND_SECONDS,
            start_new_session=True,  # Ctrl-C during a submission must not lose the job's id
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(command, 1, "", str(error))


@dataclass
class _Submitted:
    id: str
    at: float
    next_poll: float


class BatchLauncher:
    interval = 0.5

    def __init__(self, settings: ClusterSettings, address: str, logs: Path, keys: Path) -> None:
        self._settings = settings
        self._system = SYSTEMS[settings.kind]
        self._address, self._logs, self._keys = address, logs, keys
        self._jobs: dict[str, _Submitted] = {}
        example = self._describe("example")
        self._submit = shlex.split(example.submit_command)
        self._cancel = shlex.split(example.cancel_command)
        if shutil.which(self._submit[0]) is None:
            raise InputError(
                f'cluster.kind is "{settings.kind}", but there is no {self._submit[0]} on the '
                'PATH. Run on a node that can submit jobs, or use kind = "local".'
            )

    def _describe(self, name: str) -> Any:
        return describe_job(self._settings, self._address, name, self._logs, self._keys)

    def start(self, name: str) -> None:
        job = self._describe(name)

        async def submit(command: list[str], shell: bool = False) -> str:
            # bsub reads its script from a pipe; dask-jobqueue's shell line for it drops the errors.
            done = _run(self._submit, job.job_script()) if shell else _run(command)
            if done.returncode:
                raise ValueError(done.stderr.strip() or done.stdout.strip())
            return done.stdout

        job._call = submit
        try:
            asyncio.run(job.start())
        except (OSError, ValueError) as error:
            raise InputError(
                f"{self._submit[0]} refused a worker job:\n{error}\nCheck queue, account, memory, "
                "walltime and directives in [cluster]; `hydrodask run --dry-run` shows the script."
            ) from error
        now = time.monotonic()
        self._jobs[name] = _Submitted(job.job_id, now, now + 1)

    def ended(self, names: list[str]) -> list[str]:
        """Asks about one job a call, and ever less often, to spare the controller."""
        if not names:
            return []
        name = min(names, key=lambda name: self._jobs[name].next_poll)
        job, now = self._jobs[name], time.monotonic()
        if now < job.next_poll:
            return []
        job.next_poll = now + min(max(1, (now - job.at) / 2), _LONGEST_POLL)
        done = _run([*self._system.status_command, job.id])
        return [name] if re.search(self._system.ended, done.stdout + done.stderr) else []

    def stop(self, names: list[str]) -> None:
        ids = [self._jobs.pop(name).id for name in names]
        if not ids:
            return
        done = _run([*self._cancel, *ids])
        if done.returncode:  # as it also is for a job that has ended by itself
            logger.debug("%s: %s", shlex.join(done.args), done.stderr)
            status = _run([*self._system.status_command, ids[-1]])
            if not re.search(self._system.ended, status.stdout + status.stderr):
                logger.warning("Jobs may be left in the queue. Run: %s", shlex.join(done.args))

    def post_mortem(self, name: str) -> str:
        log = self._logs / f"{name}.log"
        opening = f"The {self._settings.kind} jobs end before their worker connects."
        if said := last_lines(log):
            return f"{opening} {log} says:\n{said}"
        if log.exists():
            return f"{opening} They print nothing. Check cluster.prologue and cluster.memory."
        return (
            f"{opening} They leave no log, so either they were cancelled in the queue or the nodes "
            f"cannot see or write the study folder {self._logs.parent}. Put `output` on a "
            "filesystem that the nodes share."
        )
