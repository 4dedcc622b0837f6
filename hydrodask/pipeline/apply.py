"""A fitted study applied to new forcing, with its parameters, snow threshold and scalings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from distributed import Client

from hydrodask.config.schema import Config
from hydrodask.config.tables import GRP, ModelSettings
from hydrodask.config.ungauged import Ungauged
from hydrodask.errors import InputError
from hydrodask.features.catchment import FORCING, Layout, Site
from hydrodask.files import read_json
from hydrodask.fingerprint import fingerprint
from hydrodask.methods.contract import Fitted
from hydrodask.methods.tasks import Task
from hydrodask.pipeline import screening
from hydrodask.pipeline.catchments import Simulated
from hydrodask.pipeline.fit import load_saved
from hydrodask.pipeline.forecast.apply import check_archive, predict_forecasts
from hydrodask.pipeline.forecast.leads import Leads
from hydrodask.pipeline.periods import Split, steps_of
from hydrodask.pipeline.predict import predict_all
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.scoring import score_tables
from hydrodask.pipeline.simulate import simulate_all
from hydrodask.pipeline.source import open_data
from hydrodask.pipeline.survey import check_data, read_raw
from hydrodask.pipeline.ungauged.newcomers import Newcomers
from hydrodask.pipeline.workspace import finish, working_in
from hydrodask.readers.options import ReadOptions
from hydrodask.store.catchments import CHUNK, CatchmentStore
from hydrodask.store.results import ResultStore
from hydrodask.store.study import PREDICTION, StudyFolder
from hydrodask.store.tables import read_table, write_table


@dataclass(frozen=True)
class Request:
    """`config` is the study's, with the new data, output, levels and cluster."""

    study: StudyFolder
    config: Config
    labels: list[str]
    ids: list[str] | None
    period: tuple[date, date]


def load_sites(study: StudyFolder) -> tuple[Layout, list[Site]]:
    content = read_json(study.sites)
    layout: dict[str, Any] = {
        k: tuple(v) if isinstance(v, list) else v for k, v in content["layout"].items()
    }
    return Layout(**layout), [Site(**site) for site in content["sites"]]


def apply_study(request: Request, client: Client | None = None) -> None:
    config, folder = request.config, StudyFolder(request.config.output)
    if not config.data.exists():
        raise InputError(f"{config.data} does not exist")
    layout, known = load_sites(request.study)
    with working_in(folder, PREDICTION, config.cluster, client) as runner:
        # A forecast starts from the flows observed up to its issue; a simulation needs none.
        options = config.read_options() if Leads.of(config) else _without_flow(config)
        store, ids = open_data(runner, config.data, options, request.ids, folder.data)
        check_archive(store, layout, config.leads or ())
        _check(store, layout, config.simulator)
        steps = steps_of(store.axis, request.period)
        if not steps:
            raise InputError(f"{config.data} has no day between the start and the end given")
        methods = {label: config.methods[label] for label in request.labels}
        asked, model = config.model_copy(update={"methods": methods}), config.simulator
        newcomers = None
        if isinstance(config.experiment, Ungauged):
            newcomers = Newcomers(request.study, asked, model, layout, known, store)
        new, faults = newcomers.survey(runner, ids) if newcomers else ([], {})
        sites, reasons = _sites(runner, request, store, ids, known + new, faults)

        folder.update(complete=False, config=asked.model_dump(mode="json"))
        split = Split(store.axis, range(0), range(0), steps)
        unobserved, tables = dict.fromkeys(reasons, ""), None
        if newcomers:
            catchments = newcomers.simulate(runner, sites, split, folder)
        elif Leads.of(config):
            catchments, tables = predict_forecasts(
                runner, request.study, asked, store, Simulated.planned(split, layout, sites), folder
            )
        else:
            catchments, _ = simulate_all(
                runner, store, folder.simulation, sites, layout, split, model, unobserved
            )
        for name, table in (tables or _predict(runner, request, catchments, folder)).items():
            write_table(folder.table(name), table)
        # A catchment that the study never saw has no training range to leave.
        if (seen := catchments.select(site.id for site in known)).sites:
            write_table(folder.table("outside"), _outside(runner, request, seen, known))
        else:
            folder.table("outside").unlink(missing_ok=True)
        write_table(folder.table("catchments"), _catchment_table(request.study, store, reasons))
        finish(folder, runner)


def _predict(
    runner: Runner, request: Request, catchments: Simulated, folder: StudyFolder
) -> dict[str, pd.DataFrame]:
    config = request.config
    rows = {
        label: predict_all(
            runner.within(label),
            config.methods[label],
            Fitted(load_saved(request.study.model(label)), {}),
            catchments,
            folder.predictions(label),
            config.predictions.quantiles,
            config.seed,
            {site.id: "" for site in catchments.sites},
        )
        for label in request.labels
    }
    return {"scores": score_tables(rows)["scores"]}


def _without_flow(config: Config) -> ReadOptions:
    options = config.read_options()
    units = {name: unit for name, unit in options.units.items() if name != "q"}
    return options.model_copy(update={"columns": options.columns | {"q": ""}, "units": units})


def _check(store: CatchmentStore, layout: Layout, model: ModelSettings) -> None:
    if store.step_hours != layout.step_hours:
        raise InputError(
            f"The study has steps of {layout.step_hours:g} h, and the new data of "
            f"{store.step_hours:g} h."
        )
    check_data(store, model, observed=False)
    computed = () if model.is_external else ("pet",)
    if absent := [n for n in layout.forcing if n not in (*store.variables, *computed)]:
        raise InputError(f"The study learnt from {', '.join(absent)}, which the new data lacks.")


