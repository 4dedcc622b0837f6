"""The extrapolation experiment, on generated flows whose errors have a known form."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask
from hydrodask.errors import InputError
from tests.generated import archive, storms
from tests.support import drawn_tables, run_on, sections

METHODS = {
    "ehup": {},
    "plain": {"kind": "ehup", "transform": "none"},
    "qrf-national": {"trees": 5, "transform": "best-box-cox"},
    "qrf-local": {"trees": 5, "min_leaf": [5, 50]},
}


def records():
    rng, dates = np.random.default_rng(0), pd.date_range("1950-01-01", periods=16_000)
    q_sim, noise = 2 + 3 * storms(rng, len(dates)), rng.normal(size=len(dates))
    flows = {"additive": q_sim + 0.4 * noise, "multiplicative": q_sim * np.exp(0.2 * noise)}
    frames = [
        pd.DataFrame({"catchment": id, "date": dates, "q_sim": q_sim, "q": q})
        for id, q in flows.items()
    ]
    return pd.concat([*frames, frames[0].assign(catchment="calm", q_sim=2.0)], ignore_index=True)


def run(table, folder, client=None):
    config = {
        "model": {"name": "external"},
        "experiment": {"kind": "extrapolation", "min_flood_hours": 24 * 300},
        "methods": METHODS,
        "predictions": {"quantiles": [0.1, 0.5, 0.9]},
    }
    return run_on(table, folder, config, client)


@pytest.fixture(scope="module")
def study(tmp_path_factory, client):
    return run(records(), tmp_path_factory.mktemp("floods"), client)


def test_the_right_transformation_is_picked_and_holds_in_the_largest_floods(study):
    chosen = study.table("transforms").query("transform == 'best-box-cox'").set_index("catchment")
    assert chosen.at["multiplicative", "power"] <= 0.2 and chosen.at["additive", "power"] >= 0.8
    coverage = study.scores.query("subset == 'all'").set_index(["method", "catchment"])[
        "coverage_80"
    ]
    assert coverage["ehup"].between(0.7, 0.9).all()
    assert coverage["plain", "multiplicative"] < 0.6
    assert "floods" in sections(study.path / "report.html")


def test_only_flows_above_all_that_was_learnt_are_predicted(study):
    floods = study.table("floods").set_index("catchment")
    for id, own in floods.iterrows():
        predicted = study.predictions().sel(catchment=id, quantile=0.5).notnull().to_numpy()
        q_sim = study.simulation["q_sim"].sel(catchment=id).to_numpy()
        assert predicted.sum() == own["d3"] >= 300
        assert q_sim[predicted].min() > own["d2_sup_max"] > own["d1_max"]


def test_a_record_with_too_few_floods_is_set_aside(study):
    (out,) = study.catchments.query("~kept").itertuples()
    assert out.catchment == "calm" and out.reason.startswith("too few floods")


def test_the_held_out_floods_reach_no_fit_and_no_choice(study, tmp_path):
    table = records()
    for event in study.table("events").query("group == 'G3'").itertuples():
        inside = table["date"].between(event.start, event.end)
        table.loc[inside & (table["catchment"] == event.catchment), "q"] *= 1.7
    other = run(table, tmp_path)
    for method in METHODS:
        xr.testing.assert_equal(other.predictions(method), study.predictions(method))
    for name in ("transforms", "tuning"):
        pd.testing.assert_frame_equal(other.table(name), study.table(name))
    assert (other.summary()["crps"] > 2 * study.summary()["crps"]).all()


def test_hindsight_has_the_alphas_that_the_methods_scored(study):
    rows = study.table("hindsight").set_index(["transform", "catchment"])
    scored = study.scores.query("subset == 'all'").set_index(["method", "catchment"])["alpha"]
    for option, method in {"best": "ehup", "none": "plain"}.items():
        np.testing.assert_allclose(rows.loc[option, "alpha_d3"], scored[method], atol=1e-4)
    chosen = study.table("transforms").query("transform == 'best'")
    np.testing.assert_allclose(rows.loc["best", "alpha_d2_sup"], chosen["alpha"])
    boxes = drawn_tables(study.plot(chart="flood-transforms"), "median")[1].set_index("method")
    assert boxes.at["none", "median"] == pytest.approx(scored["plain"].median(), abs=1e-3)


def test_hindsight_follows_changed_floods_in_a_rerun(study, tmp_path):
    table = records()
    run(table, tmp_path)
    event = study.table("events").query("group == 'G3' and catchment == 'additive'").iloc[0]
    table.loc[table["date"].between(event["start"], event["end"]), "q"] *= 1.7
    before, after = study.table("hindsight"), run(table, tmp_path).table("hindsight")
    assert (before["alpha_d3"] != after["alpha_d3"]).any()


def test_the_study_predicts_new_data_and_knows_where_it_extrapolates(study, tmp_path, client):
    new = hydrodask.predict(study, study.config["data"], tmp_path, methods=["ehup"], client=client)
    scored = study.predictions().load()
    xr.testing.assert_equal(new.predictions().load().where(scored.notnull()), scored)
    assert (new.table("outside")["q_sim"] >= 300 / 16_000).all()


def test_forecasts_are_crash_tested_at_each_lead(tmp_path):
    archive("A", days=1000).to_csv(tmp_path / "a.csv", index=False)
    experiment = {"kind": "extrapolation", "min_flood_hours": 240, "min_top_hours": 120}
    config = {"data": tmp_path / "a.csv", "output": tmp_path / "study", "methods": {"ehup": {}}}
    study = hydrodask.run(config | {"experiment": experiment})
    floods = study.table("floods")
    assert floods["lead"].tolist() == [6, 12] == study.table("hindsight")["lead"].unique().tolist()
    assert study.scores.query("method == 'ehup' and subset == 'all'")["n"].tolist() == [
        *floods["d3"]
    ]
    with pytest.raises(InputError, match="A: too few floods"):
        hydrodask.run(config | {"experiment": experiment | {"min_top_hours": 1e5}})
    assert hydrodask.open_study(study.path).scores.equals(study.scores)


def test_a_lead_with_too_few_floods_is_left_out(tmp_path):
    table = archive("A", days=1000)
    is_late = (table["date"] - table["issued"] > "6h") & (table["date"] > "2020-02")
    experiment = {"kind": "extrapolation", "min_flood_hours": 240, "min_top_hours": 120}
    screening = {"min_train_days": 10, "min_validation_days": 0, "min_test_days": 0}
    config = {"experiment": experiment, "screening": screening, "methods": {"ehup": {}}}
    study = hydrodask.run(config | {"data": table[~is_late], "output": tmp_path})
    assert study.table("leads")["kept"].tolist() == [True, False]
    assert "too few floods" in study.table("leads")["reason"].iloc[1]
