"""A user's files as catchments: each is made of the pieces that the files hold of it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from hydrodask.errors import InputError
from hydrodask.readers.attributes import constant_attributes, loose_id, match_ids
from hydrodask.readers.cube_files import NETCDF_SUFFIXES
from hydrodask.readers.layouts import base
from hydrodask.readers.layouts.base import Catalogue
from hydrodask.readers.layouts.contents import Contents
from hydrodask.readers.layouts.folders import is_series_folder
from hydrodask.readers.layouts.long_table import open_rows, split_rows
from hydrodask.readers.layouts.naming import as_id, without_labels
from hydrodask.readers.layouts.netcdf import NetCDF
from hydrodask.readers.layouts.pairing import Holding, ids_from_paths
from hydrodask.readers.layouts.pieces import Opener, Piece, open_broken, open_files
from hydrodask.readers.layouts.survey import survey
from hydrodask.readers.layouts.wide_table import open_columns, split_columns
from hydrodask.readers.names import FORCING, key
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.tables.files import open_table
from hydrodask.readers.tables.table import listed
from hydrodask.readers.tables.translation import NothingToReadError

_PART = 16  # catchments


@dataclass
class Holder:
    """A file, its catchments, and how to read them."""

    contents: Contents
    opener: Opener
    catalogue: Catalogue = field(default_factory=lambda: Catalogue([]))

    def hold_one(self, id: str) -> None:
        self.catalogue.parts = [{id: (self.contents.path, self.contents.options)}]


def catalogue_of(
    paths: Sequence[Path], options: ParseOptions, ids: Collection[str], top: Path, scratch: Path
) -> tuple[Catalogue, pd.DataFrame]:
    """Return the catchments, and the attributes that stand above the files' headers.

    `ids` are those of the user's attributes, and `top` is the data's folder.
    """
    listed_ids = set(map(loose_id, ids))
    if (files := survey(paths, top, options, listed_ids)) is None:
        return _of_whole_files(paths, options), pd.DataFrame()
    notes = [found.left_out for found in files if found.left_out]
    holders, unnamed = [], []
    of_single = {name for found in files if not found.id_header for name in found.series}
    for number, found in enumerate(files):
        if found.left_out:
            continue
        holder = Holder(found, open_files)
        is_listed = loose_id(as_id(found.path.stem)) in listed_ids
        if found.gauges or _has_several(found, len(files) == 1, is_listed, of_single):
            (folder := scratch / f"file-{number}").mkdir()
            try:
                holder = _split(found, folder, len(files) == 1)
            except NothingToReadError as error:
                notes.append(str(error))
                continue
            if len(files) > 1 and _names_a_weather_station(holder, listed_ids):
                unnamed.append(holder := Holder(found, open_files))
        elif (stated := next(iter(found.stations), "")) and not is_listed:
            holder.hold_one(stated)
        else:
            unnamed.append(holder)
        holders.append(holder)
    if not holders:
        raise InputError(notes[0])
    named = ids_from_paths([own.contents for own in unnamed], _holdings(holders), ids, top)
    for holder, id in zip(unnamed, named, strict=True):
        holder.hold_one(id)
    catalogue, stations = _merged(holders, top)
    is_stated = any(own.contents.ids or any(own.contents.stations) for own in holders)
    catalogue.is_unnamed = len(unnamed) == len(holders) and len(set(named)) == 1 and not is_stated
    if catalogue.is_unnamed and (own := next((f for f in files if f.has_attributes), None)):
        stations = pd.DataFrame(constant_attributes(open_table(own.path, own.options)), named[:1])
    left_out = [f"{len(notes)} of the files are left out, such as this: {n}" for n in notes[:1]]
    units = (own for own in files if own.unit and not own.gauges)
    named_units = [f"A file's name gave its unit: {own.unit} in {own.path.name}." for own in units]
    catalogue.notes += left_out + named_units[:1]
    return catalogue, stations


def _of_whole_files(paths: Sequence[Path], options: ParseOptions) -> Catalogue:
    pieces: dict[str, list[Piece]] = {}
    for number, path in enumerate(paths):
        id = as_id(path.stem) or path.name
        pieces.setdefault(id, []).append(Piece(open_files, id, (path, options), (number, 0)))
    base.check_count(paths[0].parent, len(pieces))
    return Catalogue(base.in_parts(pieces))


def _has_several(found: Contents, alone: bool, is_listed: bool, of_single: Collection[str]) -> bool:
    """Say whether a file's rows name its catchments. Among other files, its own name may."""
    if not found.id_header or alone:
        return bool(found.id_header)
    if is_listed and len(found.ids) < 2:
        return False
    if found.is_export and "q_sim" not in found.series:
        return True
    is_nameless = not without_labels(found.path.stem)
    is_counter = key(found.id_header) in ("id", "code") and not is_nameless
    by_rows = (len(found.ids) > 1 or is_nameless) and not is_counter
    return by_rows and found.series.isdisjoint(of_single)


