"""No band while the model's stores are unknown: at the start of the forcing, or after a gap."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask
from tests.generated import YEARS, blanked, moved, rivers, saved, since
from tests.support import cautions, predict_on, published, run_on

FAST = {"X1": 250, "X2": 0, "X3": 40, "X4": 1.5, "X5": 0.2, "X6": 3}
SLOW = FAST | {"X1": 2500, "X3": 2000, "X6": 400}
EHUP = {"methods": {"ehup": {}}, "predictions": {"quantiles": [0.05, 0.5, 0.95]}}


def known_rivers():
    """The flow is GR6J's own within a few percent, long after its start. One river is slow."""
    weather = rivers(1, first="1990").assign(pet=1.8)
    noise = np.random.default_rng(0).lognormal(0, 0.05, len(weather))
    tables = []
    for id, parameters in {"fast": FAST, "slow": SLOW}.items():
        true = hydrodask.simulate("gr6j", parameters, weather["precip"], weather["pet"])["q_sim"]
        tables.append(weather.assign(catchment=id, true=true, q=true * noise))
    return since(pd.concat(tables), "2000")


def run_known(table, folder, **changes):
    parameters = pd.DataFrame({"fast": FAST, "slow": SLOW}).T.rename_axis("catchment")
    parameters.to_csv(folder / "parameters.csv")
    model = {"snow": False, "parameters": folder / "parameters.csv"}
    config = EHUP | {"model": model, "periods": YEARS} | changes
    return run_on(table.drop(columns="true"), folder, config)


def errors(result, table):
    """Of the published medians against the true flow, by catchment and time."""
    true = table.rename(columns={"date": "time"}).set_index(["catchment", "time"])["true"]
    true = true.to_xarray()
    return abs(result.predictions().sel(quantile=0.5) - true) / (true + true.mean("time") / 10)


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    table = known_rivers()
    return run_known(table[table["date"] < "2020-12-29"], tmp_path_factory.mktemp("known"))


def test_the_days_after_a_study_continue_it(known, tmp_path):
    days = since(known_rivers(), "2020-12-29")
    new = predict_on(known, days, tmp_path)
    assert new.predictions().sizes["time"] == new.simulation.sizes["time"] == 3
    assert (errors(new, days) < 0.02).all()
    np.testing.assert_allclose(new.simulation["q_sim"].values.ravel(), days["true"], rtol=0.01)
    assert new.table("cautions").empty


def test_where_new_days_overlap_the_study_they_win(known, tmp_path):
    table = known_rivers().query("catchment == 'fast'")
    table.loc[table["date"] == "2020-12-20", "precip"] = 90
    new = predict_on(known, since(table, "2020-12-15"), tmp_path)
    expected = hydrodask.simulate("gr6j", FAST, table["precip"], table["pet"])["q_sim"][-17:]
    np.testing.assert_allclose(new.simulation["q_sim"][0], expected, rtol=1e-5)


def test_data_that_is_all_warm_up_is_refused_and_loses_nothing(known, tmp_path):
    table = known_rivers()
    earlier = predict_on(known, since(table, "2020-12"), tmp_path)
    before, data = earlier.predictions().load(), saved(moved(since(table, "2020-10")), tmp_path)
    with pytest.raises(hydrodask.InputError, match=r"fast: .*warm-up.*2047-10-02.*2020-12-29"):
        hydrodask.predict(known, data, tmp_path / "out")
    xr.testing.assert_equal(hydrodask.open_study(tmp_path / "out").predictions(), before)


def test_a_slow_river_gets_a_longer_warm_up(known, tmp_path, capfd):
    table = moved(since(known_rivers(), "2009"))
    new = predict_on(known, table, tmp_path)
    assert errors(new, table).max() < 0.1
    withheld = (~published(new.predictions())).sum("time").to_series()
    assert withheld["fast"] == 365 and 2 * 365 < withheld["slow"] <= 10 * 365
    assert "fast: no band on 365 days from 2037-01-01 to 2037-12-31" in capfd.readouterr().err
    exported = pd.read_csv(new.export(tmp_path / "flows.csv"))
    assert exported["q_sim"].isna().equals(exported["q_0.5"].isna())


