"""From a study to a folder of filled records."""

import shutil
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hydrodask.errors import InputError
from hydrodask.experiments.case import Case, CatchmentSet
from hydrodask.experiments.ungauged.neighbours import Neighbours
from hydrodask.methods.contract import STEPS_A_TASK, Fitted
from hydrodask.methods.filling import filler
from hydrodask.methods.filling.neighbours import CANDIDATES
from hydrodask.methods.traces.dependence import places_of
from hydrodask.methods.updating import training
from hydrodask.methods.updating.errors import TRAITS, Traits
from hydrodask.pipeline.apply import Request, begin
from hydrodask.pipeline.bands import parts_by_block
from hydrodask.pipeline.dependence import inherited
from hydrodask.pipeline.fill.bands import (
    GAUGE_SERIES,
    Workings,
    record_cases,
    stored_bands,
    surveyed,
    write_bands,
)
from hydrodask.pipeline.fill.gaps import Setting, copy_record, fill_block, write_rows
from hydrodask.pipeline.fit import task_memory
from hydrodask.pipeline.loop import Fits, fit_cases
from hydrodask.pipeline.predict import STEP_BYTES, create, prediction_store
from hydrodask.pipeline.record import Record, read_record
from hydrodask.pipeline.simulate import described_series
from hydrodask.pipeline.workspace import finish, working_in
from hydrodask.products.cautions import FlowWords, caution_table
from hydrodask.products.filling import TESTED
from hydrodask.products.scores import score_tables
from hydrodask.runner import Runner
from hydrodask.store.catchments import CHUNK
from hydrodask.store.results import ResultStore
from hydrodask.store.study import PREDICTION, StudyFolder
from hydrodask.store.tables import RAW, Row, Tables, read_table
from hydrodask.tasks import Task

if TYPE_CHECKING:
    from distributed import Client

_SECONDS_A_DAY = 1e-4  # of one core, for each method
_COPIED = ("q", "q_sim", "precip")


def fill_study(request: Request, client: "Client | None" = None) -> None:
    config, study, folder = request.config, request.study, StudyFolder(request.config.output)
    record = Record.of(study, config)
    _check(request, record.catchments)
    with working_in(folder, PREDICTION, config.cluster, client) as runner:
        studied = replace(record.catchments, store=record.stores[0])
        days = len(studied.sites) * studied.split.axis.length
        runner.executor.expect(days * len(request.labels) * _SECONDS_A_DAY)
        memory = task_memory(runner.executor.worker_memory())
        for label in request.labels:  # refuses a method that no worker can fit
            config.methods[label].lighter().cost(studied, 0, memory)
        known, ranges = read_record(runner, record)
        studied = _surveyed(runner, studied.with_sites(known.values()))

        begin(folder, request)
        _copy_record(runner, studied, folder)
        results, neighbours, done = {}, [], dict[str, Fits]()
        briefer = {label: method.briefer() for label, method in config.methods.items()}
        of_halves = config.model_copy(update={"methods": briefer})
        for label in _with_members(request):
            shown = studied.for_method(config.needs(label))
            cases = record_cases(shown, with_test=not stored_bands(study, label))
            scoped = runner.within(label)
            homes = study.model(label), folder.model(label)
            fits = fit_cases(scoped, of_halves, label, cases, done, *homes)
            if label in request.labels:
                results[label], found = _filled(scoped, request, label, fits, folder)
                neighbours += [{"method": label} | row for row in found]
        tables = _tables(results, neighbours) | inherited(study, request.labels, studied.ids)
        flows, axis = {id: one["q"] for id, one in ranges.items()}, studied.split.axis
        in_words = FlowWords(studied.layout, studied.sites, study.given_unit())
        tables["cautions"] = caution_table(tables.pop("bands"), flows, in_words, axis)
        tables["catchments"] = read_table(study.table("catchments"))
        shutil.rmtree(folder.model(""))
        folder.update(filled=True)
        finish(folder, runner, tables)


def _check(request: Request, studied: CatchmentSet) -> None:
    path, experiment = request.study.path, request.config.experiment
    if studied.source.is_forecast or studied.layout.step_hours != 24:
        raise InputError(f"{path} is no study of a daily simulation, which is what fill needs.")
    if experiment.holds_out_gauges or experiment.holds_out_floods:
        raise InputError(
            f"{path} holds out gauges or floods. To fill its records, run it without its "
            "[experiment] table."
        )


def _with_members(request: Request) -> list[str]:
    """Return the labels asked for, after those of any method that they are built on."""
    methods, needed = request.config.methods, set(request.labels)
    for label in reversed(methods):
        needed.update(methods[label].built_on if label in needed else ())
    return [label for label in methods if label in needed]


def _surveyed(runner: Runner, studied: CatchmentSet) -> CatchmentSet:
    tasks = [Task("warm-up", "", surveyed, (block,)) for block in studied.blocks()]
    each = zip(studied.sites, (one for block in runner.afresh(tasks) for one in block), strict=True)
    return studied.with_sites(s.changed(rows=rows, unsettled=spans) for s, (rows, spans) in each)


