"""Which of a file's columns is which series, and in which unit."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hydrodask.errors import InputError
from hydrodask.readers.further_forcing import KEY, is_gauged, leak, marked
from hydrodask.readers.names import (
    COMPONENTS,
    SERIES,
    called,
    is_rare_synonym,
    key,
    locate,
    split_unit,
    synonyms_in,
)
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.tables.table import all_of, listed, no_column
from hydrodask.readers.units import VOLUME_RATES, water_unit

# A published data set's own columns: our name to their header and its unit.
Published = Mapping[str, tuple[str, str]]
Chosen = dict[str, tuple[int, str | None]]  # our name to a position and a unit


@dataclass(frozen=True)
class Candidates:
    """A file's columns, with the units that it states."""

    path: Path
    headers: Sequence[str]
    units: Sequence[str | None]
    options: ParseOptions
    values: Callable[[int], np.ndarray] | None = None  # of a column, if they are cheap to get

    def choose(self, published: Published | None = None) -> Chosen:
        """Return each series, or the components that it is made from, and the further forcings."""
        options, chosen = self.options, Chosen()
        components = options.components
        columns = {name: name for name in options.extra} | options.without_further_forcing().columns
        replaced = {components[n] for n in components if columns.get(n) and n != "snowfall"}
        for name in dict.fromkeys((*SERIES, *options.extra, *components)):
            whole = components.get(name, name)
            if name not in columns and (whole in {*chosen, *columns} or name in replaced):
                continue
            found, unit = locate(self.headers, name, columns), None
            if published is not None and name not in columns:
                header, unit = published.get(name, ("", None))
                found = called(self.headers, header) if header else []
            elif name == "precip" and name not in columns:
                found = self._total_precipitation(found, columns)
            if found:
                position = self._best(name, found)
                stated = options.units.get(name) or options.units.get(whole)
                chosen[name] = position, stated or self.units[position] or unit or None
        return _without_lone_components(chosen, components) | self._further(published or {})

    def _further(self, published: Published) -> Chosen:
        """Choose them apart from the others, so that naming one changes no other series."""
        chosen, units = Chosen(), self.options.units
        for name, given in self.options.further.items():
            if found := _further_in(self.headers, given, self.options, published):
                at = self._best(given, found)
                if is_gauged(header := self.headers[at]):
                    raise InputError(f"{self.path}: {leak(header)}. Remove it from {KEY}.")
                stated = units.get(given) or units.get(COMPONENTS.get(name, name))
                usual = published.get(given, ("", ""))[1]
                chosen[marked(name)] = at, stated or self.units[at] or usual or None
        return chosen

    def _total_precipitation(self, found: list[int], columns: Mapping[str, str]) -> list[int]:
        """Beside rain, a `P` may be the pressure."""
        rain = locate(self.headers, "rain", columns)
        if rain and all(len(key(split_unit(self.headers[at])[0])) < 3 for at in found):
            return found + rain if found else []
        return found

    def _best(self, name: str, found: list[int]) -> int:
        """Take a stated unit before a guess, a depth before a volume, then our own name."""
        ours = [at for at in found if key(split_unit(self.headers[at])[0]) == name]
        if len(found) > 1 and name in ("q", "q_sim") and name not in self.options.units:
            found = [at for at in found if not any(self._outdone(name, at, by) for by in found)]
        found = [at for at in found if not is_rare_synonym(self.headers[at])] or found
        if not all(map(self._is_volume, found)) and all(self.units[i] or i in ours for i in found):
            found = [at for at in found if not self._is_volume(at)]
        found = [at for at in found if at in ours] or found
        if len({self.headers[at] for at in found}) > 1:
            raise InputError(
                f"{self.path}: {listed([self.headers[at] for at in found])} could each be {name}. "
                f'Choose one with input.columns.{name} = "...".'
            )
        return found[0]

    def _is_volume(self, position: int) -> bool:
        unit = water_unit(self.units[position] or "")
        return unit is not None and unit.is_volume

    def _outdone(self, name: str, position: int, by: int) -> bool:
        """Say whether a flow without a unit is repeated by a column that states one."""
        unit = water_unit(self.units[by] or "")
        if self.units[position] or unit is None:
            return False
        label, other = key(self.headers[position]), key(split_unit(self.headers[by])[0])
        ratio = self._ratio(position, by)
        if not unit.is_volume and other in (label, f"{label}mm"):
            return not (abs(ratio - 1) < 0.02 or self._is_empty(by))
        if not unit.is_volume:  # our own name promises mm
            return abs(ratio - 1) > 0.02 and self.headers[position] != name
        sizes = [own.to_mm(86400, 1.0) for own in map(water_unit, VOLUME_RATES) if own]
        return any(abs(ratio * size / unit.to_mm(86400, 1.0) - 1) < 0.001 for size in sizes)

    def _is_empty(self, position: int) -> bool:
        with suppress(InputError):
            return self.values is not None and not (self.values(position) >= 0).any()
        return False

    def _ratio(self, position: int, other: int) -> float:
        """Return the ratio of two columns if it is constant, and else NaN."""
        with suppress(InputError), np.errstate(all="ignore"):
            a, b = (self.values(at) if self.values else np.empty(0) for at in (position, other))
            ratios = (a / b)[(a > 0) & (b > 0)]
            if len(ratios) > 1 and np.median(abs(ratios / np.median(ratios) - 1)) < 0.02:
                return float(np.median(ratios))
        return np.nan


def _further_in(
    headers: Sequence[str], given: str, options: ParseOptions, published: Published
) -> list[int]:
    """Return the positions that may hold a further forcing. `tmin` and its like have synonyms."""
    if header := options.columns.get(given) or published.get(given, ("", ""))[0]:
        return called(headers, header)
    return called(headers, given) or (synonyms_in(headers, given) if given in COMPONENTS else [])


def _without_lone_components(chosen: Chosen, components: Collection[str]) -> Chosen:
    """A component needs its partner. In a file of its own, it may find one in another file."""
    if len(chosen) == 1:
        return chosen
    lone = {"tmin", "tmax"} if ("tmin" in chosen) != ("tmax" in chosen) else set()
    if "snowfall" in components and not {"rain", "precip"} & {*chosen}:
        lone.add("snowfall")
    return {name: choice for name, choice in chosen.items() if name not in lone}


def check_found(
    path: Path, headers: Sequence[str], found: Collection[str], options: ParseOptions
) -> None:
    """Refuse data with no series, or without one that the options ask for."""
    for name in (*SERIES, *options.extra, *options.components):
        if name not in found and options.columns.get(name, name in options.extra):
            raise no_column(path, name, headers, options)
    for name, given in options.further.items():
        if marked(name) not in found:
            raise InputError(
                f"{path}: no column {options.columns.get(given) or given!r} among "
                f"{all_of(headers)}, and {KEY} asks for it. Add it, correct the name, or give its "
                "header under input.columns."
            )
    if not found:
        raise no_series(path, headers)


def no_series(path: Path, headers: Sequence[str]) -> InputError:
    return InputError(
        f"{path}: none of {all_of(headers)} is known as {', '.join(SERIES)}. "
        'Rename them, or give their headers, as in input.columns.q = "...".'
        + " If each column is a gauge, name the file after its series, as in q.csv, and list the "
        "gauges in attributes.csv." * (len(headers) > 2)
    )
