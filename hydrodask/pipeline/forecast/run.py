"""From a study, recent data and the coming weather to a folder of forecasts."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from hydrodask.errors import InputError
from hydrodask.experiments.case import CatchmentSet
from hydrodask.experiments.contract import Screened
from hydrodask.ingestion.in_memory import Frame, on_disk
from hydrodask.ingestion.opening import open_data
from hydrodask.methods.contract import Saved
from hydrodask.methods.updating.updater import FORGOTTEN, Updater
from hydrodask.pipeline.apply import (
    Request,
    begin,
    finish_prediction,
    open_new_data,
    prepare_new_data,
)
from hydrodask.pipeline.forecast.flows import Forecaster, forecast_block, reasons_block
from hydrodask.pipeline.forecast.issue import forecast_steps
from hydrodask.pipeline.forecast.weather import Weather, WeatherOptions, check_weather
from hydrodask.pipeline.join import joined_to
from hydrodask.pipeline.new_data import as_studied, studied_options
from hydrodask.pipeline.new_forcing import check_forcing
from hydrodask.pipeline.predict import create, prediction_store
from hydrodask.pipeline.record import Ranges, Record, read_record
from hydrodask.pipeline.simulate import described_series
from hydrodask.pipeline.updating import UPDATING
from hydrodask.pipeline.workspace import working_in
from hydrodask.products.cautions import FlowWords
from hydrodask.products.scores import score_tables
from hydrodask.readers.options import ReadOptions
from hydrodask.runner import Runner
from hydrodask.store.axis import date_of, part_of
from hydrodask.store.catchments import CHUNK, CatchmentStore
from hydrodask.store.results import ResultStore
from hydrodask.store.study import PREDICTION, StudyFolder
from hydrodask.store.tables import RAW, Row, Tables
from hydrodask.tasks import Task

if TYPE_CHECKING:
    from distributed import Client

_DAYS_SHOWN = 30  # before the issue, in simulation.zarr
_SECONDS_A_STEP = 5e-7  # of one core, to simulate and describe a step of a member's record
_USUAL_YEARS = 30


@dataclass(frozen=True)
class Outlook:
    """The coming weather: a file and how to read it or, with none, past years'."""

    path: Path | None
    options: ReadOptions
    days: int | None
    frame: Frame | None = None  # the weather, if it is in memory; `path` then keeps its copy


def forecast_study(request: Request, outlook: Outlook, client: "Client | None" = None) -> None:
    config, folder = request.config, StudyFolder(request.config.output)
    record = Record.of(request.study, config)
    _check(request, record.catchments, outlook)
    with working_in(folder, PREDICTION, config.cluster, client) as runner, ExitStack() as copies:
        data = copies.enter_context(on_disk(request.frame, config.data, config.input))
        store, ids, refused = open_new_data(runner, request, record, data)
        given, weather = _open_weather(runner, request, record, outlook, ids, copies)
        days = forecast_steps(runner, store, ids, given, outlook.days)
        members = (given.members or 1) if given else _USUAL_YEARS
        steps = len(ids) * members * len(request.labels) * record.catchments.split.axis.length
        runner.executor.expect(steps * _SECONDS_A_STEP)
        known, ranges = read_record(runner, record)
        with joined_to(record, runner, store, ids, folder) as joined:
            days = range(days.start + joined.added, days.stop + joined.added)
            eve = range(days.start - 1, days.start)
            prepared = prepare_new_data(
                runner, request, record.catchments, known, joined, ids, eve, refused
            )
            screened = _ready(runner, request, prepared.screened, weather, days)

            # Up to here an earlier result is untouched, so data that is refused loses nothing.
            begin(folder, request)
            tables = _forecast(runner, request, screened.catchments, weather, ranges, folder)
        starts, axis = tables["starts"], screened.catchments.split.axis
        kind = "past years" if not given else "ensemble" if given.members else "single"
        about = {"first_day": date_of(axis, days.start), "days": len(days), "weather": kind}
        folder.update(forecast=about | {"members": (members := int(starts["members"].max()))})
        layout, sites = record.catchments.layout, screened.catchments.sites
        in_words = FlowWords(layout, sites, request.study.given_unit())
        cautions = list(_cautions(starts, members, given, weather, in_words))
        finish_prediction(runner, request, store, screened, tables, ranges, cautions)


def _check(request: Request, studied: CatchmentSet, outlook: Outlook) -> None:
    path, source = request.study.path, studied.source
    if source.is_forecast:
        raise InputError(
            f"{path} learnt from hourly or archived forecasts. Give the new ones, or the new "
            "forcing, to `hydrodask predict`."
        )
    if not source.updated_leads:
        raise InputError(
            f"{path} has no leads, so it has not learnt what recent flows tell. Add "
            "`leads = [0, 48, 144]` at the top of its config, and run it again."
        )
    if source.given_series and not outlook.path:
        raise InputError(
            "An external model cannot be run on past years' weather. Give its simulation of the "
            "coming days as the weather, with q_sim for each member."
        )
    for given, frame in ((request.config.data, request.frame), (outlook.path, outlook.frame)):
        if given and frame is None and not given.exists():
            raise InputError(f"{given} does not exist")


