"""Looking at data without writing a study: for `init`, `info` and a dry run."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hydrodask.config.cluster import ClusterSettings
from hydrodask.config.schema import Config
from hydrodask.errors import InputError
from hydrodask.pipeline.estimate import Estimate, estimate
from hydrodask.pipeline.fit import task_memory
from hydrodask.pipeline.run import check_inputs, look_at_data
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.source import open_data
from hydrodask.pipeline.workspace import working_in
from hydrodask.readers.options import ReadOptions
from hydrodask.store.catchments import CatchmentStore, is_store
from hydrodask.store.study import STUDY, StudyFolder

# On a login node, a look at the data should not take every core.
_MOST_WORKERS = 4


@contextmanager
def _temporary() -> Iterator[tuple[Runner, StudyFolder]]:
    cluster = ClusterSettings(workers=min(_MOST_WORKERS, ClusterSettings().worker_count()))
    with tempfile.TemporaryDirectory(prefix="hydrodask-") as path:
        folder = StudyFolder(Path(path))
        with working_in(folder, STUDY, cluster, None) as runner:
            yield runner, folder


@contextmanager
def as_store(source: Path, options: ReadOptions) -> Iterator[CatchmentStore]:
    if not source.exists():
        raise InputError(f"{source} does not exist")
    if is_store(source):
        yield CatchmentStore(source)
        return
    with _temporary() as (runner, folder):
        store, _ = open_data(runner, source.absolute(), options, None, folder.data)
        runner.monitor.close()
        yield store


def dry_run(config: Config) -> Estimate:
    """Reads the data on this machine; submits no job and leaves the output alone."""
    ids = check_inputs(config)
    with _temporary() as (runner, folder):
        config, found = look_at_data(runner, config, ids, folder)
        return estimate(config, found, task_memory(config.cluster.memory_bytes()))
