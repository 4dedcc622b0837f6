"""A new source, experiment or method is one file and one line in a table."""

import numpy as np
import pandas as pd
import pytest

import hydrodask
from hydrodask.experiments import EXPERIMENTS
from hydrodask.methods import METHODS
from hydrodask.methods.needs import Needs
from hydrodask.sources import SOURCES
from tests.generated import ARCHIVE_PERIODS, archive, rivers, saved
from tests.pipeline.toys.experiment import AlternateMonths
from tests.pipeline.toys.method import Dressing
from tests.pipeline.toys.source import Reservoir

PERIODS = {"train": ["2017-01-01", "2019-12-31"], "test": ["2020-01-01", "2020-12-31"]}
FLOODS = {"kind": "extrapolation", "min_flood_hours": 120, "min_top_hours": 24}
MONTHS = {"kind": "months"}


@pytest.fixture(autouse=True)
def toys(monkeypatch):
    monkeypatch.setitem(SOURCES, "reservoir", Reservoir)
    monkeypatch.setitem(EXPERIMENTS, "months", AlternateMonths)
    monkeypatch.setitem(METHODS, "dressing", Dressing)


def config_for(table, folder, **keys):
    methods = {"dressing": {}, "qrf-national": {"trees": 5}}
    common = {"output": folder / "study", "periods": PERIODS, "methods": methods}
    return {"data": saved(table, folder)} | common | keys


@pytest.mark.parametrize(
    ("model", "experiment"),
    [
        ("reservoir", {}),
        ("reservoir", FLOODS),
        ("reservoir", MONTHS),
        ("gr4j", MONTHS),
        pytest.param("", MONTHS, marks=pytest.mark.slow),
    ],
    ids=["source", "source in floods", "all three", "experiment", "experiment on forecasts"],
)
def test_the_toys_work_with_each_other_and_with_the_rest(model, experiment, tmp_path):
    keys = {"model": {"name": model}} if model else {"periods": ARCHIVE_PERIODS}
    table = rivers(2, "2016") if model else archive()
    config = config_for(table, tmp_path, experiment=experiment, **keys)
    study = hydrodask.run(config)
    crps = study.summary()["crps"]
    assert np.all(crps["qrf-national"] < crps["raw"]) and np.isfinite(crps["dressing"]).all()
    new = hydrodask.predict(study, config["data"], tmp_path / "new", start="2020-01-10")
    for method in study.methods:
        again = new.predictions(method).load()
        tested = study.predictions(method).sel(time=again["time"])
        assert tested.notnull().any()
        np.testing.assert_array_equal(again.where(tested.notnull()), tested)
    assert pd.read_csv(new.export(tmp_path / "bands.csv"))["q_0.5"].notna().all()
    assert "dressing" in (study.path / "report.html").read_text()


def test_what_the_toy_experiment_holds_out_reaches_no_method(tmp_path):
    """Its holdout marks every month for training; the case itself takes the even ones away."""
    table = rivers(1, "2016")
    table["q_sim"] = table["q"].interpolate().bfill() * 0.8
    keys = {"model": {"name": "external"}, "experiment": MONTHS}
    flows = hydrodask.run(config_for(table, tmp_path, **keys)).predictions("dressing").load()
    assert set(flows.dropna("time")["time.month"].values) == {2, 4, 6, 8, 10, 12}
    table.loc[table["date"].dt.month % 2 == 0, "q"] *= 1.3
    changed = hydrodask.run(config_for(table, tmp_path, **keys))
    np.testing.assert_array_equal(changed.predictions("dressing"), flows)


@pytest.mark.parametrize(
    ("keys", "needs", "reason"),
    [
        ({"model": {"name": "reservoir"}, "experiment": {"kind": "ungauged"}}, None, "to lend"),
        ({"experiment": {"kind": "ungauged"}}, None, "own past errors"),
        ({"model": {"name": "reservoir"}, "leads": [6]}, None, "whole days ahead"),
        ({"leads": [6]}, Needs(look_ahead=True), "had not been issued yet"),
    ],
)
def test_the_one_check_refuses_them_by_what_they_declare(keys, needs, reason, monkeypatch):
    if needs:
        monkeypatch.setattr(Dressing, "needs", property(lambda _: needs), raising=False)
    with pytest.raises(hydrodask.InputError, match=reason):
        hydrodask.run({"data": "anywhere", "methods": {"dressing": {}}} | keys)
