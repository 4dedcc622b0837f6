import json
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask
from hydrodask.cluster import connect
from hydrodask.config.cluster import ClusterSettings
from hydrodask.scores import LEVELS
from hydrodask.store.study import StudyFolder
from tests.generated import change_csv, edit
from tests.support import (
    METHODS,
    NATIONAL,
    PERIODS,
    assert_same_predictions,
    assert_same_results,
    slow_except,
    study_config,
)


def test_stores_open_with_plain_xarray_and_hold_sound_quantiles(study):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        simulation = xr.open_zarr(study.path / "simulation.zarr").load()
        stores = [xr.open_zarr(study.path / f"predictions/{name}.zarr").load() for name in METHODS]
    assert simulation["q_sim"].dims == ("catchment", "time")
    assert all("units" in series.attrs for series in simulation.values())
    for store in stores:
        q = store["q"]
        assert q.sizes == {"catchment": 10, "time": 1096, "quantile": 200}
        assert (q.attrs["units"], q["catchment"].values[0]) == ("mm d-1", "G0001")
        assert np.isfinite(q).all() and (q >= 0).all() and (q.diff("quantile") >= 0).all()


def test_only_arrays_and_text_are_saved(study):
    files = [path for path in (study.path / "models").rglob("*") if path.is_file()]
    assert {path.suffix for path in files} == {".json", ".npy", ".npz"}
    assert not [path for path in files if "rows" in path.name or "sample" in path.name]
    assert json.loads((study.path / "study.json").read_text())["format_version"] == 2


def test_scores_are_those_of_the_stored_quantiles(study):
    observed = study.simulation["q"].sel(catchment="G0009")
    flows = study.predictions("qrf-national").sel(catchment="G0009")
    q, x = observed.sel(time=flows["time"]).values, flows.values
    x, q = x[np.isfinite(q)].astype(float), q[np.isfinite(q)]
    train = observed.sel(time=slice(*PERIODS["train"])).dropna("time").values.astype(float)

    def crps(members, y):
        return np.abs(members - y).mean() - np.abs(members[:, None] - members).mean() / 2

    own = np.mean([crps(*day) for day in zip(x, q, strict=True)])
    reference = np.abs(train - q[:, None]).mean() - np.abs(train[:, None] - train).mean() / 2
    row = study.scores.set_index(["method", "catchment", "subset"]).loc[
        "qrf-national", "G0009", "all"
    ]
    assert (row["n"], row["crps"]) == (len(q), pytest.approx(own, rel=1e-5))
    assert row["crpss"] == pytest.approx(1 - own / reference, rel=1e-5)


def test_every_method_beats_the_simulation_with_honest_bands(study):
    summary = study.summary()
    methods = summary.drop("raw")
    assert (methods["crps"] < 0.85 * summary.loc["raw", "crps"]).all()
    assert methods["coverage_90"].between(0.75, 0.95).all()


def test_test_observations_change_no_prediction_and_no_choice(study, own_data, tmp_path):
    for path in (own_data / "timeseries").iterdir():
        edit(own_data, path.stem, "q", *PERIODS["test"], lambda q: 40 * q.values[::-1] + 1)
    other = hydrodask.run(study_config(own_data, tmp_path / "study"))
    assert_same_predictions(other, study)
    for table in ("parameters", "tuning", "importance"):
        pd.testing.assert_frame_equal(other.table(table), study.table(table))
    assert (other.summary()["crps"] > 10 * study.summary()["crps"]).all()


def test_a_test_period_that_comes_first_stays_out_of_calibration(own_data, tmp_path):
    periods = {"test": ["2012-01-01", "2014-12-31"], "train": ["2015-01-01", "2020-12-31"]}
    small = {"periods": periods, "methods": {"knn": {}}, "catchments": ["G0001"]}
    before = hydrodask.run(study_config(own_data, tmp_path / "a", **small))
    edit(own_data, "G0001", "q", *periods["test"], lambda q: 3 * q)
    assert_same_predictions(hydrodask.run(study_config(own_data, tmp_path / "b", **small)), before)


@pytest.mark.slow
def test_one_small_worker_that_streams_gives_what_two_give(study, data, tmp_path, monkeypatch):
    monkeypatch.setattr("hydrodask.methods.pooled_plan.Plan.holds_table", lambda *_: False)
    cluster = {"workers": 1, "memory": "1GB"}
    assert_same_results(hydrodask.run(study_config(data, tmp_path / "s", cluster=cluster)), study)


