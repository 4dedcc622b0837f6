"""Workers as batch jobs, one process a job."""

import asyncio
import shlex
import shutil
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import dropwhile
from pathlib import Path
from typing import Any

from hydrodask.cluster.fleet import NotStopped, UnknownJob
from hydrodask.cluster.folders import KEYS_PREFIX, LOGS
from hydrodask.cluster.jobs import describe_job
from hydrodask.cluster.launch import last_lines
from hydrodask.cluster.systems import SYSTEMS, JobId
from hydrodask.config.cluster import ClusterSettings
from hydrodask.errors import InputError

_COMMAND_SECONDS = 120
_LONGEST_POLL = 60  # seconds between two questions about one queued job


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


def _said(done: subprocess.CompletedProcess[str]) -> str:
    """Both streams, as a site's banner may be on either."""
    return "\n".join(filter(None, (done.stdout.strip(), done.stderr.strip()))) or "(nothing)"


@dataclass
class _Submitted:
    id: JobId
    at: float
    next_poll: float


class BatchLauncher:
    interval = 0.5

    def __init__(self, settings: ClusterSettings, address: str, logs: Path, keys: Path) -> None:
        self._settings = settings
        self._system = SYSTEMS[settings.kind]
        self._address, self._logs, self._keys = address, logs, keys
        self._jobs: dict[str, _Submitted] = {}
        self._stuck: dict[str, str] = {}  # the scheduler's reasons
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
        answer = self._submit_job(name)
        if job := self._system.job_in(answer):
            now = time.monotonic()
            self._jobs[name] = _Submitted(job, now, now + 1)
        elif answer.returncode:
            raise InputError(
                f"{self._submit[0]} refused a worker job:\n{_said(answer)}\nCheck queue, account, "
                "memory, walltime and directives in [cluster]; `hydrodask run --dry-run` shows the "
                "script."
            )
        else:
            raise UnknownJob(
                f"Cannot tell the job's id from what {self._submit[0]} answered:\n{_said(answer)}\n"
                'If a job named "hydrodask" is still in the queue, cancel it. Remove any directive '
                "that changes or silences the answer, then run again."
            )

    def _submit_job(self, name: str) -> subprocess.CompletedProcess[str]:
        job = self._describe(name)

        async def call(command: list[str], shell: bool = False) -> subprocess.CompletedProcess[str]:
            # bsub reads its script from a pipe; dask-jobqueue's shell line for it drops the errors.
            return _run(self._submit, job.job_script()) if shell else _run(command)

        job._call = call
        try:
            with job.job_file() as script:
                return asyncio.run(job._submit_job(script))
        except (OSError, ValueError) as error:  # a full disk, or an open quote in a directive
            return subprocess.CompletedProcess(self._submit, 1, "", str(error))

    def _status(self, job: JobId) -> subprocess.CompletedProcess[str]:
        return _run([*self._system.status_command, job.id, *job.cluster_options])

    def ended(self, names: list[str]) -> list[str]:
        """Asks about one job a call, and ever less often, to spare the controller."""
        if not names:
            return []
        name = min(names, key=lambda name: self._jobs[name].next_poll)
        job, now = self._jobs[name], time.monotonic()
        if now < job.next_poll:
            return []
        job.next_poll = now + min(max(1, (now - job.at) / 2), _LONGEST_POLL)
        status = self._status(job.id)
        if reason := self._system.why_stuck(job.id, status):
            self._stuck[name] = reason
        return [name] if reason or self._system.has_ended(job.id, status) else []

    def stop(self, names: list[str]) -> None:
        ids = {name: self._jobs[name].id for name in names}
        left, commands = [], []
        for options in dict.fromkeys(job.cluster_options for job in ids.values()):
            group = [name for name in names if ids[name].cluster_options == options]
            command = [*self._cancel, *options]
            done = _run([*command, *(ids[name].id for name in group)])
            # A job that has ended by itself draws a complaint too. The asking stops at the first
            # doubt, because each question to a controller that is down takes long.
            if (done.returncode or done.stderr.strip()) and (
                doubtful := list(dropwhile(self._has_ended, group))
            ):
                left += doubtful
                commands.append(shlex.join([*command, *(ids[name].id for name in doubtful)]))
        for name in set(names) - set(left):
            del self._jobs[name]
        if left:
            raise NotStopped(left, f"Jobs may be left in the queue. Run: {'; '.join(commands)}")

    def _has_ended(self, name: str) -> bool:
        job = self._jobs[name].id
        return self._system.has_ended(job, self._status(job))

    def post_mortem(self, name: str) -> str:
        log = self._logs / f"{name}.log"
        opening = f"The {self._settings.kind} jobs end before their worker connects."
        if said := last_lines(log):
            return f"{opening} {log} says:\n{said}"
        if name in self._stuck:
            return f"{opening} {self._system.status_command[0]} says:\n{self._stuck[name]}"
        if log.exists():
            return f"{opening} They print nothing. Check cluster.prologue and cluster.memory."
        return (
            f"{opening} They leave no log, so either they were cancelled in the queue or the nodes "
            f"cannot see or write the study folder {self._logs.parent}. Put `output` on a "
            "filesystem that the nodes share."
        )
