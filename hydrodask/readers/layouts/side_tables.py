"""The tables of attributes and hypsometry that lie beside the series."""

from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path

import pandas as pd

from hydrodask.readers.attributes import match_ids, read_hypsometry, user_attributes
from hydrodask.readers.layouts.base import Catalogue, entries, only
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.tables.files import SUFFIXES, open_table
from hydrodask.readers.tables.table import Table, listed


def _tables_in(folder: Path) -> list[Path]:
    return [path for path in entries(folder) if path.suffix.lower() in SUFFIXES]


def without_series(ids: list[str]) -> str:
    return f"No series for these ids in the attributes: {listed(ids)}."


@dataclass(frozen=True)
class SideTables:
    attributes: list[Path] = field(default_factory=list)
    hypsometry: Path | None = None

    @classmethod
    def of(cls, folder: Path) -> "SideTables":
        """In place of `attributes.csv` there may be a folder of them, as for neuralhydrology."""
        tables = _tables_in(folder)
        attributes, hypsometry = (
            [only(found)] if (found := [p for p in tables if p.stem.lower() == stem]) else []
            for stem in ("attributes", "hypsometry")
        )
        in_folder = [p for p in _tables_in(folder / "attributes") if p.suffix.lower() != ".txt"]
        return cls(attributes or in_folder, next(iter(hypsometry), None))

    @property
    def paths(self) -> list[Path]:
        return [*self.attributes, *filter(None, [self.hypsometry])]

    def read_attributes(self, options: ParseOptions, notes: list[str]) -> pd.DataFrame:
        frames = [user_attributes(_with_ids(path, options), notes) for path in self.attributes]
        if not frames:
            return pd.DataFrame()
        order = list(dict.fromkeys(name for frame in frames for name in frame))
        return reduce(pd.DataFrame.combine_first, frames)[order]

    def complete(
        self, catalogue: Catalogue, options: ParseOptions, given: pd.DataFrame | None = None
    ) -> Catalogue:
        """Add them to a catalogue, whose own values prevail. `given` are those already read."""
        ids = catalogue.ids
        if self.attributes:
            frame = self.read_attributes(options, catalogue.notes) if given is None else given
            matches = match_ids(ids, set(frame.index))
            if respelt := [f"{own} as {ours}" for ours, own in matches.items() if ours != own]:
                catalogue.notes.append(f"Ids in the attributes were read {listed(respelt, 3)}.")
            if unused := sorted(set(frame.index) - set(matches.values())):
                catalogue.notes.append(without_series(unused))
            catalogue.is_unnamed &= not matches
            catalogue.add_attributes(frame.loc[list(matches.values())].set_axis(list(matches)))
        if self.hypsometry:
            curves = read_hypsometry(self.hypsometry, options)
            matched = {ours: curves[theirs] for ours, theirs in match_ids(ids, curves).items()}
            catalogue.hypsometry = matched | catalogue.hypsometry
        return catalogue


def _with_ids(path: Path, options: ParseOptions) -> Table:
    """In a folder of attributes, the first column holds the ids under any header."""
    table = open_table(path, options)
    table.options = table.options.for_headers(table.headers)
    if table.find("catchment") is None and (
        path.stem.lower() != "attributes" or not table.headers[0]
    ):
        table.headers[0] = "catchment"
    return table
