"""A table with a row a catchment and time step.

The table is streamed once into buckets of whole catchments, which are then read in parallel.
"""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hydrodask.errors import InputError
from hydrodask.readers import attributes
from hydrodask.readers.columns import Series, chosen_in, series_columns, table_series
from hydrodask.readers.layouts import base
from hydrodask.readers.layouts.base import Catalogue, Part
from hydrodask.readers.names import ATTRIBUTES, meaning
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.tables.files import batches
from hydrodask.readers.tables.numbers import is_missing
from hydrodask.readers.tables.table import Table, all_of
from hydrodask.readers.tables.translation import nothing_to_read

_BUCKET_BYTES = 2**24
_MAX_BUCKETS = 200  # all are open at once


def split_rows(path: Path, options: ParseOptions, scratch: Path) -> Catalogue:
    stream = batches(path, options)
    head = next(stream)
    while not len(head) and (following := next(stream, None)) is not None:
        head = following
    kept, id_column = series_columns(head), head.require("catchment")
    if head.dialect and not (len(head) and chosen_in(head)):
        raise nothing_to_read(head)
    others = [at for at in range(len(head.headers)) if at not in (id_column, *kept)]
    if head.dialect and options.descriptors is None:  # an agency's codes describe no catchment
        others = [at for at in map(head.find, ATTRIBUTES) if at in others]
    constants = _Constants(head, others)
    packing = 1 if head.separator else 8  # Parquet and xlsx are compressed
    count = min(_MAX_BUCKETS, 1 + packing * head.path.stat().st_size // _BUCKET_BYTES)
    codes: dict[str, int] = {}
    with ExitStack() as stack:
        writers: dict[int, pa.ipc.RecordBatchStreamWriter] = {}
        for table in filter(len, chain([head], stream)):
            table = table.without_footer()
            row_codes = _encode(table, id_column, codes)
            constants.add(table, row_codes)
            series = table.select(kept)
            batch = pa.record_batch(
                [pa.array(row_codes), pa.array(table.lines), *series.columns],
                names=["code", "line", *series.headers],
            )
            for bucket, rows in pd.Series(row_codes).groupby(row_codes % count).indices.items():
                if bucket not in writers:
                    file = stack.enter_context(pa.OSFile(str(scratch / f"{bucket}.arrow"), "wb"))
                    writers[bucket] = stack.enter_context(pa.ipc.new_stream(file, batch.schema))
                writers[bucket].write_batch(batch.take(rows))
    if not codes:
        raise InputError(f"{head.path} has no rows of data. Fill it in.")
    parts: list[Part] = [{} for _ in range(min(count, len(codes)))]
    empty = head.select(kept).take(np.arange(0))
    for name, code in codes.items():
        parts[code % count][name] = scratch / f"{code % count}.arrow", empty, head.headers, code
    notes = [f"Series not read: {all_of(constants.varying)}."] if constants.varying else []
    frame = attributes.user_attributes(constants.table(id_column, list(codes)), notes)
    return Catalogue(parts, frame, notes=notes)


def open_rows(part: Part) -> Callable[[str], list[Series]]:
    bucket, empty, headers, _ = next(iter(part.values()))
    wanted = pa.array([address[-1] for address in part.values()], pa.int32())
    with pa.memory_map(str(bucket)) as file:
        stored = pa.ipc.open_stream(file).read_all()
        stored = stored.filter(pc.is_in(stored[0], wanted))
        codes, lines, *columns = (column.combine_chunks() for column in stored.columns)
    table = replace(empty, columns=columns, lines=lines.to_numpy())
    rows = pd.Series(table.lines).groupby(codes.to_numpy()).indices
    return lambda id: [replace(table_series(table.take(rows[part[id][-1]])), headers=headers)]


def _encode(table: Table, id_column: int, codes: dict[str, int]) -> np.ndarray:
    """Number the catchments in order of appearance, and give each row its number."""
    encoded = table.text(id_column).dictionary_encode()
    indices = encoded.indices.to_numpy()
    base.check_count(table.path, len(encoded.dictionary))
    first_rows = np.flatnonzero(np.diff(np.maximum.accumulate(indices), prepend=-1))
    names = attributes.row_ids(table.take(first_rows), id_column)
    known = np.array([codes.setdefault(name, len(codes)) for name in names], np.int32)
    base.check_count(table.path, len(codes))
    return known[indices]


class _Constants:
    """The columns that keep one value within each catchment: these are its attributes."""

    def __init__(self, head: Table, positions: list[int]) -> None:
        self.head = head
        self.values: dict[int, dict[int, str]] = {position: {} for position in positions}
        self.lines: dict[int, int] = {}
        self.varying: list[str] = []

    def add(self, table: Table, codes: np.ndarray) -> None:
        found, rows = np.unique(codes, return_index=True)
        self.lines = dict(zip(found.tolist(), table.lines[rows].tolist(), strict=True)) | self.lines
        for position, seen in list(self.values.items()):
            cells = {"code": codes, "cell": table.text(position), "row": np.arange(len(table))}
            filled = pa.table(cells).filter(pc.invert(is_missing(table, position)))
            pairs = filled.group_by(["code", "cell"], use_threads=False).aggregate([("row", "min")])
            for pair in pairs.sort_by("row_min").slice(0, len(found) + 1).to_pylist():
                if seen.setdefault(pair["code"], pair["cell"]) != pair["cell"]:
                    self._varies(table, position, pair["row_min"], seen[pair["code"]])
                    break

    def _varies(self, table: Table, position: int, row: int, earlier: str) -> None:
        header = table.headers[position]
        if meaning(header) in ATTRIBUTES:
            complaint = f"differs from {earlier!r}, given earlier for this catchment. Keep one."
            raise table.error(row, position, complaint)
        del self.values[position]
        self.varying += [header] if header else []

    def table(self, id_column: int, ids: list[str]) -> Table:
        codes = range(len(ids))
        cells = [[seen.get(code, "") for code in codes] for seen in self.values.values()]
        return replace(
            self.head,
            headers=[self.head.headers[i] for i in (id_column, *self.values)],
            columns=[pa.array(column, pa.string()) for column in (ids, *cells)],
            lines=np.array([self.lines[code] for code in codes]),
        )
