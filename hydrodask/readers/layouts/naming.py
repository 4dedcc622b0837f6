"""What the path of a file says: its series, its unit and its catchment."""

import re
from collections.abc import Collection
from itertools import pairwise
from pathlib import Path

from hydrodask.readers.attributes import clean_id
from hydrodask.readers.names import COMPONENTS, SERIES, key, meaning
from hydrodask.readers.units import check_unit, is_unit

_GAP = r"[\s_.()\[\]-]+"
_OBSERVED = ("obs", "observed")
_CONTENTS = (
    "forcing forcings meteo meteorology meteorological met weather climate climat clim wetter "
    "klima flows streamflows discharges debits hydro hydrometry observation observations gauge "
    "gauges gauged simulation simulations"
)
_FILLERS = ("data", "daily", "hourly", "timeseries", "time", "series", "ts", "mean")


def words(name: str) -> list[str]:
    return [word for word in re.split(_GAP, name) if word]


def tells_content(word: str) -> bool:
    if re.search(r"\d\d", word):  # an id, of which there are too many to look up
        return False
    return meaning(word) in (*SERIES, *COMPONENTS) or key(word) in _CONTENTS.split()


def is_label(word: str) -> bool:
    """Say whether a word of a path describes the data, and so is no part of an id."""
    return tells_content(word) or key(word) in _FILLERS or (len(word) > 1 and is_unit(word))


def as_id(name: str) -> str:
    return clean_id(name.encode(errors="replace").decode())  # a file name need not be Unicode


def without_labels(name: str, more: Collection[str] = ()) -> str:
    """Return what is left of `0101_flow` or `daily Q 0101`: 0101. `more` are further labels."""
    pieces = re.split(f"({_GAP})", name)
    kept = [
        at
        for at in range(0, len(pieces), 2)
        if pieces[at] and not (is_label(pieces[at]) or pieces[at] in more)
    ]
    return as_id("".join(pieces[kept[0] : kept[-1] + 1])) if kept else ""


def series_named_by(path: Path) -> tuple[str, str] | None:
    """Return the series that a file, or else its folder, is named after, and any unit there."""
    for name in (path.stem, path.parent.name):
        single = words(name)
        pairs = [f"{a}_{b}" for a, b in pairwise(single)]
        found = _series_among(pairs) or _series_among(single)
        if len(found := {"q_sim"} if found == {"q", "q_sim"} else found) > 1:
            return None
        for series in found:
            units = [own for own in (*single, *pairs) if _measures(own, series)]
            return series, units[-1] if units else ""
    return None


def _series_among(names: list[str]) -> set[str]:
    telling = [name for name in names if meaning(name) in (*SERIES, *COMPONENTS)]
    telling = [name for name in telling if key(name) not in _OBSERVED] or telling
    return {str(meaning(name)) for name in telling}


def _measures(unit: str, series: str) -> bool:
    try:
        check_unit(COMPONENTS.get(series, series), unit)
    except ValueError:
        return False
    return len(unit) > 1 and not re.match("in(_|$)", unit)  # flow_in_2020
