"""A lock that one run holds at a time, and that a killed run does not keep.

It is the system's own lock where the filesystem has one, and else a lease (see `lease.py`). The
lock file says who holds it.
"""

import errno
import getpass
import json
import logging
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import psutil

from hydrodask import lease
from hydrodask.errors import HydrodaskError

# 524 is the kernel's own ENOTSUPP, which some network filesystems let out.
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, 524)
_LEASE_SECONDS = 120.0  # outlasts a node's short loss of its network

logger = logging.getLogger("hydrodask")


class LockedError(HydrodaskError):
    """Another run holds the lock. The message names it, as far as it is known."""


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[None]:
    """Hold the lock, or raise LockedError. Its files, whose names start as `path`, go with it.

    Only a lease from another host takes time to judge. Without `wait`, it counts as held.
    """
    leased = path.with_name(f"{path.name}.lease")
    with ExitStack() as stack:
        if sys.platform == "win32":  # which deletes the file only once nobody has it open
            stack.callback(_remove, path)
        # One host may have flock on a filesystem where another has not.
        if not _system_lock(path, stack) or leased.exists():
            if _runs_here(_holder(path)):
                raise LockedError(_holder_in_words(path))
            stack.enter_context(_lease(leased, path, wait))
        me = _this_process()
        with suppress(OSError):  # a full disk, or a system that lets nobody write a locked file
            path.write_text(json.dumps(me), "utf-8")
        try:
            yield
        finally:
            if _holder(path) in (me, {}):  # else the lease was lost, and the file is another's
                _remove(path)


def _system_lock(path: Path, stack: ExitStack) -> bool:
    """Lock the file until `stack` closes. Return False if its filesystem has no locks."""
    while True:
        with ExitStack() as attempt:
            file = os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666)
            attempt.callback(os.close, file)
            try:
                is_mine = filelock.lock_descriptor(file, blocking=False)
            except OSError as error:
                if error.errno in _NO_FLOCK:
                    return False
                raise
            if not is_mine:
                raise LockedError(_holder_in_words(path))
            attempt.callback(filelock.unlock_descriptor, file)
            with suppress(FileNotFoundError):  # the last holder may have deleted it meanwhile
                if os.path.samestat(os.fstat(file), path.stat()):
                    stack.push(attempt.pop_all())
                    return True


@contextmanager
def _lease(leased: Path, path: Path, wait: bool) -> Iterator[None]:
    arguments = [str(leased), str(_LEASE_SECONDS), "wait" if wait else "once"]
    keeper = subprocess.Popen(
        [sys.executable, "-P", lease.__file__, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    assert keeper.stdout is not None
    try:
        while (answer := keeper.stdout.readline().strip()) == lease.WAITING:
            logger.warning(
                "%s is locked by %s. If that run shows no sign of life in %g s, it has ended and "
                "this one goes on. If it is only suspended, stop this one.",
                path.parent,
                _holder_in_words(path),
                _LEASE_SECONDS,
            )
        if answer == lease.REFUSED:
            raise LockedError(_holder_in_words(path))
        if answer != lease.HELD:
            number = int(answer) if answer.isdigit() else errno.ENOLCK
            raise OSError(number, os.strerror(number), str(leased))
        yield
    finally:
        keeper.communicate("\n")  # closing is not enough: a forked child may hold the pipe too


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _this_process() -> dict[str, Any]:
    user = "an unnamed user"  # as in a container
    with suppress(KeyError, OSError, ImportError):
        user = getpass.getuser()
    started = psutil.Process().create_time()
    return {"user": user, "host": socket.gethostname(), "pid": os.getpid(), "started": started}


def _holder(path: Path) -> dict[str, Any]:
    try:
        note = json.loads(path.read_bytes())
        return {key: note[key] for key in ("user", "host", "pid", "started")}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _holder_in_words(path: Path) -> str:
    if not (holder := _holder(path)):
        return "an unknown process"
    started = time.strftime("%Y-%m-%d %H:%M", time.localtime(holder["started"]))
    return f"process {holder['pid']} of {holder['user']} on {holder['host']}, started {started}"


def _runs_here(holder: dict[str, Any]) -> bool:
    """Whether the holder lives on this host, where no silence need be taken for its death."""
    if holder.get("host") != socket.gethostname():
        return False
    try:
        process = psutil.Process(holder["pid"])
        is_same = abs(process.create_time() - holder["started"]) < 2  # ids are used again
        return is_same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
