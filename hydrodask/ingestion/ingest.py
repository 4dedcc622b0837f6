"""Ingest: a data set in any layout becomes a catchment store.

One task lists the catchments and their attributes. Then a task a part reads and parks records, a
few tasks compare those that may be of one gauge, and a task a group of chunks writes them on the
common time axis.
"""

import hashlib
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.errors import InputError
from hydrodask.features.catchment import RAIN_FILLED, SPREAD
from hydrodask.files import is_full
from hydrodask.ingestion.duplicates import flag_duplicates
from hydrodask.ingestion.in_memory import Copy
from hydrodask.ingestion.studied import Studied, add_given_attributes, name_as_studied
from hydrodask.ingestion.units import archive_unit, given_unit, stated_units, unit_without_area
from hydrodask.ingestion.unstated_units import settle_flow_units
from hydrodask.locks import LockedError, locked
from hydrodask.readers.archive import forecast_name, leads_in
from hydrodask.readers.attributes import clean_id, descriptors_of
from hydrodask.readers.detection import open_reader
from hydrodask.readers.layouts.base import Catalogue, Reader, is_zarr
from hydrodask.readers.limits import MAX_STEPS
from hydrodask.readers.members import member_name, members_in
from hydrodask.readers.names import FORCING, SERIES
from hydrodask.readers.options import ReadOptions
from hydrodask.readers.staging import Parked, Receipt, park
from hydrodask.readers.tables.table import listed
from hydrodask.runner import Runner
from hydrodask.store import catchments as catchment_store
from hydrodask.store.catchments import (
    BY_LEAD,
    CHUNK,
    Archive,
    CatchmentStore,
    TimeAxis,
    is_store,
    members_of,
)
from hydrodask.tasks import Task

_WRITE_BLOCK = 8 * CHUNK  # catchments a writing task
_MAX_NOTES = 50
# What one core reads in a second.
_TEXT_BYTES, _COMPRESSED_BYTES, _FILES = 40 * 10**6, 2 * 10**6, 200


def ingest(
    data: Path | Copy,
    store: Path,
    options: ReadOptions,
    runner: Runner,
    catchments: Sequence[str] | None = None,
    studied: Studied | None = None,
) -> None:
    """Read `data` into `store`, which is replaced only once the new one is whole.

    A catchment that cannot be read is kept, with NaN series and the reason in `problem`.
    New data for a study comes with what that has `studied`.
    """
    source, reworded = (data.path, data.reworded) if isinstance(data, Copy) else (data, str)
    source, store = Path(source).resolve(), Path(store).resolve()
    reader, run = open_reader(source, options), partial(_run, runner)
    with _replacing(store, source) as (building, scratch):
        runner.executor.expect(_seconds_to_read(reader.files()))
        (catalogue,) = run([(reader.catalogue, scratch)])
        river = studied.river if studied else ""
        if studied:
            name_as_studied(catalogue, studied, source)
        add_given_attributes(catalogue, options, source, river)
        _select(catalogue, catchments, source)
        ids, asked = catalogue.ids, options.without_attributes() if river else options
        descriptors = descriptors_of(catalogue.attributes.reindex(ids), asked, source)
        frame = _attributes(catalogue, descriptors)
        blocks = range(0, len(ids), _WRITE_BLOCK)
        areas = frame["area"].fillna(dict(studied.areas) if studied else {}).to_dict()
        read = partial(_read, run, reader, catalogue, areas, scratch)
        receipts = read(flow_unit := studied.flow_unit if studied else "")
        if not studied and (flow_unit := unit_without_area(receipts, areas)):
            receipts = read(flow_unit)
            catalogue.notes.append(f"With no area to turn them into mm, flows stay in {flow_unit}.")
        if river and river not in ids and not any(own.parked for own in receipts.values()):
            raise InputError(
                f"{source} has {listed(ids, 3)}, and the study's catchment is {river}."
            )
        flow_headers = settle_flow_units(receipts, studied)
        axis = _common_axis(receipts, source)
        for receipt in receipts.values():
            receipt.problem = receipt.problem and reworded(receipt.problem)
        parked = [receipt.parked for receipt in receipts.values()]
        present = {name for record in parked if record for name in record.variables}
        leads, members = leads_in(present), members_in(present)
        archive = _archive(receipts, [lead * axis.step / 3600 for lead in leads], source)
        present |= {"q_sim"} if archive else set()
        variables = [
            name
            for name in (*SERIES, RAIN_FILLED, *options.further, *options.extra)
            if name in present
        ]
        variables += [SPREAD] if archive and members else []
        curves = [catalogue.hypsometry.get(name) for name in ids]
        duplicates = flag_duplicates(receipts, axis, run)
        catchment_store.create_store(
            building,
            axis,
            frame.join(_bookkeeping(receipts, catalogue, axis, variables, options.further)),
            np.array([np.full(101, np.nan) if curve is None else curve for curve in curves]),
            stated_units(receipts, variables),
            archive,
            members,
            flow_unit,
        )
        ensembles = catchment_store.ensemble_series(variables, archive) if members else []
        arrays = {name: name for name in variables} | {members_of(n): n for n in ensembles}
        writes = [
            (_write, building, axis, arrays, leads, first, parked[first : first + _WRITE_BLOCK])
            for first in blocks
        ]
        run(writes)
        told = [reworded(note) for note in _notes(catalogue, receipts)]
        catchment_store.finish_store(
            building, axis, variables, descriptors, told, archive, duplicates, members,
            flow_unit=flow_unit, given_unit=given_unit(receipts), is_unnamed=catalogue.is_unnamed,
            flow_headers=flow_headers,
            is_precip_bare=any({"precip", "rain"} & {*own.unstated} for own in receipts.values()),
        )  # fmt: skip


