import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask
from hydrodask.files import read_json
from hydrodask.report import pictures
from hydrodask.report.blocks import Figure, Table
from hydrodask.report.results import Results
from hydrodask.report.sections import benchmark, networks
from hydrodask.store.reader import StudyReader
from tests.generated import demo_data
from tests.neural.support import TINY
from tests.support import sections

pytest.importorskip("torch")
pytestmark = pytest.mark.slow  # each worker must load PyTorch
PERIODS = {
    "train": ["2016-01-01", "2018-12-31"],
    "validation": ["2019-01-01", "2019-12-31"],
    "test": ["2020-01-01", "2020-12-31"],
}
CMAL = TINY | {"updates": 120, "checkpoint": 60, "members": 2, "learning_rate": 0.02}
METHODS = {
    "lstm-cmal": CMAL,
    "lstm-gmm": TINY,
    "lstm-umal": TINY,
    "lstm-mcd": TINY,
    "direct": TINY | {"kind": "lstm-cmal", "mode": "direct"},
}


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lstm")
    paths = {
        "data": str(demo_data(folder, catchments=10, years=6)),
        "output": str(folder / "study"),
    }
    return paths | {"periods": PERIODS, "methods": METHODS}


@pytest.fixture(scope="module")
def study(config, client):
    return hydrodask.run(config, client)


def blocks_of(section, study, kind):
    found = section.content(Results(StudyReader(study.path)))
    return [block for block in found if isinstance(block, kind)]


def test_every_network_is_scored_and_the_post_processor_beats_the_simulation(study):
    crpss = study.scores.query("subset == 'all'").pivot(index="catchment", columns="method")[
        "crpss"
    ]
    assert crpss[list(METHODS)].notna().all(axis=None)
    assert crpss["lstm-cmal"].median() > crpss["raw"].median() + 0.03
    assert {path.suffix for path in study.path.glob("models/*/*")} == {".json", ".npz"}


def test_more_updates_carry_on_from_the_checkpoint_and_end_as_one_run_does(study, config, tmp_path):
    def run(updates):
        methods = {"lstm-cmal": CMAL | {"updates": updates}}
        return hydrodask.run(config | {"output": str(tmp_path), "methods": methods})

    run(60)
    first = tmp_path / "models/lstm-cmal/member-0-update-60.npz"
    ledger = (tmp_path / "ledger.jsonl").read_text()
    resumed = run(120)
    assert ledger.count(first.name) == (tmp_path / "ledger.jsonl").read_text().count(first.name)
    np.testing.assert_array_equal(resumed.predictions("lstm-cmal"), study.predictions("lstm-cmal"))


def test_a_lost_checkpoint_is_rebuilt_the_same(study, config, own_study):
    for path in own_study.glob("models/lstm-cmal/member-1-*"):
        path.unlink()
    shutil.rmtree(own_study / "predictions/lstm-cmal.zarr")
    again = hydrodask.run(config | {"output": str(own_study)})
    np.testing.assert_array_equal(again.predictions("lstm-cmal"), study.predictions("lstm-cmal"))


def test_predict_on_the_studys_own_data_gives_its_predictions(study, config, client, tmp_path):
    new = hydrodask.predict(study, config["data"], tmp_path, start="2020-03-05", client=client)
    for method in METHODS:
        found = new.predictions(method)
        xr.testing.assert_allclose(found, study.predictions(method).sel(time=found.time), rtol=1e-3)
    assert networks.content(Results(StudyReader(new.path))) == []


def test_the_pooled_probability_plot_counts_the_observations_below_each_decile(study):
    _, pooled = benchmark.deviations(Results(StudyReader(study.path)))
    flows = study.predictions("lstm-cmal").compute()
    q = study.simulation["q"].sel(time=flows.time).compute()
    for level, deviation in pooled.loc["lstm-cmal"].items():
        below = (q <= flows.interp(quantile=float(level))).where(q > 0)
        known = q.notnull().sum()
        # A dry day's rank is drawn among its ties, so it may fall on either side.
        least, most = below.sum() / known, (below.sum() + (q == 0).sum()) / known
        assert least - 0.005 < float(level) + deviation < most + 0.005


