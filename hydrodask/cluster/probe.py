"""Shows that workers run this hydrodask and share the study folder with the driver."""

import logging
import socket
import tempfile
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from distributed import Client

from hydrodask.errors import HydrodaskError
from hydrodask.fingerprint import CODE
from hydrodask.scratch import MEMORY_FILESYSTEMS, filesystem
from hydrodask.version import __version__

_NETWORK_FILESYSTEMS = ("nfs", "nfs4", "lustre", "gpfs", "beegfs", "cifs", "ceph", "panfs")
_PATIENCE = 20  # seconds; a worker that is slower is asked again later

logger = logging.getLogger("hydrodask")


class Finding(NamedTuple):
    host: str
    version: str
    obstacle: str | None
    scratch: str
    scratch_filesystem: str
    code: str = ""  # a worker with the first release sends none


def _look(marker: str, dask_worker: Any) -> Finding:
    """On a worker: write inside a folder that the driver has just made."""
    obstacle = None
    try:
        with tempfile.TemporaryFile(dir=marker):
            pass
    except FileNotFoundError:
        obstacle = "cannot see"
    except OSError as error:
        obstacle = f"cannot write ({error.strerror}) to"
    scratch = Path(dask_worker.local_directory).parent
    host = socket.gethostname()
    return Finding(host, __version__, obstacle, str(scratch), filesystem(scratch), CODE)


def probe(client: Client, folder: Path, workers: Collection[str]) -> dict[str, Finding]:
    """Findings of those workers that answered. Raises if one of them cannot do the study's work."""
    with tempfile.TemporaryDirectory(prefix=".probe-", dir=folder) as marker:
        try:
            answers = client.run(
                _look, marker, workers=list(workers), on_error="return", callback_timeout=_PATIENCE
            )
        except OSError:
            return {}
    findings = {}
    for address, answer in answers.items():
        if isinstance(answer, OSError):  # it left meanwhile
            continue
        if isinstance(answer, BaseException):
            raise HydrodaskError(
                f"The worker at {address} cannot run hydrodask ({answer!r}). "
                f"Install hydrodask {__version__} in the workers' Python environment."
            )
        if answer.version != __version__:
            raise HydrodaskError(
                f"The worker on {answer.host} has hydrodask {answer.version} and the driver has "
                f"{__version__}. Install the same version on both."
            )
        if answer.code != CODE:
            raise HydrodaskError(
                f"The worker on {answer.host} runs other hydrodask code than the driver, though "
                f"both are version {__version__}. If hydrodask was upgraded or edited since either "
                "started, restart Python and the workers. Otherwise install the same code on both."
            )
        if answer.obstacle:
            raise HydrodaskError(
                f"The worker on {answer.host} {answer.obstacle} the study folder {folder}. Put "
                "`output` on a filesystem that all workers share and may write, at the same path."
            )
        findings[address] = answer
    return findings


def warn_of_poor_scratch(finding: Finding) -> None:
    if finding.scratch_filesystem in MEMORY_FILESYSTEMS:
        harm = "is held in memory, so spilling frees none"
    elif finding.scratch_filesystem in _NETWORK_FILESYSTEMS:
        harm = "is on the network, so spilling is slow"
    else:
        return
    logger.warning(
        "The spill folder %s on %s %s. Set cluster.scratch to a folder on the node's own disk.",
        finding.scratch,
        finding.host,
        harm,
    )
