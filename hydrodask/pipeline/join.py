"""Joining new data to the study's own record, which then serves as its warm-up."""

import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain, compress
from pathlib import Path

import numpy as np

from hydrodask.features.catchment import RAIN_FILLED
from hydrodask.pipeline.pet import complete_block, lacking_block
from hydrodask.pipeline.record import Record
from hydrodask.plurals import counted
from hydrodask.runner import Runner
from hydrodask.spans import extent, mask_of
from hydrodask.store import catchments as catchment_store
from hydrodask.store.axis import offset_of, part_of
from hydrodask.store.catchments import BY_LEAD, CHUNK, Archive, CatchmentStore, TimeAxis
from hydrodask.store.results import ResultStore, copy_ending
from hydrodask.store.study import StudyFolder
from hydrodask.tasks import Task

FirstSteps = Mapping[str, Sequence[int]]  # by catchment: one, or one for each lead of an archive


@dataclass(frozen=True)
class Joined:
    """The new data, with the record before it for the catchments in `first_new`."""

    store: CatchmentStore
    first_new: FirstSteps  # of `store`
    added: int  # steps of `store` before the new data's own time axis
    simulation: Path  # where to simulate it

    def first_new_at(self, id: str, lead: int) -> int:
        steps = self.first_new.get(id, [0])
        return steps[min(lead, len(steps) - 1)]

    def keep_new_steps(self, runner: Runner, stores: Sequence[ResultStore], path: Path) -> None:
        """Write the simulation to `path`, without the steps that the record added."""
        if self.first_new:
            axis = part_of(self.store.axis, range(self.added, self.store.axis.length))
            targets = [replace(store, path=path, axis=axis) for store in stores]
            count = targets[0].create_as(stores[0])
            args = [(stores, targets, first, count) for first in range(0, count, CHUNK)]
            runner.afresh([Task("simulate", "", copy_ending, one) for one in args])


@contextmanager
def joined_to(
    record: Record, runner: Runner, new: CatchmentStore, ids: Sequence[str], folder: StudyFolder
) -> Iterator[Joined]:
    """Put the record before each catchment's new data, where that follows or overlaps it.

    PET that the new data lacks is estimated first.
    """
    scratch = folder.path / ".history"
    shutil.rmtree(scratch, ignore_errors=True)
    try:
        new = _with_pet(record, runner, new, ids, scratch / "pet.zarr")
        if firsts := _first_new_steps(record, runner, new, ids):
            yield _join(record, runner, new, ids, firsts, StudyFolder(scratch))
        else:
            yield Joined(new, {}, 0, folder.simulation)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _with_pet(
    record: Record, runner: Runner, new: CatchmentStore, ids: Sequence[str], path: Path
) -> CatchmentStore:
    study = record.catchments
    if not ("pet" in study.source.inputs(False) and "temp" in study.layout.series):
        return new
    known = {site.id: site.oudin for site in study.sites}
    any_oudin = any(known.values())  # then a new catchment may have it too
    own = [id for id in ids if not known.get(id, any_oudin)]
    blocks = (new.positions(own[first : first + CHUNK]) for first in range(0, len(own), CHUNK))
    answers = runner.afresh([Task("join", "", lacking_block, (new.path, at)) for at in blocks])
    if not (lacking := set(compress(own, chain.from_iterable(answers)))):
        return new
    copy, tasks = _empty_copy(new, ids, path, new.axis, [*new.variables, "pet"], None), []
    for row in range(0, len(ids), CHUNK):
        block = ids[row : row + CHUNK]
        wanted = [id for id in block if id in lacking]
        sample = [] if known.keys() >= {*wanted} else record.sample
        past = record.of_catchments([*wanted, *sample])
        args = past, new.path, new.positions(block), block, wanted, sample, path, row
        tasks.append(Task("join", "", complete_block, args))
    if count := sum(runner.afresh(tasks)):
        runner.monitor.note(
            f"Note: the new data lacks PET at {counted(count)} calibrated on the data's own. "
            "Oudin's, scaled to the study's, stands in."
        )
    return copy


def _empty_copy(
    new: CatchmentStore,
    ids: Sequence[str],
    path: Path,
    axis: TimeAxis,
    variables: Sequence[str],
    archive: Archive | None,
) -> CatchmentStore:
    positions, names, unit = new.positions(ids), dict.fromkeys(variables), new.flow_unit
    attributes, curves = new.attributes().iloc[positions], new.hypsometry(positions)
    catchment_store.create_store(path, axis, attributes, curves, names, archive, flow_unit=unit)
    catchment_store.finish_store(path, axis, [*names], new.descriptors, (), archive, flow_unit=unit)
    return CatchmentStore(path)


