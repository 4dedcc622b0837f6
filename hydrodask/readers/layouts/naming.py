"""What the path of a file says: its series, its unit and its catchment."""

import re
from collections.abc import Collection
from itertools import pairwise
from pathlib import Path

from hydrodask.readers.attributes import clean_id
from hydrodask.readers.names import COMPONENTS, SERIES, key, meaning
from hydrodask.readers.units import check_unit, is_unit, water_unit

Names = tuple[str, str]  # of a file and of its folder
_GAP = r"[\s_.()\[\]-]+"
_UNIT_AT_END = re.compile(r"[\s_(-](?:m3|ft3|l|ml|mm)[\s_-]\w{1,9}\)?$", re.IGNORECASE)
_OBSERVED = ("obs", "observed")
_CONTENTS = (
    "forcing forcings meteo meteorology meteorological met weather climate climat clim wetter "
    "klima flows streamflows discharges debits hydro hydrometry observation observations gauge "
    "gauges gauged"
)
_SIMULATED = ("simulation", "simulations", "modelled", "modeled")
_FLOWS = ("q", "q_sim")
# With one of these words, a file is not of the series that it names.
_OTHER_THINGS = (
    "depth cover pack melt actual water soil dew wet base peak anomaly anomalies flag flags "
    "quality qc code codes qualitycodes std error"
)
_FILLERS = ("data", "daily", "hourly", "timeseries", "time", "series", "ts", "mean")


def words(name: str) -> list[str]:
    return [word for word in re.split(_GAP, name) if word]


def tells_content(word: str) -> bool:
    if re.search(r"\d\d", word):  # an id, of which there are too many to look up
        return False
    return meaning(word) in (*SERIES, *COMPONENTS) or key(word) in (*_CONTENTS.split(), *_SIMULATED)


def is_label(word: str) -> bool:
    """Say whether a word of a path describes the data, and so is no part of an id."""
    return tells_content(word) or key(word) in _FILLERS or (len(word) > 1 and is_unit(word))


def as_id(name: str) -> str:
    return clean_id(name.encode(errors="replace").decode())  # a file name need not be Unicode


def without_labels(name: str, more: Collection[str] = ()) -> str:
    """Return what is left of `0101_flow` or `daily Q 0101`: 0101. `more` are further labels."""
    pieces = re.split(f"({_GAP})", re.sub(r" \(\d\d?\)$", "", name))  # a browser's second download
    if (unit := _UNIT_AT_END.search(name)) and water_unit(unit[0]):  # of several words
        return without_labels(name[: unit.start()], more)
    kept = [
        at
        for at in range(0, len(pieces), 2)
        if pieces[at] and not (is_label(pieces[at]) or pieces[at] in more)
    ]
    return as_id("".join(pieces[kept[0] : kept[-1] + 1])) if kept else ""


def names_of(path: Path, top: Path) -> Names:
    """The data's own folder may be called anything, so it says nothing."""
    return path.stem, "" if path.parent == top else path.parent.name


def series_named_by(names: Names) -> str | None:
    """Return the series that a file, or else its folder, is named after."""
    in_file, in_folder = map(_series_in, names)
    found = in_file | (in_folder & {"q_sim"}) if in_file == {"q"} else in_file or in_folder
    found = {"q_sim"} if found == {"q", "q_sim"} else found
    qualifiers = set(map(key, words(names[0])))
    for extreme in ("min", "max"):
        if {extreme, f"{extreme}imum"} & qualifiers and f"t{extreme}" not in found:
            found = {f"t{extreme}"} if found == {"temp"} else set()
    return found.pop() if len(found) == 1 and qualifiers.isdisjoint(_OTHER_THINGS.split()) else None


def _series_in(name: str) -> set[str]:
    single = words(name)
    for names in ([f"{a}_{b}" for a, b in pairwise(single)], single):
        telling = [own for own in names if meaning(own) in (*SERIES, *COMPONENTS)]
        telling = [own for own in telling if key(own) not in _OBSERVED] or telling
        if found := {str(meaning(own)) for own in telling}:
            break
    is_simulated = any(key(word) in _SIMULATED for word in single)
    return {"q_sim"} if is_simulated and found <= {"q", "q_sim"} else found


def unit_named_by(names: Names, series: str) -> str:
    """Return the unit that follows the name of a series, as in `flow_l_s`.

    Elsewhere in a file's name, only one that cannot be part of an id counts.
    """
    for name in names:
        own = words(name)
        after = next((at + 1 for at, word in enumerate(own) if tells_content(word)), len(own))
        is_named = series_named_by(names) == series
        for size in (4, 3, 2, 1):
            for at in range(len(own) - size + 1):
                unit = " ".join(own[at : at + size])
                # In flow_in_2020 and in temp_F_1 the short words are no units.
                is_last = at + size == len(own) and series not in _FLOWS
                follows = (
                    is_named and at >= after and (len(unit) > 2 or unit in ("mm", "ls") or is_last)
                )
                is_plain = series in _FLOWS and re.match("(m3|ft3|cfs)", unit, re.IGNORECASE)
                if (follows or is_plain) and _measures(unit, series):
                    return unit
    return ""


def _measures(unit: str, series: str) -> bool:
    try:
        check_unit(COMPONENTS.get(series, series), unit)
    except ValueError:
        return False
    return True
