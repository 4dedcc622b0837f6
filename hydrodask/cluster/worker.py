"""The program of one worker process, run by path.

It imports nothing from hydrodask, and Dask only late: the environment must be settled before NumPy
and numba load. There is no nanny, which would cost a second process; the driver replaces workers.
"""

import argparse
import asyncio
import contextlib
import logging
import os
import random
import shutil
import signal
import string
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any, NoReturn

import psutil

CERTIFICATE = "certificate.pem"
KEY = "key.pem"
MEMORY_FILESYSTEMS = ("tmpfs", "ramfs")

_DASK_CONFIG = {
    # Tasks hold most of the memory themselves, so stored results get little and go to disk early.
    "distributed.worker.memory.target": 0.25,
    "distributed.worker.memory.spill": 0.7,
    # A one-thread worker that pauses has no running task whose end would let it resume.
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
}
_LOOKS_OVER_LIMIT = 12  # in a row, four a second: time to spill and get back under it
_LONGEST_MARGIN = 300  # seconds kept free at the end of the walltime


def filesystem(folder: Path) -> str:
    """The type of the filesystem that holds `folder`, such as "ext4"; empty if unknown."""
    folder = folder.resolve()
    mounts = {Path(mount.mountpoint): mount.fstype for mount in psutil.disk_partitions(all=True)}
    return next((mounts[level] for level in (folder, *folder.parents) if level in mounts), "")


def private_scratch(setting: str | None) -> Path:
    """This user's own folder under the scratch folder. Others must not plant files in it."""
    if setting is None:
        choices = [Path(tempfile.gettempdir()), Path("/var/tmp")]
        usable = (path for path in choices if os.access(path, os.W_OK))
        base = next((p for p in usable if filesystem(p) not in MEMORY_FILESYSTEMS), choices[0])
    else:
        try:
            base = Path(string.Template(setting).substitute(os.environ)).expanduser()
        except KeyError as error:
            sys.exit(f"cluster.scratch names ${error.args[0]}, which is not set on this node")
        except ValueError:
            sys.exit(f"cluster.scratch: in {setting!r}, write $NAME, or $$ for a dollar sign")
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = base / f"hydrodask-{user}"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if folder.lstat().st_uid != user:
            raise PermissionError("it belongs to another user")
    except OSError as error:
        sys.exit(f"cannot spill to {folder} ({error}): set cluster.scratch to another folder")
    return folder


def _leave(worker: Any, status: int = 0) -> NoReturn:
    """End at once: a normal exit would wait for the running task."""
    shutil.rmtree(worker.local_directory, ignore_errors=True)
    os._exit(status)


def _leave_with_driver(worker: Any) -> None:
    os.read(0, 1)  # the driver never writes, so this returns when it closes the pipe or dies
    _leave(worker)


async def _enforce_memory(limit: int) -> None:
    """Return when the process has stayed over its limit. Mapped files do not count."""
    process, looks_over = psutil.Process(), 0
    while looks_over < _LOOKS_OVER_LIMIT:
        await asyncio.sleep(0.25)
        memory = process.memory_info()
        used = memory.rss - getattr(memory, "shared", 0)
        looks_over = looks_over + 1 if used > limit else 0
    print(
        f"A worker used {used / 1e6:.0f} MB, over its limit of {limit / 1e6:.0f} MB, and was "
        "stopped: raise cluster.memory.",
        file=sys.stderr,
        flush=True,
    )


async def _retire_in_time(worker: Any, started: float, walltime: float) -> None:
    """Take no new task near the end of the job, finish the running one, hand results over."""
    from distributed import Status

    margin = min(walltime / 10, _LONGEST_MARGIN)
    deadline = started + walltime - margin
    # Staggered, so that jobs that began together leave somebody to hand over to.
    await asyncio.sleep(deadline - margin * random.uniform(0.5, 1.5) - time.time())
    worker.status = Status.paused
    while worker.state.executing_count and time.time() < deadline:
        await asyncio.sleep(0.1)
    # Not removed: the scheduler then counts an unfinished task as a failure, and so gives up in
    # the end on one that is longer than any job.
    handover = worker.scheduler.retire_workers(workers=[worker.address], remove=False)
    with contextlib.suppress(OSError):
        await asyncio.wait_for(handover, margin / 2)


async def _closing(worker: Any) -> None:
    while worker.status.name not in ("closing", "closed", "failed"):
        await asyncio.sleep(0.2)


async def _serve(options: argparse.Namespace, scratch: Path) -> NoReturn:
    import dask
    from distributed import Security, Worker

    dask.config.set(_DASK_CONFIG)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    security = Security(require_encryption=False)
    if options.keys:
        security = Security(
            require_encryption=True,
            tls_ca_file=str(options.keys / CERTIFICATE),
            tls_worker_cert=str(options.keys / CERTIFICATE),
            tls_worker_key=str(options.keys / KEY),
        )
    worker = Worker(
        options.scheduler,
        name=options.name,
        nthreads=1,
        memory_limit=options.memory,
        local_directory=str(scratch),
        security=security,
        interface=options.interface,
        host=None if options.walltime else "127.0.0.1",
        dashboard=False,
        dashboard_address="127.0.0.1:0",
        death_timeout=60,
    )
    signal.signal(signal.SIGTERM, lambda *_: _leave(worker))
    if not options.walltime:
        threading.Thread(target=_leave_with_driver, args=(worker,), daemon=True).start()
    try:
        await worker
    except (OSError, RuntimeError) as error:
        print(
            f"This node cannot reach the driver at {options.scheduler} "
            f"({error.__cause__ or error}): check cluster.interface.",
            file=sys.stderr,
            flush=True,
        )
        _leave(worker, 1)
    endings = [_closing(worker), _enforce_memory(options.memory)]
    if options.walltime:
        endings.append(_retire_in_time(worker, options.started, options.walltime))
    await asyncio.wait(map(asyncio.create_task, endings), return_when=asyncio.FIRST_COMPLETED)
    _leave(worker)


def main() -> None:
    parser = argparse.ArgumentParser(description="One hydrodask worker.")
    parser.add_argument("scheduler")
    parser.add_argument("--name", required=True)
    parser.add_argument("--memory", type=int, required=True, help="bytes")
    parser.add_argument("--scratch")
    parser.add_argument("--interface")
    parser.add_argument("--keys", type=Path, help="folder of the TLS certificate and key")
    parser.add_argument("--walltime", type=float, help="seconds; given in a batch job only")
    parser.add_argument("--started", type=float, help="Unix time at which the job began")
    options = parser.parse_args()
    scratch = private_scratch(options.scratch)
    if options.walltime:
        # Nodes that compile at the same time would corrupt a cache on a network filesystem.
        os.environ["NUMBA_CACHE_DIR"] = str(scratch / "numba")
    asyncio.run(_serve(options, scratch))


if __name__ == "__main__":
    main()
