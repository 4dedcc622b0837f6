"""A table with a column a gauge. It is streamed once into a file from which tasks take columns."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa

from hydrodask.errors import InputError
from hydrodask.readers.columns import Series, in_unit, table_series
from hydrodask.readers.layouts import base
from hydrodask.readers.layouts.base import Catalogue, Part
from hydrodask.readers.layouts.contents import Contents
from hydrodask.readers.names import COMPONENTS, SERIES, split_unit
from hydrodask.readers.tables.files import batches
from hydrodask.readers.tables.table import Table, all_of
from hydrodask.readers.tables.times import date_columns


def split_columns(found: Contents, scratch: Path) -> Catalogue:
    named = {k: v for k, v in found.options.columns.items() if k not in (*SERIES, *COMPONENTS)}
    stream = batches(found.path, found.options.model_copy(update={"columns": named}))
    head, file = next(stream), scratch / "columns.arrow"
    read = [header for own in found.gauges.values() for header in own.values()]
    gauges = [split_unit(header)[0] for header in head.headers]
    if twice := [name for name in found.gauges if gauges.count(name) > 1 and not head.dialect]:
        raise InputError(f"{found.path}: two columns are called {twice[0]!r}. Rename one.")
    names = [str(at) for at in range(len(head.headers) + 1)]
    schema = pa.record_batch([*head.columns, pa.array(head.lines)], names=names).schema
    with pa.OSFile(str(file), "wb") as sink, pa.ipc.new_stream(sink, schema) as writer:
        for table in chain([head], stream):
            table = table.without_footer()
            writer.write_batch(pa.record_batch([*table.columns, pa.array(table.lines)], schema))
    empty = head.take(np.arange(0))
    addresses = {id: (file, empty, own, found.unit) for id, own in found.gauges.items()}
    keys = [head.headers[at] for at in _key_columns(empty)]
    unused = [header for header in head.headers if header and header not in (*read, *keys)]
    notes = [f"Series not read in {found.path.name}: {all_of(unused)}."] if unused else []
    if not head.dialect:
        (series,) = found.series
        units = found.options.units
        unit = units.get(series) or units.get(COMPONENTS.get(series, series))
        unit = unit or split_unit(read[0])[1] or found.unit
        notes.append(
            f"{found.path.name} was read as {series}, a column a gauge, {in_unit(series, unit)}."
        )
    return Catalogue(base.in_parts(addresses), notes=notes)


def _key_columns(head: Table) -> list[int]:
    others = (head.find(name) for name in ("issued", "member"))
    return [*date_columns(head).values(), *(at for at in others if at is not None)]


def open_columns(part: Part) -> Callable[[str], list[Series]]:
    def read(catchment: str) -> list[Series]:
        file, head, headers, unit = part[catchment]
        kept = sorted({*_key_columns(head), *map(head.headers.index, headers.values())})
        with pa.memory_map(str(file)) as source:
            stored = pa.ipc.open_stream(source).read_all()
            *columns, lines = (pa.concat_arrays(stored[at].chunks) for at in (*kept, -1))
        table = replace(head.select(kept), columns=columns, lines=lines.to_numpy())
        return [table_series(table, {name: (header, unit) for name, header in headers.items()})]

    return read