def source_fingerprint(source: Path | Copy, options: ReadOptions) -> str:
    """A digest of the names, sizes and times of the files that `ingest` would read."""
    if isinstance(source, Copy):  # which is written anew for each run
        return source.digest()
    source = Path(source).resolve()
    digest = hashlib.sha256()
    for path in sorted(open_reader(source, options).files()):
        name = path.relative_to(source) if path.is_relative_to(source) else path.name
        status = path.stat() if path.exists() else path.lstat()
        digest.update(repr((str(name), status.st_size, status.st_mtime_ns)).encode())
    return digest.hexdigest()


@contextmanager
def _replacing(store: Path, source: Path) -> Iterator[tuple[Path, Path]]:
    """Give a place to build and a scratch folder, beside `store`, and swap the result in."""
    if source.is_relative_to(store) or (is_zarr(source) and store.is_relative_to(source)):
        raise InputError(f"The store {store} would overwrite the data {source}. Give another path.")
    with _work_folder(store) as work:
        previous = work / "previous"
        try:
            if is_store(previous) and not store.exists():  # killed between the two renames
                previous.rename(store)
            _remove_folders(work)
            _check_replaceable(store)
            scratch = Path(tempfile.mkdtemp(dir=work))  # out of reach of an earlier run's tasks
            yield scratch / "store", scratch
            _check_replaceable(store)
            if store.exists():
                store.rename(previous)
            (scratch / "store").rename(store)
        finally:
            if previous.exists() and not store.exists():
                previous.rename(store)
            _remove_folders(work)


@contextmanager
def _work_folder(store: Path) -> Iterator[Path]:
    """Give the folder beside `store` that only one ingest may use."""
    work = store.with_name(f".{store.name}.ingest")
    try:
        with ExitStack() as stack:
            try:
                work.mkdir(parents=True, exist_ok=True)
                stack.enter_context(locked(work / "lock"))
            except LockedError as holder:
                raise InputError(
                    f"Another ingest is writing {store}: {holder}. Wait for it, or stop it."
                ) from None
            except OSError as error:
                if is_full(error):
                    raise
                raise InputError(
                    f"{store} cannot be written: {error.strerror}. Give another path."
                ) from None
            yield work
    finally:
        with suppress(OSError):
            work.rmdir()


def _remove_folders(parent: Path) -> None:
    for path in parent.iterdir():
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)


