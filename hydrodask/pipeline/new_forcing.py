"""Refusing new forcing in a wrong unit, or a running total, with the key that cures it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hydrodask.errors import InputError
from hydrodask.ingestion.in_memory import Copy
from hydrodask.pipeline import climate
from hydrodask.pipeline.climate import Forcing, Misfit
from hydrodask.pipeline.pet import pet_as_studied
from hydrodask.pipeline.record import Record
from hydrodask.readers.names import COMPONENTS
from hydrodask.readers.options import ReadOptions
from hydrodask.readers.units import water_unit
from hydrodask.runner import Runner
from hydrodask.store.catchments import CHUNK, CatchmentStore
from hydrodask.tasks import Task

_DEPTHS = ("m", "in", "cm", "mm/s", "mm/h")
_OF_A_STORE = " A store keeps its values, so give its files, or ingest them again with that key."
_LONG_ODDS = 3.0  # as a power of ten
_MANY = 0.25  # of the catchments. Then the fault is the data's, though the others hide it.
_NO_CLIMATE = 0.01  # times the study's water, which no scenario means


@dataclass(frozen=True)
class Finding:
    """What one catchment's forcing shows."""

    misfits: Mapping[str, Misfit]  # by series
    total_odds: float  # that its precipitation is a running total
    most_precip: float
    in_metres: bool


def check_forcing(
    runner: Runner,
    record: Record,
    store: CatchmentStore,
    ids: Sequence[str],
    options: ReadOptions,
    studied: ReadOptions,
    source: Path | Copy,
) -> dict[str, str]:
    """Return why some catchments' forcing cannot be used. Raise InputError if that of many cannot.

    It was read from `source` with `options`, and the study's own data with those `studied`.
    """
    if store.archive or not ids:
        return {}
    known, tasks = set(record.catchments.ids), []
    for block in (ids[first : first + CHUNK] for first in range(0, len(ids), CHUNK)):
        others = [] if known.issuperset(block) else record.sample
        args = record.of_catchments([*block, *others]), store.path, store.positions(block), block
        tasks.append(Task("check forcing", "", findings_block, (*args, others)))
    findings = dict(zip(ids, (one for block in runner.afresh(tasks) for one in block), strict=True))
    again = _OF_A_STORE if source == store.path else ""
    if fault := _fault_in_precip(findings, store, options):
        raise InputError(f"The {_what(options)}'s precip {fault}{again}")
    reasons = {
        id: f"{name} {misfit.seen}. {_cure(name, misfit, store, options, studied)}{again}"
        for id, finding in findings.items()
        for name, misfit in finding.misfits.items()
        if misfit.ratio < _NO_CLIMATE or not _is_vouched_for(name, options, studied)
    }
    if len(reasons) > _MANY * len(ids):
        id, reason = next(iter(reasons.items()))
        raise InputError(
            f"The {_what(options)} does not fit the study's climate. At {id}, {reason}"
        )
    return reasons


def findings_block(
    record: Record, data: Path, positions: Sequence[int], ids: Sequence[str], others: Sequence[str]
) -> list[Finding]:
    """A catchment that the study lacks need only fit the climate of one of the `others`."""
    study, store = record.catchments, CatchmentStore(data)
    names = [
        n for n in (*study.layout.forcing, *study.layout.further_forcing) if n in store.variables
    ]
    olds, news = (
        {name: record.read(name) for name in names},
        store.read(positions, [*names, "temp"]),
    )
    climates = {
        site.id: (site, {name: Forcing(olds[name][n], study.split.axis) for name in names})
        for n, site in enumerate(study.sites)
    }
    findings = []
    for row, (id, members) in enumerate(zip(ids, store.ensemble("precip", positions), strict=True)):
        new = {name: Forcing(values[row], store.axis) for name, values in news.items()}
        references = [climates[own] for own in ([id] if id in climates else others)]
        each = [dict(_misfits(new, old, site.lat, site.oudin)) for site, old in references]
        misfits = {name: own for name, own in each[0].items() if all(name in one for one in each)}
        rains = [old["precip"] for _, old in references if "precip" in old]
        in_metres = bool(rains) and all(climate.looks_like_metres(members, old) for old in rains)
        odds = climate.running_total_evidence(members) if rains else -np.inf
        findings.append(Finding(misfits, odds, np.nanmax(members, initial=0), in_metres))
    return findings


