"""The CSV files of a study and its exports."""

from pathlib import Path
from typing import Any

import pandas as pd

from hydrodask.files import write_text

Row = dict[str, Any]
Tables = dict[str, pd.DataFrame]  # by the name of their file
RAW = "raw"  # the simulation's own label in tables of scores

# A spreadsheet takes a cell that starts with one of these for a formula. The apostrophe that
# escapes them is in the list too, so that reading undoes writing exactly.
_RISKY = ("=", "+", "-", "@", "\t", "\r", "'")
_TEXT = (
    "catchment",
    "method",
    "subset",
    "reason",
    "name",
    "region",
    "group",
    "feature",
    "at_bound",
    "suspect",
    "caution",
    "note",
    "last_date",
    "neighbour",
    "longest_from",
    "longest_to",
)


def as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_RISKY) else cell


def escape_formulas(table: pd.DataFrame) -> pd.DataFrame:
    text = [name for name, column in table.items() if column.dtype.kind not in "fiubM"]
    return table.assign(**{name: table[name].map(as_text) for name in text})


def as_csv(table: pd.DataFrame, header: bool = True) -> str:
    return escape_formulas(table).to_csv(index=False, header=header, lineterminator="\n")


def write_table(path: Path, table: pd.DataFrame) -> None:
    write_text(path, as_csv(table))


def read_table(path: Path) -> pd.DataFrame:
    """Ids stay text, even "007" and "NA"."""
    table = pd.read_csv(
        path, dtype=dict.fromkeys(_TEXT, str), keep_default_na=False, na_values=[""]
    )
    text = [name for name in _TEXT if name in table]
    return table.assign(**{name: table[name].fillna("").str.removeprefix("'") for name in text})
