"""The `[cluster]` table: where a study's tasks run."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ByteSize,
    ConfigDict,
    Field,
    TypeAdapter,
    field_validator,
    model_validator,
)

_LEAST_MEMORY = 200 * 10**6  # an idle worker needs about half of this
_LEAST_DEFAULT_MEMORY = 2 * 10**9
_BATCH_MEMORY = 4 * 10**9
_BATCH_WORKERS = 2
_WORKERS_SHARE = 0.75  # of this machine's memory; the rest is for the driver and the desktop
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}

_TLS_KEYS = ("tls_ca_file", "tls_cert", "tls_key")
_BATCH_KEYS = ("walltime", "queue", "account", "interface", "directives", "prologue")
_WORKER_KEYS = ("kind", "workers", "max_workers", "memory", "scratch")


def _one_line(text: str) -> str:
    if not text.strip() or not text.replace("\t", " ").isprintable():
        raise ValueError(f"{text!r} must be one line of text")
    return text


def _plain_name(text: str) -> str:
    # Each scheduler has its own quoting rules for directives, and some have none.
    if not re.fullmatch(r"[\w@*][\w@*.,:+/=-]*", text):
        raise ValueError(f"{text!r} must be a name of letters, digits and _ @ * . , : + / = -")
    return text


def _bytes(size: str) -> int:
    try:
        return int(TypeAdapter(ByteSize).validate_python(size))
    except ValueError:
        raise ValueError(f'{size!r} is not a size such as "4GB" or "1500MB"') from None


def _seconds(duration: str) -> float:
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)", duration):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    if amount := re.fullmatch(r"(\d+(?:\.\d+)?) ?(s|m|min|h|d)", duration):
        return float(amount[1]) * _SECONDS[amount[2]]
    raise ValueError(f'{duration!r} is not a duration such as "02:00:00", "2h", "30min" or "45s"')


Line = Annotated[str, AfterValidator(_one_line)]
Name = Annotated[str, AfterValidator(_plain_name)]


class ClusterSettings(BaseModel):
    """Local workers, workers in batch jobs, or a Dask scheduler that already runs."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    kind: Literal["local", "slurm", "pbs", "sge", "lsf", "oar", "htcondor"] = Field(
        default="local", description="Where workers start: on this machine, or in batch jobs."
    )
    workers: int | None = Field(
        default=None,
        ge=1,
        strict=True,
        description="Workers, of one core each. Default: as many as this machine's cores and "
        "memory allow; 2 on a batch cluster; 1 with max_workers.",
    )
    max_workers: int | None = Field(
        default=None,
        ge=1,
        strict=True,
        description="Grow to this many workers while tasks wait, and shrink back when idle.",
    )
    memory: str | None = Field(
        default=None,
        description='Memory of each worker, such as "4GB". Default: an equal share of three '
        "quarters of this machine's memory; 4GB on a batch cluster.",
    )
    scratch: Line | None = Field(
        default=None,
        description="Folder on each node's own disk where workers spill. Variables such as "
        "$TMPDIR are expanded on the node. Default: the node's temporary folder.",
    )
    wait: str | None = Field(
        default=None,
        description='How long to go without any worker before giving up, such as "30min". '
        "Default: 1h on a batch cluster, else 2min.",
    )
    walltime: str = Field(
        default="01:00:00",
        description="Time limit of each batch job. Its worker retires in time and is replaced.",
    )
    queue: Name | None = Field(default=None, description="Queue or partition of the batch jobs.")
    account: Name | None = Field(default=None, description="Account or project that is charged.")
    interface: Name | None = Field(
        default=None, description='Network interface of driver and batch nodes, such as "ib0".'
    )
    directives: tuple[Line, ...] = Field(
        default=(), description='More directives for each batch job, such as "--qos=long".'
    )
    prologue: tuple[Line, ...] = Field(
        default=(), description="Shell commands that each batch job runs before its worker."
    )
    address: Line | None = Field(
        default=None, description='Address of a running Dask scheduler, such as "tls://host:8786".'
    )
    scheduler_file: Path | None = Field(
        default=None, description="Scheduler file of a running Dask scheduler."
    )
    tls_ca_file: Path | None = Field(
        default=None, description="Certificate authority of the running scheduler (PEM)."
    )
    tls_cert: Path | None = Field(
        default=None, description="Certificate shown to the running scheduler (PEM)."
    )
    tls_key: Path | None = Field(
        default=None, description="Private key of tls_cert, unless that file holds it."
    )

    @field_validator("memory")
    @classmethod
    def _enough_memory(cls, memory: str | None) -> str | None:
        if memory is not None and _bytes(memory) < _LEAST_MEMORY:
            raise ValueError(f'{memory!r} is too little for a worker; give a size such as "4GB"')
        return memory

    @field_validator("wait", "walltime")
    @classmethod
    def _some_time(cls, duration: str | None) -> str | None:
        if duration is not None and _seconds(duration) < 1:
            raise ValueError(f"{duration!r} is less than a second")
        return duration

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.address and self.scheduler_file:
            raise ValueError("give address or scheduler_file, not both")
        if self.is_existing:
            self._refuse(_WORKER_KEYS + _BATCH_KEYS, "a running scheduler has its own workers")
        else:
            self._refuse(_TLS_KEYS, "TLS files go with address or scheduler_file")
        if not self.is_batch:
            self._refuse(_BATCH_KEYS, 'no job is submitted without a kind such as "slurm"')
        if self._given(_TLS_KEYS):
            if not (self.tls_ca_file and self.tls_cert):
                raise ValueError("TLS needs both tls_ca_file and tls_cert")
            if self.address and self.address.startswith("tcp://"):
                raise ValueError("with TLS files, address must start with tls://")
        if self.workers and self.max_workers and self.max_workers < self.workers:
            raise ValueError(f"max_workers must be at least workers ({self.workers})")
        if self.kind == "htcondor":
            self._refuse(("queue",), "HTCondor has no queues")
            for directive in self.directives:
                if not re.match(r"\s*\+?[\w.]+\s*=", directive):
                    raise ValueError(f'directives: write {directive!r} as "name = value"')
        return self

    def _given(self, keys: tuple[str, ...]) -> list[str]:
        fields = type(self).model_fields
        return [key for key in keys if getattr(self, key) != fields[key].default]

    def _refuse(self, keys: tuple[str, ...], reason: str) -> None:
        if given := self._given(keys):
            raise ValueError(f"remove {', '.join(given)}: {reason}")

    @property
    def is_batch(self) -> bool:
        return self.kind != "local"

    @property
    def is_existing(self) -> bool:
        """Whether the table names a scheduler that somebody else started."""
        return self.address is not None or self.scheduler_file is not None

    def worker_count(self) -> int:
        """Workers started at first. Of a running scheduler nothing is known: this machine's."""
        if self.workers or self.max_workers:
            return self.workers or 1
        if self.is_batch:
            return _BATCH_WORKERS
        from dask.system import cpu_count

        each = _bytes(self.memory) if self.memory else _LEAST_DEFAULT_MEMORY
        return max(1, min(cpu_count(), _memory_for_workers() // each))

    def memory_bytes(self) -> int:
        """The memory limit that each worker would get."""
        if self.memory:
            return _bytes(self.memory)
        if self.is_batch:
            return _BATCH_MEMORY
        share = _memory_for_workers() // (self.max_workers or self.worker_count())
        return max(_LEAST_MEMORY, share // 10**8 * 10**8)

    def wait_seconds(self) -> float:
        return _seconds(self.wait or ("1h" if self.is_batch else "2min"))

    def walltime_seconds(self) -> int:
        return round(_seconds(self.walltime))

    def relative_to(self, folder: Path) -> "ClusterSettings":
        """These settings with their relative paths taken from `folder`."""
        folder = folder.absolute()
        update: dict[str, Path | str] = {
            key: folder / getattr(self, key).expanduser()
            for key in self._given(("scheduler_file", *_TLS_KEYS))
        }
        if self.scratch and not self.scratch.startswith(("$", "~")):
            # $$ is how scratch spells a dollar sign that starts no variable.
            update["scratch"] = str(Path(str(folder).replace("$", "$$")) / self.scratch)
        return self.model_copy(update=update)


def _memory_for_workers() -> int:
    # From the limit, not from what is free just now: a study that fits today must fit tomorrow.
    import psutil

    return int(_WORKERS_SHARE * min([psutil.virtual_memory().total, *cgroup_memory_limits()]))


def cgroup_memory_limits(root: Path = Path("/")) -> list[int]:
    """Limits on this process's control groups and their parents, as a container or job sets."""
    try:
        groups = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    files = {"": ("", "memory.max"), "memory": ("memory", "memory.limit_in_bytes")}  # v2, v1
    limits = []
    for _, controller, group in (line.split(":", 2) for line in groups):
        if controller not in files:
            continue
        mount, name = files[controller]
        own = Path(group.lstrip("/"))
        for level in (own, *own.parents):
            try:
                limits.append(int((root / "sys/fs/cgroup" / mount / level / name).read_text()))
            except (OSError, ValueError):  # not mounted here, or "max"
                continue
    return limits