def _open_weather(
    runner: Runner,
    request: Request,
    record: Record,
    outlook: Outlook,
    ids: Sequence[str],
    copies: ExitStack,
) -> tuple[CatchmentStore | None, Weather]:
    if outlook.path is None:
        return None, Weather()
    usual, cache = studied_options(request.study), StudyFolder(request.config.output).weather
    options = WeatherOptions.of(outlook.options.without_attributes(), usual)
    studied = as_studied(request.study, request.config, record.catchments)
    try:
        data = copies.enter_context(on_disk(outlook.frame, outlook.path, options))
        store, _ = open_data(runner, data, options, None, cache, studied, "weather")
        check_weather(store, outlook.path, record.catchments, ids)
        wanted = sorted({*ids} & {*store.ids} & {*record.catchments.ids})
        refused = check_forcing(runner, record, store, wanted, options, usual, data)
    except InputError as error:
        error.args = (options.with_own_keys(str(error)),)
        raise
    problems = store.attributes()["problem"].to_dict() | refused
    positions = {id: position for position, id in enumerate(store.ids)}
    problems = {id: options.with_own_keys(text) for id, text in problems.items()}
    return store, Weather(store.path, positions, problems)


def _ready(
    runner: Runner, request: Request, screened: Screened, weather: Weather, days: range
) -> Screened:
    """Keep the catchments that can be forecast, on a time axis that ends with these `days`."""
    split, layout = screened.catchments.split, screened.catchments.layout
    split = replace(split, axis=part_of(split.axis, range(days.stop)), test=days)
    catchments = replace(screened.catchments, split=split)
    history = max(request.config.history_steps(label, layout) for label in request.labels)
    reads = any(request.config.needs(label).further_forcing for label in request.labels)
    tasks = [
        Task("check weather", "", reasons_block, (block, weather.of_block(block), history))
        for block in replace(catchments, reads_further=reads).blocks()
    ]
    reasons = (reason for block in runner.afresh(tasks) for reason in block)
    screened = replace(screened, catchments=catchments)
    return screened.without(dict(zip(catchments.ids, reasons, strict=True)))


def _forecast(
    runner: Runner,
    request: Request,
    catchments: CatchmentSet,
    weather: Weather,
    ranges: Mapping[str, Ranges],
    folder: StudyFolder,
) -> Tables:
    config, split, forecasters, tasks = request.config, catchments.split, [], []
    shown = range(max(0, split.test.start - _DAYS_SHOWN), split.test.stop)
    simulation = ResultStore(folder.simulation, part_of(split.axis, shown), CHUNK)
    simulation.create(catchments.ids, described_series(catchments))
    numbers = tuple(range(1, weather.most_members + 1))
    for label in request.labels:
        model, history = request.study.model(label), config.history_steps(label, catchments.layout)
        store = replace(prediction_store(config, label, catchments, folder), chunk=CHUNK)
        create(store, catchments)
        fits = Saved.read(model), Updater(Saved.read(model / UPDATING))
        members = ResultStore(folder.members(label), store.axis, CHUNK, numbers, third="member")
        members.create(catchments.ids, {"score": {"long_name": "normal score of its median"}})
        method, needs = config.methods[label], config.needs(label)
        forecasters.append(Forecaster(label, method, *fits, history, needs, store, members))
    for number, block in enumerate(catchments.blocks()):
        own = [_for_block(forecaster, block.ids) for forecaster in forecasters]
        learnt = {id: ranges[id] for id in block.ids}
        args = block, weather.of_block(block), own, simulation, number * CHUNK, learnt, config.seed
        tasks.append(Task("forecast", "", forecast_block, args))
    results = [one for block in runner.afresh(tasks) for one in block]
    rows = {label: [r for one in results for r in one["scores"][label]] for label in request.labels}
    return score_tables({RAW: []} | rows) | {
        "starts": pd.DataFrame([one["start"] for one in results]).astype({"age": "Int64"}),
        "outside": pd.DataFrame([one["outside"] for one in results]),
    }


def _for_block(forecaster: Forecaster, ids: Sequence[str]) -> Forecaster:
    updater = Updater(forecaster.updater.saved.select(ids))
    return replace(forecaster, saved=forecaster.saved.select(ids), updater=updater)


def _cautions(
    starts: pd.DataFrame,
    members: int,
    store: CatchmentStore | None,
    weather: Weather,
    in_words: FlowWords,
) -> Iterator[Row]:
    suspect = store.attributes()["suspect"].tolist() if store else []
    for start in starts.itertuples():
        last, notes = f"{in_words(start.last_flow, start.catchment)} on {start.last_date}", {}
        if start.far_outside:
            stuck = f", the same for {start.repeats + 1} days: the gauge may be stuck"
            notes["suspect-last-flow"] = last + stuck if start.repeats else last
        if not start.last_date:
            notes["outage"] = f"no flow in {FORGOTTEN - 1} days, so these are the bands without any"
        elif start.age > 1:
            notes["outage"] = f"the last flow is {last}"
        if not start.members_at_end:
            notes["fewer-members"] = "its weather ends early, and its last days have no band"
        elif store and start.members_at_end < members:
            notes["fewer-members"] = f"{start.members_at_end} of {members} reach the last day"
        if suspect and (doubt := suspect[weather.positions[start.catchment]]):
            notes["suspect-weather"] = WeatherOptions.with_own_keys(doubt)
        yield from (
            {"catchment": start.catchment, "caution": k, "note": v} for k, v in notes.items()
        )
