"""The split experiment: learn from earlier years, and predict later ones."""

from typing import Any

import pandas as pd

from hydrodask.config.schema import RAW, Config
from hydrodask.methods.contract import Fitted, Method
from hydrodask.pipeline.fit import fit_method
from hydrodask.pipeline.predict import predict_all
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.scoring import score_tables
from hydrodask.pipeline.simulate import simulate_all
from hydrodask.pipeline.survey import Survey
from hydrodask.store.study import StudyFolder


def split_experiment(
    runner: Runner, config: Config, found: Survey, folder: StudyFolder, memory: int
) -> dict[str, pd.DataFrame]:
    """Learn from earlier years and predict later ones. Returns the study's tables by name."""
    catchments, raw = simulate_all(
        runner,
        found.store,
        folder.simulation,
        found.sites,
        found.layout,
        found.split,
        config.simulator,
        found.observed,
    )
    rows = {RAW: raw}
    done: dict[str, tuple[Method, Fitted]] = {}
    for label, method in config.methods.items():
        own = runner.within(label)
        fitted = fit_method(own, method, catchments, folder.model(label), config.seed, memory, done)
        done[label] = method, fitted
        rows[label] = predict_all(
            own,
            method,
            fitted,
            catchments,
            folder.predictions(label),
            config.predictions.quantiles,
            config.seed,
            found.observed,
            config.history_steps(label, found.layout),
        )
    fits = {label: fitted for label, (_, fitted) in done.items()}
    return score_tables(rows) | fit_tables(fits)


def fit_tables(fits: dict[str, Fitted]) -> dict[str, pd.DataFrame]:
    """Every trial of the tuning, with a column for each setting, and the features' importance."""
    fixed = ["method", "group", "catchment", "alpha", "crpss", "criterion", "chosen"]
    trials: list[dict[str, Any]] = [
        {"method": label} | {name: row[name] for name in fixed[1:]} | row["settings"]
        for label, fitted in fits.items()
        for row in fitted.trials
    ]
    shares = [(label, *item) for label, one in fits.items() for item in one.importance.items()]
    return {
        "tuning": pd.DataFrame(trials, columns=None if trials else fixed, dtype=object),
        "importance": pd.DataFrame(shares, columns=["method", "feature", "importance"]),
    }
