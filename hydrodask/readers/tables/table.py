"""A table's cells before they are given a meaning."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hydrodask.errors import InputError
from hydrodask.readers.names import called, locate
from hydrodask.readers.options import ReadOptions


@dataclass
class Table:
    """Columns of trimmed text (or typed, from Parquet), and the line each row came from."""

    path: Path
    options: ReadOptions
    headers: list[str]
    columns: list[pa.Array]
    lines: np.ndarray
    separator: str = ""  # none in workbooks and Parquet
    guessed_encoding: bool = False
    memo: dict[str, set[str]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: np.ndarray) -> "Table":
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def select(self, positions: Sequence[int]) -> "Table":
        headers = [self.headers[i] for i in positions]
        return replace(self, headers=headers, columns=[self.columns[i] for i in positions])

    def text(self, position: int) -> pa.Array:
        """A column as text, "" where empty."""
        return pc.fill_null(self.columns[position].cast(pa.string()), "")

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


def no_column(path: Path, name: str, headers: Sequence[str], options: ReadOptions) -> InputError:
    return InputError(
        f"{path}: no column {options.columns.get(name, name)!r} among {listed(headers)}. "
        f'Add it, or give its header with input.columns.{name} = "...".'
    )


def listed(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(repr(name[:60]) for name in names[:most]) + more


def first(flags: pa.Array | np.ndarray) -> int:
    """The first row that is flagged."""
    return int(np.argmax(np.asarray(flags)))
