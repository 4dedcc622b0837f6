"""A table's cells before they are given a meaning."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hydrodask.errors import InputError
from hydrodask.readers.dialects import Dialect
from hydrodask.readers.names import called, key, locate
from hydrodask.readers.parse_options import ParseOptions

_TOTALS = ("total", "totals", "sum", "mean", "average", "summe", "moyenne")


@dataclass
class Table:
    """Columns of trimmed text (or typed, from Parquet), and the line each row came from."""

    path: Path
    options: ParseOptions
    headers: list[str]
    columns: list[pa.Array]
    lines: np.ndarray
    separator: str = ""  # none in workbooks and Parquet
    guessed_encoding: bool = False
    above: str = ""  # the lines over the header
    dialect: Dialect | None = None  # whose declarations are then part of `options`
    notes: tuple[str, ...] = ()  # guesses about its shape
    marks: set[str] | None = field(default=None, init=False)  # decimal marks, once looked for

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: np.ndarray) -> "Table":
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def select(self, positions: Sequence[int]) -> "Table":
        headers = [self.headers[i] for i in positions]
        return replace(self, headers=headers, columns=[self.columns[i] for i in positions])

    def without_footer(self) -> "Table":
        """Drop the closing rows that hold a remark alone, or the columns' totals."""
        end = len(self)
        while end > 1:
            start, *rest = (column[end - 1].as_py() for column in self.columns)
            if not isinstance(start, str) or start[:1].isdigit():
                break
            is_total = key(start) in _TOTALS and start != self.columns[0][end - 2].as_py()
            if not is_total and any(cell not in ("", None) for cell in rest):
                break
            end -= 1
        return self if end == len(self) else self.take(np.arange(end))

    def text(self, position: int) -> pa.Array:
        """A column as text, "" where empty."""
        column = self.columns[position]
        if column.type == pa.string() and not column.null_count:
            return column
        return pc.fill_null(column.cast(pa.string()), "")

    def find(self, name: str) -> int | None:
        """The column that holds our `name`."""
        found = locate(self.headers, name, self.options.columns)
        return self.named(self.headers[found[0]]) if found else None

    def named(self, header: str) -> int | None:
        """The column with this header. It may be repeated only with the same content."""
        found = called(self.headers, header)
        if any(not self.columns[i].equals(self.columns[found[0]]) for i in found[1:]):
            raise InputError(f"{self.path}: two columns are called {header!r}. Rename one.")
        return found[0] if found else None

    def require(self, name: str) -> int:
        position = self.find(name)
        if position is None:
            raise no_column(self.path, name, self.headers, self.options)
        return position

    def error(self, row: int, position: int, complaint: str) -> InputError:
        """An error about one cell. `complaint` goes on from the cell's quoted value."""
        value = str(self.columns[position][int(row)].as_py())
        return InputError(
            f"{self.path}, line {self.lines[row]}, column {self.headers[position]!r}: "
            f"{value[:60]!r} {complaint}"
        )


def head_of(
    path: Path, options: ParseOptions, headers: Sequence[str], separator: str = "", above: str = ""
) -> Table:
    """Return a table that has no rows yet."""
    columns = [pa.array([], pa.string())] * len(headers)
    return Table(path, options, list(headers), columns, np.arange(0), separator, above=above)


def no_column(path: Path, name: str, headers: Sequence[str], options: ParseOptions) -> InputError:
    return InputError(
        f"{path}: no column {options.columns.get(name, name)!r} among {all_of(headers)}. "
        f'Add it, or give its header with input.columns.{name} = "...".'
    )


def listed(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(repr(name[:60]) for name in names[:most]) + more


def all_of(headers: Sequence[str]) -> str:
    """List the columns found. Only the widest tables are cut short."""
    return listed(list(dict.fromkeys(filter(None, headers))), most=200)


def first(flags: pa.Array | np.ndarray) -> int:
    """The first row that is flagged."""
    return int(np.argmax(np.asarray(flags)))


def table_of(path: Path, options: ParseOptions, columns: Mapping[str, Sequence[object]]) -> Table:
    """Values from elsewhere, to be checked like the cells of a table."""
    arrays = [pa.array(values) for values in columns.values()]
    return Table(path, options, list(columns), arrays, np.arange(1, len(arrays[0]) + 1))
