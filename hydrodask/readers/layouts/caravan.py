"""Caravan (Kratzert et al. 2023) and its extensions, as CSV or NetCDF."""

from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

from hydrodask.readers.columns import Series
from hydrodask.readers.cube_files import single_series
from hydrodask.readers.layouts.base import Catalogue, only
from hydrodask.readers.layouts.published import GAUGE, PublishedReader, same_names
from hydrodask.readers.tables.table import Table


class Caravan(PublishedReader):
    expects = "timeseries/csv/<set>/<set>_<id>.csv or timeseries/netcdf/<set>/<set>_<id>.nc"
    series_pattern = r"([a-z0-9]+_.+)\.(?:csv|nc)"
    attribute_pattern = r"attributes_(caravan|hydroatlas|other)_\w+\.csv"
    attributes_from = "attributes/<set>/attributes_other_<set>.csv, from the Zenodo download"
    # ERA5-Land's potential evaporation is far too high, and so is the aridity derived from it.
    series: ClassVar = {
        "precip": ("total_precipitation_sum", "mm/d"),
        "temp": ("temperature_2m_mean", "degC"),
        "q": ("streamflow", "mm/d"),
    }
    gauge = GAUGE | {"area": "area"}
    descriptors = same_names("p_mean frac_snow high_prec_freq low_prec_freq") | {
        "elev_mean": "ele_mt_sav",
        "slope_mean": "slp_dg_sav",
        "karst_perc": "kar_pc_sse",
        "clay_perc": "cly_pc_sav",
        "sand_perc": "snd_pc_sav",
        "forest_perc": "for_pc_sse",
        "urban_perc": "urb_pc_sse",
        "lake_perc": "lka_pc_sse",
    }

    def series_files(self) -> dict[str, list[Path]]:
        """The NetCDF file of each catchment where there is one, as it is read faster."""
        found = {}
        for name, paths in super().series_files().items():
            paths = [
                path
                for path in paths
                if path.parent.parent.name.lower() in ("csv", "netcdf")
                and name.lower().startswith(path.parent.name.lower() + "_")
            ]
            if paths:
                found[name] = [path for path in paths if path.suffix.lower() == ".nc"] or paths
        return found

    def complete(self, catalogue: Catalogue, tables: Sequence[Table]) -> None:
        frame = catalogue.attributes.reindex(catalogue.ids)
        if "region" not in frame:
            frame["region"] = [name.partition("_")[0] for name in frame.index]
        for name in ("high_prec_freq", "low_prec_freq"):
            if name in frame and name not in self.options.columns:
                frame[name] *= 365.25  # a share of days here, days a year in CAMELS
        catalogue.attributes = frame

    def read(self, paths: Sequence[Path]) -> list[Series]:
        if paths[0].suffix.lower() == ".nc":
            return [self.checked(single_series(only(paths), self.options, self.series))]
        return super().read(paths)
