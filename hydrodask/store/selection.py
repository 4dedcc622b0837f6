"""What an export holds, as a lazy dataset: quantiles, traces, or statistics of periods."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodask.errors import InputError
from hydrodask.scores.levels import DENSE_LEVELS, LEVELS, are_dense, quantile_at
from hydrodask.store.axis import part_of
from hydrodask.store.conversion import amount_in_step, axis_of, conversion
from hydrodask.store.narrowing import at_lead, within
from hydrodask.store.reader import StudyReader
from hydrodask.store.study import holds_out_floods
from hydrodask.store.totals import Calendar
from hydrodask.store.traces import traces
from hydrodask.stored_unit import MM

USUAL_LEVELS = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
_USUAL_TRACES = 400
_VOLUMES = ("m3", "m³")


@dataclass(frozen=True)
class Wanted:
    """The arguments of `Study.export`."""

    method: str | None = None
    catchments: Sequence[str] | None = None
    start: object = None
    end: object = None
    quantiles: Sequence[float] | None = None
    units: str = MM
    thresholds: Sequence[float] = ()
    lead: float | None = None
    traces: int | None = None
    every: str | None = None
    statistic: str | None = None
    year_starts: int = 1
    seed: int = 0

    def __post_init__(self) -> None:
        if (self.every is None) != (self.statistic is None):
            raise InputError("every and statistic go together, as in month and sum")
        if self.every is None and self.year_starts != 1:
            raise InputError("year_starts goes with every = year")
        if self.units in _VOLUMES and self.statistic != "sum":
            raise InputError("m3 is the unit of a volume: give every, with the statistic sum")
        if self.traces is not None and not self.every and (self.has_levels or len(self.thresholds)):
            raise InputError("Traces have no quantiles or thresholds, unless you give every too.")
        if not np.isfinite(self.thresholds).all():
            raise InputError(f"thresholds must be numbers, not {list(self.thresholds)}")

    @property
    def has_levels(self) -> bool:
        return self.quantiles is not None and len(self.quantiles) > 0

    @property
    def is_traced(self) -> bool:
        return self.traces is not None or self.every is not None

    @property
    def count(self) -> int:
        return _USUAL_TRACES if self.traces is None else self.traces

    @property
    def flow_units(self) -> str:
        return "m3/s" if self.units in _VOLUMES else self.units


def selection(study: StudyReader, wanted: Wanted) -> xr.Dataset:
    """Return `q`, by quantile or by member, with `q_obs`, `q_sim` and any `p_exceed`."""
    if wanted.every:
        result = _distributions(totals(study, wanted), wanted)
    else:
        result = _traces(study, wanted) if wanted.is_traced else _quantiles(study, wanted)
    if "p_exceed" in result:
        result["p_exceed"].attrs = {"long_name": "probability of a greater flow", "units": "1"}
        result["threshold"].attrs = {"units": result["q"].attrs["units"]}
    result.attrs = {"method": wanted.method or study.methods[0], "source": "hydrodask"}
    result.attrs |= {"comment": study._limits} if study._limits else {}
    result.encoding |= {"axis": axis_of(study), "statistic": wanted.statistic}
    return result


def in_units(study: StudyReader, flows: xr.DataArray, units: str) -> xr.DataArray:
    factor, unit = conversion(study, flows, units)
    converted = (flows * factor).rename(flows.name)
    converted.attrs = {"long_name": flows.attrs["long_name"], "units": unit}
    return converted


def at_levels(flows: xr.DataArray, wanted: Wanted) -> xr.DataArray:
    levels = _levels(flows["quantile"].to_numpy(), wanted)
    return _along_levels(_interpolated, flows, "quantile", levels).assign_attrs(flows.attrs)


def _quantiles(study: StudyReader, wanted: Wanted) -> xr.Dataset:
    flows = at_lead(study.predictions(wanted.method), wanted.lead)
    flows = within(flows, wanted.catchments, wanted.start, wanted.end)
    flows, stored = in_units(study, flows, wanted.units), flows["quantile"].to_numpy()
    result = _with_record(study, at_levels(flows, wanted), wanted)
    scattered = "lead" in flows.dims or holds_out_floods(study.config)
    if "q_sim" in result and not scattered:
        # A warm-up's simulation is as wrong as its band would be.
        result["q_sim"] = result["q_sim"].where(flows.isel(quantile=0, drop=True).notnull())
    if len(wanted.thresholds):
        if not are_dense(stored):
            raise InputError(
                f"The probability of passing a flow needs {DENSE_LEVELS}, and this study kept "
                "too few. Remove predictions.quantiles from its config and run it again."
            )
        thresholds = np.unique(wanted.thresholds)
        result["p_exceed"] = _along_levels(exceedance, flows, "threshold", thresholds)
    if scattered:
        result.encoding["scattered"] = True  # a table leaves out the steps that were not predicted
    return result


def _traces(study: StudyReader, wanted: Wanted) -> xr.Dataset:
    chosen = wanted.method, wanted.catchments, wanted.start, wanted.end, wanted.flow_units
    q = traces(study, wanted.count, *chosen, wanted.seed, wanted.lead)
    result = _with_record(study, q, wanted)
    if "q_sim" in result:
        result["q_sim"] = result["q_sim"].where(q.isel(member=0, drop=True).notnull())
    return result


def _with_record(study: StudyReader, q: xr.DataArray, wanted: Wanted) -> xr.Dataset:
    """Set the observed and simulated flows beside `q`, in its unit."""
    result, unit = xr.Dataset({"q": q}), q.attrs["units"]
    stored = study.predictions(wanted.method).attrs
    factor = conversion(study, q.assign_attrs(stored), wanted.flow_units)[0]
    simulation = study.simulation.sel(catchment=q["catchment"], time=q["time"])
    if "lead" in simulation.dims:
        simulation = simulation.sel(lead=q["lead"])
    for name, source in (("q_obs", "q"), ("q_sim", "q_sim")):
        if source in simulation:
            result[name] = simulation[source] * factor
            result[name].attrs = simulation[source].attrs | {"units": unit}
    if "observed" in simulation:
        result["observed"] = simulation["observed"].astype(np.int8)
    return result


def totals(study: StudyReader, wanted: Wanted) -> xr.Dataset:
    """Return the statistic of each period: `q` by member, and the record's beside it."""
    assert wanted.every and wanted.statistic
    steps, label = _traces(study, wanted), study._method(wanted.method)
    first = study.predictions(label).indexes["time"].get_loc(steps.indexes["time"][0])
    axis = part_of(axis_of(study, label), range(first, first + steps.sizes["time"]))
    calendar = Calendar.of(axis, wanted.every, wanted.year_starts)
    factor, unit, result = 1.0, steps["q"].attrs["units"], xr.Dataset()
    if wanted.statistic == "sum":
        factor, unit = amount_in_step(unit, axis.step)
    for name in ("q", "q_obs", "q_sim"):
        if name in steps:
            what = "flow" if name == "q" else steps[name].attrs["long_name"]
            values = calendar.statistic(steps[name], wanted.statistic) * factor
            result[name] = values.astype(np.float32)
            result[name].attrs = {"long_name": f"{wanted.statistic} of the {what}", "units": unit}
    result["missing"] = calendar.missing(steps["q"].isel(member=0, drop=True))
    result["missing"].attrs = {"long_name": "steps of the period with no band", "units": "1"}
    result.encoding["period_steps"] = np.diff(calendar.borders)
    return result