@pytest.mark.slow
def test_spilling_to_disk_changes_nothing(study, data, tmp_path):
    with connect(ClusterSettings(workers=1, scratch=str(tmp_path / "scratch")), tmp_path) as client:

        def hold_little(dask_worker):
            dask_worker.data.fast.n = 100_000  # bytes of results kept in memory
            return dask_worker.local_directory

        (folder,) = client.run(hold_little).values()
        result = hydrodask.run(study_config(data, tmp_path / "s", methods=NATIONAL), client)
        (metrics,) = client.run(
            lambda dask_worker: dict(dask_worker.data.cumulative_metrics)
        ).values()
    assert folder.startswith(str(tmp_path / "scratch"))
    assert metrics["disk-write", "bytes"] > 300_000
    assert_same_results(result, study)


def test_fewer_quantiles_are_kept_and_all_are_scored(study, data, own_study):
    few = {"methods": NATIONAL, "predictions": {"quantiles": [0.95, 0.05]}}
    result = hydrodask.run(study_config(data, own_study, **few))
    full = study.predictions().isel(catchment=3, time=100).values
    kept = result.predictions().isel(catchment=3, time=100)
    np.testing.assert_allclose(kept, np.interp([0.05, 0.95], LEVELS, full), rtol=1e-6)
    pd.testing.assert_frame_equal(result.scores, study.scores[: len(result.scores)])


@pytest.mark.slow
def test_the_library_engine_and_subsampling_stay_close(study, data, own_study):
    methods = {
        "library": {"kind": "qrf-national", "trees": 30, "engine": "quantile-forest"},
        "local": {"kind": "qrf-local", "trees": 8, "engine": "quantile-forest"},
        "half": {"kind": "qrf-national", "trees": 30, "max_samples": 0.5},
    }
    crps = hydrodask.run(study_config(data, own_study, methods=methods)).summary()["crps"]
    expected = study.summary().loc[["qrf-national", "qrf-local", "qrf-national"], "crps"]
    np.testing.assert_allclose(crps[list(methods)], expected, rtol=0.07)
    sizes = {
        name: sum(p.stat().st_size for p in (own_study / "models" / name).glob("*.npy"))
        for name in methods
    }
    assert sizes["half"] < 0.7 * sizes["library"]


def test_tuning_keeps_every_trial_and_picks_the_best(study):
    trials = study.table("tuning")
    assert trials.groupby("method").size().to_dict() == {
        "knn": 20,
        "qrf-local": 40,
        "qrf-region": 40,
    }
    np.testing.assert_allclose(trials["criterion"], (trials["alpha"] + trials["crpss"]) / 2)
    keys = ["method", "group", "min_leaf", "max_features", "trees", "k", "chosen"]
    medians = trials.groupby(keys, dropna=False)["criterion"].median().reset_index()
    best = medians.loc[medians.groupby(["method", "group"])["criterion"].idxmax()]
    assert best["chosen"].all() and medians["chosen"].sum() == len(best) == 22


@pytest.mark.parametrize("kind", slow_except(["qrf-national"], ["qrf-national", "qrf-local"]))
def test_a_tuned_forest_is_the_forest_of_its_chosen_settings(kind, data, tmp_path):
    def run(**settings):
        config = study_config(data, tmp_path / "s", catchments=["G0002"], methods={kind: settings})
        return hydrodask.run(config)

    tuned = run(trees=[2, 28, 31], min_leaf=[3, 60])
    flows, chosen = tuned.predictions().values, tuned.table("tuning").query("chosen").iloc[0]
    plain = run(trees=int(chosen["trees"]), min_leaf=int(chosen["min_leaf"]))
    np.testing.assert_array_equal(plain.predictions(), flows)


def test_bad_catchments_are_set_aside_with_their_reason(own_data, tmp_path):
    whole = "2011-01-01", "2020-12-31"
    edit(own_data, "G0001", "precip", *whole, lambda _: np.nan)
    edit(own_data, "G0002", "q", "2012-06-01", "2016-12-31", lambda _: np.nan)
    edit(own_data, "G0003", "q", *whole, lambda q: 30 * q)
    edit(own_data, "G0004", "q", *PERIODS["test"], lambda _: np.nan)
    edit(own_data, "G0005", "q", *whole, lambda q: 0 * q)
    (own_data / "timeseries/G0006.csv").write_text("date,precip,temp,q\n2011-01-01,a lot,1,1\n")
    edit(own_data, "G0008", "temp", "2019-03-01", "2019-04-30", lambda _: np.nan)
    edit(own_data, "G0009", "precip", "2011-01-01", "2012-03-31", lambda _: np.nan)
    change_csv(
        own_data / "attributes.csv",
        lambda table: table.assign(lake=table["catchment"] == "G0007", forest=[np.nan, 0.5] * 5),
    )
    config = study_config(own_data, tmp_path / "study", methods=NATIONAL)
    result = hydrodask.run(config)
    reasons = result.catchments["reason"].tolist()
    expected = [
        "no forcing",
        "train period",
        "above precipitation",
        "test period",
        "zero",
        "G0006.csv",
        "lake",
    ]
    assert all(words in reason for words, reason in zip(expected, reasons, strict=False)), reasons
    assert result.catchments["kept"].tolist() == [False] * 7 + [True] * 3
    gaps = result.predictions().isel(quantile=0).isnull().sum("time")
    assert 61 + 90 <= gaps[0] < 365 and not gaps[1:].any()  # the gap, and the recovery from it

    lenient = {"keep_lakes": True, "min_test_days": 0, "max_runoff_ratio": 100}
    result = hydrodask.run(config | {"screening": lenient})
    assert result.catchments["kept"].sum() == 6
    assert np.isfinite(result.predictions().sel(catchment="G0004")).all()

    with pytest.raises(hydrodask.InputError, match=r"The catchment cannot serve:\n  G0007: a lake"):
        hydrodask.run(config | {"catchments": ["G0007"]})