def _copy_record(runner: Runner, studied: CatchmentSet, folder: StudyFolder) -> None:
    store = ResultStore(folder.simulation, studied.split.axis, CHUNK)
    copied = {name: own for name, own in described_series(studied).items() if name in _COPIED}
    mark = {"long_name": "1 where the flow was observed, and 0 where not", "units": "1"}
    store.create(studied.ids, copied | {"observed": mark})
    args = list(copied), store
    runner.afresh([Task("copy record", "", copy_record, (b, *args)) for b in studied.blocks()])


def _filled(
    runner: Runner,
    request: Request,
    label: str,
    fits: Sequence[tuple[Case, Fitted | None]],
    folder: StudyFolder,
) -> tuple[list[Row], list[Row]]:
    """Write the method's store. Return what `fill_block` does, and the rows of neighbours.csv."""
    config, studied, home = request.config, fits[0][0].targets, folder.model(label) / "filling"
    axis, blocks, seed = studied.split.axis, studied.blocks(), config.seed
    workings = Workings(home, ResultStore(home / "gauges.zarr", axis, CHUNK))
    workings.gauges.create(studied.ids, {name: {} for name in GAUGE_SERIES})
    memory = STEP_BYTES * min(STEPS_A_TASK, CHUNK * axis.length)

    def for_each_block(stage: str, function: Callable, gauges: Iterable, *args: object) -> list:
        settings = list(map(Setting, traits, gauges))
        tasks = [
            Task(stage, "", function, (block, settings[CHUNK * n : CHUNK * (n + 1)], *args))
            for n, block in enumerate(blocks)
        ]
        return [one for block in runner.afresh(tasks) for one in block]

    history = config.history_steps(label, studied.layout)
    common = stored_bands(request.study, label), history, seed, workings
    tasks = [
        Task("bands", "", write_bands, (config.methods[label], parts, *common), memory=memory)
        for parts in parts_by_block(fits, blocks)
    ]
    traits = _completed([one for block in runner.afresh(tasks) for one in block])
    days = len(studied.sites) * axis.length
    draws = training.draws_a_day(days, filler.MOST_ROWS)
    neighbours = for_each_block(
        "neighbours", write_rows, _candidates(studied), draws, seed, workings
    )

    files = [home / f"network-{n}.npz" for n in range(training.NETWORKS)]
    args = [workings.file("rows", b) for b in blocks], filler.SHIFTS, training.updates_for(days)
    memory = int(filler.ROW_BYTES * days * draws)
    runner.afresh(
        [
            Task("network", "", training.fit_network, (*args, seed, n, path), memory=memory)
            for n, path in enumerate(files)
        ]
    )
    whole = replace(studied, split=replace(studied.split, test=range(axis.length)))
    create(store := prediction_store(config, label, whole, folder), whole)
    used = ([at for at, _, is_copy in own if not is_copy] for own in neighbours)
    ids = studied.ids
    return for_each_block("fill", fill_block, used, files, seed, workings, store), [
        {"catchment": id, "neighbour": ids[at], "correlation": round(value, 3), "same_gauge": copy}
        for id, own in zip(ids, neighbours, strict=True)
        for at, value, copy in own
    ]


def _completed(traits: Sequence[Row]) -> list[Traits]:
    """Where a catchment's errors tell no trait, as if it never runs, it gets the usual one."""
    table = pd.DataFrame(traits)
    return list(map(TRAITS.load, table.fillna(table.median()).fillna(0.5).to_dict("records")))


def _candidates(studied: CatchmentSet) -> list[list[int]]:
    """Return the positions of each catchment's nearest gauges.

    One with no coordinates gets those next to it in the order of the ids.
    """
    points, count = np.array([(s.lat, s.lon) for s in studied.sites], float), len(studied.sites)
    places = places_of(points, range(count))
    unplaced = np.isnan(points).any(axis=1)
    search, found = Neighbours(places, np.arange(count)), []
    for position, place in enumerate(places):
        if unplaced[position]:
            ring = np.arange(max(0, position - CANDIDATES), min(count, position + CANDIDATES + 1))
            distances = abs(ring - position)
        else:
            ring = next(search.rings(place))[0]
            distances = np.linalg.norm(places[ring] - place, axis=1)
        nearest = ring[np.argsort(distances, kind="stable")]
        found.append(nearest[nearest != position][:CANDIDATES].tolist())
    return found


def _tables(results: dict[str, list[Row]], neighbours: list[Row]) -> Tables:
    each = [(label, one) for label, own in results.items() for one in own]
    scores = {label: [r for one in own for r in one["scores"]] for label, own in results.items()}
    tables = score_tables({RAW: []} | scores)
    tested = [{"method": label} | row for label, one in each for row in one["filling"]]
    related = ["method", "catchment", "neighbour", "correlation", "same_gauge"]
    return {name: tables[name] for name in ("scores", "bands")} | {
        "filling": pd.DataFrame(tested, columns=["method", "catchment", *TESTED]),
        "gaps": pd.DataFrame([{"method": label} | one["gaps"] for label, one in each]),
        "neighbours": pd.DataFrame(neighbours, columns=related),
    }