def _names_a_weather_station(holder: Holder, listed: Collection[str]) -> bool:
    """Say whether a table's one id is unknown to the attributes, and it has no flow."""
    ids, found = holder.catalogue.ids, holder.contents
    is_weather = found.series.isdisjoint(("q", "q_sim")) and not found.gauges
    return is_weather and len(ids) == 1 and bool(listed) and loose_id(ids[0]) not in listed


def _split(found: Contents, scratch: Path, alone: bool) -> Holder:
    if found.gauges:
        return Holder(found, open_columns, split_columns(found, scratch))
    if found.path.suffix.lower() in NETCDF_SUFFIXES:
        reader = NetCDF(found.path, found.options, named=True)
        return Holder(found, reader.open, reader.own_catalogue())
    try:
        return Holder(found, open_rows, split_rows(found.path, found.options, scratch))
    except InputError as error:
        if alone or len(found.ids) != 1 or isinstance(error, NothingToReadError):
            raise
        return Holder(found, open_broken, Catalogue([{found.ids[0]: str(error)}]))


def _holdings(holders: Sequence[Holder]) -> list[Holding]:
    return [(id, own.contents) for own in holders for id in own.catalogue.ids]


def _merged(holders: Sequence[Holder], top: Path) -> tuple[Catalogue, pd.DataFrame]:
    spelling, pieces = _spellings(holders), dict[str, list[Piece]]()
    merged, stations, frames = Catalogue([]), dict[str, dict[str, Any]](), []
    for number, holder in enumerate(holders):
        own, above = holder.catalogue, holder.contents.stations
        for at, part in enumerate(own.parts):
            for id, address in part.items():
                piece = Piece(holder.opener, id, address, (number, at))
                pieces.setdefault(spelling[id], []).append(piece)
        only_one = len(above) == 1 and sum(map(len, own.parts)) == 1
        for id in own.ids if above else ():
            facts = next(iter(above.values())) if only_one else above.get(id, {})
            stations[spelling[id]] = facts | stations.get(spelling[id], {})
        frames += [own.attributes.rename(index=spelling)] if len(own.attributes.columns) else []
        merged.hypsometry |= {spelling[id]: curve for id, curve in own.hypsometry.items()}
        merged.notes += own.notes
    base.check_count(top, len(pieces))
    merged.notes += _unpaired(holders, pieces)
    if several := next((id for id, own in pieces.items() if len(own) > 1), None):
        names = [
            str(_near(holders[piece.group[0]].contents.path, top)) for piece in pieces[several]
        ]
        merged.notes.append(f"Files were joined by catchment, as {listed(names, 4)} for {several}.")
    if len(holders) == 1:  # its parts suit the way it is stored
        merged.parts = [{id: pieces[id] for id in part} for part in holders[0].catalogue.parts]
    else:
        merged.parts = base.in_parts(pieces, _PART)
    if frames:
        merged.attributes = (
            frames[0] if len(frames) == 1 else pd.concat(frames).groupby(level=0).first()
        )
    return merged, pd.DataFrame.from_dict(stations, orient="index")


def _near(path: Path, top: Path) -> Path:
    return path.relative_to(top) if path.is_relative_to(top) else path


def _spellings(holders: Sequence[Holder]) -> dict[str, str]:
    """Return one id for each. A file of other series may have lost an id's zeros, or its case."""
    groups: dict[frozenset[str], list[str]] = {}
    for id, found in _holdings(holders):
        groups.setdefault(found.series, []).append(id)
    spelling = {id: id for ids in groups.values() for id in ids}
    for series, ids in groups.items():
        others = {id for held, own in groups.items() if held.isdisjoint(series) for id in own}
        for id, other in match_ids(sorted(set(ids)), others if series else ()).items():
            spelling[id] = max(spelling[id], other, key=lambda name: (len(name), name))
    return spelling


def _unpaired(holders: Sequence[Holder], pieces: dict[str, list[Piece]]) -> list[str]:
    """Refuse weather and flows that meet in no catchment. In `timeseries/`, names are ids."""
    weather: dict[str, Path] = {}
    flows: dict[str, Path] = {}
    for id, own in pieces.items():
        for found in (holders[piece.group[0]].contents for piece in own):
            weather |= {id: found.path} if found.series & {*FORCING, "rain"} else {}
            flows |= {id: found.path} if "q" in found.series else {}
    if weather and flows and weather.keys().isdisjoint(flows):
        (one, forcing), (other, flow) = next(iter(weather.items())), next(iter(flows.items()))
        id = without_labels(other) or "river"
        message = (
            f"No catchment has both forcing and flow: {forcing} gives the forcing of {one!r}, and "
            f"{flow} the flow of {other!r}. To join files, name them after their catchment, as in "
            f"{id}_forcing.csv and {id}_flow.csv, or give them the same ids."
        )
        if is_series_folder(forcing.parent) and forcing.parent == flow.parent:
            return [message]
        raise InputError(message)
    return []
