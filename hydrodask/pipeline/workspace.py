"""What a command holds while it works: the folder's lock, a runner and, if need be, workers."""

import gc
import importlib.metadata
import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from hydrodask.config.cluster import ClusterSettings
from hydrodask.errors import HydrodaskError, InputError
from hydrodask.files import explanation, write_text
from hydrodask.ingestion.opening import open_data
from hydrodask.ingestion.studied import check_given_attributes
from hydrodask.readers.options import ReadOptions
from hydrodask.runner import Runner
from hydrodask.runner.executor import BySize, Executor, InProcess
from hydrodask.runner.progress import Monitor
from hydrodask.store.catchments import CatchmentStore, is_store
from hydrodask.store.cautions import caution_lines
from hydrodask.store.ledger import Ledger
from hydrodask.store.study import StudyFolder
from hydrodask.store.tables import Tables, as_csv
from hydrodask.tasks import Task
from hydrodask.version import __version__

if TYPE_CHECKING:
    from distributed import Client

logger = logging.getLogger("hydrodask")

_PACKAGES = ("dask", "distributed", "numba", "numpy", "quantile-forest", "xarray", "zarr")
_MOST_WORKERS_TO_LOOK = 4  # on a login node, a look at the data should not take every core
_ROWS_A_PIECE = 5000
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


@contextmanager
def running(
    cluster: ClusterSettings, client: "Client | None", folder: Path, ledger: Ledger, by_size: bool
) -> Iterator[Runner]:
    """Yield a runner. `by_size`, it starts the cluster only once a job is too large to do here."""
    with ExitStack() as stack:
        # A large study's results are millions of small objects, which hold no cycles. Looking for
        # some as often as Python does by default slows the driver.
        stack.callback(gc.set_threshold, *(usual := gc.get_threshold()))
        gc.set_threshold(usual[0] and max(usual[0], _OBJECTS_BETWEEN_COLLECTIONS))

        @cache
        def workers() -> Executor:
            from hydrodask.cluster import OnWorkers, connect  # Dask is slow to import

            connected = stack.enter_context(connect(cluster, folder, client))
            return OnWorkers(connected, cluster.memory_bytes())

        executor = BySize(InProcess(cluster.memory_bytes()), workers) if by_size else workers()
        with Monitor() as monitor:
            yield Runner(executor, ledger, monitor)


@contextmanager
def working_in(
    folder: StudyFolder, kind: str, cluster: ClusterSettings, client: "Client | None"
) -> Iterator[Runner]:
    by_size = client is None and cluster == ClusterSettings()
    with (
        _saying_how_to_resume(folder.path),
        explaining_os_errors(folder.path),
        folder.claim(kind),
        running(cluster, client, folder.path, Ledger(folder.ledger), by_size) as runner,
    ):
        yield runner


@contextmanager
def _saying_how_to_resume(path: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        logger.warning(
            "Stopped. What is finished is kept in %s: run the same command again to resume.", path
        )
        raise


@contextmanager
def looking() -> Iterator[tuple[Runner, StudyFolder]]:
    """Yield a local runner and a folder that is deleted: for `init`, `info` and a dry run."""
    cluster = ClusterSettings(workers=min(_MOST_WORKERS_TO_LOOK, ClusterSettings().worker_count()))
    with (
        tempfile.TemporaryDirectory(prefix="hydrodask-") as path,
        explaining_os_errors(Path(path)),
        running(cluster, None, Path(path), Ledger(), by_size=True) as runner,
    ):
        yield runner, StudyFolder(Path(path))


@contextmanager
def as_store(source: Path, options: ReadOptions) -> Iterator[CatchmentStore]:
    if not source.exists():
        raise InputError(f"{source} does not exist")
    if is_store(source):
        check_given_attributes(store := CatchmentStore(source), options)
        yield store
        return
    with looking() as (runner, folder):
        store, _ = open_data(runner, source.absolute(), options, None, folder.data)
        runner.monitor.close()
        yield store


@contextmanager
def explaining_os_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise HydrodaskError(f"{explanation(error, path)}; what is finished is kept.") from error


def finish(folder: StudyFolder, runner: Runner, tables: Tables) -> None:
    """Write the tables, mark the folder as whole, and name the catchments that need care."""
    for name in set(folder.manifest().get("tables", ())) - set(tables):
        folder.table(Path(name).name).unlink(missing_ok=True)  # of another kind of result
    folder.update(tables=list(tables))
    _write_tables(folder, runner, tables)
    versions = {"hydrodask": __version__} | {n: importlib.metadata.version(n) for n in _PACKAGES}
    # A stage with nothing to do keeps the figures of when it ran.
    stages = folder.manifest().get("stages", {}) | runner.monitor.stages
    folder.update(complete=True, versions=versions, stages=stages)
    if lines := caution_lines(folder):
        runner.monitor.note("\n".join(["", *lines]))


def _write_tables(folder: StudyFolder, runner: Runner, tables: Tables) -> None:
    """Turning numbers into text is slow, so workers do that for a long table, piece by piece."""
    pieces = {
        name: [
            Task("tables", "", as_csv, (table.iloc[first : first + _ROWS_A_PIECE], first == 0))
            for first in range(0, len(table), _ROWS_A_PIECE)
        ]
        for name, table in tables.items()
        if len(table) > 2 * _ROWS_A_PIECE
    }
    texts = iter(runner.afresh([task for tasks in pieces.values() for task in tasks]))
    for name, table in tables.items():
        text = "".join(next(texts) for _ in pieces[name]) if name in pieces else as_csv(table)
        write_text(folder.table(name), text)
