"""The program of one worker process, run by path.

It imports Dask only late: the environment must be settled before NumPy and numba load. There is no
nanny, which would cost a second process; the driver replaces workers.
"""

import argparse
import asyncio
import contextlib
import gc
import logging
import os
import random
import shutil
import signal
import sys
import threading
import time
from pathlib import Path
from typing import Any, NoReturn

import psutil

from hydrodask.errors import HydrodaskError
from hydrodask.scratch import private_scratch

CERTIFICATE = "certificate.pem"
KEY = "key.pem"

_DASK_CONFIG = {
    # Tasks hold most of the memory themselves, so stored results get little and go to disk early.
    "distributed.worker.memory.target": 0.25,
    "distributed.worker.memory.spill": 0.7,
    # A one-thread worker that pauses has no running task whose end would let it resume.
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
    "distributed.worker.memory.monitor-interval": "500ms",
    # These two feed a dashboard that nobody sees, and would cost a few percent of a core.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
}
_LOOKS_OVER_LIMIT = 12  # in a row, four a second: time to spill and get back under it
_LONGEST_MARGIN = 300  # seconds kept free at the end of the walltime
_ORPHANED = "The run that asked for this worker has ended, or this node cannot see its keys."


def _leave(worker: Any, status: int = 0) -> NoReturn:
    """End at once: a normal exit would wait for the running task."""
    shutil.rmtree(worker.local_directory, ignore_errors=True)
    os._exit(status)


def _leave_with_driver(worker: Any, driver: int) -> None:
    # Not by reading a pipe: on Windows, a thread that waits on stdin hangs the import of SciPy.
    while psutil.pid_exists(driver):
        time.sleep(0.2)
    _leave(worker)


def _own_memory(memory: Any) -> int:
    """The resident bytes less mapped files, which the system takes back when it needs to."""
    from hydrodask.files import mapped_bytes

    # Only Linux says how much of the resident memory is files.
    return memory.rss - (memory.shared if hasattr(memory, "shared") else mapped_bytes())


async def _enforce_memory(limit: int) -> None:
    """Return when the process has stayed over its limit."""
    process, looks_over = psutil.Process(), 0
    while looks_over < _LOOKS_OVER_LIMIT:
        await asyncio.sleep(0.25)
        used = _own_memory(process.memory_info())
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


async def _leave_when_keys_go(worker: Any, keys: Path) -> None:
    """Free the node of a job whose driver was killed: the next run deletes that driver's keys."""
    while (keys / KEY).exists():
        await asyncio.sleep(1)
    print(_ORPHANED, file=sys.stderr, flush=True)
    _leave(worker, 1)


def _new_worker(options: argparse.Namespace, scratch: Path) -> Any:
    import dask
    from distributed import Security, Worker

    dask.config.set(_DASK_CONFIG)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    security = Security(
        require_encryption=True,
        tls_ca_file=str(options.keys / CERTIFICATE),
        tls_worker_cert=str(options.keys / CERTIFICATE),
        tls_worker_key=str(options.keys / KEY),
    )
    return Worker(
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


async def _serve(options: argparse.Namespace, scratch: Path) -> NoReturn:
    try:
        worker = _new_worker(options, scratch)
    except FileNotFoundError:
        if (options.keys / KEY).exists():
            raise
        sys.exit(_ORPHANED)
    signal.signal(signal.SIGTERM, lambda *_: _leave(worker))
    if driver := options.driver:
        threading.Thread(target=_leave_with_driver, args=(worker, driver), daemon=True).start()
    watching_keys = asyncio.create_task(_leave_when_keys_go(worker, options.keys))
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
    watching_keys.cancel()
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
    parser.add_argument("--keys", type=Path, required=True, help="folder of the TLS files")
    parser.add_argument("--driver", type=int, help="its process id; given to a local worker only")
    parser.add_argument("--walltime", type=float, help="seconds; given in a batch job only")
    parser.add_argument("--started", type=float, help="Unix time at which the job began")
    options = parser.parse_args()
    try:
        scratch = private_scratch(options.scratch)
    except HydrodaskError as error:
        sys.exit(str(error))
    if options.walltime:
        # Nodes that compile at the same time would corrupt a cache on a network filesystem.
        os.environ["NUMBA_CACHE_DIR"] = str(scratch / "numba")
    gc.set_threshold(50_000)  # Python's own searches for cycles slow every import and task
    from distributed.config import get_loop_factory

    # Dask's choice of event loop: the default one of Windows cannot serve its sockets.
    with asyncio.Runner(loop_factory=get_loop_factory()) as runner:
        runner.run(_serve(options, scratch))


if __name__ == "__main__":
    main()
