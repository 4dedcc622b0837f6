"""Running a study into its folder, or only finding what it would need."""

from contextlib import nullcontext
from typing import TYPE_CHECKING

import pandas as pd

from hydrodask.config.schema import Config
from hydrodask.experiments.contract import Screened
from hydrodask.ingestion.in_memory import Frame, on_disk
from hydrodask.pipeline.compile_ahead import compiling_ahead
from hydrodask.pipeline.estimate import Estimate, estimate
from hydrodask.pipeline.loop import fit_and_predict
from hydrodask.pipeline.prepare import check_inputs, prepare
from hydrodask.pipeline.simulate import simulate
from hydrodask.pipeline.unknown_rain import rain_cautions
from hydrodask.pipeline.workspace import finish, looking, working_in
from hydrodask.products.cautions import FlowWords, caution_table
from hydrodask.store.study import STUDY, StudyFolder
from hydrodask.store.tables import write_table

if TYPE_CHECKING:
    from distributed import Client


def run_study(config: Config, client: "Client | None" = None, frame: Frame | None = None) -> None:
    """With a `frame`, the config's `data` is where to keep its copy."""
    ids, folder = check_inputs(config, frame is not None), StudyFolder(config.output)
    with (
        working_in(folder, STUDY, config.cluster, client) as runner,
        on_disk(frame, config.data, config.input) as data,
        compiling_ahead(config) if client is None else nullcontext(),
    ):
        memory = runner.executor.worker_memory()
        prepared, parameters = prepare(runner, config, data, ids, folder, memory)
        config, catchments = prepared.config, prepared.screened.catchments

        # Up to here an earlier result is untouched, so a run that is refused loses nothing.
        folder.begin(config.model_dump(mode="json"), prepared.screened.store.given_unit)
        folder.update(flow_headers=prepared.screened.store.flow_headers)
        write_table(folder.table("catchments"), _catchment_table(prepared.screened))
        write_table(folder.table("parameters"), parameters)
        prepared.design.save(folder, catchments)
        simulation = simulate(runner, prepared.by_lead, folder.simulation, config.screening)
        tables = fit_and_predict(runner, prepared, simulation, folder, folder)
        bands, axis = tables.pop("bands"), catchments.split.axis
        flows, gaps = simulation.flow_ranges, simulation.gaps_by_method(config)
        in_words = FlowWords(catchments.layout, catchments.sites, folder.given_unit())
        others = rain_cautions(catchments)
        tables["cautions"] = caution_table(bands, flows, in_words, axis, others, gaps)
        finish(folder, runner, tables)


def dry_run(config: Config) -> Estimate:
    """Make a run's checks on this machine. It submits no job and leaves the output alone."""
    ids, memory = check_inputs(config), config.cluster.memory_bytes()
    with looking() as (runner, folder):
        return estimate(prepare(runner, config, config.data, ids, folder, memory)[0], memory)


def _catchment_table(screened: Screened) -> pd.DataFrame:
    reasons = screened.reasons
    table = pd.DataFrame({"catchment": list(reasons), "reason": list(reasons.values())})
    table.insert(1, "kept", table["reason"] == "")
    attributes = screened.store.attributes()[["name", "lat", "lon", "area", "region", "suspect"]]
    table = table.join(attributes, on="catchment")
    regions = table["catchment"].map({site.id: site.region for site in screened.catchments.sites})
    return table.assign(region=regions.fillna(table["region"]))
