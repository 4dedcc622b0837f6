"""The units of a store, from those in which its catchments were read."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from hydrodask.errors import InputError
from hydrodask.readers.archive import leads_in
from hydrodask.readers.names import FLOWS
from hydrodask.readers.staging import Receipt
from hydrodask.stored_unit import MM


def unit_without_area(receipts: Mapping[str, Receipt], areas: Mapping[str, float]) -> str:
    """Return the volume rate in which to keep the flows, if none at all can be had in mm.

    A store has one unit, so beside a catchment in mm, those with no area are set aside.
    """
    read = {name for own in receipts.values() if own.parked for name in own.parked.variables}
    if read & {*FLOWS} or leads_in(read) or any(area > 0 for area in areas.values()):
        return ""
    units = Counter(filter(None, (receipt.needs_no_area_in for receipt in receipts.values())))
    return units.most_common(1)[0][0] if units else ""


def given_unit(receipts: Mapping[str, Receipt]) -> str:
    """Return the unit in which over half of the catchments have their flow, or else MM."""
    units = Counter(receipt.given_unit for receipt in receipts.values() if receipt.given_unit)
    return next((unit for unit, count in units.items() if 2 * count > units.total()), MM)


def archive_unit(receipts: Mapping[str, Receipt], source: Path) -> str:
    """Return the unit of an archive's forecasts, which all its catchments must share."""
    units = {receipt.unit: name for name, receipt in receipts.items() if receipt.parked}
    if len(units) > 1:
        kinds = [f"{name} has {f'forecasts in {u}' if u else 'none'}" for u, name in units.items()]
        raise InputError(f"{source}: {', and '.join(kinds[:2])}. Ingest them apart.")
    (unit,) = units
    return unit


def stated_units(receipts: Mapping[str, Receipt], names: Sequence[str]) -> dict[str, str | None]:
    """Return the unit that the files state for each series that is kept in its own."""
    units = {name: unit for r in receipts.values() for name, unit in r.extra_units.items()}
    return {name: units.get(name) for name in names}
