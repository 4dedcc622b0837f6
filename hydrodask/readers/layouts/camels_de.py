"""CAMELS-DE (Loritz et al. 2024)."""

from typing import ClassVar

from hydrodask.readers.layouts.published import GAUGE, PublishedReader, same_names


class CamelsDE(PublishedReader):
    expects = "files named CAMELS_DE_hydromet_timeseries_<id>.csv"
    series_pattern = r"CAMELS_DE_hydromet_timeseries_(\w+)\.csv"
    attribute_pattern = r"CAMELS_DE_(?!hydrologic)[a-z]+_attributes\.csv"
    attributes_from = "CAMELS_DE_topographic_attributes.csv and its like, from the Zenodo download"
    series: ClassVar = {
        "precip": ("precipitation_mean", "mm/d"),
        "temp": ("temperature_mean", "degC"),
        "q": ("discharge_spec_obs", "mm/d"),
    }
    gauge = GAUGE | {"area": "area", "region": "federal_state"}
    descriptors = same_names(
        "elev_mean p_mean p_seasonality frac_snow high_prec_freq low_prec_freq aquifer_perc "
        "cavity_fissure_karst_perc clay_0_30cm_mean sand_0_30cm_mean "
        "forests_and_seminatural_areas_perc artificial_surfaces_perc"
    )
    elevations: ClassVar = {
        0: "elev_min",
        5: "elev_5",
        50: "elev_50",
        95: "elev_95",
        100: "elev_max",
    }
