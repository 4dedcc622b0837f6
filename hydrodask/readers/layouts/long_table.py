"""One table with a row a catchment and time step; without ids, the table of a single catchment.

The table is streamed once into buckets of whole catchments, which are then read in parallel.
"""

from collections.abc import Callable, Iterator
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
from hydrodask.readers.columns import Series, choose_columns, table_series
from hydrodask.readers.cube_files import NETCDF_SUFFIXES
from hydrodask.readers.layouts import base
from hydrodask.readers.layouts.base import Catalogue, Fit, Part, Reader
from hydrodask.readers.layouts.plain import series_files
from hydrodask.readers.names import ATTRIBUTES, locate, meaning, split_unit
from hydrodask.readers.tables.dates import date_columns
from hydrodask.readers.tables.files import batches, open_table
from hydrodask.readers.tables.numbers import is_missing
from hydrodask.readers.tables.table import Table, listed

_BUCKET_BYTES = 2**24
_MAX_BUCKETS = 200  # all are open at once


class LongTable(Reader):
    expects = "one CSV, xlsx or Parquet table"

    def _files(self) -> list[Path]:
        return [self.source] if self.source.is_file() else series_files(self.source)

    def fit(self) -> Fit:
        files = self._files()
        is_table = len(files) == 1 and files[0].suffix.lower() not in NETCDF_SUFFIXES
        return Fit.ONE_FILE if is_table else Fit.NO

    def files(self) -> list[Path]:
        path = self._files()[0]
        return [path, *base.side_tables(path.parent).values()]

    def catalogue(self, scratch: Path) -> Catalogue:
        path = self._files()[0]
        stream = batches(path, self.options)
        head = next(stream)
        date_columns(head)
        if head.find("catchment") is None and not self.options.columns.get("catchment"):
            catalogue = Catalogue([{attributes.clean_id(path.stem): None}])
        else:
            catalogue = _split(head, stream, scratch)
        return base.add_side_tables(catalogue, path.parent, self.options)

    def open(self, part: Part) -> Callable[[str], list[Series]]:
        path, address = self._files()[0], next(iter(part.values()))
        if address is None:
            return lambda _: [table_series(open_table(path, self.options))]
        with pa.OSFile(str(address[0])) as file:
            stored = pa.ipc.open_stream(file).read_all()
        codes, lines, *columns = (column.combine_chunks() for column in stored.columns)
        separator = stored.schema.metadata[b"separator"].decode()
        table = Table(
            path, self.options, stored.column_names[2:], columns, lines.to_numpy(), separator
        )
        rows = pd.Series(table.lines).groupby(codes.to_numpy()).indices
        return lambda catchment: [table_series(table.take(rows[part[catchment][1]]))]


def _split(head: Table, rest: Iterator[Table], scratch: Path) -> Catalogue:
    id_column, units = head.require("catchment"), [split_unit(h)[1] for h in head.headers]
    chosen = choose_columns(head.path, head.headers, units, head.options)
    keys = (i for n in ("issued", "member") for i in locate(head.headers, n, head.options.columns))
    kept = sorted(
        {*date_columns(head).values(), *keys, *(position for position, _ in chosen.values())}
    )
    constants = _Constants(head, [i for i in range(len(units)) if i not in (id_column, *kept)])
    packing = 1 if head.separator else 8  # Parquet and xlsx are compressed
    count = min(_MAX_BUCKETS, 1 + packing * head.path.stat().st_size // _BUCKET_BYTES)
    codes: dict[str, int] = {}
    with ExitStack() as stack:
        writers: dict[int, pa.ipc.RecordBatchStreamWriter] = {}
        for table in chain([head], rest):
            table = table.without_footer()
            row_codes = _encode(table, id_column, codes)
            constants.add(table, row_codes)
            series = table.select(kept)
            batch = pa.record_batch(
                [pa.array(row_codes), pa.array(table.lines), *series.columns],
                names=["code", "line", *series.headers],
                metadata={"separator": table.separator},
            )
            for bucket, rows in pd.Series(row_codes).groupby(row_codes % count).indices.items():
                if bucket not in writers:
                    file = stack.enter_context(pa.OSFile(str(scratch / f"{bucket}.arrow"), "wb"))
                    writers[bucket] = stack.enter_context(pa.ipc.new_stream(file, batch.schema))
                writers[bucket].write_batch(batch.take(rows))
    if not codes:
        raise InputError(f"{head.path} has no rows of data. Fill it in.")
    parts: list[Part] = [{} for _ in range(min(count, len(codes)))]
    for name, code in codes.items():
        parts[code % count][name] = scratch / f"{code % count}.arrow", code
    notes = [f"Series not read: {listed(constants.varying)}."] if constants.varying else []
    frame = attributes.user_attributes(constants.table(id_column, list(codes)), notes)
    return Catalogue(parts, frame, notes=notes)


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
