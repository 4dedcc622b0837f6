"""Joining new data to the study's own record, which then serves as its warm-up."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hydrodask.config.tables import GRP, ModelSettings
from hydrodask.features.catchment import Layout, Site
from hydrodask.methods.tasks import Task
from hydrodask.pipeline.forcing import complete
from hydrodask.pipeline.periods import from_step
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.survey import read_raw
from hydrodask.store import catchments as catchment_store
from hydrodask.store.catchments import CHUNK, CatchmentStore, TimeAxis
from hydrodask.store.results import LeadStore, ResultStore, copy_ending
from hydrodask.store.study import StudyFolder


@dataclass(frozen=True)
class Record:
    """A finished study's simulation: one store, or one for each lead. `sites` are its rows."""

    stores: Sequence[ResultStore]
    layout: Layout
    sites: Sequence[Site]
    model: ModelSettings

    @property
    def axis(self) -> TimeAxis:
        return self.stores[0].axis

    @property
    def leads(self) -> list[float]:
        """Those of a forecast archive, in hours."""
        return [s.lead for s in self.stores if isinstance(s, LeadStore) and self.layout.unit]

    def holds(self, id: str) -> bool:
        return any(site.id == id for site in self.sites)

    def offset_of(self, axis: TimeAxis) -> int | None:
        """The step of the record at which `axis` starts; None if they share no grid."""
        steps, rest = divmod(axis.start - self.axis.start, self.axis.step)
        same = (axis.calendar, axis.step, rest) == (self.axis.calendar, self.axis.step, 0)
        return steps if same else None


@dataclass(frozen=True)
class Joined:
    """The new data, with the record before it for the catchments in `first_new`.

    `first_new` is the first step of `store` that is new: one, or one for each lead of an archive.
    """

    store: CatchmentStore
    first_new: Mapping[str, Sequence[int]]
    added: int  # steps of `store` before the new data's own time axis
    simulation: Path  # where to simulate it

    def first_new_at(self, lead: int) -> dict[str, int]:
        """By catchment, at the lead of this number."""
        return {id: own[min(lead, len(own) - 1)] for id, own in self.first_new.items()}


@contextmanager
def joined_to(
    record: Record, runner: Runner, new: CatchmentStore, ids: Sequence[str], folder: StudyFolder
) -> Iterator[Joined]:
    """Put the record before each catchment's new data, where that follows or overlaps it."""
    scratch = folder.path / ".history"
    shutil.rmtree(scratch, ignore_errors=True)
    try:
        if firsts := _first_new_steps(record, runner, new, ids):
            yield _join(record, runner, new, ids, firsts, StudyFolder(scratch))
        else:
            yield Joined(new, {}, 0, folder.simulation)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def keep_new_steps(
    runner: Runner, joined: Joined, stores: Sequence[ResultStore], path: Path
) -> None:
    """Write the simulation of joined data to `path`, without the steps that the record added."""
    if not joined.first_new:
        return
    targets = [
        replace(store, path=path, axis=from_step(store.axis, joined.added)) for store in stores
    ]
    count = targets[0].create_as(stores[0])
    tasks = [
        Task("simulate", f"copy-{first}", copy_ending, (stores, targets, first, count))
        for first in range(0, count, CHUNK)
    ]
    runner.afresh(tasks)


def _first_new_steps(
    record: Record, runner: Runner, new: CatchmentStore, ids: Sequence[str]
) -> dict[str, list[int]]:
    """For each catchment that continues the record, where it does on the new data's axis."""
    offset = record.offset_of(new.axis)
    reach = record.axis.length + max(record.leads, default=0) / new.step_hours
    if offset is None or not -new.axis.length < offset <= reach:
        return {}
    if new.archive and new.archive.leads[0] < record.leads[0]:
        return {}  # the last error is that of the shortest lead, which the record lacks
    wanted, position = set(ids), {id: number for number, id in enumerate(new.ids)}
    rows = [(row, position[s.id], s) for row, s in enumerate(record.sites) if s.id in wanted]
    light = replace(record, sites=())
    tasks = [
        Task("join", f"meet-{n}", meet_block, (light, new.path, rows[n : n + CHUNK], offset))
        for n in range(0, len(rows), CHUNK)
    ]
    return {id: own for block in runner.afresh(tasks) for id, own in block.items()}


