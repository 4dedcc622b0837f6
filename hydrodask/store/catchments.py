"""The catchment store: Zarr format 2, series by (catchment, time) and attributes by catchment."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import pandas as pd
import xarray as xr
import zarr
from zarr.storage import MemoryStore

from hydrodask.errors import InputError
from hydrodask.features.catchment import RAIN_FILLED, SPREAD
from hydrodask.files import write_files
from hydrodask.stored import Schema
from hydrodask.stored_unit import MM

KIND = "hydrodask catchments"
# Of a store with members, or of a record whose flows are not in mm. Any other is of format 1, which
# more releases read.
FORMAT_VERSION = 2
BY_LEAD = ("q_sim", SPREAD)  # in an archive
CHECKS = 1  # the generation of checks for faults in the data that an ingest makes
CHUNK = 8  # catchments; a chunk spans the whole time axis

UNCHECKED = (
    "This store was ingested before the checks for stuck gauges, changes of unit, running totals "
    "of rain, missing codes in water levels and one gauge under two ids, and should be ingested "
    "again."
)
_ATTRIBUTES = ("name", "lat", "lon", "area", "region", "lake", "problem", "suspect")
_CENTROID = ("centroid_lat", "centroid_lon")
_COUNTS = ("flow_steps", "masked", "filled")
_UNITS = {"area": "km2", "lat": "degrees_north", "lon": "degrees_east", "hypsometry": "m"}
_UNITS["lead"] = "h"
_UNITS |= {"centroid_lat": "degrees_north", "centroid_lon": "degrees_east", "percentile": "percent"}
_LONG_NAMES = {
    "precip": "precipitation",
    "temp": "air temperature",
    "pet": "potential evapotranspiration",
    "q": "observed flow",
    "q_sim": "flow simulated by an outside model",
    SPREAD: "standard deviation of the members",
    RAIN_FILLED: "1 where a gap in the precipitation was filled with zero",
    "problem": "why the catchment could not be read",
    "suspect": "what looks wrong in its data",
    "first_step": "position on the time axis of the first value",
    "last_step": "position on the time axis of the last value",
    "flow_steps": "steps with observed flow",
    "masked": "values set aside as codes, flagged or impossible",
    "filled": "forcing values filled in",
    "hypsometry": "elevation below which lies a percentile of the area",
}


@dataclass(frozen=True)
class TimeAxis:
    """`length` steps of `step` seconds, from `start` seconds after 1970-01-01 in `calendar`."""

    calendar: str
    start: int
    step: int
    length: int

    def index(self) -> pd.DatetimeIndex | xr.CFTimeIndex:
        seconds = self.start + self.step * np.arange(self.length)
        if self.calendar == "standard":
            return pd.DatetimeIndex(seconds.astype("datetime64[s]"), name="time").as_unit("ns")
        import cftime

        dates = cftime.num2date(seconds, "seconds since 1970-01-01", self.calendar)
        return xr.CFTimeIndex(dates, name="time")

    def encoded(self) -> xr.Variable:
        """The axis as CF stores it."""
        unit, size = ("days", 86400) if self.step == 86400 else ("minutes", 60)
        values = (self.start + self.step * np.arange(self.length)) // size
        calendar = "proleptic_gregorian" if self.calendar == "standard" else self.calendar
        return xr.Variable(
            "time", values, {"units": f"{unit} since 1970-01-01", "calendar": calendar}
        )


@dataclass(frozen=True)
class Archive:
    """What makes a store a forecast archive: `q_sim` is by (catchment, lead, valid time)."""

    leads: Sequence[float]  # hours
    unit: str  # of q and q_sim, as the data gave them
    is_level: bool


AXIS = Schema(
    TimeAxis, {"calendar": "calendar", "start": "start", "step": "step", "length": "length"}
)
_ARCHIVE = Schema(Archive, {"leads": "leads", "unit": "unit", "is_level": "is_level"})


def catchments_within(limit: int, steps: int) -> int:
    """Return how many catchments of `steps` fit in `limit`: a power of two that divides a chunk."""
    return min(CHUNK, 2 ** max(0, (limit // steps).bit_length() - 1))


def members_of(name: str) -> str:
    return f"{name}_members"


def _root_attributes(path: Path) -> dict[str, Any]:
    try:
        found = json.loads((Path(path) / ".zattrs").read_bytes())
    except (OSError, ValueError):
        return {}
    return found if isinstance(found, dict) else {}


def is_store(path: Path) -> bool:
    """Whether `path` is a finished catchment store, of any version."""
    return _root_attributes(path).get("kind") == KIND


class CatchmentStore:
    """Read access. Opening reads one small file; everything else is read when asked for."""

    def __init__(self, path: Path) -> None:
        self.path = Path(path)
        found = _root_attributes(self.path)
        if found.get("kind") != KIND:
            raise InputError(f"{path} is not a catchment store. Make one with `hydrodask ingest`.")
        if found["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {found['format_version']}, and this hydrodask reads "
                f"up to {FORMAT_VERSION}. Upgrade hydrodask."
            )
        content = json.loads(found["content"])
        self.axis = AXIS.load(content["axis"])
        self.step_hours: float = self.axis.step / 3600
        self.variables: tuple[str, ...] = tuple(content["variables"])
        self.descriptors: tuple[str, ...] = tuple(content["descriptors"])  # with `area`, if known
        self.notes: tuple[str, ...] = tuple(content["notes"])  # what ingest assumed or left out
        self.archive = _ARCHIVE.load(content["archive"]) if content.get("archive") else None
        # Of q and q_sim, where that is not mm a step: in an archive, or for want of an area.
        self.flow_unit: str = self.archive.unit if self.archive else content.get("flow_unit", "")
        self.is_unnamed: bool = content.get("unnamed", False)  # its one id is only a file's name
        self.is_precip_bare: bool = content.get("bare_precip", False)  # nothing stated its unit
        self.members: int = content.get("members", 0)  # of an ensemble, whose means the series are
        self.given_unit: str = content.get("given_unit", MM)  # of q in the user's files
        # Of the flows that stated no unit or a wrong one. New data may have the same.
        self.flow_headers: list[str] = content.get("flow_headers", [])
        self.checks: int = content.get("checks", 0)
        if self.checks < CHECKS:
            self.notes += (UNCHECKED,)
        self._same_gauge: list[list[str]] = content.get("duplicates", [])

    @cached_property
    def duplicates(self) -> dict[str, tuple[str, ...]]:
        """For each id whose gauge has several: the other ids."""
        return {
            id: (*group[:at], *group[at + 1 :])
            for group in self._same_gauge
            for at, id in enumerate(group)
        }

    def require(self, name: str, cure: str) -> None:
        if name not in self.variables:
            raise InputError(f"The data has no {name} (it has {', '.join(self.variables)}). {cure}")

    def _array(self, name: str) -> zarr.Array:
        try:
            return zarr.open_array(self.path / name, mode="r", zarr_format=2)
        except (OSError, ValueError):
            raise InputError(f"{self.path} has lost its {name!r}. Ingest the data again.") from None

    def _values(self, name: str) -> np.ndarray:
        values = np.asarray(self._array(name)[:])
        return values if values.dtype.kind in "fiub" else values.astype(object)

    @cached_property
    def ids(self) -> list[str]:
        return self._values("catchment").tolist()

    @cached_property
    def _position_of(self) -> dict[str, int]:
        return {id: position for position, id in enumerate(self.ids)}

    def positions(self, ids: Sequence[str]) -> list[int]:
        return [self._position_of[id] for id in ids]

    @cached_property
    def time(self) -> pd.DatetimeIndex | xr.CFTimeIndex:
        return self.axis.index()

    def _frame(self, names: Sequence[str]) -> pd.DataFrame:
        columns = {name: self._values(name) for name in dict.fromkeys(names)}
        return pd.DataFrame(columns, index=pd.Index(self.ids, name="catchment"))

    def attributes(self) -> pd.DataFrame:
        """A row a catchment. The centroid's columns are there only if the data gave them."""
        centroid = [name for name in _CENTROID if (self.path / name).is_dir()]
        return self._frame([*_ATTRIBUTES, *centroid, *self.descriptors])

    def read(self, positions: Sequence[int], variables: Sequence[str]) -> dict[str, np.ndarray]:
        """Arrays by (position, time); all NaN for a variable that the store lacks."""
        return {
            name: self._rows(name, positions)
            if name in self.variables
            else np.full((len(positions), self.axis.length), np.nan)
            for name in variables
        }

    def forecasts(self, positions: Sequence[int], lead: float, name: str = "q_sim") -> np.ndarray:
        """Of an archive: `q_sim` by (position, valid time) at a lead in hours, or all NaN."""
        assert self.archive
        if lead not in self.archive.leads:
            return np.full((len(positions), self.axis.length), np.nan)
        rows = np.asarray(positions, dtype=np.intp)
        return np.asarray(self._array(name).oindex[rows, self.archive.leads.index(lead), :])

    def ensemble(
        self, name: str, positions: Sequence[int], lead: float | None = None
    ) -> np.ndarray:
        """Return a series by (position, member, time). Without members, it is the only one."""
        if not (self.members and name in self.variables):
            return self.read(positions, [name])[name][:, None].repeat(self.members or 1, axis=1)
        at_lead = [self.archive.leads.index(lead)] if self.archive and lead is not None else []
        rows = np.asarray(positions, dtype=np.intp)
        return np.asarray(self._array(members_of(name)).oindex[(rows, *at_lead)])

    def hypsometry(self, positions: Sequence[int]) -> np.ndarray:
        """Elevations in m at percentiles 0 to 100; a row of NaN where unknown."""
        return self._rows("hypsometry", positions)

    def _rows(self, name: str, positions: Sequence[int]) -> np.ndarray:
        rows = np.asarray(positions, dtype=np.intp)
        return np.ascontiguousarray(self._array(name).oindex[rows, :])

    def last_steps(self, ids: Sequence[str]) -> np.ndarray:
        """Return where each record has its last value; −1 if it has none."""
        return self._values("last_step")[self.positions(ids)]

    def summary(self) -> pd.DataFrame:
        """By catchment: first and last date, flow_steps, masked, filled, problem and suspect."""
        frame = self._frame([*_COUNTS, "problem", "suspect"])
        pattern = "%Y-%m-%d" if self.step_hours == 24 else "%Y-%m-%d %H:%M"
        for name in ("last", "first"):
            steps = self._values(f"{name}_step")
            frame.insert(0, name, np.where(steps < 0, "", self.time[steps].strftime(pattern)))
        return frame


