"""Opening a table, whether text, workbook or Parquet."""

import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hydrodask.errors import InputError
from hydrodask.readers.limits import MAX_TABLE_BYTES
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.tables import header
from hydrodask.readers.tables.table import Table, listed
from hydrodask.readers.tables.text import text_batches

# Old Excel and OpenDocument files are listed so that they get a message, not silence.
SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".parquet", ".pq", ".xls", ".ods")
_BATCH_ROWS = 200_000


def open_table(path: Path, options: ParseOptions, headers: Sequence[str] | None = None) -> Table:
    """A whole table."""
    parts, size = [], path.stat().st_size if path.is_file() else 0
    if size <= MAX_TABLE_BYTES:
        size = 0
        for part in batches(path, options, headers):
            parts.append(part)
            if (size := size + sum(column.nbytes for column in part.columns)) > 2 * MAX_TABLE_BYTES:
                break
        else:
            return _concatenate(parts).without_footer()
    raise InputError(
        f"{path} is larger than {MAX_TABLE_BYTES // 2**20} MB, the limit for one catchment's file "
        "or a table of attributes. Remove the columns that are not needed."
    )


def _concatenate(parts: Sequence[Table]) -> Table:
    if len(parts) == 1:
        return parts[0]
    pieces = zip(*(part.columns for part in parts), strict=True)
    columns = [pa.concat_arrays(piece) for piece in pieces]
    return replace(parts[0], columns=columns, lines=np.concatenate([p.lines for p in parts]))


def batches(
    path: Path, options: ParseOptions, headers: Sequence[str] | None = None
) -> Iterator[Table]:
    """A table of any length, as one batch or more. The content tells its kind, not the suffix."""
    try:
        with path.open("rb") as stream:
            magic = stream.read(4)
        if magic == b"\xd0\xcf\x11\xe0" or path.suffix.lower() == ".ods":
            raise InputError(f"{path}: this kind of workbook is not read. Save it as xlsx or CSV.")
        if magic == b"PAR1":
            parts = _parquet_batches(path, options)
        elif magic == b"PK\x03\x04":
            parts = _workbook_batches(path, options)
        else:
            parts = text_batches(path, options, headers)
        yield from map(_without_filler, parts)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None


def _without_filler(table: Table) -> Table:
    """Drop rows of empty cells, and the headers that recur where files were joined."""
    start = table.text(0)
    doubtful = pc.or_(pc.equal(start, ""), pc.equal(start, table.headers[0]))
    if not pc.any(doubtful).as_py():
        return table
    filler = np.asarray(doubtful)
    for position, name in enumerate(table.headers):
        filler = filler & np.asarray(pc.is_in(table.text(position), pa.array(["", name])))
    return table.take(np.flatnonzero(~filler))


def _parquet_batches(path: Path, options: ParseOptions) -> Iterator[Table]:
    import pyarrow.parquet

    try:
        with pyarrow.parquet.ParquetFile(path, pre_buffer=False) as file:
            names = [
                field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)
            ]
            header.check_width(path, len(names))
            if not names or not file.metadata.num_rows:
                raise InputError(f"{path} is empty. Fill it in or remove it.")
            line = 1
            for batch in file.iter_batches(_BATCH_ROWS, columns=names, use_threads=False):
                columns = [_plain_column(column) for column in batch.columns]
                headers = header.header_cells(batch.schema.names)
                yield Table(path, options, headers, columns, line + np.arange(len(batch)))
                line += len(batch)
    except pa.ArrowException as error:
        raise InputError(f"{path} is not a sound Parquet file ({error}). Write it again.") from None


def _plain_column(column: pa.Array) -> pa.Array:
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_temporal(kind):
        return column
    return pc.utf8_trim_whitespace(pc.fill_null(column.cast(pa.string()), ""))


def _workbook_batches(path: Path, options: ParseOptions) -> Iterator[Table]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > 2 * MAX_TABLE_BYTES:
                raise InputError(f"{path} unpacks to over 1 GB. Save it as CSV or Parquet.")
        with path.open("rb") as stream:
            with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
                book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            yield from _sheet_batches(path, _data_sheet(path, book, options), options)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zip, XML and its own code through
        raise InputError(
            f"{path} is not a sound xlsx workbook ({error}). Unpack it if it is an archive, "
            "or save it again."
        ) from None


def _sheet_rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some writers state a wrong size
    for row in sheet.iter_rows(values_only=True):
        yield [_cell_text(value) for value in row]


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        # An exponent marks the point as decimal, whatever the text cells around it use.
        text = repr(value).removesuffix(".0")
        return text + "e0" if text[-4:-3] == "." and "e" not in text else text
    return "" if value is None else str(value).strip()


def _data_sheet(path: Path, book: Any, options: ParseOptions) -> Any:
    scores = []
    for sheet in book.worksheets:
        rows = list(islice(_sheet_rows(sheet), header.HEAD_ROWS))
        if sheet.sheet_state == "visible" and any(map(any, rows)):
            score = header.header_score(rows[header.find_header(rows, options)], options)
            scores.append(((score[0], min(score[3], 2)), sheet))
    if not scores:
        raise InputError(f"{path} is empty. Fill it in or remove it.")
    best = [sheet for score, sheet in scores if score == max(score for score, _ in scores)]
    if len(best) > 1:
        raise InputError(
            f"{path} has data on several sheets ({listed([sheet.title for sheet in best])}). "
            "Save each as a file of its own."
        )
    return best[0]


def _sheet_batches(path: Path, sheet: Any, options: ParseOptions) -> Iterator[Table]:
    rows = _sheet_rows(sheet)
    head = list(islice(rows, header.HEAD_ROWS))
    at = header.find_header(head, options)
    names = header.header_cells(head[at])
    header.check_width(path, len(names))
    if at + 1 < len(head) and header.is_unit_row(head[at + 1]):
        at += 1
        names = header.with_units(names, head[at])
    # Cells to the right of the table are margin notes: in a grid they shift nothing.
    body = enumerate((row[: len(names)] for row in chain(head[at + 1 :], rows)), start=at + 2)
    while True:
        batch = list(islice(body, _BATCH_ROWS))
        yield Table(path, options, names, *header.to_columns(path, batch, names, pad=True))
        if len(batch) < _BATCH_ROWS:
            return
