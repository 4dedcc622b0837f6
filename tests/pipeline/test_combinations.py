"""Every source, experiment and method together, at a tiny size: it works, or it says why not."""

import functools
import itertools
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hydrodask
from hydrodask.experiments import EXPERIMENTS
from hydrodask.methods import METHODS
from hydrodask.methods.updating import training
from hydrodask.sources import SOURCES
from tests.generated import archive, hourly_river, rivers, saved

MANUAL = (Path(__file__).parents[2] / "docs/combinations.md").read_text(encoding="utf-8")
FORECASTS = ("grp", "archive", "level")
POOLED = ("qrf-plus", "qrf-national", "qrf-region", "qrf-basic")
FOREST = {"trees": 3, "max_samples": 0.3}
LSTM = {"cells": 4, "warm_up": 10, "window": 400, "batch": 2, "updates": 2, "members": 1}
TINY = {kind: FOREST if "qrf" in kind else LSTM if "lstm" in kind else {} for kind in METHODS}
TINY |= {
    "qrf-plus": FOREST | {"epochs": 1},
    "knn": {"k": 20},
    "blend": {"members": ["qrf-plus", "qrf-basic"]},
    "direct": LSTM | {"kind": "lstm-cmal", "mode": "direct"},
}
MORNING = ("2020-03-01", "2020-03-09"), ("2020-03-10", "2020-03-11")
HELD_OUT = {
    "split": {},
    "ungauged": {"donors": 1, "min_nse": -1, "folds": 2, "deserts": [50]},
    "extrapolation": {"min_flood_hours": 120, "min_top_hours": 6},
}


def stated_refusal(source, experiment, method):
    """What a hydrologist would rule out, written apart from the product's check."""
    if experiment == "ungauged":
        if source in (*FORECASTS, "leads"):
            return "a forecast starts from the gauge's own flows"
        if source == "external" and method != "direct":
            return "no parameters to lend"
        if method not in (*POOLED, "blend", "transfer", "direct"):
            return "the river's own past errors"
    elif method == "transfer":
        return "a gauged river has its own"
    elif method == "direct" and source in FORECASTS:
        return "it has no lead time"
    elif "lstm" in method and source in ("archive", "level"):
        return "an unbroken record"
    elif (source, experiment) == ("level", "extrapolation"):
        return "shares of their peak flow"
    elif (source, experiment) == ("leads", "extrapolation"):
        return "the days before a held-out flood"
    return None


def data_and_keys(source, experiment):
    """Generated data, the config's keys for it, and some days to predict again."""

    def periods(*firsts, last):
        ends = [f"{pd.Timestamp(first) - pd.Timedelta(days=1):%F}" for first in firsts[1:]]
        spans = zip(firsts, [*ends, last], strict=True)
        return {"periods": dict(zip(("train", "validation", "test"), spans, strict=True))}

    if source in ("archive", "level"):
        table = archive(days=240, shift=-50.0 * (source == "level"))
        keys = periods("2020-01-01", "2020-06-01", "2020-07-01", last="2020-08-27")
        return table, keys | {"leads": [6, 12]}, ("2020-08-01", "2020-08-20")
    if source == "grp":
        table = hourly_river(2).query("date < '2018-05-01'")
        keys = periods("2018-01-01", "2018-03-15", "2018-04-01", last="2018-04-30")
        return table, keys | {"model": {"name": "grp"}, "leads": [3]}, ("2018-04-10", "2018-04-15")
    table = rivers(6 if experiment == "ungauged" else 2, "2016", "2020")
    if source == "external":
        error = np.random.default_rng(0).lognormal(0, 0.2, len(table))
        table["q_sim"] = table["q"].interpolate().bfill() * error
    keys = periods("2017-01-01", "2019-07-01", "2020-01-01", last="2020-12-31")
    keys |= {"leads": [24]} if source == "leads" else {"model": {"name": source}}
    return table, keys, ("2020-03-01", "2020-03-31")


@pytest.fixture(scope="module")
def config_of(tmp_path_factory):
    @functools.cache
    def made(source, experiment):
        folder = tmp_path_factory.mktemp(f"{source}-{experiment}")
        table, keys, days = data_and_keys(source, experiment)
        config = keys | {"data": saved(table, folder), "output": folder / "study"}
        config["screening"] = {"min_train_days": 30}
        return config | {"experiment": {"kind": experiment} | HELD_OUT[experiment]}, days

    return made