def _first_new_steps(
    record: Record, runner: Runner, new: CatchmentStore, ids: Sequence[str]
) -> FirstSteps:
    """Find where each catchment that continues the record does so, on the new data's axis."""
    axis, leads = record.catchments.split.axis, record.catchments.source.hours
    offset, reach = offset_of(new.axis, axis), axis.length
    if new.archive:
        reach += int(leads[-1] / new.step_hours)
        if new.archive.leads[0] < leads[0]:
            return {}  # the last error is that of the shortest lead, which the record lacks
    if offset is None or not -new.axis.length < offset <= reach:
        return {}
    tasks = [
        Task("join", "", meet_block, (block, new.path, new.positions(block.catchments.ids), offset))
        for block in record.blocks(ids)
    ]
    return {id: steps for block in runner.afresh(tasks) for id, steps in block.items() if steps}


def meet_block(
    record: Record, data: Path, positions: Sequence[int], offset: int
) -> dict[str, list[int] | None]:
    source, firsts = record.catchments.source, {}
    raws, olds = source.read(CatchmentStore(data), positions), record.read(source.inputs(False)[0])
    for site, raw, known in zip(record.catchments.sites, raws, np.isfinite(olds), strict=True):
        steps = extent(known) if known.any() else slice(0, 0)
        on_new_axis = slice(steps.start - offset, steps.stop - offset)
        firsts[site.id] = source.first_new_steps(raw, site, on_new_axis)
    return firsts


def _join(
    record: Record,
    runner: Runner,
    new: CatchmentStore,
    ids: Sequence[str],
    firsts: FirstSteps,
    scratch: StudyFolder,
) -> Joined:
    study, positions = record.catchments, new.positions(ids)
    added = max(0, offset_of(new.axis, study.split.axis) or 0)
    axis, archive = part_of(new.axis, range(-added, new.axis.length)), new.archive
    archive = archive and replace(archive, leads=sorted({*archive.leads, *study.source.hours}))
    names = [*new.variables, "q"] if study.source.reads_gauge else new.variables
    if any(site.unknown_rain for site in study.sites):
        names = [*names, RAIN_FILLED]
    joined = _empty_copy(new, ids, scratch.data, axis, names, archive)
    first_new, tasks = {id: [added + step for step in steps] for id, steps in firsts.items()}, []
    sites = {site.id: site for site in study.sites}
    for row in range(0, len(ids), CHUNK):
        block = ids[row : row + CHUNK]
        known = (sites[id] for id in block if id in first_new)
        past = study.with_sites(sorted(known, key=lambda site: site.position))
        places = [(block.index(id), first_new[id]) for id in past.ids]
        paths, rows = (new.path, scratch.data), positions[row : row + CHUNK]
        tasks.append(
            Task(
                "join",
                "",
                join_block,
                (replace(record, catchments=past), places, *paths, rows, row),
            )
        )
    runner.afresh(tasks)
    return Joined(joined, first_new, added, scratch.simulation)


def join_block(
    record: Record,
    places: Sequence[tuple[int, Sequence[int]]],
    data: Path,
    target: Path,
    positions: list[int],
    first: int,
) -> None:
    """`places` gives each of the record's catchments its row of the block and first new steps."""
    new, joined, study = CatchmentStore(data), CatchmentStore(target), record.catchments
    source, rows = study.source, slice(first, first + len(positions))
    start = -(offset_of(joined.axis, study.split.axis) or 0)
    kept = {
        *study.layout.forcing,
        *source.inputs(False),
        *source.model.states,
        *source.further_forcing,
    }
    kept |= {"q"} if source.reads_gauge else set()

    def with_past(values: np.ndarray, name: str, lead: int | None, wanted: bool) -> np.ndarray:
        added = joined.axis.length - new.axis.length
        values = np.pad(values, [(0, 0), (added, 0)], constant_values=np.nan)
        olds: Iterable[np.ndarray] = record.read(name, lead or 0) if places and wanted else ()
        if name == RAIN_FILLED:
            gaps = (mask_of(site.unknown_rain, study.split.axis.length) for site in study.sites)
            olds = (np.where(own, 1, np.nan) for own in gaps)
        for (row, firsts), old in zip(places, olds, strict=False):
            if name == "pet" and np.isnan(values[row]).all():
                continue  # the record's would pass for the new data's own
            until = min(firsts) if lead is None else firsts[lead]
            head = values[row, start : min(until, start + len(old))]
            np.copyto(head, old[: len(head)], where=np.isnan(head))
        return values

    for name in joined.variables:
        array = catchment_store.open_series(target, name)
        if joined.archive and name in BY_LEAD:
            for index, hours in enumerate(joined.archive.leads):
                lead = source.hours.index(hours) if hours in source.hours else None
                values = new.forecasts(positions, hours, name)
                array[rows, index] = with_past(values, name, lead, lead is not None)
        else:
            array[rows] = with_past(new.read(positions, [name])[name], name, None, name in kept)
