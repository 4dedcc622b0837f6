"""The public functions that run the pipeline."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from distributed import Client

from hydrodask.cluster import connect
from hydrodask.config.cluster import ClusterSettings
from hydrodask.config.loading import load_config, validated
from hydrodask.errors import InputError
from hydrodask.pipeline.ingest import ingest as ingest_store
from hydrodask.pipeline.progress import Monitor
from hydrodask.pipeline.run import run_study
from hydrodask.pipeline.source import wanted_ids
from hydrodask.pipeline.workspace import explaining_os_errors
from hydrodask.readers.options import ReadOptions
from hydrodask.study import Study

PathLike = str | os.PathLike[str]


def ingest(
    source: PathLike,
    store: PathLike,
    *,
    format: str | None = None,
    options: Mapping[str, Any] | None = None,
    catchments: Sequence[str] | PathLike | None = None,
    client: Client | None = None,
) -> Path:
    """Read a data set into a catchment store, and return the store's path.

    `options` are the keys of a config's [input] table; `catchments` is a list of ids or a file.
    """
    source, store = Path(source), Path(store).absolute()
    if not source.exists():
        raise InputError(f"{source} does not exist")
    given = dict(options or {}) | ({"format": format} if format else {})
    settings, ids = validated(ReadOptions, given, "input"), wanted_ids(catchments)
    with explaining_os_errors(store):
        store.parent.mkdir(parents=True, exist_ok=True)
        with (
            connect(ClusterSettings(), store.parent, client) as connected,
            Monitor() as monitor,
            monitor.stage("ingest", 0) as advance,
        ):
            ingest_store(source, store, settings, connected, ids, lambda _, n: advance(total=n))
    return store


def run(config: PathLike | Mapping[str, Any], client: Client | None = None) -> Study:
    """Run a study, or resume it. `config` is the path of a study.toml, or its content.

    With `client`, the work goes to that cluster and the [cluster] table is not used.
    """
    settings = load_config(config)
    run_study(settings, client)
    return Study(settings.output)


def open_study(path: PathLike) -> Study:
    """A finished study folder, wherever it now lies."""
    return Study(Path(path))
