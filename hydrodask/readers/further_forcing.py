"""Further forcings, such as radiation: the names that they are stored under, and those refused."""

import re
from collections.abc import Collection, Mapping, Sequence

from hydrodask.readers.names import COMPONENTS, RESERVED, ROLES, key, meaning, split_unit

KEY = "input.further_forcing"
# While a file is read, `tmin` may be both a further forcing and a component of `temp`.
_MARK = "further forcing "
_LONGEST = 64  # characters
# The gauge's flow or level, where a data set's header is none of our synonyms of `q`.
_OF_THE_GAUGE = re.compile(r"discharge_(vol|spec)(_obs)?|water_?level(_obs)?|stage|tsd_q_(l|mm)")


def stored_name(given: str) -> str:
    """Return a name that is safe in a path: `SRAD(W/m2)` gives `srad_w_m2`."""
    return key(given)[:_LONGEST]


def marked(name: str) -> str:
    return _MARK + name


def unmarked(name: str) -> str:
    return name.removeprefix(_MARK)


def is_gauged(header: str) -> bool:
    """Say whether a header is that of observed flow, or of the water level that it comes from."""
    return meaning(header) == "q" or bool(_OF_THE_GAUGE.fullmatch(key(split_unit(header)[0])))


def leak(header: str) -> str:
    return f"{header!r} is the gauge's own record, and would leak into the predictions"


def name_taken(given: str, by: str) -> str:
    return (
        f"{given!r} {by}. List it under another name, and give its header under input.columns, "
        'as in columns = {radiation = "Rg"}'
    )


def check_names(names: Sequence[str], columns: Mapping[str, str], extra: Collection[str]) -> None:
    """Raise ValueError for one that cannot name a further forcing. `extra` series are kept too."""
    ours, seen = {*RESERVED, *ROLES}.difference(COMPONENTS), set()
    for given in names:
        name, header = stored_name(given), columns.get(given) or given
        if is_gauged(header) or key(header) == key(columns.get("q", "q")):
            problem = f"{leak(header)}. Remove it"
        elif not name or name in ours or name.endswith("_members"):
            problem = name_taken(given, "is reserved" if name else "has no letter or digit")
        elif name in map(str.lower, extra):
            problem = name_taken(given, "is also in model.states or input.extra")
        elif name in seen:
            problem = f"{name!r} is given twice"
        else:
            seen.add(name)
            continue
        raise ValueError(f"further_forcing: {problem}")
