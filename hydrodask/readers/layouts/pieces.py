"""Reading a catchment from the pieces that one file or several hold of it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydrodask.errors import InputError
from hydrodask.readers.choice import no_series
from hydrodask.readers.columns import Series, table_series
from hydrodask.readers.cube_files import NETCDF_SUFFIXES, single_series
from hydrodask.readers.layouts.base import Part
from hydrodask.readers.names import key
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.tables.files import open_table

Opener = Callable[[Part], Callable[[str], list[Series]]]


@dataclass(frozen=True)
class Piece:
    """What one file holds of a catchment, which it may spell in its own way."""

    opener: Opener
    id: str
    address: Any
    group: tuple[int, int]  # the file's number and its part: these pieces are opened together


def open_pieces(part: Part, options: ParseOptions) -> Callable[[str], list[Series]]:
    groups: dict[tuple[int, int], Part] = {}
    for piece in (piece for pieces in part.values() for piece in pieces):
        groups.setdefault(piece.group, {})[piece.id] = piece.address
    opened: dict[tuple[int, int], Callable[[str], list[Series]]] = {}

    def read(catchment: str) -> list[Series]:
        found = []
        for piece in part[catchment]:
            if piece.group not in opened:
                opened[piece.group] = piece.opener(groups[piece.group])
            found += opened[piece.group](piece.id)
        empty = [own for own in found if not own.columns and "" not in options.columns.values()]
        if empty and len(found) > 1:
            raise no_series(empty[0].path, empty[0].headers)
        return found

    return read


def open_files(part: Part) -> Callable[[str], list[Series]]:
    return lambda catchment: [_whole_file(*part[catchment])]


def _whole_file(path: Path, options: ParseOptions) -> Series:
    if path.suffix.lower() in NETCDF_SUFFIXES:
        return single_series(path, options)
    table = open_table(path, options)
    ids = table.find("catchment")
    if ids is not None and key(table.headers[ids]) not in ("id", "code"):
        names = set(table.text(ids).unique().to_pylist()) - {""}
        if len(names) > 1:
            raise InputError(
                f"{path} holds several catchments. Give this file itself as the data, or "
                "split it into a file a catchment."
            )
    return table_series(table)


def open_broken(part: Part) -> Callable[[str], list[Series]]:
    """The address is the error that the file gave when it was listed."""
    raise InputError(next(iter(part.values())))
