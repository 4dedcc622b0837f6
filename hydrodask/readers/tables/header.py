"""Finding a table's header under titles and comments, and squaring the rows below it."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from hydrodask.errors import InputError
from hydrodask.readers.limits import MAX_COLUMNS
from hydrodask.readers.names import called, meaning
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.units import is_unit

HEAD_ROWS = 200  # the header lies within these
_KEYS = {"date", "time", "year", "day", "catchment"}
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,:/ eET+-]*$")  # or a date


def is_comment(row: Sequence[str]) -> bool:
    """`# text` is a comment; `#12,4.5,...` is a row whose id starts with a hash."""
    if not row or not row[0].startswith("#"):
        return False
    is_id = re.fullmatch(r"#\w+", row[0]) and any(_NUMBER.match(cell) for cell in row[1:])
    return not is_id


def header_cells(row: Sequence[str]) -> list[str]:
    cells = [" ".join(cell.replace("\ufeff", "").split()) for cell in row]
    if cells and cells[0].startswith("#"):
        cells[0] = cells[0].lstrip("# ")
    return cells


def header_score(row: Sequence[str], options: ParseOptions) -> tuple[bool, bool, bool, int, int]:
    """How much a row looks like the header: greater is likelier."""
    cells = [cell for cell in header_cells(row[:MAX_COLUMNS]) if cell]
    words = [cell for cell in cells if not _NUMBER.match(cell)]
    names = {meaning(cell) for cell in words} - {None}
    names |= {name for name, header in options.columns.items() if called(cells, header)}
    if len(cells) < 2 or not words:
        return False, False, False, len(names) - 1, 0
    uncommented, all_words = not row[0].startswith("#"), len(words) == len(cells)
    return bool(names & _KEYS), uncommented, all_words, len(names), len(words)


def find_header(rows: Sequence[Sequence[str]], options: ParseOptions) -> int:
    """The position of the likeliest header. The search ends where rows of data begin."""
    best, best_score, data_rows = 0, (False, False, False, -2, 0), 0
    for position, row in enumerate(rows[:HEAD_ROWS]):
        score = header_score(row, options)
        if any(row) and score > best_score:
            best, best_score, data_rows = position, score, 0
        elif best_score[0] and row and _NUMBER.match(row[0]) and (data_rows := data_rows + 1) > 2:
            break
    return best


def is_unit_row(row: Sequence[str]) -> bool:
    """Whether the row under the header gives units. Its first cell is then no date and no id."""
    if not row or any(_NUMBER.match(cell) for cell in row):
        return False
    if not row[0].strip("-[]()"):
        return any(row[1:])
    return any(is_unit(cell) and len(cell) > 1 for cell in row[1:])


def with_units(headers: Sequence[str], units: Sequence[str]) -> list[str]:
    """Fold a row of units into the headers above it."""
    padded = [unit.strip("()[] ") for unit in units] + [""] * len(headers)
    return [
        f"{h} [{u}]" if h and u.strip("-") else h for h, u in zip(headers, padded, strict=False)
    ]


def check_width(path: Path, width: int) -> None:
    if width > MAX_COLUMNS:
        raise InputError(
            f"{path} has {width} columns; the limit is {MAX_COLUMNS}. Remove those not needed."
        )


def to_columns(
    path: Path, rows: Iterable[tuple[int, list[str]]], headers: Sequence[str], *, pad: bool
) -> tuple[list[pa.Array], np.ndarray]:
    """Turn numbered rows into columns, leaving out comments and empty rows.

    A short row is refused unless `pad`, since nothing tells which of its cells is absent.
    """
    width = len(headers)
    needed = max((i + 1 for i, header in enumerate(headers) if header), default=0)
    kept, lines = [], []
    for line, row in rows:
        if not any(row) or is_comment(row):
            continue
        if len(row) != width:
            if any(row[width:]) or (1 < len(row) < needed and not pad):
                raise InputError(
                    f"{path}, line {line}: {len(row)} cells under a header of {width}. Give every "
                    "row a cell for each column, and quote cells that hold the separator."
                )
            row = (row + [""] * width)[:width]
        kept.append(row)
        lines.append(line)
    cells = zip(*kept, strict=True) if kept else [()] * width
    return [pa.array(column, pa.string()) for column in cells], np.array(lines, np.int64)
