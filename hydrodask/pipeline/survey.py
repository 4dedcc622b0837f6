"""Reading every catchment once: whether it serves, its descriptors, its data's fingerprints."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.config.schema import Config
from hydrodask.config.tables import GRP, ModelSettings, Periods, Screening
from hydrodask.errors import InputError
from hydrodask.features.catchment import FORCING, Layout, Site
from hydrodask.features.climate import INDICES, climate_indices
from hydrodask.fingerprint import fingerprint
from hydrodask.methods.tasks import Task
from hydrodask.models import MODELS, mean_annual_snowfall
from hydrodask.pipeline import forcing, screening
from hydrodask.pipeline.periods import CalibrationDays, Split, day_of_year
from hydrodask.pipeline.regions import with_regions
from hydrodask.pipeline.runner import Runner
from hydrodask.store.catchments import CHUNK, CatchmentStore
from hydrodask.store.sites import SITE

_PUBLISHED_STATES = ("production", "routing", "exchange")
_CATCHMENTS_A_TASK = 4 * CHUNK


@dataclass(frozen=True)
class Survey:
    store: CatchmentStore
    split: Split
    calibration: CalibrationDays
    layout: Layout
    sites: list[Site]  # those kept
    reasons: dict[str, str]  # for every catchment asked for; empty if it is kept
    # Fingerprints by catchment: of what calibration reads, and of all its observed flows.
    calibration_data: dict[str, str]
    observed: dict[str, str]

    def positions(self) -> dict[str, int]:
        return {id: position for position, id in enumerate(self.store.ids)}

    def keeping(self, sites: list[Site], reasons: dict[str, str]) -> "Survey":
        """With more catchments set aside."""
        reasons = self.reasons | reasons
        if not sites:
            shown = [f"  {id}: {reason}" for id, reason in list(reasons.items())[:10]]
            raise InputError(
                "\n".join([f"None of the {len(reasons)} catchments can serve:", *shown])
            )
        return replace(self, sites=sites, reasons=reasons)


def raw_names(model: ModelSettings) -> list[str]:
    return [*FORCING, "q", *(["q_sim", *model.states] if model.is_external else [])]


def read_raw(path: Path, positions: Sequence[int], model: ModelSettings) -> list[forcing.Series]:
    arrays = CatchmentStore(path).read(positions, raw_names(model))
    return [{name: rows[row] for name, rows in arrays.items()} for row in range(len(positions))]


def survey(
    runner: Runner, store: CatchmentStore, ids: Sequence[str], config: Config, periods: Periods
) -> Survey:
    model = config.simulator
    check_data(store, model)
    split = Split.of(store.axis, periods)
    days = CalibrationDays.of(split, periods)
    split = split.whole() if config.experiment.kind == "extrapolation" else split
    table = store.attributes().assign(position=range(len(store.ids))).loc[list(ids)]
    rows = table.reset_index().to_dict("records")
    calibrated = (model.is_run or model.name == GRP) and not model.parameters
    tasks = [
        Task(
            "survey",
            f"survey-{first}",
            survey_block,
            (
                store.path,
                rows[first : first + _CATCHMENTS_A_TASK],
                model,
                config.screening,
                split,
                days,
                calibrated,
            ),
        )
        for first in range(0, len(rows), _CATCHMENTS_A_TASK)
    ]
    found = dict(zip(ids, (one for block in runner.afresh(tasks) for one in block), strict=True))
    kept = {id: one for id, one in found.items() if not one["reason"]}

    series = _series(store, model)
    descriptors = list(store.descriptors)
    if config.input.descriptors is None and store.step_hours == 24:
        computable = [name for name, uses in INDICES.items() if set(uses) <= set(series)]
        descriptors += [name for name in computable if name not in descriptors]
    sites = [
        SITE.load(
            one["site"] | {"descriptors": {n: one["site"]["descriptors"][n] for n in descriptors}}
        )
        for one in kept.values()
    ]
    sites = with_regions(sites, config.regions)
    layout = Layout(
        series,
        _PUBLISHED_STATES if model.is_run else tuple(model.states),
        tuple(descriptors),
        tuple(sorted({site.region for site in sites})),
        store.step_hours,
    )
    prints = [{id: one[key] for id, one in kept.items()} for key in ("calibration", "observed")]
    reasons = {id: one["reason"] for id, one in found.items()}
    return Survey(store, split, days, layout, sites, reasons, *prints).keeping(sites, {})


def check_data(store: CatchmentStore, model: ModelSettings, observed: bool = True) -> None:
    """Refuse at once what would set every catchment aside."""

    def require(name: str, cure: str) -> None:
        if name not in store.variables:
            found = ", ".join(store.variables)
            raise InputError(f"The data has no {name} (it has {found}). {cure}")

    mapping = "Name its column under [input] columns"
    if observed:
        require("q", f"A study learns from observed flow. {mapping}.")
    if model.is_external:
        for name in ("q_sim", *model.states):
            require(name, f'model.name = "external" needs it. {mapping}.')
        return
    pace, hours = ("an hourly", 1) if model.name == GRP else ("a daily", 24)
    if store.step_hours != hours:
        fitting = {1: '"grp"', 24: '"gr6j"'}.get(store.step_hours)  # type: ignore[call-overload]
        raise InputError(
            f"model.name = {model.name!r} is {pace} model, and the data has steps of "
            f"{store.step_hours:g} h. " + (f"Set it to {fitting}." if fitting else "Resample it.")
        )
    require("precip", f'{mapping}, or set model.name = "external" to use your own simulation.')
    if model.snow:
        require("temp", f"{mapping}, or set model.snow = false.")
    if "pet" not in store.variables:
        require("temp", f"Without pet it is needed to compute it. {mapping}.")


def _series(store: CatchmentStore, model: ModelSettings) -> tuple[str, ...]:
    given = [name for name in FORCING if name in store.variables]
    if model.is_external:
        return ("q_sim", *given, *model.states)
    given = list(dict.fromkeys([*given, "pet"]))
    if not model.is_run:
        return tuple(given)
    snow = forcing.SNOW_STATES if model.snow else {}
    return ("q_sim", *given, *MODELS[model.name].states, *snow)


def survey_block(
    path: Path,
    rows: list[dict[str, Any]],
    model: ModelSettings,
    limits: Screening,
    split: Split,
    days: CalibrationDays,
    calibrated: bool,
) -> list[dict[str, Any]]:
    store, positions = CatchmentStore(path), [row["position"] for row in rows]
    results = []
    for row, raw, curve in zip(
        rows, read_raw(path, positions, model), store.hypsometry(positions), strict=True
    ):
        oudin = not model.is_external and bool(np.isnan(raw["pet"]).all())
        lake = "a lake (screening.keep_lakes)" * (row["lake"] and not limits.keep_lakes)
        reason = row["problem"] or lake or screening.forcing_fault(raw, model, oudin, row["lat"])
        if not reason:
            present = forcing.complete(raw, model, oudin)
            warm_up = forcing.span(present).start + days.warm_up * (not model.is_external)
            usable = forcing.simulated_steps(raw, model, oudin) & np.isfinite(raw["q"])
            usable[:warm_up] = False
            reason = screening.record_fault(raw, present, usable, split, limits)
        if not reason and calibrated:
            reason = screening.too_little_flow(
                "calibration", days.mask(split), usable, split, limits
            )
        if reason:
            results.append({"reason": reason})
            continue
        site = describe(row, raw, curve, model, oudin, split, store.descriptors)
        inputs = [raw[name] for name in raw if name != "q"]
        known = raw["q"][split.mask(split.train) | split.mask(split.validation)]
        rows_seen = int((usable & split.mask(split.train)).sum())
        site = replace(site, warm_up=warm_up, rows=rows_seen, data=fingerprint(inputs, known))
        results.append(
            {
                "reason": "",
                "site": SITE.dump(site),
                "calibration": fingerprint(inputs, raw["q"][days.mask(split)]),
                "observed": fingerprint(raw["q"]),
            }
        )
    return results


def describe(
    row: dict[str, Any],
    raw: forcing.Series,
    curve: np.ndarray,
    model: ModelSettings,
    oudin: bool,
    split: Split,
    descriptors: Sequence[str],
) -> Site:
    """A catchment from its attributes and its training period's forcing; no flow is read."""
    train, season = split.mask(split.train), day_of_year(split.axis)
    series = forcing.with_pet(raw, oudin, row["lat"], season)
    precip, temp, pet = (series[name][train] for name in FORCING)
    hypsometry = curve if np.isfinite(curve).all() else None
    snowfall, southern = np.nan, bool(row["lat"] < 0)
    if model.snow and not model.is_external:
        snowfall = mean_annual_snowfall(
            precip, temp, season[train], hypsometry, model.layers, southern
        )
    given = {name: float(row[name]) for name in descriptors}
    computed = climate_indices(precip, temp, pet, season[train])
    return Site(
        id=row["catchment"],
        name=row["name"],
        lat=row["lat"],
        lon=row["lon"],
        area=row["area"],
        region=row["region"],
        descriptors=computed | given,
        hypsometry=None if hypsometry is None else hypsometry.tolist(),
        oudin=oudin,
        annual_snowfall=snowfall,
        warm_up=0,
        rows=0,
        data="",
        southern=southern,
    )


def catchment_table(survey: Survey) -> pd.DataFrame:
    """The content of catchments.csv."""
    table = pd.DataFrame(
        {"catchment": list(survey.reasons), "reason": list(survey.reasons.values())}
    )
    table.insert(1, "kept", table["reason"] == "")
    attributes = survey.store.attributes()[["name", "lat", "lon", "area", "region", "suspect"]]
    table = table.join(attributes, on="catchment")
    regions = table["catchment"].map({site.id: site.region for site in survey.sites})
    return table.assign(region=regions.fillna(table["region"]))