def _check_replaceable(store: Path) -> None:
    if is_store(store):
        CatchmentStore(store)  # refuses a newer format
    elif store.exists() and (not store.is_dir() or any(store.iterdir())):
        raise InputError(
            f"{store} exists and is not a catchment store, so it is left alone. Give another path."
        )


def _seconds_to_read(paths: Iterable[Path]) -> float:
    def rate(path: Path) -> int:
        return _TEXT_BYTES if path.suffix.lower() in (".csv", ".txt") else _COMPRESSED_BYTES

    return sum(1 / _FILES + path.stat().st_size / rate(path) for path in paths if path.is_file())


def _run(runner: Runner, calls: Sequence[tuple[Any, ...]]) -> list[Any]:
    """Return the result of each call, which is a function and its arguments."""
    return runner.afresh([Task("ingest", "", function, tuple(args)) for function, *args in calls])


def _read(
    run: Callable[[Sequence[tuple[Any, ...]]], list[Any]],
    reader: Reader,
    catalogue: Catalogue,
    areas: Mapping[str, float],
    scratch: Path,
    flow_unit: str,
) -> dict[str, Receipt]:
    reads = [
        (park, reader, part, {id: areas[id] for id in part}, scratch / f"{n}.f8", flow_unit)
        for n, part in enumerate(catalogue.parts)
    ]
    found = {id: receipt for part in run(reads) for id, receipt in part.items()}
    return {id: found[id] for id in catalogue.ids}


def _select(catalogue: Catalogue, catchments: Sequence[str] | None, source: Path) -> None:
    if catchments is None:
        return
    wanted, ids = {clean_id(name) for name in catchments}, catalogue.ids
    if not wanted:
        raise InputError("The list of catchments is empty. Name some, or leave it out.")
    if absent := sorted(wanted.difference(ids)):
        raise InputError(
            f"{source} has no catchment {listed(absent)}. Its ids look like {listed(ids, 3)}; "
            "correct the list of catchments."
        )
    parts = ({name: at for name, at in part.items() if name in wanted} for part in catalogue.parts)
    catalogue.parts = [part for part in parts if part]


def _notes(catalogue: Catalogue, receipts: Mapping[str, Receipt]) -> list[str]:
    flags = sum((Counter(receipt.flags) for receipt in receipts.values()), Counter[str]())
    counts = ", ".join(f"{count:,} {flag}" for flag, count in flags.most_common(_MAX_NOTES))
    notes = [*catalogue.notes, *[f"Quality flags of the flows: {counts}."] * bool(flags)]
    notes = list(dict.fromkeys(notes + [n for receipt in receipts.values() for n in receipt.notes]))
    more = len(notes) - _MAX_NOTES
    return notes[:_MAX_NOTES] + [f"{more} further notes are left out."] * (more > 0)


def _attributes(catalogue: Catalogue, descriptors: Sequence[str]) -> pd.DataFrame:
    given = catalogue.attributes
    centroid = [name for name in ("centroid_lat", "centroid_lon") if name in given]
    numeric = list(dict.fromkeys(["lat", "lon", "area", *centroid, *descriptors]))
    frame = given.reindex(index=catalogue.ids, columns=numeric).astype(float)
    rest = given.reindex(index=catalogue.ids, columns=["name", "region", "lake"]).astype(object)
    for name in ("name", "region"):
        frame[name] = rest[name].where(rest[name].notna(), "")
    frame["lake"] = rest["lake"].eq(True)
    return frame


