"""The public functions that run the pipeline."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from distributed import Client

from hydrodask.cluster import connect
from hydrodask.config.cluster import ClusterSettings
from hydrodask.config.loading import load_config, validated
from hydrodask.config.schema import Config
from hydrodask.errors import InputError
from hydrodask.pipeline.apply import Request, apply_study
from hydrodask.pipeline.ingest import ingest as ingest_store
from hydrodask.pipeline.progress import Monitor
from hydrodask.pipeline.run import run_study
from hydrodask.pipeline.source import wanted_ids
from hydrodask.pipeline.workspace import explaining_os_errors
from hydrodask.readers.options import ReadOptions
from hydrodask.store.study import STUDY, StudyFolder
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
    return run_config(load_config(config), client)


def run_config(config: Config, client: Client | None = None) -> Study:
    run_study(config, client)
    study = Study(config.output)
    with explaining_os_errors(study.path):
        study.report()
    return study


def predict(
    study: Study | PathLike,
    data: PathLike,
    output: PathLike,
    *,
    methods: Sequence[str] | None = None,
    catchments: Sequence[str] | PathLike | None = None,
    start: date | str | None = None,
    end: date | str | None = None,
    settings: Mapping[str, Any] | None = None,
    client: Client | None = None,
) -> Study:
    """Apply a fitted study to new forcing, into the folder `output`.

    `settings` may hold the tables `input`, `predictions` and `cluster`. The first two default to
    the study's; the cluster is local unless it is given.
    """
    fitted = Study(study.path if isinstance(study, Study) else Path(study))
    if fitted._manifest["kind"] != STUDY:
        raise InputError(f"{fitted.path} holds predictions. Give the study that made them.")
    given = dict(settings or {})
    if unknown := sorted(set(given) - {"input", "predictions", "cluster"}):
        raise InputError(f"{unknown[0]} was fixed by the study; set input, predictions or cluster")
    new: dict[str, Any] = {"data": data, "output": output, "catchments": None, "cluster": {}}
    new["input"] = fitted.config["input"] | {"format": None}
    labels = [fitted._method(label) for label in methods or fitted.methods]
    period = _day(start), _day(end)
    config = load_config(fitted.config | new | given)
    apply_study(
        Request(StudyFolder(fitted.path), config, labels, wanted_ids(catchments), period), client
    )
    return Study(config.output)


def _day(given: date | str | None) -> date | None:
    try:
        return None if given is None else date.fromisoformat(str(given)[:10])
    except ValueError:
        raise InputError(f"{given!r} is not a date: write it as 2015-06-30") from None


def open_study(path: PathLike) -> Study:
    """A finished study folder, wherever it now lies."""
    return Study(Path(path))
