"""Archives with members: reading them, scoring them raw, and EMOS."""

import json

import evalhyd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import hydrodask
from hydrodask.methods.forecast.least_crps import least_crps
from hydrodask.scores.ensembles import score_ensemble
from hydrodask.store.catchments import CatchmentStore
from tests.generated import saved, storms
from tests.support import predict_on, run_on, sections

DAY = pd.Timedelta(days=1)
PERIODS = {"train": ["2015-01-01", "2017-12-31"], "test": ["2018-01-01", "2019-12-31"]}


@pytest.fixture(scope="module")
def table():
    """Too low and too narrow, but wider when it is more wrong. It loses members in 2019."""
    rng, dates, frames = np.random.default_rng(0), pd.date_range("2015", "2019-12-31"), []
    expected, doubt = 5 + storms(rng, len(dates)), rng.choice([0.02, 0.3], len(dates))
    drift = lfilter([0.03], [1, -0.95], rng.normal(size=len(dates)))
    q, centre = expected * np.exp(drift + rng.normal(0, doubt)), 0.7 * expected
    for lead in (1, 3):
        for member in range(9):
            columns = {"issued": dates - lead * DAY, "date": dates, "member": member, "q": q}
            columns["q_sim"] = centre * np.exp(rng.normal(0, doubt / 2))
            frames.append(pd.DataFrame({"catchment": "E"} | columns))
    return pd.concat(frames).query("member < 5 or date < '2019'").reset_index(drop=True)


@pytest.fixture(scope="module")
def study(table, tmp_path_factory):
    methods = {
        "emos": {},
        "ehup": {},
        "qrf-local": {"trees": 20},
        "qrf-plus": {"trees": 5, "epochs": 1},
    }
    return run_on(
        table, tmp_path_factory.mktemp("members"), {"periods": PERIODS, "methods": methods}
    )


def stored(source, folder, **options):
    return CatchmentStore(hydrodask.ingest(source, folder / "store.zarr", options=options))


def test_the_raw_crps_is_evalhyds_for_each_number_of_members(study, table):
    days = table[(table["date"] - table["issued"] == DAY) & (table["date"] >= "2018")]
    total = 0.0
    for _, year in days.groupby(days["date"].dt.year):
        members, q = year.pivot(index="member", columns="date", values="q_sim"), year["q"][:365]
        (crps,) = evalhyd.evalp(
            q.values[None], members.values[None, None].copy(), ["CRPS_FROM_ECDF"]
        )
        total += crps.item() / 2
    raw = study.scores.query("method == 'raw' and lead == 24 and subset == 'all'")
    assert raw["crps"].item() == pytest.approx(total, rel=1e-5)


def test_the_rank_histogram_by_brute_force(study, table):
    days = table[(table["date"] - table["issued"] == 3 * DAY) & (table["date"] >= "2018")]
    by_day = (days["q_sim"] < days["q"]).groupby(days["date"])
    expected = pd.DataFrame({"members": by_day.size(), "rank": by_day.sum() + 1}).value_counts()
    ranks = study.table("ranks").query("lead == 72 and count > 0").set_index(["members", "rank"])
    assert ranks["count"].to_dict() == expected.to_dict()
    assert "raw-ensemble" in sections(study.path / "report.html")


def test_a_reliable_ensemble_of_changing_size_is_scored_so():
    rng = np.random.default_rng(0)
    members = np.maximum(rng.normal(size=(6000, 40)), -0.5)  # with ties
    members[3000:, 20:] = np.nan
    q = np.maximum(rng.normal(size=6000), -0.5)
    scored, ranks = score_ensemble(q, members, q, 0)
    assert scored.table["all"]["alpha"] > 0.97 and sorted(ranks) == [20, 40]
    assert ranks[20].min() > 100


def test_the_spread_is_worth_knowing(study):
    scores = study.summary().xs(24, level="lead")
    assert scores.at["emos", "crps"] < 0.5 * scores.at["raw", "crps"]
    assert (scores.loc[["emos", "qrf-local"], "crps"] < 0.95 * scores.at["ehup", "crps"]).all()
    assert 0.85 < scores.at["emos", "coverage_90"] < 0.95
    used = study.table("importance").query("feature == 'q_sim_spread' and importance > 0")
    assert set(used["method"]) == {"qrf-local", "qrf-plus"}


def test_emos_leaves_a_passing_bias_alone_and_takes_the_errors_tails(tmp_path):
    """Two of its five years are far too low. Errors are mostly small and at times large."""
    rng, dates = np.random.default_rng(1), pd.date_range("2010", "2019-12-31")
    q_sim, offsets = 5 + storms(rng, len(dates)), np.array([0.4, 0, 0.4, -0.1, -0.1, *[0] * 5])
    noise = rng.normal(0, rng.choice([0.05, 0.6], len(dates), p=[0.75, 0.25]))
    periods = {"train": ["2010-01-01", "2014-12-31"], "test": ["2015-01-01", "2019-12-31"]}
    config = {"periods": periods, "model": {"name": "external"}, "methods": {"emos": {}}}
    table = pd.DataFrame({"catchment": "E", "date": dates, "q_sim": q_sim})
    biased = table.assign(q=q_sim * np.exp(noise + offsets[dates.year - 2010]))
    median = run_on(biased, tmp_path, config).predictions()[0, :, 100]
    np.testing.assert_allclose(median, q_sim[dates.year >= 2015], rtol=0.01)
    scores = run_on(table.assign(q=q_sim * np.exp(noise)), tmp_path, config).summary()
    assert 0.88 < scores.at["emos", "coverage_90"] < 0.92


