"""Simulating, fitting and scoring with whole catchments held out."""

from dataclasses import replace

import pandas as pd

from hydrodask.config.schema import RAW, Config
from hydrodask.methods.ungauged.transfer import Transfer
from hydrodask.pipeline.fit import fit_method
from hydrodask.pipeline.predict import predict_all
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.scoring import score_tables
from hydrodask.pipeline.split import fit_tables
from hydrodask.pipeline.survey import Survey
from hydrodask.pipeline.ungauged.design import Design
from hydrodask.pipeline.ungauged.folds import fit_folds
from hydrodask.pipeline.ungauged.gauges import experiment_of, save_network
from hydrodask.pipeline.ungauged.measures import MEASURES, desert_rows, measure_table, references
from hydrodask.pipeline.ungauged.regionalise import regionalise_all
from hydrodask.pipeline.warm_up import with_unsettled_steps
from hydrodask.store.study import StudyFolder


def ungauged_experiment(
    runner: Runner, config: Config, found: Survey, folder: StudyFolder, memory: int
) -> dict[str, pd.DataFrame]:
    """Predict each catchment's test years from the others' training years. Returns the tables."""
    design, seed = Design.of(runner, config, found), config.seed
    save_network(folder, design.network)
    sites, model = design.everyone.sites, config.simulator
    sites = tuple(with_unsettled_steps(runner, found.store, sites, model, found.split))
    targets = replace(design.everyone, sites=sites)
    simulated, raw = regionalise_all(runner, targets, folder.simulation, found.observed)
    rows, fits = {RAW: raw}, {}
    for label, method in config.methods.items():
        own, place = runner.within(label), folder.model(label)
        # The fit to all catchments is what `predict` takes to new ones. `transfer` can also be
        # scored from it, as it reads only a catchment's donors.
        fits[label] = fitted = fit_method(own, method, design.everyone, place, seed, memory, {})
        if not isinstance(method, Transfer):
            method, fitted = fit_folds(
                runner, label, method, design.training, design.fold_of, place, seed, memory
            )
        path, levels = folder.predictions(label), config.predictions.quantiles
        history = config.history_steps(label, found.layout)
        rows[label] = predict_all(
            own, method, fitted, simulated, path, levels, seed, found.observed, history
        )

    tables = score_tables(rows) | fit_tables(fits)
    calibrated = {site.id: site.parameters for site in found.sites}
    reference = references(runner, targets, calibrated, found.observed)
    measures = measure_table(tables["scores"], reference)
    donors = design.table().join(reference["c2m"].rename("c2m_calibrated"), on="catchment")
    desert = _desert_table(
        runner, config, found, folder, replace(design, everyone=targets), measures
    )
    return tables | {"ungauged": measures, "donors": donors, "desert": desert}


def _desert_table(
    runner: Runner,
    config: Config,
    found: Survey,
    folder: StudyFolder,
    design: Design,
    measures: pd.DataFrame,
) -> pd.DataFrame:
    """Of the first `transfer`, from its own results at 0 km. The C2M is the simulation's."""
    columns = ["method", "desert_km", "catchment", *MEASURES]
    methods = [(label, m) for label, m in config.methods.items() if isinstance(m, Transfer)]
    if not (methods and experiment_of(config).deserts):
        return pd.DataFrame(columns=columns)
    label, method = methods[0]
    simulation = measures[measures["method"] == RAW].set_index("catchment")["c2m"]
    own = measures[measures["method"] == label]
    rows = own.assign(desert_km=0.0, c2m=own["catchment"].map(simulation)).to_dict("records")
    deserts, place = design.deserts(runner, config), folder.model(label)
    rows += desert_rows(
        runner.within(label), method, place, design.everyone, deserts, found.observed
    )
    return pd.DataFrame(rows, columns=columns).assign(method=label)
