"""CAMELS-CH (Höge et al. 2023), with the PREVAH simulation as `q_sim` where present."""

from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

from hydrodask.readers.columns import Series, table_series
from hydrodask.readers.layouts.base import Catalogue, only
from hydrodask.readers.layouts.published import GAUGE, PublishedReader, by_ids, same_names
from hydrodask.readers.tables.files import open_table
from hydrodask.readers.tables.table import Table


class CamelsCH(PublishedReader):
    expects = "files named CAMELS_CH_obs_based_<id>.csv"
    series_pattern = r"CAMELS_CH_(?:obs|sim)_based_(\w+)\.csv"
    attribute_pattern = r"CAMELS_CH_(?!hydrology)[a-z]+_attributes(_obs|_supplement)?\.csv"
    attributes_from = "the folder static_attributes, from the Zenodo download"
    series: ClassVar = {
        "precip": ("precipitation", "mm/d"),
        "temp": ("temperature_mean", "degC"),
        "q": ("discharge_spec", "mm/d"),
    }
    is_cp1252 = True
    gauge = GAUGE | {"area": "area", "region": "bio_geo_dominant"}
    descriptors = same_names(
        "elev_mean slope_mean p_mean aridity p_seasonality frac_snow high_prec_freq "
        "geo_log10_permeability karst_perc clay_perc ice_perc urban_perc"
    )
    elevations = {0: "elev_min", 100: "elev_max"} | {
        level: f"elev_percentile{level}" for level in (10, 25, 50, 75, 90)
    }

    def complete(self, catalogue: Catalogue, tables: Sequence[Table]) -> None:
        if (kind := self.gather(tables, "name", "water_body_type")) is not None:
            catalogue.attributes["lake"] = by_ids(kind, catalogue.ids).str.lower() == "lake"

    def read(self, paths: Sequence[Path]) -> list[Series]:
        observed = [path for path in paths if "_obs_" in path.name.lower()]
        parts = super().read(observed) if observed else []
        if simulated := [path for path in paths if path not in observed]:
            table = open_table(only(simulated), self.options)
            parts.append(table_series(table, {"q_sim": ("discharge_spec_sim", "mm/d")}))
        return parts
