"""Squaring the rows under a header, and leaving out those that hold no data."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hydrodask.errors import InputError
from hydrodask.readers.names import COMPONENTS, ROLES, SERIES, locate
from hydrodask.readers.tables import header
from hydrodask.readers.tables.table import Table, all_of
from hydrodask.readers.tables.translation import same_columns

BLANKS = " "  # as a separator: any run of spaces and tabs
_WIDTHS = [f"{width}{kind}" for width in range(1, 51) for kind in "sdn"]  # of an RDB column
_HABIT = 10  # so many equally short rows are the writer's habit, not damage


def with_rows(head: Table, rows: Iterable[tuple[int, list[str]]], *, pad: bool) -> Table:
    """Put numbered rows under `head`, leaving out comments and empty rows.

    With `pad`, the cells that a short row lacks are known to be its last.
    """
    width, kept, lines, lengths = len(head.headers), [], [], []
    for line, row in rows:
        if not any(row) or header.is_comment(row):
            continue
        if len(row) != width and _is_header(head, row):
            raise _second_table(head, line)
        if any(row[width:]):
            raise _ragged(head, line, len(row))
        kept.append(row if len(row) == width else (row + [""] * width)[:width])
        lines.append(line)
        lengths.append(len(row))
    cells = zip(*kept, strict=True) if kept else [()] * width
    columns = [pa.array(column, pa.string()) for column in cells]
    table = replace(head, columns=columns, lines=np.array(lines, np.int64))
    is_declared = head.dialect and head.dialect.headers
    return table if pad or is_declared else _with_short_rows_checked(table, lengths)


def _with_short_rows_checked(table: Table, lengths: list[int]) -> Table:
    """Nothing in a short row tells which cell it lacks, so it must hold all that is read."""
    named = max((at + 1 for at, name in enumerate(table.headers) if name), default=0)
    short = Counter(length for length in lengths if 1 < length < named)
    for length, count in short.items():
        beyond = (table.text(at).to_pylist() for at in range(length, named))
        longer = [row for cells in beyond for row, own in enumerate(cells) if header.is_number(own)]
        is_habit = count >= _HABIT and table.separator != BLANKS
        if length < _width_read(table, named) or (longer and not is_habit):
            raise _ragged(table, table.lines[lengths.index(length)], length)
        if 0 < len(longer) < _HABIT and table.separator == ",":  # perhaps by a decimal comma
            raise _ragged(table, table.lines[longer[0]], lengths[longer[0]])
    if not short or table.dialect:
        return table
    absent = all_of(table.headers[min(short) :])
    note = f"Rows shorter than the header were taken to lack their last cells: {absent}."
    return replace(table, notes=(*table.notes, note))


def _width_read(table: Table, named: int) -> int:
    """Return the number of columns up to the last that is read. Without series, all are."""
    extra = {name: name for name in table.options.extra}
    further = {name: name for name in table.options.further_forcing if name not in COMPONENTS}
    found = {
        role: positions
        for role in (*ROLES, *extra, *further)
        if (positions := locate(table.headers, role, extra | further | table.options.columns))
    }
    if found.keys().isdisjoint((*SERIES, *COMPONENTS)):
        return named
    return 1 + max(map(max, found.values()))


def _ragged(table: Table, line: int, cells: int) -> InputError:
    return InputError(
        f"{table.path}, line {line}: {cells} cells under a header of {len(table.headers)} "
        f"({all_of(table.headers)}). Give every row a cell for each column, and quote cells that "
        "hold the separator."
        + " Short rows are read if they hold all the columns that are, which input.columns chooses."
        * (cells < len(table.headers))
    )


def _is_header(table: Table, row: list[str]) -> bool:
    known = sum(cell in table.headers and not header.is_number(cell) for cell in row if cell)
    numbers = any(header.is_number(cell) and cell not in table.headers for cell in row)
    return row[0] in table.headers and known > (row[0] != table.headers[0]) and not numbers


def _second_table(table: Table, line: int) -> InputError:
    return InputError(
        f"{table.path}, line {line}: a second table starts here, with other columns. Save each "
        "as a file of its own."
    )


def without_filler(table: Table) -> Table:
    """Drop rows of empty cells or of RDB's widths, and headers that recur in joined files."""
    start = table.text(0)
    words = ["", *(name for name in table.headers if not header.is_number(name))]
    doubtful = np.flatnonzero(pc.is_in(start, pa.array(words + _WIDTHS)))
    if not len(doubtful):
        return table
    candidates, filler = table.take(doubtful), np.ones(len(doubtful), bool)
    for position, name in enumerate(table.headers):
        filler &= np.asarray(pc.is_in(candidates.text(position), pa.array(["", name])))
    for row in np.flatnonzero(~filler & np.asarray(pc.not_equal(candidates.text(0), ""))):
        cells = header.header_cells([str(column[row].as_py()) for column in candidates.columns])
        if _is_header(table, cells):
            if cells != table.headers and not same_columns(table, cells):
                raise _second_table(table, candidates.lines[row])
            filler[row] = True
        filler[row] |= sum(bool(re.fullmatch(r"\d+[sdn]", cell)) for cell in cells) > 2
    return table.take(np.delete(np.arange(len(table)), doubtful[filler]))
