"""Our names for series and attributes, and the headers people use for them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

from hydrodask.readers.units import is_unit

SERIES = ("precip", "temp", "pet", "q", "q_sim")
FORCING = ("precip", "temp", "pet")
FLOWS = ("q", "q_sim")
# Series from which one of ours is made, where the data lacks it.
COMPONENTS = {"tmin": "temp", "tmax": "temp", "rain": "precip", "snowfall": "precip"}
DATE_PARTS = ("date", "time", "year", "month", "day", "day_of_year", "hour", "minute", "timezone")
LEADS = ("lead", "leads", "lead_time", "leadtime", "step", "forecast_period", "horizon")
ATTRIBUTES = ("name", "lat", "lon", "area", "region", "lake", "centroid_lat", "centroid_lon")
BOOKKEEPING = ("problem", "suspect", "first_step", "last_step", "flow_steps", "masked", "filled")
RESERVED = frozenset(
    (*SERIES, *ATTRIBUTES, *BOOKKEEPING, "catchment", "time", "date", "percentile", "hypsometry")
) | {"issued", "lead", "q_last", "q_sim_last"}

# The best spelling comes first: it wins where a table has several.
_SYNONYMS = {
    "date": "date datetime timestamp dates datesr datum fecha yyyymmdd valid_time "
    "datetime_utc date_utc time_utc date_obs_elab date_obs",
    "issued": "issued issued_at issue_time issue_date forecast_reference_time reference_time "
    "init_time",
    "member": "member ensemble_member realization realisation",
    "time": "time heure zeit uhrzeit",
    "year": "year yr yyyy yy annee jahr",
    "month": "month mnth mon mm mois monat",
    "day": "day dd dy jour tag",
    "day_of_year": "day_of_year doy yday",
    "hour": "hour hr hh",
    "minute": "minute",
    "timezone": "timezone tz tz_cd utc_offset fuseau zeitzone",
    "unit": "unit units unit_of_measure unite einheit",
    "catchment": "catchment catchment_id gauge_id station_id basin_id site_id gage_id site_no "
    "station_code code_station id gauge station basin site code catchments stations grdc_no "
    "awrc_station_number",
    "precip": "precip precipitation precipitations total_precipitation prcp prec pr p ptot ppt tp "
    "niederschlag",
    "rain": "rainfall rain pluie",
    "snowfall": "snowfall snowfall_sum solid_precip solid_precipitation precip_solid p_solid psol "
    "prsn snowf total_snow snow neige schnee nieve",
    "temp": "temp temperature tmean tavg temp_mean temperature_mean mean_temperature "
    "air_temperature tair tas t2m t tmoy temperatur",
    "tmin": "tmin temp_min temperature_min min_temperature tasmin",
    "tmax": "tmax temp_max temperature_max max_temperature tasmax",
    "pet": "pet potential_evapotranspiration potential_evaporation etp pe ep et0 eto e evap "
    "evspsblpot",
    "q": "q q_obs qmm qls streamflow discharge flow runoff observed_flow flow_obs discharge_obs "
    "streamflow_obs observed obs debit abfluss caudal",
    "q_sim": "q_sim simulated_flow flow_sim discharge_sim streamflow_sim simulated sim q_mod",
    "name": "name gauge_name station_name catchment_name basin_name nom station_nm",
    "lat": "lat latitude gauge_lat dec_lat_va geo_y",
    "lon": "lon longitude long lng gauge_lon dec_long_va geo_x",
    "area": "area catchment_area drainage_area basin_area surface surface_bv drain_area_va",
    "region": "region",
    "lake": "lake is_lake",
    "centroid_lat": "centroid_lat",
    "centroid_lon": "centroid_lon",
    "percentile": "percentile percent quantile",
    "elevation": "elevation altitude elev z",
}
# These count only where none of the above is found.
_RARE_SYNONYMS = {
    "precip": "total_precip total_precipitation_sum precipitation_sum precipitation_mean "
    "precipitation_surface apcp tot_prec",
    "rain": "rain_sum total_rain liquid_precip liquid_precipitation precip_liquid p_liquid pliq "
    "prra rainf regen lluvia",
    "temp": "mean_temp temperature_2m temperature_2m_mean",
    "tmin": "min_temp temperature_2m_min",
    "tmax": "max_temp temperature_2m_max",
    "q": "discharge_spec discharge_vol discharge_spec_obs runoff_mean flow_observed "
    "discharge_observed q_observed durchfluss",
    "q_sim": "flow_simulated discharge_simulated q_simulated dis24 avg_dis",
}
_RARE = 1000  # the rank of the first of them
_UNIT_IN_NAME = {"qmm": "mm", "qls": "L/s"}  # airGR's columns
_UNIT_IN_NAME |= {"discharge_spec": "mm", "discharge_spec_obs": "mm", "discharge_vol": "m3/s"}
_UNIT_IN_NAME["drain_area_va"] = "mi2"  # of the USGS


@lru_cache(maxsize=8192)
def key(header: str) -> str:
    """A header without its case, accents and punctuation: `Débit moyen` gives `debit_moyen`."""
    letters = unicodedata.normalize("NFKD", header).casefold()
    return re.sub(
        r"[\W_]+", "_", "".join(c for c in letters if not unicodedata.combining(c))
    ).strip("_")


def _letters(header: str) -> str:
    return key(header).replace("_", "")


_MEANINGS = {
    _letters(word): (name, rank)
    for first_rank, synonyms in ((0, _SYNONYMS), (_RARE, _RARE_SYNONYMS))
    for name, words in synonyms.items()
    for rank, word in enumerate(words.split(), first_rank)
}
ROLES = tuple(_SYNONYMS)  # what a column can be


@lru_cache(maxsize=8192)
def split_unit(header: str) -> tuple[str, str | None]:
    """Part a header from its unit: `Q (m³/s)`, `q [mm]`, `q_m3s` and `Flow in L/s` have one."""
    if len(header) > 200:
        return header, None
    qualified = re.fullmatch(r"(.+[)\]])\s*[(\[]([^()\[\]]+)[)\]]", header)
    if qualified and is_unit(qualified[2]):  # Flow (observed) [m3/s]
        return qualified[1], qualified[2].strip()
    if bracketed := re.fullmatch(r"(.+?)\s*[(\[（](.*)[)\]）]", header, re.DOTALL):
        label, inside = bracketed[1], bracketed[2].strip()
        if not is_unit(inside) and _letters(header) in _MEANINGS:  # Q (sim)
            return header, None
        label, before = split_unit(label)
        stated = inside if inside.strip("-") else None
        return label, stated if is_unit(inside) else before or stated
    for gap in re.finditer(r"\s+in\s+|[\s_,./-]+", header):
        label, rest = header[: gap.start()], header[gap.end() :]
        if _letters(label) in _MEANINGS and is_unit(rest):
            return label, rest
    return header, _UNIT_IN_NAME.get(key(header))


@lru_cache(maxsize=8192)
def _meaning_and_rank(header: str) -> tuple[str | None, int]:
    return _MEANINGS.get(_letters(split_unit(header)[0]), (None, 0))


def meaning(header: str) -> str | None:
    """Our name for a header, if it has one."""
    return _meaning_and_rank(header)[0]


def is_rare_synonym(header: str) -> bool:
    return _meaning_and_rank(header)[1] >= _RARE


def synonyms_in(headers: Sequence[str], name: str) -> list[int]:
    """Positions of the headers that mean `name`, best spelling first."""
    found = [i for i, header in enumerate(headers) if meaning(header) == name]
    return sorted(found, key=lambda i: _meaning_and_rank(headers[i])[1])


def called(headers: Sequence[str], wanted: str) -> list[int]:
    """Positions of the headers spelt `wanted`: exactly, else loosely, else without their unit."""
    return (
        [i for i, header in enumerate(headers) if header == wanted]
        or [i for i, header in enumerate(headers) if key(header) == key(wanted)]
        or [i for i, header in enumerate(headers) if key(split_unit(header)[0]) == key(wanted)]
    )


def locate(headers: Sequence[str], name: str, columns: Mapping[str, str]) -> list[int]:
    """Positions that may hold `name`: the user's choice, else synonyms they gave no other use."""
    if name in columns:
        return called(headers, columns[name]) if columns[name] else []
    found = synonyms_in(headers, name)
    taken = {i for header in columns.values() for i in called(headers, header)} if found else ()
    return [i for i in found if i not in taken]


def is_numbered(header: str) -> bool:
    """Say whether this is the name given to a column of a table that has no header."""
    return re.fullmatch(r"column \d+", header) is not None
