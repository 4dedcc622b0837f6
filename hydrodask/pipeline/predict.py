"""Predicting a block of catchments, scoring it while it is in memory, and storing it."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hydrodask.config.schema import Config
from hydrodask.experiments.case import Case, CatchmentSet
from hydrodask.features.catchment import RECENT, Layout, Series, Site
from hydrodask.fingerprint import seed_for
from hydrodask.methods.contract import STEPS_A_TASK, Fitted, Method
from hydrodask.methods.updating.updater import Updater
from hydrodask.pipeline.bands import Bands, Part, parts_by_block, predicted_bands, published_steps
from hydrodask.pipeline.unknown_rain import UnknownRain
from hydrodask.products.baselines import Baselines
from hydrodask.products.scores import band_values, point_row, prediction_rows
from hydrodask.runner import Runner
from hydrodask.scores import LEVELS, quantile_at
from hydrodask.store.axis import part_of
from hydrodask.store.catchments import catchments_within
from hydrodask.store.results import LeadStore, ResultStore, water_unit
from hydrodask.store.study import StudyFolder
from hydrodask.store.tables import Row
from hydrodask.tasks import Task

# Bytes a step: the weights of 2,048 codes, and a few copies of 200 quantiles.
STEP_BYTES = 12_000
_STORED_BYTES = 4  # for each level and lead


class Issued(NamedTuple):
    """One catchment's bands as they are stored and scored."""

    bands: Bands
    outage: np.ndarray  # a mask of its steps: those that start from no observation
    suspect: int = 0  # how many start from a suspect one
    baselines: list[float] | None = None


@dataclass(frozen=True)
class StoredBands:
    """A method's quantiles for one block, which is one chunk of its store."""

    store: ResultStore
    chunk: int
    ids: list[str]
    first_step: int

    def flows(self, ids: Sequence[str], steps: np.ndarray) -> Iterator[np.ndarray]:
        stored = self.store.read_chunk("q", self.chunk)
        return (stored[self.ids.index(id), steps - self.first_step] for id in ids)


def catchments_a_chunk(steps: int) -> int:
    """Return a power of two, so that a chunk of predictions lies within one of the simulation."""
    return catchments_within(STEPS_A_TASK, steps)


def prediction_store(
    config: Config, label: str, catchments: CatchmentSet, output: StudyFolder
) -> ResultStore:
    """Describe the store of a method's test steps."""
    steps, path = catchments.split.test, output.predictions(label)
    axis, chunk = part_of(catchments.split.axis, steps), catchments_a_chunk(len(steps))
    levels = tuple(config.predictions.quantiles or LEVELS.tolist())
    if catchments.store is None:
        return ResultStore(path, axis, chunk, levels)
    return catchments.store.like(path, axis, chunk, levels)


def create(store: ResultStore, catchments: CatchmentSet) -> None:
    layout = catchments.layout
    title = f"quantile of the predicted {'water level' if layout.is_level else 'flow'}"
    described = {"units": layout.unit or water_unit(store.axis), "long_name": title}
    store.create(catchments.ids, {"q": described})


def as_stored(flows: np.ndarray, store: ResultStore) -> np.ndarray:
    assert store.levels
    all_kept = np.array_equal(store.levels, LEVELS)
    return flows if all_kept else quantile_at(flows, LEVELS, store.levels)


def predict(
    runner: Runner,
    config: Config,
    label: str,
    fits: Sequence[tuple[Case, Fitted | None]],
    updating: Fitted | None,
    catchments: CatchmentSet,
    output: StudyFolder,
    done: Collection[str] = (),
) -> list[Row]:
    """Predict each case's targets into the method's store, and return the rows of scores.

    A chunk has one writer, so a task takes a chunk's catchments through every case that has some.
    `done` are the labels of the methods whose predictions are stored already.
    """
    method, history = config.methods[label], config.history_steps(label, catchments.layout)
    store, hours = prediction_store(config, label, catchments, output), catchments.source.hours
    stores = LeadStore.for_each(store, hours) if updating else [store]
    create(stores[0], catchments)
    tasks, blocks = [], catchments.blocks(store.chunk)
    a_step = STEP_BYTES + len(stores) * len(store.levels or ()) * _STORED_BYTES * bool(updating)
    members = {
        member: prediction_store(config, member, catchments, output)
        for member in method.built_on
        if member in done and not (updating or config.predictions.quantiles)
    }
    for block, parts in zip(blocks, parts_by_block(fits, blocks), strict=True):
        row = block.sites[0].position
        place = row // store.chunk, block.ids, block.split.test.start
        predicted = {member: StoredBands(own, *place) for member, own in members.items()}
        if any(site.unknown_rain for site in block.sites):  # their stored bands are widened already
            predicted = {}
        parts = [(own, saved and replace(saved, predicted=predicted)) for own, saved in parts]
        updater = updating and Updater(updating.saved.select(block.ids))
        args = (method, parts, updater, block, stores, config.seed, history, block.flow_hashes)
        memory = a_step * min(STEPS_A_TASK, len(block.sites) * len(block.split.test))
        outputs = [own.chunk_file("q", row) for own in stores]
        tasks.append(Task("predict", f"predict-{row}", predict_block, args, outputs, (), memory))
    return [row for block in runner.run(tasks) for row in block]


