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
from hydrodask.scores import LEVELS
from hydrodask.store.narrowing import at_lead, conversion, within
from hydrodask.store.reader import StudyReader
from hydrodask.store.results import ResultStore
from hydrodask.store.study import StudyFolder

MOST_TRACES = 10_000


def traces(
    study: StudyReader,
    count: int,
    method: str | None = None,
    catchments: Sequence[str] | None = None,
    start: object = None,
    end: object = None,
    units: str = "mm",
    seed: int = 0,
    lead: float | None = None,
) -> xr.DataArray:
    """Return them by (catchment, time, member). Those of a period are part of those of all time."""
    for name, value, least, most in (("traces", count, 1, MOST_TRACES), ("seed", seed, 0, 2**63)):
        if isinstance(value, bool) or not (
            isinstance(value, int | np.integer) and least <= value <= most
        ):
            limits = f"from {least}" + f" to {most:,}" * (name == "traces")
            raise InputError(f"{name} must be a whole number {limits}, not {value!r}")
    label, flows = study._method(method), study.predictions(method)
    shares = _dependence(study, label, flows)
    flows = within(_one_lead(study, flows, lead), catchments, None, None)
    chosen, ids = within(flows, None, start, end), flows["catchment"].to_numpy().tolist()
    first = flows.indexes["time"].get_loc(chosen.indexes["time"][0])
    factor, unit = conversion(study, flows, units)

    folder, learnt = StudyFolder(study.path), shares.loc[ids]
    step_hours = ResultStore.open(folder.predictions(label)).axis.step / 3600
    shared = learnt[SPACE_COLUMNS].iloc[0].to_numpy().reshape(2, -1)
    kept = range(first, first + chosen.sizes["time"])
    drawing = Drawing(shared, step_hours, int(count), int(seed), kept)
    points = study.catchments.set_index("catchment").loc[ids, ["lat", "lon"]].to_numpy(float)
    places, described = (
        places_of(points, [seed_for(0, id) for id in ids]),
        np.empty(len(ids), object),
    )
    columns = (learnt[names].to_numpy() for names in (TIME_COLUMNS, PACE_COLUMNS))
    described[:] = list(map(Learnt, ids, places, *columns))
    draw: Callable[..., np.ndarray] = drawing.of_simulations
    inputs = [flows.data, described]
    if study._forecast:
        ages = study.table("starts").set_index("catchment").loc[ids, "age"].to_numpy(float)
        scores = xr.open_zarr(folder.members(label))["score"].sel(catchment=ids)
        draw, inputs = drawing.of_forecasts, [*inputs, ages, scores.data]
    elif study._is_filled or "lead" in flows.coords:
        q = study.simulation["q"].sel(catchment=ids, time=flows["time"])
        delay = None if study._is_filled else round(float(flows["lead"]) / 24) + 1
        draw, inputs = partial(drawing.of_updated, delay=delay), [*inputs, q.data]
    dims = [["step", f"inner_{n}"][: values.ndim - 1] for n, values in enumerate(inputs)]
    chunks = {"catchment": flows.chunksizes["catchment"]}
    drawn = xr.apply_ufunc(
        draw,
        *(
            xr.DataArray(v, dims=["catchment", *d]).chunk(chunks)
            for v, d in zip(inputs, dims, strict=True)
        ),
        input_core_dims=dims,
        output_core_dims=[["time", "member"]],
        dask="parallelized",
        output_dtypes=[np.float32],
        dask_gufunc_kwargs={"output_sizes": {"time": len(kept), "member": count}},
    )
    drawn = drawn.assign_coords(chosen.drop_vars("quantile").coords).assign_coords(
        member=np.arange(1, count + 1)
    )
    return (drawn * factor).rename("q").assign_attrs(long_name="trace of the flow", units=unit)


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
    if flows.sizes["quantile"] < len(LEVELS):
        raise InputError(
            f"Traces need all 200 quantiles, and {study.path} kept {flows.sizes['quantile']}. "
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
