"""The public functions that run the pipeline."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydrodask.config.cluster import ClusterSettings
from hydrodask.config.loading import load_config, validated
from hydrodask.config.schema import Config
from hydrodask.errors import InputError
from hydrodask.ingestion.in_memory import Frame, kind_of, on_disk
from hydrodask.ingestion.ingest import ingest as ingest_store
from hydrodask.ingestion.opening import wanted_ids
from hydrodask.pipeline.apply import Request, apply_study
from hydrodask.pipeline.fill.run import fill_study
from hydrodask.pipeline.forecast.run import Outlook, forecast_study
from hydrodask.pipeline.run import run_study
from hydrodask.pipeline.workspace import explaining_os_errors, running
from hydrodask.readers.options import ReadOptions
from hydrodask.report import VIEWS_OF_A_RUN, write_report
from hydrodask.store.ledger import Ledger
from hydrodask.store.study import STUDY, StudyFolder
from hydrodask.study import Study

if TYPE_CHECKING:
    from distributed import Client

PathLike = str | os.PathLike[str]


def ingest(
    source: PathLike | Frame,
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
    source : path, pandas.DataFrame or xarray.Dataset
        A folder or file of data: tables, NetCDF, or a CAMELS or Caravan download. A DataFrame is
        read as a table, with its index as columns, and a Dataset as a NetCDF file.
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
        archive keeps its own unit, as does an external model in m³/s with no area.

    Examples
    --------
    >>> import hydrodask
    >>> hydrodask.ingest("hydrodask-demo/data", "two.zarr", catchments=["G0001", "G0002"]).name
    'two.zarr'
    """
    (path, frame), store = _path_and_frame(source, "source"), Path(store).absolute()
    if frame is None and not path.exists():
        raise InputError(f"{path} does not exist")
    given = dict(options or {}) | ({"format": format} if format else {})
    settings, ids = validated(ReadOptions, given, "input"), wanted_ids(catchments)
    with explaining_os_errors(store), ExitStack() as stack:
        store.parent.mkdir(parents=True, exist_ok=True)
        if frame is not None:  # beside the store, as workers may share no other folder
            folder = tempfile.TemporaryDirectory(prefix=".hydrodask-", dir=store.parent)
            path = stack.enter_context(folder) / path
        data = stack.enter_context(on_disk(frame, path, settings))
        with running(ClusterSettings(), client, store.parent, Ledger(), client is None) as runner:
            ingest_store(data, store, settings, runner, ids)
    return store


def run(config: PathLike | Mapping[str, Any], client: "Client | None" = None) -> Study:
    """Run a study, or resume it.

    Parameters
    ----------
    config : path or dict
        A study.toml, or its content. Paths are relative to the file, or for a dict to the working
        directory. In a dict, `data` may also be a pandas DataFrame or an xarray Dataset.
    client : distributed.Client, optional
        Your own Dask cluster, in place of the [cluster] table. With neither, a small study runs in
        this process and a larger one on local workers, with the same results.

    Returns
    -------
    Study
        The finished study, with flows in mm a step, unless they are an archive's or have no area.
        Its folder also holds report.html.

    Examples
    --------
    >>> import hydrodask
    >>> config = {"data": "hydrodask-demo/data", "catchments": ["G0001"], "output": "one-river"}
    >>> hydrodask.run(config | {"methods": {"qrf-local": {"trees": 20}}}).methods
    ['qrf-local']
    """
    if not (isinstance(config, Mapping) and "data" in config):
        return run_config(load_config(config), client)
    checked, frame = _with_data(config, config["data"])
    return run_config(checked, client, frame)


def run_config(config: Config, client: "Client | None" = None, frame: Frame | None = None) -> Study:
    run_study(config, client, frame)
    study = Study(config.output)
    with explaining_os_errors(study.path):
        write_report(study, most_views=VIEWS_OF_A_RUN)
    return study


