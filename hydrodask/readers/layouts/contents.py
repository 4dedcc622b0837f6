"""What a file holds, as far as its first rows tell."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydrodask.errors import InputError
from hydrodask.readers.attributes import OF_ONE_RIVER, clean_id
from hydrodask.readers.columns import chosen_in
from hydrodask.readers.cube_files import NETCDF_SUFFIXES, open_cube
from hydrodask.readers.layouts.naming import Names, names_of, series_named_by
from hydrodask.readers.names import key, meaning
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.tables.dates import DAY, stamp
from hydrodask.readers.tables.files import glance_at
from hydrodask.readers.tables.numbers import is_numeric
from hydrodask.readers.tables.table import Table
from hydrodask.readers.tables.times import date_columns
from hydrodask.readers.tables.translation import nothing_to_read, stations

Gauges = dict[str, dict[str, str]]  # by catchment, the header of each of its series
_DATED = re.compile(r"(.+?)[ _.-]((?:19|20|21)\d\d)(?:[_.-]?[0-3]\d){0,2}")


@dataclass
class Contents:
    path: Path
    names: Names
    options: ParseOptions  # as they apply to this file
    series: frozenset[str] = frozenset()
    columns: dict[str, str] = field(default_factory=dict)  # the headers of those series
    id_header: str = ""  # of the column, or the dimension, that names catchments
    ids: list[str] = field(default_factory=list)  # the first two there
    gauges: Gauges = field(default_factory=dict)  # of a table with a column a gauge
    unit: str = ""  # that the file's name gives
    numeric: list[str] = field(default_factory=list)  # headers, if the name is that of a series
    start: str = ""  # the first row's date, as written
    stations: dict[str, dict[str, Any]] = field(default_factory=dict)  # from above its header
    has_attributes: bool = False  # columns such as `area`, though none of ids
    is_export: bool = False  # of an agency or a model
    left_out: str = ""  # why such an export is of no use

    @property
    def undated(self) -> Path:
        """Its path without the date that ends the name, if its rows start in that year."""
        found = _DATED.fullmatch(self.path.stem)
        return self.path.with_stem(found[1]) if found and found[2] in self.start else self.path

    @property
    def named_series(self) -> str | None:
        """The further forcing, or else the series of ours, that its path is named after."""
        further = self.options.further
        named = (further[name] for name in map(key, self.names) if name in further)
        return next((own for own in named if not meaning(own)), series_named_by(self.names))


def contents_of(path: Path, top: Path, options: ParseOptions, alone: bool = False) -> Contents:
    """Look into a file under `top`. One that cannot be read seems empty, and fails later."""
    found = Contents(path, names_of(path, top), options)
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
        if _DATED.fullmatch(found.path.stem):
            seconds, _, calendar = cube.axis()
            found.start = stamp(int(seconds.min()), calendar, DAY)
        if dim and cube.dataset.sizes[dim] > 1:
            found.id_header, found.ids = dim, ["0", "1"]


def _look_into_table(found: Contents, head: Table) -> None:
    found.is_export, found.stations = head.dialect is not None, stations(head)
    if (position := head.find("catchment")) is not None:
        found.id_header = head.headers[position]
        found.ids = [clean_id(id) for id in head.text(position).unique()[:3].to_pylist() if id][:2]
    elif not head.dialect:
        found.has_attributes = any(meaning(header) in OF_ONE_RIVER for header in head.headers)
    dates = date_columns(head).values()
    found.start = " ".join(head.text(at)[0].as_py() for at in dates) if len(head) else ""
    found.columns = {name: head.headers[at] for name, (at, _) in chosen_in(head).items()}
    found.series = frozenset(found.columns)
    if gauges := _declared_gauges(head, found.columns):
        found.gauges, found.series = gauges, frozenset(set().union(*gauges.values()))
    elif head.dialect and not found.series:
        found.left_out = str(nothing_to_read(head))
    elif found.named_series:
        others = (at for at, header in enumerate(head.headers) if header and at not in dates)
        found.numeric = [head.headers[at] for at in others if is_numeric(head, at)]


def _declared_gauges(head: Table, common: dict[str, str]) -> Gauges:
    """Return the gauges whose columns a dialect knows, unless the user has named the flows."""
    gauges: Gauges = {}
    if head.dialect is None or {"q", "q_sim"} & {*common}:
        return gauges
    for reads in head.dialect.reads:
        for header in head.headers if head.options.columns.get(reads.role) is None else ():
            if "<catchment>" in reads.header and (found := re.fullmatch(reads.header, header)):
                gauges.setdefault(clean_id(found["catchment"]), {})[reads.role] = header
    if len(gauges) == 1:  # the basin's weather is then this gauge's
        gauges = {id: common | own for id, own in gauges.items()}
    return gauges
