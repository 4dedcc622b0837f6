"""Traces from a result's stored quantiles, drawn lazily and a chunk of catchments at a time."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.errors import InputError
from hydrodask.fingerprint import seed_for
from hydrodask.methods.traces.dependence import SPACE_COLUMNS, TIME_COLUMNS, places_of
from hydrodask.methods.traces.flows import Drawing, Learnt
from hydrodask.methods.traces.pace import PACE_COLUMNS
from hydrodask.scores.levels import DENSE_LEVELS, are_dense, at_usual_levels
from hydrodask.store.conversion import axis_of, conversion
from hydrodask.store.narrowing import at_lead, within
from hydrodask.store.reader import StudyReader
from hydrodask.store.study import StudyFolder
from hydrodask.stored_unit import MM

MOST_TRACES = 10_000


def traces(
    study: StudyReader,
    count: int,
    method: str | None = None,
    catchments: Sequence[str] | None = None,
    start: object = None,
    end: object = None,
    units: str = MM,
    seed: int = 0,
    lead: float | None = None,
) -> xr.DataArray:
    """Return them by (catchment, time, member). Those of a period are part of those of all time."""
    if not _is_whole(count, 1, MOST_TRACES):
        raise InputError(f"traces must be a whole number from 1 to {MOST_TRACES:,}, not {count!r}")
    if not _is_whole(seed, 0, 2**63):
        raise InputError(f"seed must be a whole number from 0, not {seed!r}")
    label, flows = study._method(method), study.predictions(method)
    table = _dependence(study, label, flows)
    flows = within(_one_lead(study, flows, lead), catchments, None, None)
    chosen, (factor, unit) = within(flows, None, start, end), conversion(study, flows, units)
    first = flows.indexes["time"].get_loc(chosen.indexes["time"][0])
    kept = range(first, first + chosen.sizes["time"])

    hours = axis_of(study, label).step / 3600
    shared = table[SPACE_COLUMNS].iloc[0].to_numpy().reshape(2, -1)
    draw, known = _by_kind(study, label, flows, Drawing(shared, hours, int(count), int(seed), kept))
    inputs = [flows.data, _learnt(study, table, flows["catchment"].to_numpy().tolist()), *known]
    dims = [["step", f"inner_{n}"][: values.ndim - 1] for n, values in enumerate(inputs)]
    arrays = (xr.DataArray(v, dims=["catchment", *d]) for v, d in zip(inputs, dims, strict=True))
    levels = flows["quantile"].to_numpy()
    drawn = xr.apply_ufunc(
        lambda bands, *others: draw(at_usual_levels(bands, levels), *others),
        *(array.chunk(catchment=flows.chunksizes["catchment"]) for array in arrays),
        input_core_dims=dims,
        output_core_dims=[["time", "member"]],
        dask="parallelized",
        output_dtypes=[np.float32],
        dask_gufunc_kwargs={"output_sizes": {"time": len(kept), "member": count}},
    )
    drawn = drawn.assign_coords(chosen.drop_vars("quantile").coords)
    drawn["member"] = np.arange(1, count + 1)
    return (drawn * factor).rename("q").assign_attrs(long_name="trace of the flow", units=unit)


def _is_whole(value: object, least: int, most: int) -> bool:
    return isinstance(value, int | np.integer) and value is not True and least <= int(value) <= most


def _learnt(study: StudyReader, table: pd.DataFrame, ids: list[str]) -> np.ndarray:
    points = study.catchments.set_index("catchment").loc[ids, ["lat", "lon"]].to_numpy(float)
    places, learnt = places_of(points, [seed_for(0, id) for id in ids]), np.empty(len(ids), object)
    # A catchment that was left out of the fits has no row, and no band either.
    columns = (table[names].reindex(ids).fillna(1) for names in (TIME_COLUMNS, PACE_COLUMNS))
    learnt[:] = list(map(Learnt, ids, places, *(own.to_numpy() for own in columns)))
    return learnt


def _by_kind(
    study: StudyReader, label: str, flows: xr.DataArray, drawing: Drawing
) -> tuple[Callable[..., np.ndarray], list[np.ndarray]]:
    """Return how to draw this kind of result, and by catchment what else its bands know."""
    ids = flows["catchment"].to_numpy().tolist()
    if study._forecast:
        ages = study.table("starts").set_index("catchment").loc[ids, "age"].to_numpy(float)
        scores = xr.open_zarr(StudyFolder(study.path).members(label))["score"].sel(catchment=ids)
        return drawing.of_forecasts, [ages, scores.data]
    if study._is_filled or "lead" in flows.coords:
        q = study.simulation["q"].sel(catchment=ids, time=flows["time"])
        delay = None if study._is_filled else round(float(flows["lead"]) / 24) + 1
        return partial(drawing.of_updated, delay=delay), [q.data]
    return drawing.of_simulations, []


def _dependence(study: StudyReader, label: str, flows: xr.DataArray) -> pd.DataFrame:
    """Return the method's rows of dependence.csv, or say why the result can have no traces."""
    config, is_study = study.config, StudyFolder(study.path).sites.exists()
    again = "run it again" if is_study else "run the study again, and then what made this folder"
    if config["experiment"]["kind"] != "split":
        raise InputError(
            f"{study.path} holds out gauges or floods, and traces need a gauged river's whole "
            "record. Run the study without its [experiment] table."
        )
    if "lead" in study.simulation.dims:
        raise InputError(
            f"{study.path} holds forecasts of many issues, which make no trace. Traces come from "
            "a study of a simulation, and from what `predict`, `forecast` and `fill` make of it."
        )
    if not are_dense(flows["quantile"].to_numpy()):
        raise InputError(
            f"Traces need {DENSE_LEVELS}, and {study.path} kept too few. "
            f"Remove predictions.quantiles from the config, and {again}."
        )
    if "dependence" not in study._manifest.get("tables", ()):
        raise InputError(
            f"{study.path} is from an earlier release, which did not learn how errors persist. "
            f"For traces, {again}: `hydrodask run`, with the same config."
        )
    return study.table("dependence").query("method == @label").set_index("catchment")


def _one_lead(study: StudyReader, flows: xr.DataArray, lead: float | None) -> xr.DataArray:
    if study._forecast and lead is not None:
        raise InputError("A forecast's traces run through its leads. Choose days by start and end.")
    flows = at_lead(flows, lead)
    return flows.isel(lead=0) if "lead" in flows.dims else flows
