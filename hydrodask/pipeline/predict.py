"""Predicting a block of catchments, scoring it while it is in memory, and storing it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hydrodask.config.schema import Config
from hydrodask.experiments.case import Case, CatchmentSet
from hydrodask.features.catchment import RECENT, Series, Site, present_steps
from hydrodask.fingerprint import quick_fingerprint, seed_for
from hydrodask.methods.contract import STEPS_A_TASK, Fitted, Method, Saved, clip_and_sort
from hydrodask.methods.tasks import Task
from hydrodask.products.scores import band_values, prediction_rows
from hydrodask.runner import Runner
from hydrodask.scores import LEVELS, quantile_at
from hydrodask.spans import spans_of
from hydrodask.store.axis import part_of
from hydrodask.store.catchments import catchments_within
from hydrodask.store.results import ResultStore, water_unit
from hydrodask.store.study import StudyFolder
from hydrodask.store.tables import Row

# Bytes a step: the weights of 2,048 codes, and a few copies of 200 quantiles.
_STEP_BYTES = 12_000


def catchments_a_chunk(steps: int) -> int:
    """Return a power of two, so that a chunk of predictions lies within one of the simulation."""
    return catchments_within(STEPS_A_TASK, steps)


def predict(
    runner: Runner,
    config: Config,
    label: str,
    fits: Sequence[tuple[Case, Fitted | None]],
    catchments: CatchmentSet,
    output: StudyFolder,
) -> list[Row]:
    """Predict each case's targets into the method's store, and return the rows of scores.

    A chunk has one writer, so a task takes a chunk's catchments through every case that has some.
    """
    assert catchments.store
    steps, layout = catchments.split.test, catchments.layout
    method, history = config.methods[label], config.history_steps(label, layout)
    axis, chunk = part_of(catchments.split.axis, steps), catchments_a_chunk(len(steps))
    levels = tuple(config.predictions.quantiles or LEVELS.tolist())
    store = catchments.store.like(output.predictions(label), axis, chunk, levels)
    title = f"quantile of the predicted {'water level' if layout.is_level else 'flow'}"
    described = {"units": layout.unit or water_unit(axis), "long_name": title}
    store.create(catchments.ids, {"q": described})
    tasks, targets = [], [set(case.targets.ids) for case, _ in fits]
    for block in catchments.blocks(store.chunk):
        parts = [
            (case.targets.with_sites(sites), fitted and _saved_for(fitted, sites))
            for (case, fitted), ids in zip(fits, targets, strict=True)
            if (sites := [site for site in block.sites if site.id in ids])
        ]
        row = block.sites[0].position
        args = (method, parts, block, store, config.seed, history, block.flow_hashes)
        memory = _STEP_BYTES * min(STEPS_A_TASK, len(block.sites) * len(steps))
        outputs = [store.chunk_file("q", row)]
        tasks.append(Task("predict", f"predict-{row}", predict_block, args, outputs, (), memory))
    return [row for block in runner.run(tasks) for row in block]


def _saved_for(fitted: Fitted, sites: Sequence[Site]) -> Saved:
    """Cut a fit down to these catchments. Its version then covers only the files that they read."""
    saved = fitted.saved.select(site.id for site in sites)
    if not all(site.id in fitted.writers for site in sites):
        return saved
    lists = {id(tasks): tasks for tasks in (fitted.writers[site.id] for site in sites)}.values()
    files = {task.fingerprint for tasks in lists for task in tasks}
    return replace(saved, version=quick_fingerprint(sorted(files)))


def predict_block(
    method: Method,
    parts: Sequence[tuple[CatchmentSet, Saved | None]],
    block: CatchmentSet,
    store: ResultStore,
    seed: int,
    history: int,
    _flow_hashes: Sequence[str],
) -> list[Row]:
    assert store.levels
    period, layout, usable, rows = block.split.test, block.layout, block.usable(), []
    loaded = {site.id: series for site, series in usable.series()} if usable.sites else {}
    steps = {site.id: block.steps(site, loaded[site.id]) for site in usable.sites}
    shapes = {id: (masks.test.sum(), len(LEVELS)) for id, masks in steps.items()}
    flows = {id: np.full(shape, np.nan, np.float32) for id, shape in shapes.items()}
    for targets, saved in parts:
        for id, asked, quantiles in _quantiles(method, saved, targets, loaded) if saved else ():
            flows[id][asked[steps[id].test]] = quantiles
    kept = np.full((len(block.sites), len(period), len(store.levels)), np.nan, np.float32)
    for site, out in zip(block.sites, kept, strict=True):
        if site.id in block.excluded:
            continue
        series, asked = loaded[site.id], np.flatnonzero(steps[site.id].test)
        published = published_steps(site, series, history, layout.step_hours)[asked]
        bands = clip_and_sort(flows.pop(site.id), published, layout.floor)
        climatology = series["q"][block.holdout.climatology(steps[site.id])]
        ties, columns = seed_for(seed, site.id), block.columns(site)
        scores = prediction_rows(columns, series["q"], asked, bands, climatology, ties, layout)
        outage = np.zeros_like(published)
        if any(targets.gauge == "out" for targets, _ in parts):
            outage = published & (series[RECENT][asked] == 0)
        rows += [scores[0] | {"bands": band_values(asked, bands, outage)}, *scores[1:]]
        all_kept = np.array_equal(store.levels, LEVELS)
        out[asked - period.start] = bands if all_kept else quantile_at(bands, LEVELS, store.levels)
    store.write("q", block.sites[0].position, kept)
    return rows


def _quantiles(
    method: Method, saved: Saved, targets: CatchmentSet, loaded: Mapping[str, Series]
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield each catchment's id, a mask of the steps that this case predicts, and their flows."""
    masks = {site.id: targets.steps(site, loaded[site.id]).test for site in targets.sites}
    if sites := [site for site in targets.sites if masks[site.id].any()]:
        steps = np.flatnonzero(np.any(list(masks.values()), axis=0))
        shown = [targets.to_predict(site, loaded[site.id]) for site in sites]
        for site, flows in zip(sites, method.predict(saved, shown, steps), strict=True):
            wanted = masks[site.id][steps]
            yield site.id, masks[site.id], flows if wanted.all() else flows[wanted]


def published_steps(site: Site, series: Series, history: int, step_hours: float) -> np.ndarray:
    """Mark the steps that get a band from a method that reads `history` steps before each.

    A record that breaks off for a year starts anew.
    """
    present, end = present_steps(series), -np.inf
    published = present & site.settled(len(present))
    for start, stop in spans_of(present):
        if (start - end) * step_hours >= 365 * 24:
            published[start : start + history] = False
        end = stop
    return published