def _sites(
    runner: Runner,
    request: Request,
    store: CatchmentStore,
    ids: list[str],
    known: list[Site],
    faults: dict[str, str],
) -> tuple[list[Site], dict[str, str]]:
    """The study's sites that the new data can drive, and for every id why not, if not."""
    by_id, problems = {site.id: site for site in known}, store.attributes()["problem"]
    aside = read_table(request.study.table("catchments")).set_index("catchment")["reason"]
    reasons = {
        id: problems[id] if id in by_id else aside.get(id, "not a catchment of the study")
        for id in ids
    } | faults
    position = {id: number for number, id in enumerate(store.ids)}
    wanted = [(position[id], by_id[id]) for id in ids if not reasons[id]]
    model = request.config.simulator
    tasks = [
        Task("survey", f"survey-{n}", inspect_block, (store.path, wanted[n : n + CHUNK], model))
        for n in range(0, len(wanted), CHUNK)
    ]
    found = [one for block in (runner.afresh(tasks) if tasks else []) for one in block]
    sites = []
    for (_, site), (reason, oudin, data) in zip(wanted, found, strict=True):
        reasons[site.id] = reason
        if not reason:
            sites.append(replace(site, oudin=oudin, data=data, warm_up=0))
    if not sites:
        shown = [f"  {id}: {reason}" for id, reason in list(reasons.items())[:10]]
        raise InputError(
            "\n".join([f"No catchment of {request.config.data} can be predicted:", *shown])
        )
    if switched := sum(site.oudin != by_id[site.id].oudin for site in sites):
        runner.monitor.note(
            f"{switched} catchments were calibrated on the data's own PET. The new data has none "
            "for them, so Oudin's is used."
        )
    return sites, reasons


def inspect_block(
    path: Path, wanted: Sequence[tuple[int, Site]], model: ModelSettings
) -> list[tuple[str, bool, str]]:
    results = []
    for (_, site), raw in zip(wanted, read_raw(path, [at for at, _ in wanted], model), strict=True):
        oudin = not model.is_external and (site.oudin or bool(np.isnan(raw["pet"]).all()))
        fault = screening.forcing_fault(raw, model, oudin, site.lat)
        forecasts = model.name == GRP or raw.get("q_sim", raw["q"]).ndim > 1
        read = [values for name, values in raw.items() if name != "q" or forecasts]
        results.append((fault, oudin, fingerprint(read)))
    return results


def _outside(
    runner: Runner, request: Request, catchments: Simulated, known: list[Site]
) -> pd.DataFrame:
    assert request.config.periods
    seen = ResultStore.open(request.study.simulation)
    seen = replace(catchments.store, path=seen.path, axis=seen.axis)  # at the same lead, if any
    train, highest = steps_of(seen.axis, request.config.periods.train), {}
    if request.config.experiment.kind == "extrapolation":
        train = Split.of(seen.axis, request.config.periods).whole().train
        floods = read_table(request.study.table("floods"))
        highest = floods.groupby("catchment")["d2_sup_max"].first().to_dict()
    position = {site.id: number for number, site in enumerate(known)}
    tasks = [
        Task(
            "check range",
            f"range-{block.positions[0]}",
            outside_block,
            (
                block,
                seen,
                [position[site.id] for site in block.sites],
                train,
                [highest.get(site.id, np.inf) for site in block.sites],
            ),
        )
        for block in catchments.blocks()
    ]
    return pd.DataFrame([row for block in runner.afresh(tasks) for row in block])


def outside_block(
    block: Simulated, seen: ResultStore, positions: list[int], train: range, highest: list[float]
) -> list[dict[str, Any]]:
    """The share of the predicted steps on which each series leaves its training period's range.

    Where the largest floods were held out, no `q_sim` above `highest` was learnt from.
    """
    names = [name for name in ("q_sim", *FORCING) if name in block.layout.series]
    beyond, counted = {}, None
    for name in names:
        new = block.store.read(name, block.positions)[:, block.split.test]
        old = seen.read(name, positions)[:, train]
        low, high = np.fmin.reduce(old, axis=1), np.fmax.reduce(old, axis=1)
        high = np.minimum(high, highest) if name == "q_sim" else high
        beyond[name] = (new < low[:, None]) | (new > high[:, None])
        counted = np.isfinite(new) if counted is None else counted
    assert counted is not None
    beyond["any"] = np.logical_or.reduce(list(beyond.values()))
    steps = np.maximum(1, counted.sum(axis=1))
    shares = {name: (flags & counted).sum(axis=1) / steps for name, flags in beyond.items()}
    return [
        {"catchment": site.id} | {name: share[row] for name, share in shares.items()}
        for row, site in enumerate(block.sites)
    ]


def _catchment_table(
    study: StudyFolder, store: CatchmentStore, reasons: dict[str, str]
) -> pd.DataFrame:
    table = read_table(study.table("catchments")).set_index("catchment")
    unseen = store.attributes().loc[[id for id in reasons if id not in table.index]]
    table = pd.concat([table, unseen[unseen.columns.intersection(table.columns)]]).loc[
        list(reasons)
    ]
    return table.assign(
        kept=[not r for r in reasons.values()], reason=reasons.values()
    ).reset_index()
