"""The files a cluster keeps while it runs: TLS keys and worker logs."""

import logging
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from distributed import Security

from hydrodask.cluster.worker import CERTIFICATE, KEY
from hydrodask.files import write_text
from hydrodask.locks import LockedError, locked
from hydrodask.scratch import is_own_folder

KEYS_PREFIX = ".cluster-keys-"
LOGS = "logs"

logger = logging.getLogger("hydrodask")


@contextmanager
def temporary_keys(folder: Path) -> Iterator[tuple[Security, Path]]:
    """A certificate for this run alone, in a folder that only this user can open."""
    _remove_stale_keys(folder)
    security = Security.temporary()
    keys = Path(tempfile.mkdtemp(prefix=KEYS_PREFIX, dir=folder))
    try:
        if os.name == "posix" and keys.stat().st_mode & 0o077:
            logger.warning(
                "The filesystem of %s keeps no permissions, so whoever can read that folder can "
                "take the cluster's key and run code as you. Prefer a folder on another one.",
                folder,
            )
        (keys / "lock").touch(mode=0o600)
        with locked(keys / "lock"):
            for name, text in (CERTIFICATE, security.tls_ca_file), (KEY, security.tls_worker_key):
                write_text(keys / name, text)
                with suppress(PermissionError):  # a filesystem that keeps no modes
                    (keys / name).chmod(0o600)
            yield security, keys
    finally:
        shutil.rmtree(keys, ignore_errors=True)


def _remove_stale_keys(folder: Path) -> None:
    """Delete the keys of this user's drivers that were killed."""
    for keys in folder.glob(f"{KEYS_PREFIX}*"):
        with suppress(OSError, LockedError):
            # A folder with no key yet may be of a driver that is about to lock it.
            if is_own_folder(keys) and (keys / KEY).exists():
                with locked(keys / "lock", wait=False):
                    (keys / KEY).unlink()
                shutil.rmtree(keys)  # not while locked: Windows deletes no open file


@contextmanager
def worker_logs(folder: Path, label: str) -> Iterator[Path]:
    """The folder for what workers print. Only logs with something in them outlive the run."""
    logs = folder / LOGS
    logs.mkdir(exist_ok=True)
    try:
        yield logs
    finally:
        with suppress(OSError):
            for log in logs.glob(f"{label}-*.log"):
                if log.stat().st_size == 0:
                    log.unlink()
            logs.rmdir()
