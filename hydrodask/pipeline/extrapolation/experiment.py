"""The stages of the crash test: find each catchment's floods, then fit and predict."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.config.forecast import Extrapolation
from hydrodask.config.schema import Config
from hydrodask.config.tables import ModelSettings
from hydrodask.features.catchment import Site
from hydrodask.methods.tasks import Task
from hydrodask.models.grp import persistence_skill
from hydrodask.pipeline import forcing
from hydrodask.pipeline.catchments import Simulated
from hydrodask.pipeline.extrapolation.events import D1, D2_INF, D2_SUP, D3, Sizes, TooFewFloodsError
from hydrodask.pipeline.extrapolation.floods import Floods, selection
from hydrodask.pipeline.extrapolation.search import search
from hydrodask.pipeline.forecast.experiment import (
    Tables,
    at_lead,
    forecast_parts,
    run_parts,
    with_all_flows,
)
from hydrodask.pipeline.forecast.leads import Leads
from hydrodask.pipeline.forecast.parts import Part
from hydrodask.pipeline.forecast.series import forecasts_by_lead
from hydrodask.pipeline.periods import CalibrationDays, Split, day_of_year
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.scoring import Row, score_rows
from hydrodask.pipeline.simulate import simulate_all
from hydrodask.pipeline.survey import Survey, read_raw
from hydrodask.scores import score_simulation
from hydrodask.spans import Spans, mask_of, spans_of
from hydrodask.store.study import StudyFolder

_SUBSETS = {"d1": D1, "d2_inf": D2_INF, "d2_sup": D2_SUP, "d3": D3}


def with_enough_floods(runner: Runner, config: Config, found: Survey) -> Survey:
    """Sets aside the catchments that have too few at every lead."""
    leads, floods = Leads.of(config), _find_floods(runner, config, found)
    where = f" (at a lead of {leads.words(leads.values[0])})" if leads else ""
    reasons = {
        id: own[0]["fault"] + where for id, own in floods.items() if all(o["fault"] for o in own)
    }
    kept = found.keeping([site for site in found.sites if site.id not in reasons], reasons)
    shares = [o["summary"]["calibrated"] for own in floods.values() for o in own if not o["fault"]]
    if any(shares):
        runner.monitor.note(
            f"The model's calibration saw {np.mean(shares):.0%} of the held-out flood steps, so "
            "this tests the bands, not the model."
        )
    return kept


def extrapolation_experiment(
    runner: Runner, config: Config, found: Survey, folder: StudyFolder, memory: int
) -> Tables:
    leads, floods = Leads.of(config), _find_floods(runner, config, found)
    barred = [_held_out(floods, number, found) for number in range(_lead_count(config))]
    if _experiment(config).hold_out_everywhere:
        floods = _find_floods(runner.within("everywhere"), config, found, barred)
    else:
        barred = [() for _ in barred]
    parts = []
    rows_by_table: dict[str, list[Row]] = {"floods": [], "events": [], "transforms": []}
    for number, (lead, simulated) in enumerate(_simulations(runner, config, found, folder)):
        faults = {id: own[number]["fault"] for id, own in floods.items() if own[number]["fault"]}
        served = {id: own[number] for id, own in floods.items() if id not in faults}
        catchments = Floods(
            simulated.store,
            simulated.model,
            found.split,
            found.layout,
            tuple(
                replace(site, rows=served[site.id]["rows"] if site.id in served else 0)
                for site in with_all_flows(found).sites
            ),
            simulated.positions,
            _sizes(config, found),
            barred[number],
            {
                id: {"validation": one["summary"]["d2_sup"], "chosen": one["chosen"]}
                for id, one in served.items()
            },
        )
        raw = [row for one in served.values() for row in one["raw"]]
        part = Part(catchments, raw, faults, lead, max(1, round(24 / found.layout.step_hours)))
        parts.append(part)
        listed: dict[str, list[Row]] = {name: [] for name in rows_by_table}
        shared = _learnt_elsewhere(served, found.split.axis.length)
        for id, one in served.items():
            summary = one["summary"] | shared[id]
            own = {"floods": [summary], "events": one["events"], "transforms": one["trials"]}
            for name, rows in own.items():
                listed[name] += [{"catchment": id} | row for row in rows]
        for name, rows in listed.items():
            rows_by_table[name] += at_lead(rows, part, leads)
    tables = {name: pd.DataFrame(rows) for name, rows in rows_by_table.items()}
    results = run_parts(runner, config, parts, folder, memory)
    pooled = [label for label, method in config.methods.items() if method.is_pooled]
    if pooled and (share := tables["floods"]["learnt_elsewhere"].mean()):
        gauges = tables["floods"]["gauges_learning"].mean()
        runner.monitor.note(
            f"{share:.0%} of the held-out flood steps are training steps at another gauge, and the "
            f"mean step is at {gauges:.0%} of the others. So {', '.join(pooled)} learnt from those "
            "storms. experiment.hold_out_everywhere = true holds them out at every gauge."
        )
    return results | tables


def _held_out(floods: Mapping[str, list[Row]], lead: int, found: Survey) -> Spans:
    """The steps that are scored at any gauge, at the lead of this number."""
    spans = [span for own in floods.values() for span in own[lead].get("scored", ())]
    return spans_of(mask_of(spans, found.split.axis.length))


def _learnt_elsewhere(served: Mapping[str, Row], length: int) -> dict[str, Row]:
    """By catchment, the share of its scored steps that another gauge learns from.

    With it comes the mean share of the other gauges that learn from such a step.
    """
    learners, shares = np.zeros(length), {}
    for one in served.values():
        learners += mask_of(one["learnt"], length)
    for id, one in served.items():
        others = learners[mask_of(one["scored"], length)]
        shares[id] = {
            "learnt_elsewhere": _short((others > 0).mean()),
            "gauges_learning": _short(others.mean() / max(1, len(served) - 1)),
        }
    return shares


def _simulations(
    runner: Runner, config: Config, found: Survey, folder: StudyFolder
) -> list[tuple[float | None, Simulated]]:
    if Leads.of(config):
        return [(p.lead, p.catchments) for p in forecast_parts(runner, config, found, folder)]
    path, model = folder.simulation, config.model
    simulated, _ = simulate_all(
        runner, found.store, path, found.sites, found.layout, found.split, model, found.observed
    )
    return [(None, simulated)]


def _experiment(config: Config) -> Extrapolation:
    assert isinstance(config.experiment, Extrapolation)
    return config.experiment


def _lead_count(config: Config) -> int:
    return len(leads.values) if (leads := Leads.of(config)) else 1


def _sizes(config: Config, found: Survey) -> Sizes:
    experiment = _experiment(config)
    return Sizes.of(experiment.min_flood_hours, experiment.min_top_hours, found.layout.step_hours)


def _find_floods(
    runner: Runner, config: Config, found: Survey, barred: Sequence[Spans] = ()
) -> dict[str, list[Row]]:
    """By catchment and lead. A task a catchment, so that setting some aside repeats nothing."""
    barred = barred or [()] * _lead_count(config)
    positions, model = found.positions(), config.model
    days = found.calibration
    if model.is_external or model.parameters:
        days = CalibrationDays(range(0), range(0), 0)
    common = (model, Leads.of(config), found.split, days, _sizes(config, found), barred)
    tasks = [
        Task(
            "floods",
            f"floods-{site.id}",
            floods_of,
            (found.store.path, positions[site.id], site, *common),
        )
        for site in with_all_flows(found).sites
    ]
    return {site.id: own for site, own in zip(found.sites, runner.run(tasks), strict=True)}


def floods_of(
    data: Path,
    position: int,
    site: Site,
    model: ModelSettings,
    leads: Leads | None,
    split: Split,
    days: CalibrationDays,
    sizes: Sizes,
    barred: Sequence[Spans],
) -> list[Row]:
    runs: Iterable[forcing.Series]
    if leads:
        runs = (run for (run,) in forecasts_by_lead(data, [position], [site], model, leads))
    else:
        (raw,) = read_raw(data, [position], model)
        runs = [forcing.simulate(raw, site, model, day_of_year(split.axis)) | {"q": raw["q"]}]
    results = []
    for run, spans in zip(runs, barred, strict=True):
        try:
            results.append({"fault": ""} | _describe(site, run, split, days, sizes, spans))
        except TooFewFloodsError as error:
            results.append({"fault": str(error)})
    return results


def _describe(
    site: Site,
    run: forcing.Series,
    split: Split,
    days: CalibrationDays,
    sizes: Sizes,
    barred: Spans,
) -> dict[str, Any]:
    # In the precision of simulation.zarr, from which the same events are found again.
    q_sim, q = pairs = np.array([run["q_sim"], run["q"]], np.float32)
    found = selection(site, q_sim, q, split, sizes, barred)
    masks = {name: found.subset == code for name, code in _SUBSETS.items()}
    counts, scored = {name: int(mask.sum()) for name, mask in masks.items()}, masks["d3"]
    chosen = search(pairs[:, masks["d1"]], pairs[:, masks["d2_sup"]])
    raw = score_rows(site.id, score_simulation(q[scored], q_sim[scored], q[scored]))
    if "q_last" in run:
        skill = persistence_skill(q[scored], q_sim[scored], run["q_last"][scored])
        raw[0]["further"] = {"persistence_skill": skill}
    learnt = masks["d1"] | masks["d2_inf"] | masks["d2_sup"]
    highest = {"d1_max": masks["d1"], "d2_sup_max": learnt, "d3_max": scored}
    large = found.events[: found.largest + found.middle]
    pattern = "%Y-%m-%d" if sizes.step_hours == 24 else "%Y-%m-%d %H:%M"
    dates = np.reshape(split.axis.index()[large.ravel()].strftime(pattern), large.shape).tolist()
    return {
        "rows": int(learnt.sum()),
        "learnt": spans_of(learnt),
        "scored": spans_of(scored),
        "raw": raw,
        "summary": {"g1": len(found.events) - len(large), "g2": found.middle, "g3": found.largest}
        | counts
        | {name: _short(q_sim[mask].max()) for name, mask in highest.items()}
        | {"calibrated": _short(days.mask(split)[scored].mean())},
        "events": [
            {"group": "G3" if number < found.largest else "G2"}
            | dict(zip(("start", "peak", "end"), own, strict=True))
            | {"q_sim": _short(q_sim[large[number, 1]])}
            for number, own in enumerate(dates)
        ],
        "chosen": {name: trial.candidate.saved for name, trial in chosen.items()},
        "trials": [
            {"transform": name, "family": trial.candidate.family, "alpha": _short(trial.alpha)}
            | {key: _short(value) for key, value in trial.candidate.parameters.items()}
            for name, trial in chosen.items()
        ],
    }


def _short(value: float) -> float:
    return float(f"{value:.7g}")
