import itertools

import pytest

from hydrodask.ingestion.ingest import ingest
from hydrodask.readers import ReadOptions
from hydrodask.runner import Runner
from hydrodask.runner.executor import InProcess
from hydrodask.runner.progress import Monitor
from hydrodask.store.catchments import CatchmentStore
from hydrodask.store.ledger import Ledger


@pytest.fixture
def runner():
    return Runner(InProcess(10**9), Ledger(), Monitor())


@pytest.fixture
def ingested(runner, tmp_path_factory):
    """Ingest a source and open the store."""
    folder, numbers = tmp_path_factory.mktemp("stores"), itertools.count()

    def run(source, catchments=None, **options):
        path = folder / f"{next(numbers)}.zarr"
        ingest(source, path, ReadOptions(**options), runner, catchments)
        return CatchmentStore(path)

    return run
