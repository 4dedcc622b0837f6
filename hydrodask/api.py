"""The public functions that run the pipeline."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydrodask.config.cluster import ClusterSettings
from hydrodask.config.loading import load_config, validated
from hydrodask.config.schema import Config
from hydrodask.errors import InputError
from hydrodask.ingestion.ingest import ingest as ingest_store
from hydrodask.ingestion.opening import wanted_ids
from hydrodask.pipeline.apply import Request, apply_study
from hydrodask.pipeline.run import run_study
from hydrodask.pipeline.workspace import explaining_os_errors, running
from hydrodask.readers.options import ReadOptions
from hydrodask.store.ledger import Ledger
from hydrodask.store.study import STUDY, StudyFolder
from hydrodask.study import Study

if TYPE_CHECKING:
    from distributed import Client

PathLike = str | os.PathLike[str]


def ingest(
    source: PathLike,
    store: PathLike,
    *,
    format: str | None = None,
    options: Mapping[str, Any] | None = None,
    catchments: Sequence[str] | PathLike | None = None,
    client: "Client | None" = None,
) -> Path:
    """Read a data set into a catchment store.

    Parameters
    ----------
    source : path
        A folder or file of data: tables, NetCDF, or a CAMELS or Caravan download.
    store : path
        The Zarr store to write. An earlier store there is replaced once the new one is whole.
    format : str, optional
        The layout of the data, such as "camels-gb". Default: detected.
    options : dict, optional
        The keys of a config's [input] table, such as ``{"units": {"q": "m3/s"}}``.
    catchments : list of str or path, optional
        The ids to read, or a file of them. Default: all.
    client : distributed.Client, optional
        Your own Dask cluster. Default: this process for small data, and else local workers.

    Returns
    -------
    pathlib.Path
        The store. Precipitation, PET and flow are in mm a step, and temperature in °C. A forecast
        archive keeps its own unit.

    Examples
    --------
    >>> import hydrodask
    >>> hydrodask.ingest("hydrodask-demo/data", "two.zarr", catchments=["G0001", "G0002"]).name
    'two.zarr'
    """
    source, store = Path(source), Path(store).absolute()
    if not source.exists():
        raise InputError(f"{source} does not exist")
    given = dict(options or {}) | ({"format": format} if format else {})
    settings, ids = validated(ReadOptions, given, "input"), wanted_ids(catchments)
    with explaining_os_errors(store):
        store.parent.mkdir(parents=True, exist_ok=True)
        with running(ClusterSettings(), client, store.parent, Ledger(), client is None) as runner:
            ingest_store(source, store, settings, runner, ids)
    return store


def run(config: PathLike | Mapping[str, Any], client: "Client | None" = None) -> Study:
    """Run a study, or resume it.

    Parameters
    ----------
    config : path or dict
        A study.toml, or its content. Paths are relative to the file, or for a dict to the working
        directory.
    client : distributed.Client, optional
        Your own Dask cluster, in place of the [cluster] table. With neither, a small study runs in
        this process and a larger one on local workers, with the same results.

    Returns
    -------
    Study
        The finished study, with flows in mm a step. Its folder also holds report.html.

    Examples
    --------
    >>> import hydrodask
    >>> config = {"data": "hydrodask-demo/data", "catchments": ["G0001"], "output": "one-river"}
    >>> hydrodask.run(config | {"methods": {"qrf-local": {"trees": 20}}}).methods
    ['qrf-local']
    """
    return run_config(load_config(config), client)


def run_config(config: Config, client: "Client | None" = None) -> Study:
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
    client: "Client | None" = None,
) -> Study:
    """Apply a fitted study to new forcing, or to new forecasts.

    Parameters
    ----------
    study : Study or path
        A finished study.
    data : path
        A store, or anything that `ingest` reads. Days that follow or overlap the study's record
        are joined to it; others need a year or more of warm-up.
    output : path
        The folder to write.
    methods : list of str, optional
        The labels of the methods to apply. Default: all.
    catchments : list of str or path, optional
        The ids to predict, or a file of them. Default: all that the data has.
    start : date or str, optional
        The first day to predict, as "2015-06-30". Earlier data serves as the warm-up.
    end : date or str, optional
        The last day to predict.
    settings : dict, optional
        The tables `input`, `predictions` and `cluster`. The first two default to the study's, and
        the cluster to this machine.
    client : distributed.Client, optional
        Your own Dask cluster, as for `run`.

    Returns
    -------
    Study
        The predictions, in the study's unit: mm a step, unless it learnt from a forecast archive.

    Examples
    --------
    >>> import hydrodask
    >>> june = hydrodask.predict(
    ...     "hydrodask-demo/study", "hydrodask-demo/data", "june",
    ...     catchments=["G0001"], start="2020-06-01", end="2020-06-30",
    ... )
    >>> dict(june.predictions().sizes)
    {'catchment': 1, 'time': 30, 'quantile': 200}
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