def test_the_benchmarks_tables_hold_the_diagnostics(study):
    resolution, accuracy = blocks_of(benchmark, study, Table)
    table = pd.read_csv(study.path / "diagnostics.csv").query("method == 'lstm-cmal'")
    row = next(row for row in accuracy.rows if row[0].text == "lstm-cmal")
    assert float(row[accuracy.header.index("r")]) == pytest.approx(table["r"].median(), abs=1e-3)
    assert float(resolution.rows[-1][2]) == pytest.approx(table["observed_sd"].mean(), rel=0.05)
    assert len(resolution.rows) == len(METHODS) + 1


def test_without_sampling_dropout_scores_as_its_mean_does_when_nothing_is_dropped(config, tmp_path):
    # The head is linear, so with almost no dropout the mean of the samples is the whole network's.
    faint = TINY | {"kind": "lstm-mcd", "dropout": 1e-6, "recalibrate": False, "transform": "none"}
    methods = {"faint": faint, "strong": faint | {"dropout": 0.8, "loss": "nse"}}
    study = hydrodask.run(config | {"output": str(tmp_path), "methods": methods})
    points = study.table("point_predictions").set_index(["method", "catchment"])
    flows = study.predictions("faint", quantiles=[0.5]).squeeze().compute()
    q = study.simulation["q"].sel(time=flows.time).compute()
    nse = 1 - ((flows - q) ** 2).mean("time") / q.var("time")
    np.testing.assert_allclose(points.loc["faint", "nse"], nse, atol=1e-3)
    np.testing.assert_allclose(points.loc["faint", "r"], xr.corr(flows, q, "time"), atol=1e-3)
    _, accuracy = blocks_of(benchmark, study, Table)
    row = next(row for row in accuracy.rows if row[0].text == "strong, without sampling")
    assert float(row[1].replace("−", "-")) == round(points.loc["strong", "nse"].median(), 3)


@pytest.mark.parametrize(
    "experiment",
    [
        {"kind": "split"},
        {"kind": "ungauged", "folds": 2},
        {"kind": "extrapolation", "min_flood_hours": 240, "min_top_hours": 120},
    ],
    ids=lambda experiment: experiment["kind"],
)
def test_a_study_of_direct_networks_alone_has_a_report(experiment, config, tmp_path):
    methods = {kind: TINY | {"kind": kind, "mode": "direct"} for kind in ("lstm-cmal", "lstm-mcd")}
    changes = {"output": str(tmp_path), "methods": methods, "experiment": experiment}
    study = hydrodask.run(config | changes)
    shown = set(sections(study.path / "report.html"))
    assert "q_sim" not in study.simulation or experiment["kind"] == "extrapolation"
    assert {"benchmark", "networks"} <= shown and "error-scale" not in shown
    assert study.table("point_predictions")["nse"].notna().sum() == study.catchments["kept"].sum()


def test_only_a_dropout_network_has_a_point_prediction(study):
    assert set(study.table("point_predictions")["method"]) == {"lstm-mcd"}


def test_the_figures_draw_and_date_their_steps(study, tmp_path):
    figures = {f.name: f for part in (benchmark, networks) for f in blocks_of(part, study, Figure)}
    assert set(figures) == {"probability", "learning", "mixture"}
    assert figures["mixture"].menus["Method"] == ["lstm-cmal", "lstm-gmm", "lstm-umal", "direct"]
    drawn = {
        name: pictures.save(pictures._altair(one.views[0].spec), tmp_path / "a.svg").read_text()
        for name, one in figures.items()
    }
    assert "By catchment" in drawn["probability"]
    assert "Validation CRPS" in drawn["learning"]
    id = read_json(study.path / "models/lstm-cmal/inspection.json")[0]["catchment"]
    q = study.simulation["q"].sel(catchment=id, time="2019").to_series()
    assert f"highest flow, {q.idxmax():%Y-%m-%d}" in drawn["mixture"]
