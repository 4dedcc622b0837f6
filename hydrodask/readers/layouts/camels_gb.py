"""CAMELS-GB (Coxon et al. 2020), and its second version."""

from collections.abc import Sequence
from typing import ClassVar

from hydrodask.readers.layouts.base import Catalogue
from hydrodask.readers.layouts.published import GAUGE, PublishedReader, same_names
from hydrodask.readers.names import FORCING
from hydrodask.readers.tables.table import Table


class CamelsGB(PublishedReader):
    expects = "files named CAMELS_GB_hydromet_timeseries_<id>_<dates>.csv"
    series_pattern = r"CAMELS_GB_hydromet_timeseries_(\d+)(?:_[\d-]+)?\.csv"
    attribute_pattern = r"CAMELS_GB_(?!hydrologic|hydrometry)[a-z]+_attributes\.csv"
    attributes_from = "CAMELS_GB_topographic_attributes.csv and its like, from the EIDC's download"
    series: ClassVar = {
        "precip": ("precipitation", "mm/d"),
        "temp": ("temperature", "degC"),
        "pet": ("pet", "mm/d"),
        "q": ("discharge_spec", "mm/d"),
    }
    gauge = GAUGE | {"area": "area"}
    descriptors = same_names(
        "elev_mean dpsbar p_mean aridity p_seasonality frac_snow high_prec_freq low_prec_freq "
        "frac_high_perc clay_perc dwood_perc urban_perc"
    )
    elevations: ClassVar = {
        0: "elev_min",
        10: "elev_10",
        50: "elev_50",
        90: "elev_90",
        100: "elev_max",
    }


class CamelsGB2(CamelsGB):
    expects = "files named camels_gb_v2_hydromet_daily_timeseries_<id>_<dates>.csv"
    series_pattern = r"camels_gb_v2_hydromet_daily_timeseries_(\d+)(?:_[\d-]+)?\.csv"
    attribute_pattern = r"camels_gb_v2_(?!hydrologic|hydrometry|groundwater)[a-z]+_attributes\.csv"
    attributes_from = "the folder Catchment_Attributes, from the EIDC's download"
    # Of the two products for each, these reach to the end of the flows.
    series: ClassVar = CamelsGB.series | {
        "precip": ("precipitation_haduk", "mm/d"),
        "temp": ("temperature_haduk", "degC"),
        "pet": ("pet_hydrope", "mm/d"),
    }
    descriptors = CamelsGB.descriptors | {n: f"{n}_2015" for n in ("dwood_perc", "urban_perc")}

    def complete(self, catalogue: Catalogue, tables: Sequence[Table]) -> None:
        read = (self.options.columns.get(name, self.series[name][0]) for name in FORCING)
        catalogue.notes.append(
            f"The forcing is {', '.join(filter(None, read))}. input.columns chooses other products."
        )
