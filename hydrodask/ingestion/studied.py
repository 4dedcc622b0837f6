"""What is known of catchments apart from their files: from the config, or from a study."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hydrodask.errors import InputError
from hydrodask.readers.layouts.base import Catalogue
from hydrodask.readers.layouts.side_tables import without_series
from hydrodask.readers.options import ReadOptions
from hydrodask.readers.tables.table import listed
from hydrodask.store.catchments import CatchmentStore
from hydrodask.stored_unit import MM

_SAME_AREA = 0.1  # two agencies' areas of one catchment can differ by this share


@dataclass(frozen=True)
class Studied:
    """What a study knows, and its new data need not say again."""

    areas: Mapping[str, float]  # of all its catchments, even those set aside; NaN where unknown
    river: str = ""  # its only catchment, if it takes no others
    flow_unit: str = ""  # if that is not mm a step
    given_unit: str = MM  # in which the user gave its flows
    flow_headers: tuple[str, ...] = ()  # of its flows, where they stated no unit or a wrong one
    record: Path | None = None  # its simulation store

    def takes_for_river(self, id: str) -> bool:
        """Say whether an id that a file's name gave stands for the study's river."""
        return bool(self.river) and id not in self.areas

    def note(self, source: Path) -> str:
        return f"With no id in {source.name}, it is taken for the study's catchment, {self.river}."


def name_as_studied(catalogue: Catalogue, studied: Studied, source: Path) -> None:
    """Give the study's id to a lone catchment that has none of its own."""
    if not (catalogue.is_unnamed and studied.river):
        return
    id, known = catalogue.ids[0], studied.areas[studied.river]
    area = catalogue.attributes.reindex(index=[id], columns=["area"]).iat[0, 0]
    if abs(area - known) > _SAME_AREA * known:
        raise InputError(
            f"{source} has no id, and an area of {area:g} km². The study's catchment, "
            f"{studied.river}, has {known:g}. If it is that river, leave the area out."
        )
    if not studied.takes_for_river(id):
        return
    catalogue.parts = [{studied.river: part[id]} for part in catalogue.parts]
    catalogue.attributes = catalogue.attributes.rename(index={id: studied.river})
    catalogue.hypsometry = dict(zip([studied.river], catalogue.hypsometry.values(), strict=False))
    catalogue.notes = [note for note in catalogue.notes if note != without_series([studied.river])]
    catalogue.notes.append(studied.note(source))


def add_given_attributes(
    catalogue: Catalogue, options: ReadOptions, source: Path, river: str
) -> None:
    """Let `input.attributes` prevail. They are those of a study's `river`, if there is one."""
    ids = catalogue.ids
    if not options.attributes or (river and river not in ids):
        return
    if len(ids) > 1 and not river:
        raise InputError(
            f"input.attributes (--area, --lat, --lon) describes one catchment, and {source} has "
            f"{len(ids):,}: {listed(ids, 3)}. Give theirs in attributes.csv beside the data, or as "
            "columns of a long table."
        )
    own = catalogue.attributes
    catalogue.attributes = pd.DataFrame(options.attributes, index=[river or ids[0]])
    if len(own.columns):
        order = list(dict.fromkeys([*own, *options.attributes]))
        catalogue.attributes = catalogue.attributes.combine_first(own)[order]


def check_given_attributes(store: CatchmentStore, options: ReadOptions) -> None:
    """A store's flows were converted when it was written, so it keeps its own attributes."""
    for name, value in options.attributes.items():
        if not np.allclose(store.attributes()[name], value):
            raise InputError(
                f"input.attributes.{name} (--{name}) cannot change {store.path}, which is a store. "
                f"Ingest its data again, with --set attributes.{name}={value:g}."
            )
