"""Running the model over the whole record, into simulation.zarr."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hydrodask.config.tables import ModelSettings
from hydrodask.features.catchment import Layout, Site
from hydrodask.fingerprint import fingerprint
from hydrodask.methods.tasks import Task
from hydrodask.models import MODELS
from hydrodask.pipeline import forcing
from hydrodask.pipeline.catchments import Simulated, visible
from hydrodask.pipeline.periods import Split, day_of_year
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.scoring import simulation_rows
from hydrodask.pipeline.survey import read_raw
from hydrodask.store.catchments import CHUNK, CatchmentStore
from hydrodask.store.results import ResultStore, water_unit

LONG_NAMES = {
    "q": "observed flow",
    "q_sim": "simulated flow",
    "precip": "precipitation",
    "temp": "air temperature",
    "pet": "potential evapotranspiration",
    "water": "rain and melt",
}


def simulate_all(
    runner: Runner,
    data: CatchmentStore,
    path: Path,
    sites: Sequence[Site],
    layout: Layout,
    split: Split,
    model: ModelSettings,
    observed: Mapping[str, str],
) -> tuple[Simulated, list[dict[str, Any]]]:
    """The simulated catchments, and the rows of the simulation's own test scores."""
    store = ResultStore(path, data.axis, CHUNK)
    units = dict.fromkeys(("q", "q_sim", "precip", "pet"), water_unit(data.axis)) | {"temp": "degC"}
    if model.is_run:
        units |= MODELS[model.name].states | forcing.SNOW_STATES
    names = [*layout.series, "q"]
    store.create(
        [site.id for site in sites],
        {
            name: {"long_name": LONG_NAMES.get(name, name.replace("_", " "))}
            | ({"units": units[name]} if name in units else {})
            for name in names
        },
    )
    simulated = Simulated(
        store, fingerprint(model), split, layout, tuple(sites), tuple(range(len(sites)))
    )
    source = {id: position for position, id in enumerate(data.ids)}
    tasks = []
    for block in simulated.blocks():
        ids, first = [site.id for site in block.sites], block.positions[0]
        args = (data.path, [source[id] for id in ids], block, model, [observed[id] for id in ids])
        outputs = [store.chunk_file(name, first) for name in names]
        tasks.append(Task("simulate", f"simulate-{first}", simulate_block, args, outputs))
    return simulated, [row for block in runner.run(tasks) for row in block]


def simulate_block(
    data: Path, positions: list[int], block: Simulated, model: ModelSettings, _observed: list[str]
) -> list[dict[str, Any]]:
    split, runs, rows = block.split, [], []
    for site, raw in zip(block.sites, read_raw(data, positions, model), strict=True):
        run = forcing.simulate(raw, site, model, day_of_year(split.axis)) | {"q": raw["q"]}
        runs.append(run := {name: values.astype(np.float32) for name, values in run.items()})
        if "q_sim" in run:
            known = visible(site, block.layout, run, run["q"], split)
            rows += simulation_rows(known, run["q"], split.test)
    for name in (*block.layout.series, "q"):
        block.store.write(name, block.positions[0], np.stack([run[name] for run in runs]))
    return rows
