"""Fitting and predicting each method in each part of a study."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from hydrodask.config.schema import RAW, Config
from hydrodask.errors import InputError
from hydrodask.features.catchment import Site
from hydrodask.fingerprint import fingerprint
from hydrodask.methods.contract import Fitted, Method, Saved
from hydrodask.pipeline.catchments import Simulated
from hydrodask.pipeline.fit import fit_method
from hydrodask.pipeline.forecast.leads import Leads
from hydrodask.pipeline.forecast.parts import Part
from hydrodask.pipeline.forecast.predict import predict_scattered
from hydrodask.pipeline.forecast.simulate import forecast_all
from hydrodask.pipeline.forecast.unobserved import FOLDER, Unobserved, both_fits, needs_second_fit
from hydrodask.pipeline.predict import predict_all
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.scoring import Row, score_tables
from hydrodask.pipeline.split import fit_tables
from hydrodask.pipeline.survey import Survey
from hydrodask.store.study import StudyFolder

Tables = dict[str, pd.DataFrame]


def forecast_experiment(
    runner: Runner, config: Config, found: Survey, folder: StudyFolder, memory: int
) -> Tables:
    """The split experiment, once for each lead."""
    parts = forecast_parts(runner, config, found, folder)
    return run_parts(runner, config, parts, folder, memory)


def with_all_flows(found: Survey) -> Simulated:
    """The sites, with fingerprints that cover the flows of the test period too."""
    sites = tuple(replace(s, data=fingerprint(s.data, found.observed[s.id])) for s in found.sites)
    return Simulated.planned(found.split, found.layout, sites)


def forecast_parts(
    runner: Runner, config: Config, found: Survey, folder: StudyFolder
) -> list[Part]:
    leads, catchments = Leads.of(config), with_all_flows(found)
    assert leads
    path, limits = folder.simulation, config.screening
    return forecast_all(runner, found.store, path, catchments, config.model, leads, limits)


def run_parts(
    runner: Runner, config: Config, parts: Sequence[Part], folder: StudyFolder, memory: int
) -> Tables:
    leads = Leads.of(config)
    rows: dict[str, list[Row]] = {label: [] for label in (RAW, *config.methods)}
    fits: list[Tables] = []
    if not any(part.serves for part in parts):
        id, fault = next(iter(parts[0].faults.items()))
        raise InputError(f"No catchment can serve at any lead. For {id}: {fault}")
    for part in parts:
        if not part.serves:
            _blank(runner, config, part, folder, leads)
            continue
        rows[RAW] += at_lead(
            [r for r in part.raw if r["catchment"] not in part.faults], part, leads
        )
        done: dict[str, tuple[Method, Fitted]] = {}
        for label, method in config.methods.items():
            own, place = within(runner, folder, label, part, leads)
            seen = part.seen_by(method)
            learnt = seen.select(site.id for site in seen.sites if site.rows)
            fitted = fit_method(own, method, learnt, place, config.seed, memory, done)
            done[label], second = (method, fitted), None
            if needs_second_fit(method, seen.layout):
                blinded, inner = own.within(f"{own.scope} {FOLDER}"), place / FOLDER
                coarser = method.counting_days(part.rows_a_day)
                second = fit_method(
                    blinded, coarser, Unobserved(learnt), inner, config.seed, memory, {}
                )
            predicted = predict_part(own, config, label, fitted, second, part, folder)
            rows[label] += at_lead(predicted, part, leads)
        tables = fit_tables({label: fitted for label, (_, fitted) in done.items()})
        fits.append({name: _with_lead(table, part.lead) for name, table in tables.items()})
    joined = {name: pd.concat([tables[name] for tables in fits]) for name in fits[0]}
    if leads:
        _remove_other_leads(folder, config, leads)
        joined["leads"] = lead_table(parts, leads)
    return score_tables(rows) | joined


def _blank(
    runner: Runner, config: Config, part: Part, folder: StudyFolder, leads: Leads | None
) -> None:
    """Overwrite what an earlier run may have predicted at a lead that now serves no catchment."""
    for label in config.methods:
        own, place = within(runner, folder, label, part, leads)
        predict_part(own, config, label, Fitted(Saved(place, {}, {}), {}), None, part, folder)


def within(
    runner: Runner, folder: StudyFolder, label: str, part: Part, leads: Leads | None
) -> tuple[Runner, Path]:
    """A method's runner and folder in this part."""
    if leads is None or part.lead is None:
        return runner.within(label), folder.model(label)
    scope = f"{label} {leads.words(part.lead)}"
    return runner.within(scope), leads.folder(folder.model(label), part.lead)


def predict_part(
    runner: Runner,
    config: Config,
    label: str,
    fitted: Fitted,
    unobserved: Fitted | None,
    part: Part,
    folder: StudyFolder,
) -> list[Row]:
    """`unobserved` is the method's second fit, for forecasts issued in an outage."""
    method, levels = config.methods[label], config.predictions.quantiles
    seen = part.seen_by(method)
    covered = {site.id: "" for site in seen.sites}  # by the sites' own fingerprints
    path, history = folder.predictions(label), config.history_steps(label, seen.layout)
    if needs_second_fit(method, seen.layout):
        method, fitted = both_fits(method, fitted, unobserved)
    return predict_all(
        runner, method, fitted, seen, path, levels, config.seed, covered, history, predict_scattered
    )


def at_lead(rows: Sequence[Row], part: Part, leads: Leads | None) -> list[Row]:
    if leads is None or part.lead is None:
        return list(rows)
    keys = lead_keys(part.catchments.sites, part.lead, leads)
    return [{"catchment": row["catchment"]} | keys[row["catchment"]] | row for row in rows]


def lead_keys(sites: Sequence[Site], lead: float, leads: Leads) -> Mapping[str, Row]:
    """By catchment, the columns that name a lead in a table."""
    return {
        site.id: {"lead": _plain(lead)}
        | ({"lead_hours": _plain(leads.hours(site, lead))} if leads.in_lags else {})
        for site in sites
    }


def _plain(number: float) -> float:
    return number if number % 1 else int(number)


def lead_table(parts: Sequence[Part], leads: Leads) -> pd.DataFrame:
    """The content of leads.csv."""
    rows = []
    for part in parts:
        own = [
            {
                "catchment": s.id,
                "kept": s.id not in part.faults,
                "reason": part.faults.get(s.id, ""),
            }
            for s in part.catchments.sites
        ]
        rows += at_lead(own, part, leads)
    return pd.DataFrame(rows)


def _with_lead(table: pd.DataFrame, lead: float | None) -> pd.DataFrame:
    if lead is not None:
        table.insert(1, "lead", _plain(lead))
    return table


def _remove_other_leads(folder: StudyFolder, config: Config, leads: Leads) -> None:
    for place in map(folder.model, config.methods):
        for path in set(place.glob("lead-*")) - {leads.folder(place, at) for at in leads.values}:
            shutil.rmtree(path)
