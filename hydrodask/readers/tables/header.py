"""Finding a table's header under titles and comments."""

import re
from collections.abc import Sequence
from pathlib import Path

from hydrodask.errors import InputError
from hydrodask.readers.limits import MAX_COLUMNS
from hydrodask.readers.names import called, meaning, split_unit
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.units import is_unit

HEAD_ROWS = 200  # the header lies within these
_KEYS = {"date", "time", "year", "day", "catchment"}
_GAPS = ("", "na", "nan")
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
    words = [cell for cell in cells if not _NUMBER.match(cell) and cell.lower() not in _GAPS]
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
        elif best_score[0] and _is_under(row, rows[best]) and (data_rows := data_rows + 1) > 2:
            break
    return best


def is_settled(rows: Sequence[Sequence[str]], at: int, options: ParseOptions) -> bool:
    """Say whether rows of data follow this header, so that no later line can be a better one."""
    below = rows[at + 1 :]
    return header_score(rows[at], options)[0] and sum(_is_under(r, rows[at]) for r in below) > 5


def _is_under(row: Sequence[str], header: Sequence[str]) -> bool:
    """Say whether this is a row of data. It may start with an id or an agency's name."""
    if not row or _NUMBER.match(row[0]):
        return bool(row)
    fits = len(row) == len(header) and not is_comment(row) and not any(map(is_number, header))
    return fits and sum(map(is_number, row)) > 1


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
        f"{h} [{u}]" if h and u.strip("-") and split_unit(h)[1] != u else h
        for h, u in zip(headers, padded, strict=False)
    ]


def check_width(path: Path, width: int) -> None:
    if width > MAX_COLUMNS:
        raise InputError(
            f"{path} has {width} columns; the limit is {MAX_COLUMNS}. Remove those not needed."
        )


def numbered(width: int) -> list[str]:
    return [f"column {number}" for number in range(1, width + 1)]


def is_data(row: Sequence[str]) -> bool:
    """Say whether the likeliest header is a row of values, so that the table has none."""
    values = (_NUMBER.match(cell) or cell.lower() in _GAPS for cell in row[1:])
    return len(row) > 1 and bool(_NUMBER.match(row[0])) and all(values)


def is_number(cell: str) -> bool:
    """A date counts as one."""
    return bool(_NUMBER.match(cell))


def has_row_names(names: Sequence[str], rows: Sequence[Sequence[str]], quoted: bool) -> bool:
    """Say whether each row starts with a cell that the header lacks, as R writes them.

    Unless `quoted`, that cell may be the first half of a number with a decimal comma.
    """
    rows = [row for row in rows[:-1] if any(row)]  # the last may be cut off
    if not rows or any(len(row) != len(names) + 1 for row in rows):
        return False
    starts, roles = [row[0] for row in rows], set(map(meaning, names))
    if len(set(starts)) < len(starts) or not any(row[-1] for row in rows):
        return False
    if starts == [str(number + 1) for number in range(len(rows))]:
        return True
    if roles & _KEYS:
        return quoted and all(re.fullmatch(r"\d{1,7}(\.\d+)?", cell) for cell in starts)
    return quoted
