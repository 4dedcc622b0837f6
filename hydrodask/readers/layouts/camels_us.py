"""CAMELS-US (Newman et al. 2015; Addor et al. 2017)."""

from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

from hydrodask.errors import InputError
from hydrodask.readers.columns import Series, table_series
from hydrodask.readers.layouts.base import Catalogue, only
from hydrodask.readers.layouts.published import GAUGE, PublishedReader, same_names
from hydrodask.readers.tables.files import open_table
from hydrodask.readers.tables.table import Table

_PRODUCTS = ("cida", "maurer", "nldas")  # in order of preference; cida is Daymet
_FLOW_HEADERS = ("gauge", "year", "month", "day", "flow", "flag")


def _is_flow(path: Path) -> bool:
    return "_streamflow_" in path.name.lower()


def _place_and_area(path: Path) -> dict[str, float]:
    """A forcing file starts with the latitude, the elevation and the area in m²."""
    try:
        with path.open("rb") as stream:
            lat, _, area = (float(stream.readline(100)) for _ in range(3))
    except (OSError, ValueError):
        lat = area = np.nan
    return {"lat": lat if abs(lat) <= 90 else np.nan, "area": area / 1e6 if area > 0 else np.nan}


class CamelsUS(PublishedReader):
    expects = "files named <id>_lump_<product>_forcing_leap.txt and <id>_streamflow_qc.txt"
    series_pattern = r"(\d{8,})_(?:lump_[a-z]+_forcing_leap|streamflow_qc)\.txt"
    attribute_pattern = r"camels_(clim|geol|name|soil|topo|vege)\.txt"
    attributes_from = "camels_topo.txt and its like, a separate download (camels_attributes_v2.0)"
    series: ClassVar = {
        "precip": ("prcp", "mm/d"),
        "tmin": ("tmin", "degC"),
        "tmax": ("tmax", "degC"),
    }
    gauge = GAUGE | {"area": "area_gages2", "region": "huc_02"}
    descriptors = same_names(
        "elev_mean slope_mean p_mean aridity p_seasonality frac_snow high_prec_freq "
        "geol_permeability carbonate_rocks_frac soil_depth_pelletier clay_frac frac_forest"
    )

    def series_files(self) -> dict[str, list[Path]]:
        """Flow, and one forcing product for all basins."""
        found = super().series_files()
        if self.source.is_file():  # its partner is the other kind of file
            for id, paths in found.items():
                same_id = self.matching(rf"(?={id}_){self.series_pattern}")
                paths += [path for path in same_id if _is_flow(path) != _is_flow(self.source)]
        forcing = {path for paths in found.values() for path in paths if not _is_flow(path)}
        product = min(map(self._product, forcing), default=None)
        kept = {
            name: [path for path in paths if _is_flow(path) or self._product(path) == product]
            for name, paths in found.items()
        }
        return {name: paths for name, paths in kept.items() if paths}

    @staticmethod
    def _product(path: Path) -> tuple[int, str]:
        """Rank and folder: an extended product has the same file names as its original."""
        name = path.name.lower().split("_")[2]
        folder = path.parent.parent if path.parent.name.isdigit() else path.parent
        return (*_PRODUCTS, name).index(name), folder.name

    def complete(self, catalogue: Catalogue, tables: Sequence[Table]) -> None:
        files = ((id, p) for part in catalogue.parts for id, paths in part.items() for p in paths)
        forcing = {id: path for id, path in files if not _is_flow(path)}
        for path in list(forcing.values())[:1]:
            catalogue.notes.append(f"The forcing is from the folder {self._product(path)[1]!r}.")
        if forcing and not any(table.named("area_gages2") for table in tables):
            heads = {id: _place_and_area(path) for id, path in forcing.items()}
            catalogue.add_attributes(pd.DataFrame.from_dict(heads, orient="index"))
            catalogue.notes.append(
                "Latitudes and areas not given elsewhere are from the heads of the forcing files."
            )

    def read(self, paths: Sequence[Path]) -> list[Series]:
        forcing = [path for path in paths if not _is_flow(path)]
        if not forcing and not self.source.is_file():
            raise InputError(f"{paths[0]} has no forcing file. Add it under basin_mean_forcing.")
        parts = super().read(forcing) if forcing else []
        if flow := [path for path in paths if _is_flow(path)]:
            table = open_table(only(flow), self.options, _FLOW_HEADERS)
            parts.append(table_series(table, {"q": ("flow", "ft3/s")}))
            parts[-1].area_from = self.attributes_from
        return parts
