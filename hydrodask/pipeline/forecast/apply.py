"""A fitted study of forecasts applied to a new archive, or to new hourly forcing and flows."""

from collections.abc import Sequence
from dataclasses import replace

from hydrodask.config.schema import Config
from hydrodask.errors import InputError
from hydrodask.features.catchment import Layout
from hydrodask.methods.contract import Fitted, Saved
from hydrodask.pipeline.catchments import Simulated
from hydrodask.pipeline.fit import load_saved
from hydrodask.pipeline.forecast.experiment import Tables, at_lead, lead_table, predict_part, within
from hydrodask.pipeline.forecast.leads import Leads
from hydrodask.pipeline.forecast.parts import Part
from hydrodask.pipeline.forecast.simulate import forecast_all
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.scoring import Row, score_tables
from hydrodask.readers.units import UNKNOWN
from hydrodask.store.catchments import CatchmentStore
from hydrodask.store.study import StudyFolder
from hydrodask.store.tables import read_table


def check_archive(store: CatchmentStore, layout: Layout, leads: Sequence[float]) -> None:
    """New data must be an archive if, and only if, the study's was; and in the same unit."""
    if bool(store.archive) != bool(layout.unit):
        kinds = ["a forecast archive (with a column `issued`)", "a record without times of issue"]
        ours, theirs = kinds if layout.unit else kinds[::-1]
        raise InputError(f"The study learnt from {ours}, and the new data is {theirs}.")
    if store.archive is None:
        return
    units = {layout.unit, store.archive.unit} - {UNKNOWN}
    if len(units) > 1 or (store.archive.is_level and not layout.is_level):
        kind = "water levels" if store.archive.is_level else "flows"
        raise InputError(
            f"The study's unit is {layout.unit}, and the new data has {kind} in "
            f"{store.archive.unit}. Convert them, or correct input.units."
        )
    if not set(leads) & set(store.archive.leads):
        known = ", ".join(f"{lead:g}" for lead in leads)
        raise InputError(f"The new data has no forecast at the study's leads ({known} h).")


def predict_forecasts(
    runner: Runner,
    study: StudyFolder,
    config: Config,
    data: CatchmentStore,
    catchments: Simulated,
    folder: StudyFolder,
) -> tuple[Simulated, Tables]:
    """The forecasts at the first lead, and the tables to write."""
    leads = Leads.of(config)
    assert leads
    parts = forecast_all(
        runner, data, folder.simulation, catchments, config.model, leads, config.screening
    )
    parts = [_as_fitted(part, study) for part in parts]
    rows: dict[str, list[Row]] = {label: [] for label in config.methods}
    for part in parts:
        for label in config.methods:
            own, place = within(runner, study, label, part, leads)
            fitted = Fitted(load_saved(place) if part.serves else Saved(place, {}, {}), {})
            rows[label] += at_lead(
                predict_part(own, config, label, fitted, part, folder), part, leads
            )
    tables = {"scores": score_tables(rows)["scores"], "leads": lead_table(parts, leads)}
    return parts[0].catchments, tables


def _as_fitted(part: Part, study: StudyFolder) -> Part:
    """With the catchments that the study served at this lead."""
    table = read_table(study.table("leads"))
    table = table[(table["lead"] == part.lead) & ~table["kept"]]
    reasons, sites = (
        dict(zip(table["catchment"], table["reason"], strict=True)),
        part.catchments.sites,
    )
    return replace(
        part,
        catchments=replace(part.catchments, sites=tuple(replace(site, rows=1) for site in sites)),
        faults={site.id: reasons[site.id] for site in sites if site.id in reasons},
    )