def test_least_crps_finds_a_known_law():
    rng = np.random.default_rng(0)
    x, v = (np.column_stack([np.ones(40_000), rng.exponential(size=40_000)]) for _ in range(2))
    errors = rng.normal(x @ [1, -2], np.sqrt(v @ [0.5, 3]))
    mean, variance = least_crps(errors, x, v, np.ones(len(x)))
    np.testing.assert_allclose([*mean, *variance], [1, -2, 0.5, 3], rtol=0.06)


def test_a_new_ensemble_is_predicted_and_a_single_forecast_refused(study, table, tmp_path):
    today = table[table["issued"] == "2019-06-01"].drop(columns="q")
    new = predict_on(study, today, tmp_path).predictions("emos").sel(lead=24, time="2019-06-02")
    np.testing.assert_allclose(new, study.predictions("emos").sel(lead=24, time="2019-06-02"), 1e-5)
    with pytest.raises(hydrodask.InputError, match="errors of an ensemble"):
        predict_on(study, today.query("member == 0"), tmp_path)


def test_netcdf_and_a_table_give_one_store(table, tmp_path):
    table = table[table["date"].between("2018-12-01", "2019-01-31")]
    leads = table.assign(lead=(table["date"] - table["issued"]).dt.days)
    cube = leads.set_index(["member", "lead", "catchment", "issued"])[["q_sim"]].to_xarray()
    cube["q"] = table.groupby(["catchment", "date"])["q"].first().to_xarray().rename(date="time")
    cube["lead"].attrs["units"] = "days"
    cube.to_netcdf(tmp_path / "cube.nc")
    one = xr.open_zarr(stored(tmp_path / "cube.nc", tmp_path).path, decode_timedelta=False).load()
    other = xr.open_zarr(stored(saved(table, tmp_path), tmp_path).path, decode_timedelta=False)
    for name in ("q", "q_sim", "q_sim_spread", "q_sim_members"):
        xr.testing.assert_equal(one[name], other[name])
    day = table["q_sim"][(table["date"] == "2019-01-05") & (table["issued"] == "2019-01-02")]
    at = one.sel(time="2019-01-05", lead=72).squeeze()
    assert [at["q_sim"].item(), at["q_sim_spread"].item()] == pytest.approx([day.mean(), day.std()])
    assert json.loads((tmp_path / "store.zarr/.zattrs").read_text())["format_version"] == 2


def cube_of(name="dis24", time=None, lead="step", members="number"):
    values = np.arange(3 * 20 * 2.0).reshape(3, 20, 2)
    times = xr.Variable("time", pd.date_range("2001", periods=20, freq="3D"), time)
    coordinates = {"time": times, lead: (lead, [24, 48], {"units": "hours"})}
    return xr.Dataset(
        {name: ((members, "time", lead), values, {"units": "m**3 s**-1"})}, coordinates
    )


def test_glofas_days_end_at_their_valid_time_and_find_their_observations(tmp_path):
    (folder := tmp_path / "data").mkdir()
    level = ((), 0.0, {"long_name": "original GRIB coordinate for key: level", "units": "1"})
    cube_of().assign_coords(surface=level).to_netcdf(folder / "glofas.nc")
    (folder / "observed.csv").write_text("date,q (L/s)\n2001-01-01,5000\n2001-01-02,6000\n")
    store = stored(folder, tmp_path)
    assert (store.ids, store.archive.leads, store.members) == (["glofas"], [0, 24], 3)
    assert f"{store.time[0]:%F}" == "2001-01-01"
    assert store.read([0], ["q"])["q"][0, :2].tolist() == [5000, 6000]
    np.testing.assert_allclose(store.ensemble("q_sim", [0], 24)[0, :, 1], [1e3, 41e3, 81e3])


@pytest.mark.parametrize("pick", [{"number": 0}, {"number": 0, "step": 1}, {"time": 0}])
def test_leads_and_members_are_never_catchments(pick, tmp_path):
    issue = {"standard_name": "forecast_reference_time"}
    cube = cube_of("q_sim", issue).assign_coords(number=[0, 1, 2])
    cube.isel(pick).to_netcdf(tmp_path / "river.nc")
    store = stored(tmp_path / "river.nc", tmp_path)
    assert store.ids == ["river"] and store.archive.leads[-1] == 48
    values = pd.Series(store.forecasts([0], 48)[0], store.time)
    assert values["2001-01-03"] == (41 if "time" in pick else 1)


def test_a_time_that_may_be_of_issue_or_valid_is_refused_until_it_is_named(tmp_path):
    cube_of("q_sim", lead="lead", members="member").to_netcdf(path := tmp_path / "river.nc")
    with pytest.raises(hydrodask.InputError, match="time of issue or their valid time"):
        stored(path, tmp_path)
    for role, first in (("issued", "2001-01-02"), ("date", "2001-01-01")):
        assert f"{stored(path, tmp_path, columns={role: 'time'}).time[0]:%F}" == first


def test_members_with_no_issue_make_no_study(tmp_path):
    days = {"time": pd.date_range("2001", "2005")}
    values = (("member", "time"), np.random.default_rng(0).random((4, len(days["time"]))))
    xr.Dataset(dict.fromkeys(("precip", "temp", "q"), values), days).to_netcdf(tmp_path / "a.nc")
    assert stored(tmp_path / "a.nc", tmp_path).ids == ["a"]
    with pytest.raises(hydrodask.InputError, match="4 members and no time of issue"):
        hydrodask.run({"data": tmp_path / "a.nc", "output": tmp_path / "study"})
