"""What a file's name adds to its headers: the series of unknown columns, gauges, and units."""

import re
from collections.abc import Collection

from hydrodask.readers.attributes import clean_id, loose_id
from hydrodask.readers.layouts.contents import Contents
from hydrodask.readers.layouts.naming import unit_named_by, without_labels
from hydrodask.readers.names import COMPONENTS, is_numbered, key, meaning, split_unit

_VALUES = ("value", "values", "val", "valeur", "wert", "valor", "mean", "tagesmittel")
_NO_GAUGE = re.compile(
    r"(.*_)?(flags?|quality|qc|code|status|statut|min|max|minimum|maximum|stage|level|height"
    r"|hauteur|pegel|wasserstand|h|w|index|x|unnamed|year|week|season|total|sum)(_.*)?"
)


def gauge_of(header: str) -> str:
    return clean_id(split_unit(header)[0])


def complete_from_name(
    found: Contents, listed: Collection[str] = (), known: Collection[str] = (), alone: bool = False
) -> None:
    """`listed` are the `loose_id`s of the attributes, and `known` also those of other files."""
    if found.is_export:
        return
    series, given = found.named_series, found.options.columns
    if series and "" not in (given.get(series), given.get(COMPONENTS.get(series, series))):
        columns = [loose_id(gauge_of(header)) for header in found.numeric]
        if len(columns) > 1 and not found.id_header and all(id in listed for id in columns):
            _as_gauges(found, series, found.numeric, known)  # though one may be called Rain
        elif not found.series:
            _as_series(found, series, known)
        elif series == "q_sim" and found.series == {"q"} and not alone:
            _as_simulated(found)
    _take_units(found, series)


def _as_series(found: Contents, series: str, known: Collection[str]) -> None:
    """Read the unknown columns as one series, or as a column a gauge."""
    labels = {header: key(gauge_of(header)) for header in found.numeric if not meaning(header)}
    values = [header for header, label in labels.items() if label in _VALUES]
    others = [h for h, own in labels.items() if h not in values and not _NO_GAUGE.fullmatch(own)]
    digits = r"\d{3}" if len(others) == 1 else r"\d"  # a lone GR4J is a model
    like_ids = [
        header
        for header in others
        if not is_numbered(header)
        and (re.search(digits, labels[header]) or loose_id(gauge_of(header)) in known)
    ]
    is_unknown = len(others) == 1 and loose_id(gauge_of(others[0])) not in known
    is_of_one = is_unknown and (found.id_header or without_labels(found.path.stem))
    if len(like_ids) > len(values) and 2 * len(like_ids) >= len(others) and not is_of_one:
        if not found.id_header:
            _as_gauges(found, series, others, known)
    elif len(single := values or others) == 1:
        _as_column(found, series, single[0])


def _as_gauges(found: Contents, series: str, headers: list[str], known: Collection[str]) -> None:
    def id_in(header: str) -> str:
        name = gauge_of(header)
        if (prefixed := re.fullmatch(r"([a-zA-Z]+)[_. ](\S+)", name)) and meaning(
            prefixed[1]
        ) == series:
            return prefixed[2]
        # R puts an X before a name that starts with a digit.
        return name[1:] if re.match(r"X\d", name) and loose_id(name[1:]) in known else name

    found.gauges = {id_in(header): {series: header} for header in headers}
    found.series, found.columns = frozenset([series]), {}


def _as_column(found: Contents, series: str, header: str) -> None:
    columns = found.options.columns | {series: header}
    found.options = found.options.model_copy(update={"columns": columns})
    found.series, found.columns = frozenset([series]), {series: header}


def _as_simulated(found: Contents) -> None:
    """A `flow` in `simulations/` is no observation."""
    header = found.columns.get("q", "obs")
    if "obs" not in key(header):
        others = {name: own for name, own in found.options.columns.items() if name != "q"}
        found.options = found.options.model_copy(update={"columns": others})
        _as_column(found, "q_sim", header)


def _take_units(found: Contents, named: str | None) -> None:
    if found.gauges and named:
        found.unit = unit_named_by(found.names, named)
    for series, header in found.columns.items():
        given = found.options.units
        if split_unit(header)[1] or series in given or COMPONENTS.get(series) in given:
            continue
        if unit := unit_named_by(found.names, series):
            found.unit = unit
            found.options = found.options.model_copy(update={"units": given | {series: unit}})