def predict_block(
    method: Method,
    parts: Sequence[Part],
    updater: Updater | None,
    block: CatchmentSet,
    stores: Sequence[ResultStore],
    seed: int,
    history: int,
    _flow_hashes: Sequence[str],
) -> list[Row]:
    period, usable, rows = block.split.test, block.usable(), []
    loaded = {site.id: series for site, series in usable.series()} if usable.sites else {}
    parts = [(targets.with_lead_in(), saved) for targets, saved in parts]
    each = predicted_bands(method, parts, usable.with_lead_in(), loaded, history)
    shape = len(stores), len(block.sites), len(period), len(stores[0].levels or ())
    kept, has_outages = np.full(shape, np.nan, np.float32), any(t.gauge == "out" for t, _ in parts)
    for site, bands in zip(usable.sites, each, strict=True):
        series, outage = loaded[site.id], np.zeros(len(bands.steps), bool)
        if has_outages:
            published = published_steps(site, series, history, block.layout.step_hours)
            outage = (published & (series[RECENT] == 0))[bands.steps]
        masks = block.steps(site, series)
        climatology = series["q"][block.holdout.climatology(masks)]
        rain = UnknownRain.of(block, site, series)
        by_lead: Iterable[Issued]
        if updater:
            by_lead = _updated(updater, bands, rain, block, site, series)
        else:
            by_lead = [Issued(rain.widened(bands) if rain else bands, outage)]
        for out, store, columns, issued in zip(
            kept, stores, block.result_columns(site), by_lead, strict=True
        ):
            rows += score_rows(columns, issued, series["q"], climatology, block.layout, seed)
            steps, flows = issued.bands
            out[block.ids.index(site.id), steps - period.start] = as_stored(flows, store)
    for store, values in zip(stores, kept, strict=True):
        store.write("q", block.sites[0].position, values)
    if (whole := method.without_sampling()) and not updater:
        points = predicted_bands(whole, parts, usable, loaded, history)
        for site, (steps, flows) in zip(usable.sites, points, strict=True):
            q = loaded[site.id]["q"]
            rows.append(point_row(block.columns(site), q, steps, flows[:, 0], block.layout))
    return rows


def _updated(
    updater: Updater,
    bands: Bands,
    rain: UnknownRain | None,
    block: CatchmentSet,
    site: Site,
    series: Series,
) -> Iterator[Issued]:
    span, steps = block.split.with_lead_in, np.flatnonzero(block.steps(site, series).test)
    days, valid = bands.as_days(span, block, site, series), steps - span.start
    delays = [lead.delay(site, block.layout.step_hours) for lead in block.source.updated_leads]
    baselines = Baselines(days, updater.traits(site.id), valid)
    by_lead = updater.update(site.id, days, valid, delays)
    if rain:
        by_lead = rain.updated(
            by_lead,
            span,
            valid,
            lambda moved, rows: updater.update(site.id, moved(days), valid[rows], delays),
        )
    for updated in by_lead:
        outage = (updated.last < 0) & np.isfinite(updated.flows[:, 0])
        suspect = int(updated.suspect.sum())
        yield Issued(Bands(steps, updated.flows), outage, suspect, baselines.row(updated))


def score_rows(
    columns: Row, issued: Issued, q: np.ndarray, climatology: np.ndarray, layout: Layout, seed: int
) -> list[Row]:
    ties = seed_for(seed, columns["catchment"])
    rows = prediction_rows(columns, q, *issued.bands, climatology, ties, layout)
    rows[0]["bands"] = band_values(*issued.bands, issued.outage, issued.suspect)
    if issued.baselines:
        rows[0]["baselines"] = issued.baselines
    return rows