def _distributions(totals: xr.Dataset, wanted: Wanted) -> xr.Dataset:
    """Turn members into quantiles, at Weibull's positions, and into chances."""
    members, positions = totals["q"], np.arange(1, wanted.count + 1) / (wanted.count + 1)
    levels = _levels(LEVELS, wanted)
    if levels[0] < positions[0] - 1e-9 or levels[-1] > positions[-1] + 1e-9:
        outermost = min(levels[0], 1 - levels[-1])
        raise InputError(
            f"{wanted.count} traces are too few for those quantiles, which need "
            f"{np.ceil(round(1 / outermost - 1, 6)):.0f}."
        )
    members = members.rename(member="quantile").assign_coords(quantile=positions)
    q = _along_levels(lambda own, *at: quantile_at(np.sort(own), *at), members, "quantile", levels)
    result = totals.drop_dims("member").assign(q=q.assign_attrs(members.attrs))
    result.encoding = totals.encoding
    if len(wanted.thresholds):
        thresholds = np.unique(wanted.thresholds)
        result["p_exceed"] = _along_levels(_share_above, members, "threshold", thresholds)
    return result


def _share_above(members: np.ndarray, _: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    shares = (members[:, :, None] > thresholds).mean(axis=1)
    return np.where(np.isnan(members[:, :1]), np.nan, shares)


def exceedance(flows: np.ndarray, levels: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """P(flow > threshold), linear between the levels; 1 below them all, and 0 above."""
    result = np.empty((len(flows), len(thresholds)))
    for column, threshold in enumerate(thresholds):
        reached = (flows <= threshold).sum(axis=1)
        upper = reached.clip(1, len(levels) - 1)
        low, high = (flows[np.arange(len(flows)), at] for at in (upper - 1, upper))
        share = (threshold - low) / np.where(high > low, high - low, 1)
        between = levels[upper - 1] + share * (levels[upper] - levels[upper - 1])
        result[:, column] = 1 - np.select([reached == 0, reached == len(levels)], [0, 1], between)
    result[np.isnan(flows[:, 0])] = np.nan
    return result


def _interpolated(flows: np.ndarray, levels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    if np.isin(wanted, levels).all():
        return flows[:, np.searchsorted(levels, wanted)]
    return quantile_at(flows, levels, wanted)


def _along_levels(function: object, flows: xr.DataArray, dim: str, at: np.ndarray) -> xr.DataArray:
    levels = flows["quantile"].to_numpy()

    def by_rows(block: np.ndarray) -> np.ndarray:
        rows = function(block.reshape(-1, len(levels)), levels, at)  # type: ignore[operator]
        return rows.reshape(*block.shape[:-1], len(at)).astype(np.float32)

    return xr.apply_ufunc(
        by_rows,
        flows.rename(quantile="stored"),
        input_core_dims=[["stored"]],
        output_core_dims=[[dim]],
        dask="parallelized",
        output_dtypes=[np.float32],
        dask_gufunc_kwargs={"output_sizes": {dim: len(at)}},
    ).assign_coords({dim: at})


def _levels(stored: np.ndarray, asked: Wanted) -> np.ndarray:
    complete = are_dense(stored)
    if not asked.has_levels:
        return np.array(USUAL_LEVELS) if np.array_equal(stored, LEVELS) else stored
    wanted = np.unique(np.asarray(asked.quantiles, np.float64))
    if complete and not stored[0] <= wanted[0] <= wanted[-1] <= stored[-1]:
        raise InputError(f"quantiles must lie from {stored[0]:g} to {stored[-1]:g}")
    if not complete and not np.isin(wanted, stored).all():
        kept = ", ".join(f"{level:g}" for level in stored)
        raise InputError(f"This study kept only the quantiles {kept} (predictions.quantiles).")
    return wanted