def _common_axis(receipts: dict[str, Receipt], source: Path) -> TimeAxis:
    """The union of the records. One whose step or calendar is the odd one out becomes a problem."""
    grids = Counter(receipt.grid for receipt in receipts.values() if receipt.parked)
    if not grids:
        problem = next(iter(receipts.values())).problem
        others = f" None of the {len(receipts)} catchments could be read." * (len(receipts) > 1)
        raise InputError(problem + others)
    calendar, step, _ = grid = grids.most_common(1)[0][0]
    for name, receipt in receipts.items():
        if receipt.parked and receipt.grid != grid:
            receipts[name] = Receipt(
                f"{source}: {name} has {_in_words(receipt.grid)}, but most catchments have "
                f"{_in_words(grid)}. Resample it, or ingest it apart."
            )
    records = [receipt.parked for receipt in receipts.values() if receipt.parked]
    start = min(record.start for record in records)
    length = max((record.start - start) // step + record.length for record in records)
    if length > MAX_STEPS:
        raise InputError(
            f"{source}: together the records span {length:,} steps; the limit is {MAX_STEPS:,}. "
            "Check their first and last dates."
        )
    return TimeAxis(calendar, start, step, length)


def _archive(receipts: Mapping[str, Receipt], leads: list[float], source: Path) -> Archive | None:
    if not leads:
        return None
    unit = archive_unit(receipts, source)
    parked = {name: set(r.parked.variables) for name, r in receipts.items() if r.parked}
    by_kind = {members_in(names) > 0: name for name, names in parked.items() if leads_in(names)}
    if len(by_kind) > 1:
        raise InputError(
            f"{source}: {by_kind[True]} has an ensemble, and {by_kind[False]} single forecasts. "
            "Ingest them apart."
        )
    return Archive(leads, unit, any(r.is_level for r in receipts.values()))


def _in_words(grid: tuple[str, int, int]) -> str:
    calendar, step, offset = grid
    shifted = f" from {offset // 60} minutes past midnight" if offset else ""
    return f"steps of {step / 3600:g} h{shifted} in the {calendar} calendar"


def _bookkeeping(
    receipts: Mapping[str, Receipt],
    catalogue: Catalogue,
    axis: TimeAxis,
    variables: Sequence[str],
    further: Iterable[str],
) -> pd.DataFrame:
    rows, given = [], catalogue.attributes
    described = set(given.dropna(how="all").index)
    for name, receipt in receipts.items():
        first, last, suspect = -1, -1, list(receipt.suspect)
        if record := receipt.parked:
            first = (record.start - axis.start) // axis.step
            last = first + record.length - 1
            expected = {*variables, *receipt.columns}.difference(record.variables)
            absent = [variable for variable in (*FORCING, "q", *further) if variable in expected]
            suspect += [f"no {' or '.join(absent)}"] if absent else []
        if described and name not in described:
            suspect.append("no attributes")
        if name in catalogue.hypsometry and catalogue.hypsometry[name] is None:
            suspect.append("hypsometry left out: it must rise from percentile 0 to 100")
        rows.append(
            {"first_step": first, "last_step": last, "flow_steps": 0, "masked": 0, "filled": 0}
            | receipt.counts
            | {"problem": receipt.problem, "suspect": "; ".join(suspect)}
        )
    return pd.DataFrame(rows, index=list(receipts))


def _write(
    path: Path,
    axis: TimeAxis,
    arrays: Mapping[str, str],
    leads: Sequence[int],
    first: int,
    block: Sequence[Parked | None],
) -> None:
    """`arrays` names the series that each array of the store holds: itself, or its members."""
    for stored, name in arrays.items():
        array = catchment_store.open_series(path, stored)
        by_lead = [((n,), forecast_name(lead, name)) for n, lead in enumerate(leads)]
        for start in range(0, len(block), size := array.chunks[0]):
            records = block[start : start + size]
            rows = slice(first + start, first + start + len(records))
            for place, own in by_lead if leads and name in BY_LEAD else [((), name)]:
                if stored == name:
                    array[(rows, *place)] = _on_axis(axis, records, own)
                else:
                    array[(rows, *place)] = _members_on_axis(axis, records, own, array.shape[-2])


def _members_on_axis(
    axis: TimeAxis, records: Sequence[Parked | None], name: str, count: int
) -> np.ndarray:
    values = np.stack([_on_axis(axis, records, member_name(name, n)) for n in range(count)], axis=1)
    single = np.isnan(values).all(axis=(1, 2))  # a catchment with no ensemble is one member
    values[single, 0] = _on_axis(axis, records, name)[single]
    return values


def _on_axis(axis: TimeAxis, records: Sequence[Parked | None], name: str) -> np.ndarray:
    rows = np.full((len(records), axis.length), np.nan)
    for row, record in zip(rows, records, strict=True):
        if record and name in record.variables:
            row[:] = record.on_axis(name, axis.start, axis.step, axis.length)
    return rows
