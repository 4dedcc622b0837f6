"""The Bureau of Meteorology's Hydrologic Reference Stations."""

from hydrodask.readers.dialects.contract import Dialect, Flags, Reads

_CODES = {"A": "best", "B": "good", "C": "poor", "E": "unreliable", "G": "gap-filled"}
# Before October 2015.
_CODES |= {"10": "best", "150": "doubtful", "300": "gap-filled"}
_CODES |= dict.fromkeys(("20", "30", "40"), "good")
_NEXT = r'[",;\t ]+'

REFERENCE_STATIONS = Dialect(
    name="an Australian reference station",
    mark=r'Bureau QCode[^\n]*\Z|^"?#[^\n]*Daily streamflow \(ML/day\) and quality code',
    reads=(Reads("q", r"Flow \(ML(?:/day)?\)|Q", "ML/day"),),
    facts=(
        rf'^"?#{_NEXT}(?P<name>[^"\n]{{1,200}}) \((?P<catchment>[A-Z]{{0,2}}\d{{5,8}}[A-Z]?)\)',
        rf"Catchment area:{_NEXT}(?P<area>[\d.]+)",
        rf"Location:{_NEXT}(?P<lon>[\d.]+){_NEXT}degrees E{_NEXT}-?(?P<south>[\d.]+)",
    ),
    flags=(Flags("(?:Bureau )?QCode", _CODES),),
    area_from="the Bureau's hrs_station_details.csv",
)
