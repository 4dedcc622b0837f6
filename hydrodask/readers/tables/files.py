"""Opening a table, whether text, workbook or Parquet."""

import warnings
import zipfile
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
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
from hydrodask.readers.tables.rows import with_rows, without_filler
from hydrodask.readers.tables.table import Table, head_of, listed
from hydrodask.readers.tables.text import text_batches
from hydrodask.readers.tables.translation import declared_header, translated, with_dialect

# Old Excel and OpenDocument files are listed so that they get a message, not silence.
SUFFIXES: tuple[str, ...] = (
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".xlsx",
    ".xlsm",
    ".parquet",
    ".pq",
    ".xls",
    ".ods",
)
SUFFIXES += (".rdb", ".day")  # of the USGS and the GRDC
_BATCH_ROWS, _GLANCE_ROWS = 200_000, 500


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


def glance_at(path: Path, options: ParseOptions) -> Table:
    """The first rows of a table."""
    with closing(batches(path, options, glance=True)) as stream:
        return next(stream)


def _concatenate(parts: Sequence[Table]) -> Table:
    parts = [part for part in parts if len(part)] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    pieces = zip(*(part.columns for part in parts), strict=True)
    columns = [pa.concat_arrays(piece) for piece in pieces]
    return replace(parts[0], columns=columns, lines=np.concatenate([p.lines for p in parts]))


def batches(
    path: Path, options: ParseOptions, headers: Sequence[str] | None = None, glance: bool = False
) -> Generator[Table, None, None]:
    """A table of any length, as one batch or more. The content tells its kind, not the suffix."""
    size = _GLANCE_ROWS if glance else _BATCH_ROWS
    try:
        with path.open("rb") as stream:
            magic = stream.read(4)
        if magic == b"\xd0\xcf\x11\xe0" or path.suffix.lower() == ".ods":
            raise InputError(f"{path}: this kind of workbook is not read. Save it as xlsx or CSV.")
        if magic == b"PAR1":
            parts = _parquet_batches(path, options, size)
        elif magic == b"PK\x03\x04":
            parts = _workbook_batches(path, options, size)
        else:
            parts = text_batches(path, options, headers, glance)
        yield from (translated(without_filler(part)) for part in parts)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None


def _parquet_batches(path: Path, options: ParseOptions, size: int) -> Iterator[Table]:
    import pyarrow.parquet

    try:
        with pyarrow.parquet.ParquetFile(path, pre_buffer=False) as file:
            names = [
                field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)
            ]
            header.check_width(path, len(names))
            if not names or not file.metadata.num_rows:
                raise InputError(f"{path} is empty. Fill it in or remove it.")
            head, line = with_dialect(head_of(path, options, header.header_cells(names))), 1
            for batch in file.iter_batches(size, columns=names, use_threads=False):
                columns = [_plain_column(column) for column in batch.columns]
                yield replace(head, columns=columns, lines=line + np.arange(len(batch)))
                line += len(batch)
    except pa.ArrowException as error:
        raise InputError(f"{path} is not a sound Parquet file ({error}). Write it again.") from None


def _plain_column(column: pa.Array) -> pa.Array:
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_temporal(kind):
        return column
    return pc.utf8_trim_whitespace(pc.fill_null(column.cast(pa.string()), ""))


def _workbook_batches(path: Path, options: ParseOptions, size: int) -> Iterator[Table]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > 2 * MAX_TABLE_BYTES:
                raise InputError(f"{path} unpacks to over 1 GB. Save it as CSV or Parquet.")
        with path.open("rb") as stream:
            with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
                book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            yield from _sheet_batches(path, _data_sheet(path, book, options), options, size)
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


def _sheet_batches(path: Path, sheet: Any, options: ParseOptions, size: int) -> Iterator[Table]:
    rows = _sheet_rows(sheet)
    top = list(islice(rows, header.HEAD_ROWS))
    head, start = _sheet_head(path, top, options)
    width = len(head.headers)
    # Cells to the right of the table are margin notes: in a grid they shift nothing.
    body = enumerate((row[:width] for row in chain(top[start:], rows)), start=start + 1)
    while True:
        batch = list(islice(body, size))
        yield with_rows(head, batch, pad=True)
        if len(batch) < size:
            return


def _sheet_head(path: Path, rows: list[list[str]], options: ParseOptions) -> tuple[Table, int]:
    """Return a table without rows, and the position of the first row of data."""
    lines = [",".join(row).rstrip(",") for row in rows]
    if declared := declared_header(lines):
        (names, at), start = declared, declared[1]
    else:
        at = header.find_header(rows, options)
        names, start = header.header_cells(rows[at]), at + 1
        header.check_width(path, len(names))
        if start < len(rows) and header.is_unit_row(rows[start]):
            names, start = header.with_units(names, rows[start]), start + 1
        elif header.is_data(names):
            names, start = header.numbered(len(names)), at
    return with_dialect(head_of(path, options, names, above="\n".join(lines[:at]))), start