def predict(
    study: Study | PathLike,
    data: PathLike | Frame,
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
    data : path, pandas.DataFrame or xarray.Dataset
        A store, or anything that `ingest` reads. Days that follow or overlap the study's record
        are joined to it; others need a year or more of warm-up. It needs no areas and, for a study
        of one river, no id.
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
        The predictions, in the study's unit: mm a step, unless it kept that of its data.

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
    request = _request(study, data, output, methods, catchments, settings or {})
    apply_study(replace(request, period=(_day(start), _day(end))), client)
    return Study(request.config.output)


def forecast(
    study: Study | PathLike,
    data: PathLike | Frame,
    output: PathLike,
    *,
    weather: PathLike | Frame | None = None,
    days: int | None = None,
    methods: Sequence[str] | None = None,
    catchments: Sequence[str] | PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    client: "Client | None" = None,
) -> Study:
    """Forecast the coming days, from the recent flows and the weather ahead.

    The bands mix the weather's members with the model's own error. They know nothing of a weather
    forecast's bias, and with one member they leave out its error altogether.

    Parameters
    ----------
    study : Study or path
        A finished daily study with `leads`.
    data : path, pandas.DataFrame or xarray.Dataset
        The recent forcing and flow: a store, or anything that `ingest` reads. It is joined to the
        study's record, which it must follow or overlap unless it has its own warm-up.
    output : path
        The folder to write.
    weather : path, pandas.DataFrame or xarray.Dataset, optional
        The forcing of the coming days, in any such layout, with a `member` column or dimension if
        it is an ensemble. For an external model it holds `q_sim`. Default: the weather of each past
        year (ESP).
    days : int, optional
        The days to forecast, up to 366. Default: all of the weather's or, with none, 30.
    methods : list of str, optional
        The labels of the methods to apply. Default: all.
    catchments : list of str or path, optional
        The ids to forecast, or a file of them. Default: all that the data has.
    settings : dict, optional
        The tables `input`, `predictions` and `cluster`, as for `predict`, and `weather`, which is
        to the weather what `input` is to the data. By default both are read alike.
    client : distributed.Client, optional
        Your own Dask cluster, as for `run`.

    Returns
    -------
    Study
        Its predictions are by (catchment, time, quantile), in the study's unit, with the coordinate
        `lead` in hours. `table("starts")` gives the flow that each forecast starts from.

    Examples
    --------
    >>> import hydrodask
    >>> config = {"data": "hydrodask-demo/data", "catchments": ["G0001"], "output": "with-leads"}
    >>> study = hydrodask.run(config | {"leads": [0, 48], "methods": {"ehup": {}}})
    >>> week = hydrodask.forecast(study, config["data"], "week", days=7, catchments=["G0001"])
    >>> dict(week.predictions().sizes)
    {'catchment': 1, 'time': 7, 'quantile': 200}
    """
    given = dict(settings or {})
    table = given.pop("weather", None)
    request = _request(study, data, output, methods, catchments, given)
    config = request.config
    if table is not None:
        own = _with_further_forcing(table, config.input.further_forcing, "weather")
        config = config.model_copy(update={"input": validated(ReadOptions, own, "weather")})
    options = config.read_options(flow=False)
    if table is None:
        options = options.model_copy(update={"format": None})
    if "max_gap" not in (table or {}):  # a storm may lie in a gap of the coming days
        options = options.model_copy(update={"max_gap": 0})
    path, frame = (None, None) if weather is None else _path_and_frame(weather, "weather")
    if path:
        path = path.expanduser().resolve() if frame is None else config.output / f"weather-{path}"
    forecast_study(request, Outlook(path, options, days, frame), client)
    return Study(config.output)


def fill(
    study: Study | PathLike,
    output: PathLike,
    *,
    methods: Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    client: "Client | None" = None,
) -> Study:
    """Give every day of a study's record that has no observed flow a distribution.

    It uses the model, the flows at both edges of each gap, and the neighbouring gauges.

    Parameters
    ----------
    study : Study or path
        A finished daily study.
    output : path
        The folder to write.
    methods : list of str, optional
        The labels of the methods to fill with. Default: all.
    settings : dict, optional
        The tables `predictions` and `cluster`, as for `predict`.
    client : distributed.Client, optional
        Your own Dask cluster, as for `run`.

    Returns
    -------
    Study
        Its predictions span the whole record, in the study's unit. On an observed day every
        quantile is the observation, and `simulation["observed"]` is 1. `table("filling")` scores it
        on gaps that it cut into known flows.

    Examples
    --------
    >>> import hydrodask
    >>> config = {"data": "hydrodask-demo/data", "catchments": ["G0001"], "output": "to-fill"}
    >>> study = hydrodask.run(config | {"methods": {"ehup": {}}})
    >>> filled = hydrodask.fill(study, "filled")
    >>> list(filled.table("filling").columns[2:])
    ['gap_days', 'n', 'crps', 'crps_without', 'coverage_90']
    """
    if "input" in (settings or {}):
        raise InputError("fill reads no new data, so it takes no input; set predictions or cluster")
    fill_study(request := _request(study, None, output, methods, None, settings or {}), client)
    return Study(request.config.output)


def _request(
    study: Study | PathLike,
    data: PathLike | Frame | None,
    output: PathLike,
    methods: Sequence[str] | None,
    catchments: Sequence[str] | PathLike | None,
    settings: Mapping[str, Any],
) -> Request:
    fitted = Study(study.path if isinstance(study, Study) else Path(study))
    if fitted._manifest["kind"] != STUDY:
        raise InputError(f"{fitted.path} holds predictions. Give the study that made them.")
    if unknown := sorted(set(settings) - {"input", "predictions", "cluster"}):
        raise InputError(f"{unknown[0]} was fixed by the study; set input, predictions or cluster")
    data = fitted.config["data"] if data is None else data
    new: dict[str, Any] = {"output": output, "catchments": None, "cluster": {}}
    new["input"] = fitted.config["input"] | {"format": None}
    labels = [fitted._method(label) for label in methods or fitted.methods]
    content, further = fitted.config | new | dict(settings), new["input"].get("further_forcing", [])
    content["input"] = _with_further_forcing(content["input"], further, "input")
    config, frame = _with_data(content, data)
    return Request(StudyFolder(fitted.path), config, labels, wanted_ids(catchments), frame=frame)


def _with_further_forcing(table: Any, names: list[str], key: str) -> Any:
    """Add those of the study to a table of options for new data."""
    if not isinstance(table, Mapping):
        return table
    if table.get("further_forcing", names) != names:
        raise InputError(
            f"{key}.further_forcing was fixed by the study, which has "
            f"{', '.join(names) or 'none'}. Give other headers for them under {key}.columns."
        )
    return {**table, "further_forcing": names}


def _with_data(content: Mapping[str, Any], data: object) -> tuple[Config, Frame | None]:
    """Check a config. Data in memory is returned apart, and named by its copy in the output."""
    path, frame = _path_and_frame(data, "data")
    config = load_config({**content, "data": path})
    if frame is not None:
        config = config.model_copy(update={"data": config.output / path})
    return config, frame


def _path_and_frame(given: object, key: str) -> tuple[Path, Frame | None]:
    """Return the path of some data or, if it is in memory, a name for it and itself."""
    if isinstance(given, Frame):
        return Path(kind_of(given)), given
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"{key}: give a path, a pandas DataFrame or an xarray Dataset, not a "
            f"{type(given).__name__}"
        )
    return Path(given), None


def _day(given: date | str | None) -> date | None:
    try:
        return None if given is None else date.fromisoformat(str(given)[:10])
    except ValueError:
        raise InputError(f"{given!r} is not a date: write it as 2015-06-30") from None
