"""Exporting what is made from traces, a chunk of catchments to a task."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from hydrodask.config.cluster import ClusterSettings
from hydrodask.config.loading import validated
from hydrodask.pipeline.workspace import explaining_os_errors, running
from hydrodask.store.export import blocks_of, check_suffix, export
from hydrodask.store.ledger import Ledger
from hydrodask.store.reader import StudyReader
from hydrodask.store.selection import Wanted, selection
from hydrodask.tasks import Task

if TYPE_CHECKING:
    from distributed import Client

_SECONDS_A_VALUE = 2e-7  # of one core
_BYTES_AT_ONCE = 400 * 10**6  # of results that wait for the writer
_BYTES_A_VALUE = 16  # on a worker


def export_traced(
    study: StudyReader,
    wanted: Wanted,
    selected: xr.Dataset,
    path: Path,
    cluster_table: Any,
    client: "Client | None",
) -> None:
    """`selected` is the lazy `selection` of what is `wanted`."""
    cluster = validated(ClusterSettings, cluster_table, "cluster")
    check_suffix(path)
    each = [block["catchment"].to_numpy().tolist() for block in blocks_of(selected)]
    a_catchment = study.predictions(wanted.method).sizes["time"] * wanted.count
    largest, count = max(map(len, each)), selected.sizes["catchment"]
    memory = _BYTES_A_VALUE * a_catchment * largest
    tasks = [
        Task("traces", "", computed, (study.path, replace(wanted, catchments=ids)), memory=memory)
        for ids in each
    ]
    at_once = max(1, _BYTES_AT_ONCE * count // (selected.nbytes * largest))
    by_size = client is None and cluster == ClusterSettings()
    with explaining_os_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with (
            tempfile.TemporaryDirectory(prefix=".hydrodask-", dir=path.parent) as folder,
            running(cluster, client, Path(folder), Ledger(), by_size) as runner,
        ):
            runner.executor.expect(count * a_catchment * _SECONDS_A_VALUE)
            export(study, selected, path, runner.in_order(tasks, at_once))


def computed(path: Path, wanted: Wanted) -> xr.Dataset:
    return selection(StudyReader(path), wanted).compute(scheduler="synchronous")
