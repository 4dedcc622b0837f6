import itertools

import pytest
from distributed import Client

from hydrodask.cluster import OnWorkers
from hydrodask.ingestion.ingest import ingest
from hydrodask.readers import ReadOptions
from hydrodask.runner import Runner
from hydrodask.runner.progress import Monitor
from hydrodask.store.catchments import CatchmentStore
from hydrodask.store.ledger import Ledger


@pytest.fixture(scope="package")
def client():
    with Client(
        processes=False,
        n_workers=1,
        threads_per_worker=2,
        dashboard_address="127.0.0.1:0",
        memory_limit=0,
        set_as_default=False,
    ) as client:
        yield client


@pytest.fixture
def runner(client):
    return Runner(OnWorkers(client, 10**9), Ledger(), Monitor())


@pytest.fixture
def ingested(runner, tmp_path_factory):
    """Ingest a source and open the store."""
    folder, numbers = tmp_path_factory.mktemp("stores"), itertools.count()

    def run(source, catchments=None, **options):
        path = folder / f"{next(numbers)}.zarr"
        ingest(source, path, ReadOptions(**options), runner, catchments)
        return CatchmentStore(path)

    return run
