"""CAMELS-GB (Coxon et al. 2020)."""

from typing import ClassVar

from hydrodask.readers.layouts.published import GAUGE, PublishedReader, same_names


class CamelsGB(PublishedReader):
    expects = "files named CAMELS_GB_hydromet_timeseries_<id>_<dates>.csv"
    series_pattern = r"CAMELS_GB_hydromet_timeseries_(\d+)(?:_[\d-]+)?\.csv"
    attribute_pattern = r"CAMELS_GB_(?!hydrologic|hydrometry)[a-z]+_attributes\.csv"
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
