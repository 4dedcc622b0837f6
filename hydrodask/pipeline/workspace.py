"""What a command that writes a folder holds while it works: the lock, workers and a runner."""

import errno
import importlib.metadata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distributed import Client

from hydrodask.cluster import connect
from hydrodask.config.cluster import ClusterSettings
from hydrodask.errors import HydrodaskError
from hydrodask.pipeline.progress import Monitor
from hydrodask.pipeline.runner import Runner
from hydrodask.store.ledger import Ledger
from hydrodask.store.study import StudyFolder
from hydrodask.version import __version__

_PACKAGES = ("dask", "distributed", "numba", "numpy", "quantile-forest", "xarray", "zarr")


@contextmanager
def working_in(
    folder: StudyFolder, kind: str, cluster: ClusterSettings, client: Client | None
) -> Iterator[Runner]:
    with (
        explaining_os_errors(folder.path),
        folder.claim(kind),
        connect(cluster, folder.path, client) as connected,
        Monitor() as monitor,
    ):
        yield Runner(connected, Ledger(folder.ledger), monitor)


@contextmanager
def explaining_os_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        raise HydrodaskError(
            f"{error.filename or path}: {error.strerror or error}. "
            f"{'Free some space' if full else 'Put that right'} and run again; "
            "what is finished is kept."
        ) from error


def finish(folder: StudyFolder, runner: Runner) -> None:
    """Mark the folder as whole. A stage with nothing to do keeps the figures of when it ran."""
    versions = {"hydrodask": __version__} | {n: importlib.metadata.version(n) for n in _PACKAGES}
    stages = folder.manifest().get("stages", {}) | runner.monitor.stages
    folder.update(complete=True, versions=versions, stages=stages)
