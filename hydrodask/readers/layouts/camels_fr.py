"""CAMELS-FR (Delaigue et al. 2025)."""

from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

import numpy as np
import pyarrow as pa

from hydrodask.errors import InputError
from hydrodask.readers import attributes
from hydrodask.readers.columns import Series, table_series
from hydrodask.readers.layouts.base import Catalogue, only
from hydrodask.readers.layouts.published import PublishedReader
from hydrodask.readers.tables.files import open_table
from hydrodask.readers.tables.numbers import numbers
from hydrodask.readers.tables.table import Table

_QUESTIONABLE = 12  # in tsd_val_q, the producer's own verdict on a day's flow


class CamelsFR(PublishedReader):
    expects = "files named CAMELS_FR_tsd_<id>.csv"
    series_pattern = r"CAMELS_FR_tsd_(\w+)\.csv"
    attribute_pattern = (
        r"CAMELS_FR_(climatic_statistics|human_influences_dams|(station_general|topography_general"
        r"|topography_quantiles|geology|hydrogeology|land_cover)_attributes)\.csv"
    )
    attributes_from = (
        "the folder CAMELS_FR_attributes, a download of its own at Recherche Data Gouv"
    )
    id_header = "sta_code_h3"
    series: ClassVar = {
        "precip": ("tsd_prec", "mm/d"),
        "temp": ("tsd_temp", "degC"),
        "pet": ("tsd_pet_ou", "mm/d"),
        "q": ("tsd_q_mm", "mm/d"),
    }
    gauge: ClassVar = {
        "name": "sta_label",
        "lat": "sta_y_w84",
        "lon": "sta_x_w84",
        "area": "sta_area_snap",
    }
    descriptors: ClassVar = {
        "elev_mean": "top_altitude_mean",
        "slope_mean": "top_slo_mean",
        "drainage_density": "top_drainage_density",
        "p_mean": "cli_prec_mean",
        "aridity": "cli_aridity_ou",
        "p_seasonality": "cli_prec_season_temp",
        "frac_snow": "cli_psol_frac_safran",
        "high_prec_freq": "cli_prec_freq_high",
        "permeability": "hgl_permeability",
        "karst_perc": "hgl_krs_karstic",
        "forest_perc": "clc_2018_lvl2_31",
        "urban_perc": "clc_2018_lvl1_1",
    }

    def complete(self, catalogue: Catalogue, tables: Sequence[Table]) -> None:
        # The data set has no table of regions, but a station code starts with its river basin's.
        if "region" not in catalogue.attributes:
            frame = catalogue.attributes.reindex(catalogue.ids)
            catalogue.attributes = frame.assign(region=[name[0] for name in frame.index])

    def hypsometry(self, tables: Sequence[Table]) -> dict[str, np.ndarray | None]:
        table = next((t for t in tables if "topography_quantiles" in t.path.name.lower()), None)
        if table is None:
            return {}
        levels, elevations = table.named("top_qnt_quant"), table.named("top_qnt_altitude")
        if levels is None or elevations is None:
            raise InputError(f"{table.path} lacks top_qnt_quant or top_qnt_altitude. Restore it.")
        ends = {"min": "0", "max": "100"}
        cells = table.text(levels).to_pylist()
        table.columns[levels] = pa.array([ends.get(c.lower(), c) for c in cells], pa.string())
        return attributes.long_hypsometry(
            attributes.row_ids(table, self.id_column(table)),
            numbers(table, levels),
            attributes.column_numbers(table, elevations),
        )

    def read(self, paths: Sequence[Path]) -> list[Series]:
        columns = {"date": "tsd_date"} | self.options.columns
        table = open_table(only(paths), self.options.model_copy(update={"columns": columns}))
        series = self.checked(table_series(table, self.series))
        flow, quality = series.columns.get("q"), table.named("tsd_val_q")
        if flow is not None and flow.header.lower() == "tsd_q_l":
            flow.unit = flow.unit or "L/s"
        if flow is not None and quality is not None:
            flow.rejected = numbers(table, quality) == _QUESTIONABLE
        return [series]