@pytest.fixture(scope="module")
def results_of(config_of):
    """A study with all the methods that it should take, and its prediction of some days."""

    @functools.cache
    def made(source, experiment):
        config, (start, end) = config_of(source, experiment)
        methods = {
            label: table
            for label, table in TINY.items()
            if not stated_refusal(source, experiment, label)
            and ("cells" not in table or find_spec("torch"))
        }
        with pytest.MonkeyPatch.context() as patch:  # hundreds of epochs, on so few rows
            patch.setattr("hydrodask.methods.plus.training._LEAST_UPDATES", 20)
            study = hydrodask.run(config | {"methods": methods})
        output = study.path.with_name("predicted")
        new = hydrodask.predict(study, config["data"], output, start=start, end=end)
        return study, new, [path.read_text() for path in (study.path / "report.html", new.report())]

    return made


def every_combination():
    """The refusals are in the fast lane."""
    for source, experiment in itertools.product(
        (*SOURCES, "leads", "archive", "level"), EXPERIMENTS
    ):
        for method in TINY:
            names = source, experiment, method
            yield pytest.param(*names, marks=() if stated_refusal(*names) else pytest.mark.slow)


@pytest.mark.parametrize(("source", "experiment", "method"), list(every_combination()))
def test_it_works_or_is_refused_with_its_reason(
    source, experiment, method, config_of, results_of, tmp_path
):
    if reason := stated_refusal(source, experiment, method):
        members = TINY[method]["members"] if method == "blend" else ()
        methods = {label: TINY[label] for label in (*members, method)}
        config = config_of(source, experiment)[0] | {"methods": methods, "output": tmp_path / "s"}
        with pytest.raises(hydrodask.InputError, match=f"makes no sense.*{reason}"):
            hydrodask.run(config)
        assert reason in MANUAL.lower()
        return
    if "cells" in TINY[method]:
        pytest.importorskip("torch")
    study, new, reports = results_of(source, experiment)
    assert study.catchments["kept"].all()
    scores = study.scores.query("method == @method and subset == 'all'")
    diagnostics = study.table("diagnostics").query("method == @method")
    assert len(scores) == len(diagnostics) >= len(study.catchments)
    assert np.isfinite(scores["crps"]).all() and (diagnostics["sd"] > 0).all()

    tested, again = study.predictions(method).load(), new.predictions(method).load()
    assert np.isfinite(again).all() and (again.diff("quantile") >= 0).all()
    assert int(tested.notnull().all("quantile").sum()) >= scores["n"].sum() > 0
    if experiment != "ungauged":  # there, folds were scored and the fit to all predicts
        tested = tested.sel(time=again["time"])
        np.testing.assert_allclose(again.where(tested.notnull()), tested, rtol=1e-5)

    if source == "leads":
        table = pd.read_parquet(config_of(source, experiment)[0]["data"])
        recent, ahead = (table[table["date"].between(*days)] for days in MORNING)
        files = saved(recent, tmp_path, "recent"), tmp_path / "forecast"
        made = hydrodask.forecast(study, *files, weather=saved(ahead, tmp_path), methods=[method])
        hindcast = again.sel(lead=24, time="2020-03-11")
        np.testing.assert_allclose(made.predictions().isel(time=1), hindcast, rtol=2e-3, atol=1e-4)

    if experiment == "split" and source not in FORECASTS:
        assert np.isfinite(new.traces(2, method=method)).all()
    else:
        with pytest.raises(hydrodask.InputError, match=r"traces need|make no trace"):
            new.traces(2, method=method)

    table = pd.read_csv(new.export(tmp_path / "out.csv", method=method, quantiles=[0.5]))
    np.testing.assert_allclose(table["q_0.5"], again.interp(quantile=0.5).values.ravel(), rtol=1e-5)
    assert all(method in text for text in reports)


@pytest.mark.slow
def test_every_method_fills_a_record(results_of, tmp_path, monkeypatch):
    monkeypatch.setattr(training, "_MOST_UPDATES", 20)
    filled = hydrodask.fill(results_of("gr6j", "split")[0], tmp_path / "filled")
    tested = filled.table("filling").groupby("method")[["crps", "crps_without"]].sum()
    assert set(tested.index) == set(filled.methods)
    assert (tested["crps"] < 1.1 * tested["crps_without"]).all()
    for method in filled.methods:
        assert filled.predictions(method).sel(time=slice("2018", None)).notnull().all()