def test_the_run_whose_errors_were_learnt_needs_no_longer_warm_up(tmp_path):
    table = known_rivers().query("catchment == 'slow' and date < '2005'")
    periods = {"train": ["2001-01-01", "2002-12-31"], "test": ["2003-01-01", "2004-12-31"]}
    study = run_known(table, tmp_path, periods=periods)
    assert published(study.predictions()).all()
    same, other = (
        hydrodask.predict(study, saved(own, tmp_path), tmp_path / name)
        for name, own in {"same": since(table, "2003"), "other": moved(known_rivers())}.items()
    )
    np.testing.assert_allclose(same.predictions(), study.predictions(), rtol=1e-4)
    assert not published(other.predictions()).sel(time="2031").any()


@pytest.mark.parametrize("gap", ["2000-03", "2018-03"])
def test_no_flow_is_given_from_stores_that_a_gap_left_unknown(gap, tmp_path):
    table = known_rivers().query("catchment == 'fast'")
    first, last = (pd.Timestamp(gap) + pd.Timedelta(days=days) for days in (0, 40))
    for day in (first - pd.Timedelta(days=1), first + pd.Timedelta(days=35)):
        table.loc[table["date"] == day, "precip"] = 70
    table["true"] = hydrodask.simulate("gr6j", FAST, table["precip"], table["pet"])["q_sim"]
    study = run_known(blanked(table, "precip", first, last), tmp_path)
    true = table.set_index("date")["true"]
    assert (study.simulation["q_sim"][0].to_series() / true - 1).abs().max() < 0.3
    assert errors(study, table).max() < 0.1
    assert published(study.predictions()).sel(time=slice("2019-05", None)).all()
    assert len(cautions(study, "warm-up")) == (gap > "2017")


TEST_FIRST = {"test": ["2000-01-01", "2014-12-31"], "train": ["2015-01-01", "2020-12-31"]}


def test_a_test_period_that_comes_first_is_scored_without_its_warm_up(tmp_path):
    study = run_known(known_rivers(), tmp_path, periods=TEST_FIRST)
    scores = study.scores.query("subset == 'all'")
    assert (scores["nse"] > 0.85).all() and (scores["n"] <= 14 * 366).all()
    assert scores.groupby("catchment")["n"].nunique().eq(1).all()


@pytest.mark.parametrize("kind", ["ungauged", "grp"])
def test_no_kind_of_study_scores_its_warm_up(kind, study_of, tmp_path):
    study, table = study_of(kind)
    year = table["date"].min().year
    periods = {"test": [f"{year}-01-01", f"{year + 1}-12-31"]}
    periods["train"] = [f"{year + 2}-01-01", "2020-12-30"]
    methods = {"transfer" if kind == "ungauged" else "ehup": {}}
    changes = {"output": tmp_path, "periods": periods, "methods": methods}
    first = hydrodask.run(study.config | changes)
    assert not published(first.predictions()).sel(time=str(year)).any()
    steps = table["date"][table["date"].dt.year == year + 1].nunique()
    assert first.scores.query("subset == 'all'")["n"].between(1, steps).all()


def test_grp_gives_no_band_from_a_soil_that_a_gap_left_unknown(study_of, tmp_path):
    study, table = study_of("grp")
    patchy = blanked(since(table, "2020"), "precip", "2020-03-01", "2020-04-15")
    new = predict_on(study, patchy, tmp_path, methods=["ehup"])
    flows, whole = new.predictions().load(), study.predictions("ehup").load()
    assert not published(flows).sel(time=slice("2020-03-01", "2020-04-20")).any()
    assert published(flows).sel(time="2020-12").all() and abs(flows / whole - 1).median() < 0.01


@pytest.mark.parametrize("year", [1, 999])
def test_a_control_run_keeps_its_early_years(year, known, tmp_path):
    table = known_rivers().query("catchment == 'fast'")[-730:]
    time = xr.date_range(f"{year:04}-01-01", periods=730, calendar="noleap", use_cftime=True)
    series = {name: (("catchment", "time"), [table[name]]) for name in ("precip", "pet", "temp")}
    xr.Dataset(series, {"catchment": ["fast"], "time": time}).to_netcdf(tmp_path / "control.nc")
    new = hydrodask.predict(known, tmp_path / "control.nc", tmp_path / "out")
    exported = pd.read_csv(new.export(tmp_path / "flows.csv"))
    assert (len(exported), exported["date"][0]) == (730, f"{year:04}-01-01")
    assert exported["q_sim"].iloc[-1] == pytest.approx(table["true"].iloc[-1], rel=1e-3)