def _misfits(
    new: Mapping[str, Forcing], old: Mapping[str, Forcing], lat: float, oudin: bool
) -> Iterator[tuple[str, Misfit]]:
    # A wrong temperature would make the PET look wrong too. The last one found is reported.
    for name in sorted(old, key=lambda name: name == "temp"):
        if not (len(new[name].known) and len(old[name].known)) or (name == "pet" and oudin):
            continue
        if name == "pet":
            axis = new[name].axis
            from_temp = pet_as_studied(old[name], old.get("temp"), lat, new["temp"].values, axis)
            misfit = climate.pet_misfit(new[name], [old[name].usual_on(axis), from_temp])
        elif name == "precip":
            misfit = climate.precip_misfit(new[name], old[name])
        elif _is_temperature(name):
            misfit = climate.temperature_misfit(new[name], old[name])
        else:
            misfit = climate.other_misfit(new[name], old[name])
        if misfit:
            yield name, misfit


def _fault_in_precip(
    findings: Mapping[str, Finding], store: CatchmentStore, options: ReadOptions
) -> str:
    """Judge a few days by all catchments together: one whose rain is plain clears the others."""
    wet = [own for own in findings.values() if own.most_precip > 0]
    is_faint = all(own.most_precip < climate.TRACE for own in wet)
    if store.is_precip_bare and is_faint and any(own.in_metres for own in wet):
        return (
            f"states no unit, and stays under {climate.TRACE:g}. It may be in m, as ECMWF's is. "
            'Set input.units.precip = "m", "mm/s", "in" or "mm".'
        )
    odds = [own.total_odds for own in wet]
    if options.accumulated is None and odds and min(odds) > -np.inf and max(odds) > _LONG_ODDS:
        return (
            "never falls, so it looks like a running total. If it is one, set input.accumulated = "
            'true, with input.stamps = "end" if each total runs up to its time stamp, or "start" '
            "if to the end of its date. If not, set input.accumulated = false."
        )
    return ""


def _what(options: ReadOptions) -> str:
    return "weather" if options.is_weather else "new data"


def _is_temperature(name: str) -> bool:
    return COMPONENTS.get(name, name) == "temp"


def _own_spelling(name: str, studied: ReadOptions) -> str:
    """Spell our unit otherwise than the study's table does, whose word was about other files."""
    if _is_temperature(name):
        spellings = ("degC", "C")
    elif name in ("precip", "pet"):
        spellings = ("mm", "mm/step")
    else:
        spellings = ("as studied", "as in the study")
    return next(own for own in spellings if own != studied.units.get(name))


def _is_vouched_for(name: str, options: ReadOptions, studied: ReadOptions) -> bool:
    return options.units.get(options.further.get(name, name)) == _own_spelling(name, studied)


def _cure(
    name: str, misfit: Misfit, store: CatchmentStore, options: ReadOptions, studied: ReadOptions
) -> str:
    key = f"input.units.{options.further.get(name, name)}"
    as_read = options.units.get(name)
    if _is_temperature(name):
        cure = f'If it is in °F or K, set {key} = "degF" or "K"'
    elif name not in ("precip", "pet"):
        cure = "Convert it to the unit of the study's data"
    elif misfit.ratio < 1:
        sizes = {
            own: unit.to_mm(store.axis.step, 1) for own in _DEPTHS if (unit := water_unit(own))
        }
        likeliest = min(sizes, key=lambda own: abs(np.log(sizes[own] * max(misfit.ratio, 1e-12))))
        cure = f'Give its true unit, as in {key} = "{likeliest}"'
    else:
        cure = f"Give its true unit with {key}, or divide it by 10 if it is in tenths of a mm"
    if name == "precip" and misfit.ratio > 1:
        cure += ". For a total since the start, set input.accumulated = true"
    if name == "pet":
        cure += '. To have the study\'s PET estimated in its place, set input.columns.pet = ""'
    if not misfit.ratio < _NO_CLIMATE:
        ours = _own_spelling(name, studied)
        cure += f'. If the values are meant, state their unit as {key} = "{ours}"'
    return f"It was read in {as_read}. {cure}." if as_read else f"{cure}."
