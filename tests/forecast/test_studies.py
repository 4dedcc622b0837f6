"""Whole studies of forecasts."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask
from hydrodask.config.loading import load_config
from hydrodask.errors import InputError
from hydrodask.models.grp import GRP, Constants
from hydrodask.report import chart
from tests.generated import ARCHIVE_PERIODS, archive
from tests.support import drawn_table, sections, words

METHODS = {"ehup": {}, "lqr": {}, "qrf-national": {"trees": 20}}


def config_for(table, folder, **changes):
    table.to_csv(folder / "archive.csv", index=False)
    paths = {"data": folder / "archive.csv", "output": folder / "study"}
    return paths | {"periods": ARCHIVE_PERIODS, "methods": METHODS} | changes


def uneven():
    """B has almost no forecast at 12 h."""
    table = archive()
    long = (table["date"] - table["issued"]) == pd.Timedelta("12h")
    return table[~(long & (table["catchment"] == "B") & (table["date"] > "2020-01-10"))]


@pytest.fixture(scope="module")
def study(tmp_path_factory, client):
    config = config_for(uneven(), tmp_path_factory.mktemp("archive"), input={"units": {"q": "L/s"}})
    return hydrodask.run(config, client=client)


def test_each_lead_has_its_predictions_and_scores(study):
    flows = study.predictions("ehup").load()
    assert flows.dims == ("catchment", "lead", "time", "quantile")
    assert flows["lead"].values.tolist() == [6, 12] and flows.attrs["units"] == "L/s"
    q = study.simulation["q"].sel(catchment="A", time=flows["time"]).to_numpy()
    own = flows.sel(catchment="A", lead=12).to_numpy()
    row = study.scores.query("method == 'ehup' and catchment == 'A' and lead == 12").iloc[0]
    assert row["crps"] == pytest.approx(hydrodask.score(q, own)["all"]["crps"], rel=1e-5)
    band = flows.sel(catchment="A", lead=12).interp(quantile=[0.1, 0.9]).diff("quantile")
    assert row["sharpness_80"] == pytest.approx(1 - float(band.sum()) / q.sum(), rel=1e-4)


def test_a_catchment_is_left_out_only_at_the_lead_it_lacks(study):
    (out,) = study.table("leads").query("~kept").itertuples()
    assert (out.catchment, out.lead) == ("B", 12) and "too few forecasts" in out.reason
    predicted = study.predictions("qrf-national").notnull().all(["time", "quantile"])
    assert predicted.to_numpy().tolist() == [[True, True], [True, False]]


def test_the_forest_learns_from_the_last_known_error(study):
    crps = study.summary()["crps"]
    assert crps["qrf-national", 6] < 0.5 * crps["ehup", 6]
    shares = study.table("importance").query("lead == 6").set_index("feature")["importance"]
    assert shares.idxmax() == "last_error"


def test_new_forecasts_use_nothing_observed_after_their_issue(study, tmp_path, client):
    table, cut = uneven(), pd.Timestamp("2020-12-01")
    table.loc[table["date"] > cut, "q"] *= 2
    table.to_csv(tmp_path / "new.csv", index=False)
    new = hydrodask.predict(
        study, tmp_path / "new.csv", tmp_path / "out", start="2020-10-01", client=client
    )
    before, after = (own.predictions("qrf-national").load() for own in (study, new))
    for lead in (6, 12):
        last = cut + pd.Timedelta(hours=lead)
        known = {"lead": lead, "time": slice(None, last)}
        xr.testing.assert_equal(before.sel(known), after.sel(known))
        following = {"lead": lead, "time": last + pd.Timedelta("6h")}
        assert not before.sel(following).equals(after.sel(following))


def test_new_data_in_another_unit_is_refused(study, tmp_path):
    settings = {"input": {"units": {"q": "m"}}}
    with pytest.raises(InputError, match=r"unit is L/s.*water levels in m"):
        hydrodask.predict(study, study.config["data"], tmp_path, settings=settings)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "nc"])
def test_an_export_has_a_row_for_each_forecast(study, tmp_path, suffix):
    path = study.export(tmp_path / f"out.{suffix}", quantiles=[0.5], units="m3/s")
    expected = study.predictions().interp(quantile=0.5).to_series().dropna() / 1000
    if suffix == "nc":
        found = xr.load_dataset(path)["q"].to_series().dropna()
    else:
        table = (pd.read_csv if suffix == "csv" else pd.read_parquet)(path)
        assert list(table)[:3] == ["catchment", "lead", "date"]
        found = table["q_0.5"]
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_the_report_and_its_charts_know_the_leads(study):
    assert {"leads", "errors"} <= set(sections(study.path / "report.html"))
    assert "too few forecasts" in (study.path / "report.html").read_text()
    assert "Lead shown 6 h" in words((study.path / "report.html").read_text())
    drawn = drawn_table(chart(study, catchment="A", method="ehup", lead=12, end="2021"))
    expected = study.predictions("ehup").sel(catchment="A", lead=12).interp(quantile=0.5)
    np.testing.assert_allclose(drawn["median"], expected, rtol=1e-4)
    with pytest.raises(InputError, match="no lead 7; it has 6, 12"):
        chart(study, lead=7)


@pytest.mark.slow
def test_a_rerun_with_fewer_leads_fits_nothing_again(study, own_study):
    fitted = {path: path.stat().st_mtime_ns for path in own_study.glob("models/*/lead-12h/*")}
    again = hydrodask.run(study.config | {"output": own_study, "leads": [6, 12]})
    pd.testing.assert_frame_equal(again.scores, study.scores)
    assert {path: path.stat().st_mtime_ns for path in fitted} == fitted
    fewer = hydrodask.run(study.config | {"output": own_study, "leads": [6]})
    xr.testing.assert_equal(fewer.predictions(), study.predictions().sel(lead=[6]))
    assert not list(own_study.glob("models/*/lead-12h"))


def test_a_water_level_is_predicted_below_zero(tmp_path):
    methods = {"ehup": {}, "qrf-local": {"trees": 10}}
    config = config_for(archive("A", leads=[6], shift=-50), tmp_path, methods=methods)
    study = hydrodask.run(config)
    assert (study.summary().loc[list(methods), "coverage_90"] > 0.6).all()
    assert float(study.predictions("qrf-local").median(["time", "quantile"]).max()) < -40
    with pytest.raises(InputError, match="transform = 'log' needs flows"):
        hydrodask.run(config | {"methods": {"lqr": {"transform": "log"}}})
    with pytest.raises(InputError, match=r"no forecast 9 h ahead\. Its leads are 6"):
        hydrodask.run(config | {"leads": [9]})


@pytest.mark.parametrize(
    ("id", "train", "test"),
    [
        ("sieve", ["1993-01-01", "1994-12-31"], ["1995-01-01", "1996-12-31"]),
        ("hupsel", ["2012-01-01", "2012-12-31"], ["2013-01-01", "2013-09-10"]),
    ],
)
def test_grp_beats_persistence_at_the_lag_time_on_held_out_years(
    id, train, test, shared, tmp_path, client
):
    config = {
        "data": shared / "data/hourly",
        "output": tmp_path / "study",
        "catchments": [id],
        "periods": {"train": train, "test": test},
        "model": {"name": "grp"},
        "methods": {"ehup": {}},
        "predictions": {"quantiles": [0.1, 0.5, 0.9]},
    }
    study = hydrodask.run(config, client=client)
    lag = int(study.parameters["lag"].iloc[0])
    flows = study.predictions().load()
    assert flows["lead_hours"].to_numpy().tolist() == [[(lag + 1) // 2, lag, 2 * lag, 3 * lag]]
    series = study.simulation.sel(catchment=id, lead=1)[["q", "q_sim"]].to_dataframe()
    held_out = series.assign(last=series["q"].shift(lag))[test[0] : test[1]].dropna()
    model, naive = (((held_out[name] - held_out["q"]) ** 2).mean() for name in ("q_sim", "last"))
    assert model < naive
    told = study.scores.query("method == 'raw' and lead == 1")["persistence_skill"].iloc[0]
    assert told == pytest.approx(1 - model / naive, abs=0.01)
    wanted = {"catchments": [id], "start": test[0], "end": test[1]}
    new = hydrodask.predict(study, config["data"], tmp_path / "new", **wanted, client=client)
    xr.testing.assert_equal(new.predictions().load(), flows)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"leads": [6], "model": {"name": "gr4j"}}, "whole days ahead"),
        ({"leads": [1.5], "model": {"name": "grp"}}, "whole hours"),
        ({"model": {"name": "grp", "snow": True}}, "no snow routine"),
        ({"model": {"name": "gr4j", "capacity": 100}}, "model.capacity"),
        ({"model": {"name": "grp"}, "experiment": {"kind": "ungauged"}}, "no sense with forecasts"),
        ({"methods": {"ehup": {"transform": "best"}}}, "chosen on held-out floods"),
        ({"methods": {"lqr": {}}, "experiment": {"kind": "ungauged"}}, "lqr makes no sense"),
    ],
)
def test_a_combination_that_makes_no_sense_is_refused_when_it_is_read(changes, message):
    with pytest.raises(InputError, match=message):
        load_config({"data": "anywhere"} | changes)


def test_todays_forecast_is_predicted_before_anything_is_observed(study, tmp_path):
    table = archive("A")
    today = table[table["issued"] == "2020-12-01"].drop(columns="q")
    today.to_csv(tmp_path / "today.csv", index=False)
    new = hydrodask.predict(study, tmp_path / "today.csv", tmp_path / "out")
    rows = {m: pd.read_csv(new.export(tmp_path / f"{m}.csv", method=m)) for m in new.methods}
    assert all(own["lead"].tolist() == [6, 12] for own in rows.values())
    known = study.predictions("lqr").sel(catchment="A", lead=12, time="2020-12-01 12:00")
    assert rows["lqr"]["q_0.5"].iloc[1] == pytest.approx(float(known.interp(quantile=0.5)))


def test_a_days_flow_is_not_known_on_the_day_of_issue(tmp_path):
    table = archive("A", days=100, leads=[6])
    table["date"] = pd.date_range("2020-01-01", periods=len(table))
    table["issued"] = table["date"] - pd.Timedelta("15h")
    periods = {"train": ["2020-01-01", "2020-07-31"], "validation": ["2020-08-01", "2020-09-30"]}
    changes = {"periods": ARCHIVE_PERIODS | periods, "methods": {"knn": {"k": [10, 50]}}}
    study = hydrodask.run(config_for(table, tmp_path, **changes))
    last = study.simulation["q_last"].sel(catchment="A", lead=24)
    np.testing.assert_allclose(last[2:], table["q"][:-2], rtol=1e-6)
    assert study.table("tuning")["lead"].tolist() == [24, 24]


def test_grp_takes_the_users_parameters_constants_and_leads(tmp_path):
    rng, dates = np.random.default_rng(0), pd.date_range("2020-01-01", periods=2400, freq="h")
    precip = rng.exponential(2, 2400) * (rng.random(2400) < 0.1)
    record = pd.DataFrame({"date": dates, "precip": precip, "pet": 0.05, "q": rng.random(2400) / 5})
    record.loc[2000:2199, "precip"] = np.nan
    pd.concat([record.assign(catchment=id) for id in "AB"]).to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "grp.csv").write_text("catchment,corr,tb,rout\nA,0.9,6,100\nB,0.9,-6,100\n")
    train = ["2020-01-01", "2020-02-29"]
    config = {
        "data": tmp_path / "a.csv",
        "output": tmp_path / "study",
        "leads": [3],
        "periods": {"train": train, "calibration": train, "test": ["2020-03-01", "2020-04-09"]},
        "model": {"name": "grp", "parameters": tmp_path / "grp.csv", "capacity": 100},
        "methods": {"qrf-local": {"trees": 5}},
    }
    study = hydrodask.run(config)
    assert study.catchments["reason"].tolist() == [
        "",
        "in grp.csv: tb must be a number from 1 to 720",
    ]
    model = GRP(record["precip"].fillna(0), record["pet"], record["q"], Constants(capacity=100))
    expected = model.forecast({"corr": 0.9, "tb": 6, "rout": 100}, 3)
    expected[2000:2202] = np.nan
    np.testing.assert_allclose(study.simulation["q_sim"][0, 0], expected, rtol=1e-6)