def create_store(
    path: Path,
    axis: TimeAxis,
    catchments: pd.DataFrame,
    hypsometry: np.ndarray,
    variables: Mapping[str, str | None],
    archive: Archive | None = None,
    members: int = 0,
    flow_unit: str = "",
) -> None:
    """Write all but the series, which are left NaN. `variables` gives the units of extra ones."""

    def described(name: str, unit: str | None = None) -> dict[str, str]:
        found = {"units": unit or _UNITS.get(name), "long_name": _LONG_NAMES.get(name)}
        return {key: value for key, value in found.items() if value}

    columns: dict[str, Any] = {
        name: ("catchment", catchments[name].to_numpy(), described(name)) for name in catchments
    }
    columns["hypsometry"] = ("catchment", "percentile"), hypsometry, described("hypsometry")
    coordinates = {
        "catchment": catchments.index.to_numpy(object),
        "time": axis.encoded(),
        "percentile": ("percentile", np.arange(101), described("percentile")),
    }
    if archive:
        coordinates["lead"] = "lead", np.array(archive.leads), described("lead")
    encoding = {"hypsometry": {"chunks": (1024, 101)}}
    dataset = xr.Dataset(columns, coordinates)
    files: dict[str, Any] = {}  # on a disk, zarr looks for several for each one that it writes
    dataset.to_zarr(MemoryStore(files), zarr_format=2, consolidated=False, encoding=encoding)
    write_files(path, ((name, content.to_bytes()) for name, content in files.items()))
    water = {86400: "mm d-1", 3600: "mm h-1"}.get(axis.step, "mm")
    units = dict.fromkeys(("precip", "pet", "q", "q_sim"), water) | {"temp": "degC"}
    units |= dict.fromkeys(("q", *BY_LEAD), archive.unit if archive else flow_unit or water)
    arrays: list[tuple[str, str, dict[str, int]]] = [(name, name, {}) for name in variables]
    for name in ensemble_series(list(variables), archive) if members else ():
        arrays.append((members_of(name), name, {"member": members}))
    for stored, name, by_member in arrays:
        leads = {"lead": len(archive.leads)} if archive and name in BY_LEAD else {}
        sizes = {"catchment": len(catchments), **leads, **by_member, "time": axis.length}
        unit = variables[name]
        zarr.create_array(
            path / stored,
            shape=tuple(sizes.values()),
            chunks=(
                1 if by_member and archive else CHUNK,
                *[1] * len(leads),
                *by_member.values(),
                axis.length,
            ),
            dtype="float64",
            fill_value=np.nan,
            compressors=numcodecs.Blosc("lz4", clevel=5, shuffle=numcodecs.Blosc.NOSHUFFLE),
            zarr_format=2,
            attributes={
                "_ARRAY_DIMENSIONS": list(sizes),
                **described(name, units.get(name, unit)),
            },
        )


