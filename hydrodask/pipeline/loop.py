"""The one loop that fits, predicts and scores: by lead, by method and by case."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from hydrodask.config.schema import Config
from hydrodask.errors import InputError
from hydrodask.experiments.case import Case, CatchmentSet
from hydrodask.experiments.contract import Design, Screened
from hydrodask.methods.contract import Fitted, Method
from hydrodask.pipeline.dependence import learn_dependence
from hydrodask.pipeline.fit import fit, remove_other_fits
from hydrodask.pipeline.predict import predict
from hydrodask.pipeline.simulate import Simulation
from hydrodask.pipeline.updating import UPDATING, fit_updating
from hydrodask.products.scores import fit_tables, score_tables
from hydrodask.runner import Runner
from hydrodask.store.study import StudyFolder
from hydrodask.store.tables import RAW, Row, Tables

Fits = dict[tuple[str, ...], Fitted]  # of one method at one lead, by the path of their case


@dataclass(frozen=True)
class Prepared:
    """A study, or new data for one, that has passed every check. Nothing is overwritten yet."""

    config: Config
    labels: Sequence[str]  # of the methods wanted
    screened: Screened
    design: Design
    by_lead: list[CatchmentSet]

    @property
    def makes_traces(self) -> bool:
        """Whether the steps that are predicted make a gauged river's unbroken record."""
        experiment = self.config.experiment
        held_out = experiment.holds_out_gauges or experiment.holds_out_floods
        return not (held_out or self.by_lead[0].source.is_forecast)

    def cases(self, catchments: CatchmentSet, label: str) -> list[Case]:
        needs, usable = self.config.needs(label), catchments.usable()
        cases = self.design.cases(usable, needs) if usable.sites else []
        if self.makes_traces:
            return [one for case in cases for one in case.with_unseen_days()]
        return [one for case in cases for one in case.by_gauge_state(needs)]


def fit_and_predict(
    runner: Runner,
    prepared: Prepared,
    simulation: Simulation,
    study: StudyFolder,
    output: StudyFolder,
) -> Tables:
    """Return the tables by name. The fits are in `study`, and the predictions go to `output`."""
    config, by_lead = prepared.config, simulation.by_lead
    if by_lead[0].split.train and not any(catchments.usable().sites for catchments in by_lead):
        id, reason = next(iter(by_lead[0].excluded.items()))
        raise InputError(f"No catchment is usable at any lead. For {id}: {reason}")
    rows: dict[str, list[Row]] = {RAW: simulation.scores} | {name: [] for name in prepared.labels}
    reported, folders, dependence = [], set[Path](), {}
    for catchments in by_lead:
        lead, done = catchments.lead, dict[str, Fits]()
        for label in prepared.labels:
            method, scoped = config.methods[label], runner.within(label, lead.name)
            cases, home = prepared.cases(catchments, label), study.model(label) / lead.folder
            fits = fit_cases(scoped, config, label, cases, done, home, home)
            folders.update(home.joinpath(*case.path) for case in cases)
            reported += [(label, lead.columns(), done[label][()])] if fits else []
            updating = None
            if catchments.source.updated_leads:
                folders.add(folder := study.model(label) / UPDATING)
                updating = fit_updating(scoped.within(UPDATING), method, fits, folder, config.seed)
            if prepared.makes_traces and study == output:
                within = scoped.within("traces")
                dependence[label] = learn_dependence(within, method, fits, home / "traces")
            scored = [(case, fitted) for case, fitted in fits if case.is_scored]
            rows[label] += predict(
                scoped, config, label, scored, updating, catchments, output, done
            )
    tables = score_tables(rows) | _lead_table(by_lead)
    if study == output:
        for label in prepared.labels:
            remove_other_fits(study.model(label), folders)
        tables |= fit_tables(reported)
    if dependence:
        tables["dependence"] = pd.concat(dependence, names=["method"]).reset_index()
    return tables | prepared.design.tables(study, prepared.screened.catchments, tables)


def fit_cases(
    runner: Runner,
    config: Config,
    label: str,
    cases: Sequence[Case],
    done: dict[str, Fits],
    read_from: Path,
    write_to: Path,
) -> list[tuple[Case, Fitted | None]]:
    """Fit a method's cases, or read those with nothing to learn, and add them to `done`."""
    fits = []
    for case in cases:
        folder = (write_to if case.training else read_from).joinpath(*case.path)
        within = runner.within(*(part.replace("-", " ") for part in case.path))
        earlier = _earlier(config, done, case)
        fits.append((case, fit(within, config.methods[label], case, folder, config.seed, earlier)))
    done[label] = {case.path: fitted for case, fitted in fits if fitted}
    return fits


def _earlier(config: Config, done: dict[str, Fits], case: Case) -> dict[str, tuple[Method, Fitted]]:
    """Return each earlier method's fit of this case or, if it needed none, of the one above."""
    paths = [case.path[:depth] for depth in range(len(case.path), -1, -1)]
    return {
        label: (config.methods[label], next(fits[path] for path in paths if path in fits))
        for label, fits in done.items()
    }


def _lead_table(by_lead: Sequence[CatchmentSet]) -> Tables:
    rows = [
        columns | {"kept": not reason, "reason": reason}
        for catchments in by_lead
        for site in catchments.sites
        for columns in catchments.result_columns(site)
        for reason in [catchments.excluded.get(site.id, "")]
    ]
    return {"leads": pd.DataFrame(rows)} if "lead" in rows[0] else {}