def test_a_forest_that_cannot_fit_is_refused_with_the_cure(study, data, own_study, monkeypatch):
    for module in ("estimate", "fit"):
        monkeypatch.setattr(f"hydrodask.pipeline.{module}.task_memory", lambda _: 1_200_000)
    config = study_config(data, own_study, methods=NATIONAL)
    with pytest.raises(hydrodask.InputError, match=r"qrf-national.*max_samples = 0\.\d") as refusal:
        hydrodask.run(config)
    assert_same_results(hydrodask.open_study(own_study), study)
    share = float(str(refusal.value).split("max_samples = ")[1].split(",")[0])
    config["methods"] = {"qrf-national": {"trees": 30, "max_samples": share}}
    assert hydrodask.run(config).summary().loc["qrf-national", "crpss"] > 0.6


def test_periods_are_fitted_to_the_years_with_flow(own_data, tmp_path):
    edit(own_data, "G0001", "q", "2011-01-01", "2015-12-31", lambda _: np.nan)
    config = study_config(own_data, tmp_path / "s", periods=None, catchments=["G0001"])
    periods = hydrodask.run(config | {"methods": {"knn": {}}}).config["periods"]
    assert (periods["train"][0], periods["test"][1]) == ("2016-01-01", "2020-12-31")


def test_tables_of_an_earlier_experiment_do_not_linger(data, own_study):
    folder = StudyFolder(own_study)
    folder.update(tables=[*folder.manifest()["tables"], "desert"])
    for name in ("desert", "my-notes"):
        folder.table(name).write_text("catchment\n")
    hydrodask.run(study_config(data, own_study))
    assert [folder.table(name).exists() for name in ("desert", "my-notes")] == [False, True]


def test_given_parameters_replace_calibration(study, data, tmp_path):
    table = study.parameters[["catchment", "x1", "x2", "x3", "x4", "x5", "x6"]][:9]
    table = table.rename(columns=str.upper).assign(CTG=0.25, Kf=[3.74] * 8 + [1.0])
    table.to_csv(tmp_path / "airgr.csv", index=False, sep=";")
    model = {"parameters": str(tmp_path / "airgr.csv")}
    result = hydrodask.run(study_config(data, tmp_path / "s", model=model, methods=NATIONAL))
    same = (result.simulation["q_sim"] == study.simulation["q_sim"][:9]).all("time")
    assert same.values.tolist() == [True] * 8 + [False]
    assert "airgr.csv" in result.catchments["reason"].iloc[9]
    table.drop(columns="X6").to_csv(tmp_path / "airgr.csv", index=False)
    with pytest.raises(hydrodask.InputError, match=r"airgr\.csv has no column x6"):
        hydrodask.run(study_config(data, tmp_path / "s", model=model))


@pytest.mark.slow
def test_an_external_simulation_needs_no_forcing(study, tmp_path):
    table = study.simulation[["q", "q_sim", "production"]].to_dataframe().reset_index()
    table.rename(columns={"time": "date", "production": "soil"}).to_parquet(
        tmp_path / "own.parquet"
    )
    model = {"name": "external", "states": ["soil"]}
    result = hydrodask.run(study_config(tmp_path / "own.parquet", tmp_path / "s", model=model))
    summary = result.summary()
    pd.testing.assert_series_equal(summary.loc["raw"], study.summary().loc["raw"])
    assert (summary["crps"].drop("raw") < 0.9 * summary.loc["raw", "crps"]).all()
    features = result.table("importance").query("method == 'qrf-basic'")["feature"]
    assert features.tolist() == ["q_sim", "soil", "q_sim_change", "soil_change"]
    assert "calibrate" not in result.stages.index
