"""Records parked on disk between reading and writing.

The store's time axis is known only when every file has been read. Parking the cleaned records
means that no file is parsed twice and that memory holds one part at a time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hydrodask.errors import InputError
from hydrodask.readers.archive import make_archive
from hydrodask.readers.cleaning import make_record
from hydrodask.readers.columns import Series
from hydrodask.readers.conversion import NoAreaError
from hydrodask.readers.duplicates import Signature, signature
from hydrodask.readers.layouts.base import Part, Reader
from hydrodask.readers.names import FLOWS
from hydrodask.readers.units import volume_rate
from hydrodask.readers.unstated_units import Unsettled, unsettled_flows


@dataclass(frozen=True)
class Parked:
    """Where a record's series lie, one after the other, and when they start."""

    file: Path
    offset: int
    variables: tuple[str, ...]
    start: int
    length: int

    def load(self, name: str) -> np.ndarray:
        offset = self.offset + 8 * self.length * self.variables.index(name)
        return np.fromfile(self.file, np.float64, self.length, offset=offset)

    def on_axis(self, name: str, start: int, step: int, length: int) -> np.ndarray:
        """A series on a time axis that holds it, NaN where it has no value."""
        row, offset = np.full(length, np.nan), (self.start - start) // step
        row[offset : offset + self.length] = self.load(name)
        return row


@dataclass
class Receipt:
    """What came of reading a catchment: a problem, or a parked record."""

    problem: str = ""
    parked: Parked | None = None
    grid: tuple[str, int, int] = ("", 0, 0)  # calendar, step, and the offset of steps from midnight
    columns: tuple[str, ...] = ()  # found in its files, even if empty
    counts: dict[str, int] = field(default_factory=dict)
    extra_units: dict[str, str] = field(default_factory=dict)
    suspect: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    flags: dict[str, int] = field(default_factory=dict)  # flows, by their quality flag
    unit: str = ""  # of the flows, where they are not turned into mm
    needs_no_area_in: str = ""  # of one that lacks an area: the unit in which it could be kept
    is_level: bool = False
    given_unit: str = ""  # of the observed flow in its file
    unstated: tuple[str, ...] = ()  # the series whose unit nothing states
    signature: Signature | None = None  # of the observed flow
    unsettled: list[Unsettled] = field(default_factory=list)


def park(
    reader: Reader,
    part: Part,
    areas: Mapping[str, float],
    file: Path,
    flow_unit: str = "",
) -> dict[str, Receipt]:
    """Read and clean the catchments of `part` into `file`.

    `flow_unit` is as for `make_record`.
    """
    try:
        read = reader.open(part)
    except InputError as error:
        return {name: Receipt(str(error)) for name in part}
    receipts = {}
    with file.open("wb") as stream:
        for name in part:
            try:
                files = read(name)
                if all(file.issued is None for file in files):
                    record = make_record(files, areas[name], reader.options, flow_unit)
                else:
                    record = make_archive(files, reader.options)
            except InputError as error:
                receipts[name] = Receipt(str(error).encode(errors="replace").decode())
                if isinstance(error, NoAreaError):
                    receipts[name].needs_no_area_in = _common_volume_rate(files)
                continue
            except (ValueError, ArithmeticError, LookupError) as error:  # damage no check foresaw
                receipts[name] = Receipt(f"{name} cannot be read ({error!r}). Check its file.")
                continue
            known = {variable: ~np.isnan(values) for variable, values in record.series.items()}
            variables = tuple(variable for variable in known if known[variable].any())
            steps = np.flatnonzero(np.any(list(known.values()), axis=0))
            first, last = int(steps[0]), int(steps[-1])
            start = record.start + first * record.step
            receipts[name] = Receipt(
                parked=Parked(file, stream.tell(), variables, start, last - first + 1),
                grid=(record.calendar, record.step, record.start % record.step),
                columns=tuple(known),
                counts={
                    "flow_steps": int(np.sum(known.get("q", 0))),
                    "masked": record.masked,
                    "filled": record.filled,
                },
                extra_units=record.extra_units,
                suspect=record.suspect,
                notes=record.notes,
                flags=dict(record.flags),
                unit=record.unit,
                is_level=record.is_level,
                given_unit=record.given_unit,
                unsettled=unsettled_flows(files, record, areas[name]),
                unstated=tuple(n for f in files for n, own in f.columns.items() if not own.unit),
            )
            if "q" in variables:
                q = record.series["q"][first : last + 1]
                receipts[name].signature = signature(q, start // record.step)
            for variable in variables:
                stream.write(record.series[variable][first : last + 1].data)
    return receipts


def _common_volume_rate(files: Sequence[Series]) -> str:
    """Return the unit of the observed flow, if it and an outside model's are both volume rates."""
    rates = {n: volume_rate(f.columns[n].unit) for n in FLOWS for f in files if n in f.columns}
    first = next(iter(rates.values()))
    return first.symbol(0) if first and "q_sim" in rates and all(rates.values()) else ""
