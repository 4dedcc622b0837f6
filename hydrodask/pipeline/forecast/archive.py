"""The survey of a forecast archive: which of its catchments and leads can serve."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hydrodask.config.forecast import check_forecasts, transform_of, with_transform
from hydrodask.config.schema import Config
from hydrodask.config.tables import EXTERNAL, Screening
from hydrodask.errors import InputError
from hydrodask.features.catchment import LAST_KNOWN, Layout, Site
from hydrodask.fingerprint import fingerprint
from hydrodask.methods.tasks import Task
from hydrodask.pipeline.forecast.series import RECENT
from hydrodask.pipeline.periods import CalibrationDays, Split, day_numbers
from hydrodask.pipeline.regions import with_regions
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.screening import too_little_flow
from hydrodask.pipeline.survey import Survey, check_data
from hydrodask.store.catchments import CHUNK, CatchmentStore


def fitted_to_archive(config: Config, store: CatchmentStore) -> Config:
    """The config with an archive's own defaults. Refuses what cannot go with this data."""
    archive, model = store.archive, config.model
    if archive is None:
        if config.leads and model.name != "grp":
            raise InputError(
                f"leads: {config.data} is not a forecast archive, which has a column `issued`. "
                'Remove leads, or set model.name = "grp" for hourly forcing.'
            )
        return config
    if not model.is_external and ("name" in model.model_fields_set or model.parameters):
        raise InputError(f'{config.data} is a forecast archive: set model.name = "external".')
    if absent := [lead for lead in config.leads or () if lead not in archive.leads]:
        raise InputError(
            f"leads: {config.data} has no forecast {absent[0]:g} h ahead. Its leads are "
            f"{', '.join(f'{lead:g}' for lead in archive.leads)}."
        )
    config = config.model_copy(update={"model": model.model_copy(update={"name": EXTERNAL})})
    try:
        check_forecasts(config)
    except ValueError as error:
        raise InputError(f"{config.data} is a forecast archive, and {error}.") from None
    return _for_levels(config) if archive.is_level else config


def _for_levels(config: Config) -> Config:
    if config.experiment.kind == "extrapolation":
        raise InputError(
            f"{config.data} holds water levels, and the extrapolation experiment parts floods by "
            'shares of their peak flow. Give flows, or set experiment.kind = "split".'
        )
    methods = {label: with_transform(method, "none") for label, method in config.methods.items()}
    for label, method in methods.items():
        if (transform := transform_of(method)) and not transform.takes_negatives:
            raise InputError(
                f"methods.{label}: transform = {transform.name!r} needs flows, and {config.data} "
                'holds water levels, which may be negative. Use "none" or "nqt".'
            )
    return config.model_copy(update={"methods": methods})


def survey_archive(
    runner: Runner, store: CatchmentStore, ids: Sequence[str], config: Config
) -> tuple[Config, Survey]:
    """Also fills in `leads`, with those at which some catchment can serve."""
    assert store.archive and config.periods
    check_data(store, config.model)
    split, leads = Split.of(store.axis, config.periods), config.leads or store.archive.leads
    split = split.whole() if config.experiment.kind == "extrapolation" else split
    table = store.attributes().assign(position=range(len(store.ids))).loc[list(ids)]
    positions = table["position"].tolist()
    tasks = [
        Task(
            "survey",
            f"survey-{first}",
            survey_block,
            (store.path, positions[first : first + CHUNK], leads, split, config.screening),
        )
        for first in range(0, len(ids), CHUNK)
    ]
    results = [one for block in runner.afresh(tasks) for one in block]
    sites, reasons, served = [], {}, set()
    for row, own in zip(table.reset_index().to_dict("records"), results, strict=True):
        lake = "a lake (screening.keep_lakes)" * (row["lake"] and not config.screening.keep_lakes)
        fault = f"at {leads[0]:g} h, {own['faults'][0]}" if all(own["faults"]) else ""
        reasons[row["catchment"]] = row["problem"] or lake or fault
        if not reasons[row["catchment"]]:
            served |= {lead for lead, why in zip(leads, own["faults"], strict=True) if not why}
            sites.append(replace(_site(row, store.descriptors), rows=own["rows"], data=own["data"]))
    sites = with_regions(sites, config.regions)
    layout = Layout(
        ("q_sim", *LAST_KNOWN, RECENT),
        (),
        store.descriptors,
        tuple(sorted({site.region for site in sites})),
        store.step_hours,
        unit=store.archive.unit,
        is_level=store.archive.is_level,
    )
    uncalibrated, prints = CalibrationDays(range(0), range(0), 0), {s.id: s.data for s in sites}
    found = Survey(store, split, uncalibrated, layout, sites, reasons, {}, prints)
    found = found.keeping(sites, {})
    if unserved := ", ".join(f"{lead:g}" for lead in leads if lead not in served):
        message = f"no catchment has enough forecasts at {unserved} h"
        if config.leads:
            raise InputError(f"leads: {message}. Leave them out, or lower the [screening] limits.")
        runner.monitor.note(f"Note: {message}, so those leads are left out.")
    return config.model_copy(update={"leads": sorted(served)}), found


def _site(row: dict[str, Any], descriptors: Sequence[str]) -> Site:
    return Site(
        id=row["catchment"],
        **{name: row[name] for name in ("name", "lat", "lon", "area", "region")},
        descriptors={name: float(row[name]) for name in descriptors},
        hypsometry=None,
        oudin=False,
        annual_snowfall=np.nan,
        warm_up=0,
        rows=0,
        data="",
    )


def survey_block(
    path: Path, positions: list[int], leads: Sequence[float], split: Split, limits: Screening
) -> list[dict[str, Any]]:
    store = CatchmentStore(path)
    known = np.isfinite(store.read(positions, ["q"])["q"])
    found: list[dict[str, Any]] = [
        {"faults": [], "rows": 0, "data": data} for data in archive_prints(path, positions)
    ]
    for lead in leads:
        for own, pairs in zip(
            found, known & np.isfinite(store.forecasts(positions, lead)), strict=True
        ):
            own["faults"].append(lead_fault(pairs, split, limits))
            own["rows"] = max(own["rows"], int(pairs[split.train].sum()))
    return found


def archive_prints(path: Path, positions: list[int]) -> list[str]:
    """A fingerprint of all that the archive holds of each catchment."""
    store = CatchmentStore(path)
    assert store.archive
    kind = store.archive.unit, store.archive.is_level
    prints = [fingerprint(kind, q) for q in store.read(positions, ["q"])["q"]]
    for lead in store.archive.leads:
        pairs = zip(prints, store.forecasts(positions, lead), strict=True)
        prints = [fingerprint(earlier, lead, q_sim) for earlier, q_sim in pairs]
    return prints


def lead_fault(pairs: np.ndarray, split: Split, limits: Screening) -> str:
    """Why a lead cannot serve. A day counts whole if it has one forecast with its observation."""
    days = day_numbers(split.axis)
    covered = np.isin(days, days[pairs])
    for name in ("train", "validation", "test"):
        steps = split.mask(getattr(split, name))
        if fault := too_little_flow(name, steps, covered, split, limits):
            return fault.replace("too little flow", "too few forecasts with an observation")
    return ""