def ensemble_series(variables: Sequence[str], archive: Archive | None) -> Sequence[str]:
    """Return those series of an ensemble's store whose members are kept."""
    return ["q_sim"] if archive else variables


def open_series(path: Path, name: str) -> zarr.Array:
    """A series of a store being built. Write whole chunks only, each from one task."""
    return zarr.open_array(path / name, mode="r+", zarr_format=2)


def finish_store(
    path: Path,
    axis: TimeAxis,
    variables: Sequence[str],
    descriptors: Sequence[str],
    notes: Sequence[str],
    archive: Archive | None = None,
    duplicates: Sequence[Sequence[str]] = (),
    members: int = 0,
    *,
    flow_unit: str = "",
    given_unit: str = MM,
    is_unnamed: bool = False,
    flow_headers: Sequence[str] = (),
    is_precip_bare: bool = False,
) -> None:
    """Mark the store as whole. Until then nothing opens it.

    `duplicates` holds the ids of each gauge that has several.
    """
    content = {
        "axis": AXIS.dump(axis),
        "variables": list(variables),
        "descriptors": list(descriptors),
        "notes": list(notes),
        "archive": archive and _ARCHIVE.dump(archive),
        "checks": CHECKS,
        "given_unit": given_unit,
        "flow_headers": list(flow_headers),
        "duplicates": [list(group) for group in duplicates],
    }
    optional = {"members": members, "flow_unit": not archive and flow_unit, "unnamed": is_unnamed}
    optional["bare_precip"] = is_precip_bare
    content |= {key: value for key, value in optional.items() if value}
    version = FORMAT_VERSION if content.keys() & {"members", "flow_unit"} else 1
    # As text, so that the attributes survive `to_netcdf`.
    zarr.open_group(path, mode="r+", zarr_format=2).attrs.update(
        {"kind": KIND, "format_version": version, "content": json.dumps(content)}
    )
    zarr.consolidate_metadata(path, zarr_format=2)
