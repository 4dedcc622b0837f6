"""What a file holds, as far as its first rows and its name tell."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydrodask.errors import InputError
from hydrodask.readers.attributes import clean_id, loose_id
from hydrodask.readers.columns import chosen_in
from hydrodask.readers.cube_files import NETCDF_SUFFIXES, open_cube
from hydrodask.readers.layouts.naming import series_named_by, without_labels
from hydrodask.readers.names import COMPONENTS, is_numbered, key, meaning, split_unit
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.tables.files import glance_at
from hydrodask.readers.tables.numbers import is_numeric
from hydrodask.readers.tables.table import Table
from hydrodask.readers.tables.times import date_columns
from hydrodask.readers.tables.translation import nothing_to_read, stations

_VALUES = ("value", "values", "val", "valeur", "wert", "valor", "mean", "tagesmittel")
_NO_GAUGE = re.compile(
    r"(.*_)?(flags?|quality|qc|code|status|statut|min|max|minimum|maximum|stage|level|height"
    r"|hauteur|pegel|wasserstand|h|w|index|x|unnamed)(_.*)?"
)

Gauges = dict[str, dict[str, str]]  # by catchment, the header of each of its series


@dataclass
class Contents:
    path: Path
    options: ParseOptions  # as they apply to this file
    series: frozenset[str] = frozenset()
    id_header: str = ""  # of the column, or the dimension, that names catchments
    ids: list[str] = field(default_factory=list)  # the first two there
    gauges: Gauges = field(default_factory=dict)  # of a table with a column a gauge
    unit: str = ""  # that the file's name gives to those columns
    unknown: list[str] = field(default_factory=list)  # columns of numbers, if none is a series
    stations: dict[str, dict[str, Any]] = field(default_factory=dict)  # from above its header
    is_export: bool = False  # of an agency or a model
    left_out: str = ""  # why such an export is of no use


def contents_of(path: Path, options: ParseOptions, alone: bool = False) -> Contents:
    """Look into a file. One that cannot be read seems empty, and its error comes with reading."""
    found = Contents(path, options)
    try:
        if path.suffix.lower() in NETCDF_SUFFIXES:
            _look_into_cube(found)
        else:
            head = glance_at(path, options)
            found.options = options if alone else options.for_headers(head.headers)
            if found.options != options:
                head = glance_at(path, found.options)
            _look_into_table(found, head)
    except InputError:
        pass
    return found


def _look_into_cube(found: Contents) -> None:
    with open_cube(found.path, found.options) as cube:
        found.series, dim = frozenset(cube.chosen()), cube.catchment_dim()
        if dim and cube.dataset.sizes[dim] > 1:
            found.id_header, found.ids = dim, ["0", "1"]


def _look_into_table(found: Contents, head: Table) -> None:
    found.is_export, found.stations = head.dialect is not None, stations(head)
    if (position := head.find("catchment")) is not None:
        found.id_header = head.headers[position]
        found.ids = [clean_id(id) for id in head.text(position).unique()[:3].to_pylist() if id][:2]
    dates = date_columns(head).values()
    found.series = frozenset(chosen_in(head))
    if gauges := _declared_gauges(head, found.series):
        found.gauges, found.series = gauges, frozenset(set().union(*gauges.values()))
    elif head.dialect and not found.series:
        found.left_out = str(nothing_to_read(head))
    elif not found.series:
        found.unknown = [
            header
            for at, header in enumerate(head.headers)
            if header and at not in dates and not meaning(header) and is_numeric(head, at)
        ]


def _declared_gauges(head: Table, common: Collection[str]) -> Gauges:
    """Return the gauges whose columns a dialect knows, unless the user has named the flows."""
    gauges: Gauges = {}
    if head.dialect is None or {"q", "q_sim"} & {*common}:
        return gauges
    for reads in head.dialect.reads:
        for header in head.headers if head.options.columns.get(reads.role) is None else ():
            if "<catchment>" in reads.header and (found := re.fullmatch(reads.header, header)):
                gauges.setdefault(clean_id(found["catchment"]), {})[reads.role] = header
    if len(gauges) == 1:  # the basin's weather is then this gauge's
        shared = {name: head.headers[at] for name, (at, _) in chosen_in(head).items()}
        gauges = {id: shared | own for id, own in gauges.items()}
    return gauges


def gauge_of(header: str) -> str:
    return clean_id(split_unit(header)[0])


def take_series_from_name(found: Contents, known_ids: Collection[str]) -> None:
    """Give unknown columns the series of the file's name, as one column or as a column a gauge.

    `known_ids` are the `loose_id`s that the attributes and the other files have.
    """
    named = series_named_by(found.path) if found.unknown else None
    if named is None or named[0] in found.options.columns:
        return
    series, found.unit = named
    labels = {header: key(gauge_of(header)) for header in found.unknown}
    values = [header for header, label in labels.items() if label in _VALUES]
    others = [
        h for h, label in labels.items() if h not in values and not _NO_GAUGE.fullmatch(label)
    ]
    like_ids = [
        header
        for header in others
        if not is_numbered(header)
        and (re.search(r"\d", labels[header]) or loose_id(gauge_of(header)) in known_ids)
    ]
    is_of_one = len(others) == 1 and (found.id_header or without_labels(found.path.stem))
    if len(like_ids) > len(values) and 2 * len(like_ids) >= len(others) and not is_of_one:
        if not found.id_header:
            found.gauges = {gauge_of(header): {series: header} for header in others}
            found.series = frozenset([series])
    elif len(single := values or others) == 1:
        options = found.options
        stated = split_unit(single[0])[1] or options.units.get(COMPONENTS.get(series, series))
        units = ({series: found.unit} if found.unit and not stated else {}) | options.units
        update = {"columns": options.columns | {series: single[0]}, "units": units}
        found.options, found.series = options.model_copy(update=update), frozenset([series])
