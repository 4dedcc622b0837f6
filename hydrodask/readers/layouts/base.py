"""What every reader provides, and the search for its files."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.errors import InputError
from hydrodask.readers.columns import Series
from hydrodask.readers.limits import MAX_CATCHMENTS, MAX_FOLDER_ENTRIES
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.tables.files import SUFFIXES
from hydrodask.readers.tables.table import listed

# The catchments one task reads, each with its address: paths, a position, a bucket.
Part = dict[str, Any]


class Fit(IntEnum):
    """How surely a source is in a layout. The surest is used."""

    NO = 0
    SUBFOLDERS = 1
    ATTRIBUTES_ONLY = 2
    LOOSE_FILES = 3
    ONE_FILE = 4
    JOINED = 5  # loose files, and folders of the series that they lack
    PUBLISHED = 6
    EXACT = 7


@dataclass
class Catalogue:
    """All that is known of a data set before its series are read."""

    parts: list[Part]
    attributes: pd.DataFrame = field(default_factory=pd.DataFrame)
    hypsometry: dict[str, np.ndarray | None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    is_unnamed: bool = False  # it is one catchment, with no id but the name of a file or folder

    @property
    def ids(self) -> list[str]:
        return sorted(name for part in self.parts for name in part)

    def add_attributes(self, frame: pd.DataFrame) -> None:
        """Those that it already has prevail."""
        own = self.attributes
        self.attributes = own.combine_first(frame) if len(own.columns) else frame


class Reader(ABC):
    """Reads data sets of one layout. An instance travels to workers, so it holds no data."""

    expects: str  # completes "expected ..."

    def __init__(self, source: Path, options: ParseOptions, named: bool) -> None:
        self.source, self.options = source, options
        self.named = named  # the user asked for this format

    @abstractmethod
    def fit(self) -> Fit: ...

    @abstractmethod
    def files(self) -> list[Path]:
        """Every file that reading would use."""

    @abstractmethod
    def catalogue(self, scratch: Path) -> Catalogue:
        """Called once. Files written to `scratch` last until the series are read."""

    @abstractmethod
    def open(self, part: Part) -> Callable[[str], list[Series]]:
        """A function from each id of `part` to its series."""


def in_parts(addresses: Mapping[str, Any], size: int = 16) -> list[Part]:
    items = list(addresses.items())
    return [dict(items[start : start + size]) for start in range(0, len(items), size)]


def check_count(source: Path, catchments: int) -> None:
    if catchments > MAX_CATCHMENTS:
        raise InputError(
            f"{source} has over {MAX_CATCHMENTS:,} catchments, the limit. Split the data set."
        )


def entries(folder: Path, folders_only: bool = False) -> list[Path]:
    """What a folder holds, without hidden files and the lock files of spreadsheets."""
    try:
        names = sorted(
            entry.name for entry in os.scandir(folder) if not folders_only or entry.is_dir()
        )
    except (NotADirectoryError, FileNotFoundError):
        return []
    except OSError as error:
        raise InputError(f"{folder} cannot be listed: {error.strerror}.") from None
    return [folder / name for name in names if not name.startswith((".", "~$", "__MACOSX"))]


def is_zarr(path: Path) -> bool:
    return (path / ".zgroup").is_file() or (path / "zarr.json").is_file()


def _may_hold_data(folder: Path) -> bool:
    """Studies, stores and Python environments do not."""
    if not os.access(folder, os.R_OK | os.X_OK) or is_zarr(folder):
        return False
    return not any((folder / name).exists() for name in ("study.json", "pyvenv.cfg"))


def subfolders(folder: Path) -> list[Path]:
    return [path for path in entries(folder, folders_only=True) if _may_hold_data(path)]


def walk(source: Path, depth: int = 6) -> Iterator[Path]:
    """The files under `source` that may be data."""
    folders, seen, count = [(source, 0)], set(), 0
    for folder, level in folders:
        if not folder.is_dir() or (real := folder.resolve()) in seen or is_zarr(folder):
            continue
        seen.add(real)
        if level and not _may_hold_data(folder):
            continue
        for path in entries(folder):
            if (count := count + 1) > MAX_FOLDER_ENTRIES:
                raise InputError(
                    f"{source} holds over {MAX_FOLDER_ENTRIES:,} files. Give the data's own folder."
                )
            if path.suffix.lower() in (*SUFFIXES, ".nc") or not path.is_dir():
                yield path
            elif level < depth:
                folders.append((path, level + 1))


def only(paths: Sequence[Path]) -> Path:
    if len(paths) > 1:
        names = listed([str(Path(*path.parts[-2:])) for path in paths])
        raise InputError(f"{paths[0].parent}: {names} stand for the same thing. Keep one.")
    return paths[0]