def meet_block(
    record: Record, path: Path, rows: Sequence[tuple[int, int, Site]], offset: int
) -> dict[str, list[int]]:
    new, found = CatchmentStore(path), {}
    old_rows, positions, sites = zip(*rows, strict=True)
    if new.archive:
        by_lead = [_forecasts(new, positions, lead) for lead in record.leads]
        firsts = np.transpose([_first(np.isfinite(forecasts)) for forecasts in by_lead])
        return {site.id: own.tolist() for site, own in zip(sites, firsts, strict=True)}
    driver = "q_sim" if record.model.is_external else "precip"
    raws, olds = read_raw(path, positions, record.model), record.stores[0].read(driver, old_rows)
    for site, raw, old in zip(sites, raws, olds, strict=True):
        oudin = site.oudin or bool(np.isnan(raw["pet"]).all())
        first, known = (
            int(_first(complete(raw, record.model, oudin))),
            np.flatnonzero(np.isfinite(old)),
        )
        if first < new.axis.length and known[0] < first + offset <= known[-1] + 1:
            found[site.id] = [first]
    return found


def _first(mask: np.ndarray) -> np.ndarray:
    """The first true step along the last axis; past the end if there is none."""
    return np.where(mask.any(axis=-1), mask.argmax(axis=-1), mask.shape[-1])


def _forecasts(store: CatchmentStore, positions: Sequence[int], lead: float) -> np.ndarray:
    if store.archive and lead in store.archive.leads:
        return store.forecasts(positions, lead)
    return np.full((len(positions), store.axis.length), np.nan)


def _join(
    record: Record,
    runner: Runner,
    new: CatchmentStore,
    ids: Sequence[str],
    firsts: Mapping[str, list[int]],
    scratch: StudyFolder,
) -> Joined:
    added = max(0, record.offset_of(new.axis) or 0)
    axis, archive = from_step(new.axis, -added), new.archive
    if archive:
        archive = replace(archive, leads=sorted({*archive.leads, *record.leads}))
    forecasts = bool(archive) or record.model.name == GRP
    names = list(dict.fromkeys([*new.variables, *["q"] * forecasts]))
    position = {id: number for number, id in enumerate(new.ids)}
    positions = [position[id] for id in ids]
    attributes, curves = new.attributes().iloc[positions], new.hypsometry(positions)
    catchment_store.create_store(
        scratch.data, axis, attributes, curves, dict.fromkeys(names), archive
    )
    catchment_store.finish_store(scratch.data, axis, names, new.descriptors, (), archive)
    first_new = {id: [added + step for step in steps] for id, steps in firsts.items()}
    old_row, light = {s.id: row for row, s in enumerate(record.sites)}, replace(record, sites=())
    tasks = []
    for first in range(0, len(ids), CHUNK):
        block = ids[first : first + CHUNK]
        pasts = [(n, old_row[id], first_new[id]) for n, id in enumerate(block) if id in first_new]
        args = (light, new.path, positions[first : first + CHUNK], pasts, scratch.data, first)
        tasks.append(Task("join", f"join-{first}", join_block, args))
    runner.afresh(tasks)
    return Joined(CatchmentStore(scratch.data), first_new, added, scratch.simulation)


def join_block(
    record: Record,
    source: Path,
    positions: list[int],
    pasts: Sequence[tuple[int, int, list[int]]],
    target: Path,
    first: int,
) -> None:
    """`pasts` gives a row of the block, its row in the record, and its first new steps."""
    new, joined = CatchmentStore(source), CatchmentStore(target)
    rows, start = slice(first, first + len(positions)), -(record.offset_of(joined.axis) or 0)

    def padded(values: np.ndarray) -> np.ndarray:
        added = joined.axis.length - new.axis.length
        return np.pad(values, [(0, 0), (added, 0)], constant_values=np.nan)

    def put_past(values: np.ndarray, name: str, lead: int | None = None) -> None:
        olds = record.stores[lead or 0].read(name, [old_row for _, old_row, _ in pasts])
        for (row, _, firsts), old in zip(pasts, olds, strict=True):
            if name == "pet" and np.isnan(values[row]).all():
                continue  # Oudin's will serve throughout
            until = min(firsts) if lead is None else firsts[lead]
            head = values[row, start : min(until, start + len(old))]
            np.copyto(head, old[: len(head)], where=np.isnan(head))

    model = record.model
    kept = {*record.layout.forcing, *(("q_sim", *model.states) if model.is_external else ())}
    kept |= {"q"} if joined.archive or model.name == GRP else set()
    for name in joined.variables:
        array = catchment_store.open_series(target, name)
        if joined.archive and name == "q_sim":
            for index, lead in enumerate(joined.archive.leads):
                values = padded(_forecasts(new, positions, lead))
                if pasts and lead in record.leads:
                    put_past(values, name, record.leads.index(lead))
                array[rows, index] = values
        else:
            values = padded(new.read(positions, [name])[name])
            if pasts and name in kept:
                put_past(values, name)
            array[rows] = values
