"""A fitted study of forecasts applied to a new archive, or to new hourly forcing and flows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from hydrodask.config.schema import Config
from hydrodask.errors import InputError
from hydrodask.features.catchment import Layout
from hydrodask.methods.contract import Fitted, Saved
from hydrodask.pipeline.catchments import Simulated
from hydrodask.pipeline.fit import load_saved
from hydrodask.pipeline.forecast.experiment import Tables, at_lead, lead_table, predict_part, within
from hydrodask.pipeline.forecast.leads import Leads
from hydrodask.pipeline.forecast.outage import usual_ages
from hydrodask.pipeline.forecast.parts import Part
from hydrodask.pipeline.forecast.simulate import forecast_all
from hydrodask.pipeline.forecast.unobserved import FOLDER
from hydrodask.pipeline.history import Joined, Record
from hydrodask.pipeline.periods import learnt_steps
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.scoring import Row, score_tables
from hydrodask.readers.units import UNKNOWN
from hydrodask.store.catchments import CatchmentStore
from hydrodask.store.results import LeadStore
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
    record: Record,
    joined: Joined,
    catchments: Simulated,
    folder: StudyFolder,
) -> tuple[list[Simulated], Tables]:
    """The forecasts at each lead, and the tables to write."""
    leads, stores = Leads.of(config), [s for s in record.stores if isinstance(s, LeadStore)]
    assert leads
    ages = usual_ages(runner, stores, record.sites, leads, learnt_steps(record.axis, config))
    data, path = joined.store, joined.simulation
    parts = forecast_all(
        runner, data, path, catchments, config.model, leads, config.screening, ages
    )
    parts = [_as_fitted(part, study, joined.first_new_at(n)) for n, part in enumerate(parts)]
    rows: dict[str, list[Row]] = {label: [] for label in config.methods}
    for part in parts:
        for label in config.methods:
            own, place = within(runner, study, label, part, leads)
            fitted = Fitted(load_saved(place) if part.serves else Saved(place, {}, {}), {})
            has_second = part.serves and (place / FOLDER).is_dir()
            second = Fitted(load_saved(place / FOLDER), {}) if has_second else None
            predicted = predict_part(own, config, label, fitted, second, part, folder)
            rows[label] += at_lead(predicted, part, leads)
    tables = score_tables(rows) | {"leads": lead_table(parts, leads)}
    return [part.catchments for part in parts], tables


def _as_fitted(part: Part, study: StudyFolder, first_new: Mapping[str, int]) -> Part:
    """With the catchments that the study served at this lead."""
    table = read_table(study.table("leads"))
    table = table[(table["lead"] == part.lead) & ~table["kept"]]
    reasons, sites = (
        dict(zip(table["catchment"], table["reason"], strict=True)),
        part.catchments.sites,
    )
    served = tuple(replace(site, rows=1, first_new=first_new.get(site.id, 0)) for site in sites)
    return replace(
        part,
        catchments=replace(part.catchments, sites=served),
        faults={site.id: reasons[site.id] for site in sites if site.id in reasons},
    )
