"""Bands hold when the gauge sticks or spikes, and when rain is missing."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hydrodask
from hydrodask.methods.updating import updater
from hydrodask.methods.updating.faults import Faults
from hydrodask.methods.updating.flat_spells import stuck_chances
from tests.generated import YEARS, blanked, rivers, since, storms
from tests.support import cautions, predict_on, run_on, slow_except

DAY = pd.Timedelta(days=1)
MORNINGS = pd.date_range("2017-02-01", "2020-12-01", freq="25D")
METHODS = {"qrf-plus": {"trees": 15, "epochs": 1}}
WET = ["R1", "R3", "R4"]  # never dry


@pytest.fixture(scope="module")
def table():
    """R0 is a dam's release, which changes about once a month."""
    table, rng = rivers(5).query("catchment != 'R2'").copy(), np.random.default_rng(0)
    q = table.loc[table["catchment"] == "R0", "q"].interpolate().bfill()
    months = np.cumsum(rng.random(len(q)) < 1 / 30)
    table.loc[q.index, "q"] = q.rolling(60, min_periods=1).mean().groupby(months).transform("first")
    return table


@pytest.fixture(scope="module")
def study(table, tmp_path_factory):
    config = {"periods": YEARS, "leads": [0], "methods": METHODS}
    return run_on(table, tmp_path_factory.mktemp("faults"), config)


def on_days_before(table, *days):
    return table["date"].isin([morning - n * DAY for morning in MORNINGS for n in days])


def stuck(table):
    return table.assign(q=table["q"].mask(on_days_before(table, 1, 2, 3, 4)).ffill())


def spiked(table, factor):
    return table.assign(q=table["q"].mask(on_days_before(table, 1), factor * table["q"]))


def without_rain(table):
    return table.assign(precip=table["precip"].mask(on_days_before(table, 2, 3, 4)))


def held(result, study, days=MORNINGS):
    """The coverage and the mean width of the 90 % bands of the rivers that never run dry."""
    at = {"catchment": WET, "time": days}
    low, high = (
        result.predictions(quantiles=[0.05, 0.95]).sel(at).squeeze().transpose("quantile", ...)
    )
    q = study.simulation["q"].sel(at)
    return float(((low <= q) & (q <= high)).where(q.notnull()).mean()), float((high - low).mean())


FAULTS = {
    "stuck": stuck,
    "tripled": lambda table: spiked(table, 3),
    "a third": lambda table: spiked(table, 1 / 3),
    "no rain": without_rain,
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faulty_mornings_hold(study, table, tmp_path, fault):
    result = predict_on(study, FAULTS[fault](since(table, "2017")), tmp_path)
    (coverage, width), (_, usual) = held(result, study), held(study, study)
    assert coverage >= 0.85 and width > 1.1 * usual
    np.testing.assert_allclose(  # and nothing before the first fault knows of it
        *(own.predictions().sel(time=slice("2017-01-01", "2017-01-27")) for own in (result, study)),
        rtol=2e-3,
        atol=1e-4,
    )


def test_a_dams_steady_release_loses_nothing(study, table, tmp_path, monkeypatch):
    def crps(name):
        (folder := tmp_path / name).mkdir()
        result = predict_on(study, since(table, "2017").query("catchment == 'R0'"), folder)
        return result.scores.query("subset == 'all' and method != 'raw'")["crps"].item()

    def none(known, _):
        calls.append(known)
        return Faults(zeros := np.zeros(len(known.days.q)), zeros > 0, zeros)

    weighed, calls = crps("weighed"), []
    monkeypatch.setattr(updater, "find_faults", none)
    assert weighed < 1.005 * crps("accepted") and calls and not calls[0].days.stuck.any()


@pytest.mark.parametrize(
    ("fault", "caution", "words"),
    [
        (stuck, "suspect-last-flow", "the same for 5 days: the gauge may be stuck"),
        (without_rain, "unknown-rain", "no precipitation is known for 2017-05-08 to 2017-05-10"),
    ],
)
def test_a_morning_names_its_fault_and_equals_the_hindcast(
    study, table, tmp_path, fault, caution, words
):
    morning, faulty = MORNINGS[4], fault(since(table, "2017").query("catchment == 'R1'"))
    recent, weather = faulty[faulty["date"] < morning], faulty[faulty["date"] == morning]
    weather = weather[["catchment", "date", "precip", "temp"]]
    result = hydrodask.forecast(study, recent, tmp_path / "today", weather=weather)
    assert words in cautions(result, caution)["note"].item()
    hindcast = predict_on(study, faulty, tmp_path).predictions().sel(time=morning).squeeze()
    np.testing.assert_allclose(result.predictions().squeeze(), hindcast, rtol=2e-3)


def test_without_leads_a_gap_in_the_rain_widens_the_bands_after_it(table, tmp_path):
    methods = {"ehup": {}, "lqr": {}, "blend": {"members": ["ehup", "lqr"], "weights": [1, 0]}}
    config, days = {"periods": YEARS, "methods": methods}, MORNINGS - DAY
    whole, gappy = run_on(table, tmp_path, config), without_rain(table)
    knowing = held(whole, whole, days)
    zeros = run_on(gappy.fillna({"precip": 0}), tmp_path, config)
    trusting, before = held(zeros, zeros, days), zeros.predictions().sel(time="2017-01-15").load()
    study = run_on(gappy, tmp_path, config)
    assert trusting[0] < knowing[0] - 0.1 and held(study, study, days)[0] > knowing[0] - 0.03
    np.testing.assert_array_equal(study.predictions().sel(time="2017-01-15"), before)
    np.testing.assert_allclose(study.predictions("blend"), study.predictions("ehup"), rtol=1e-5)
    assert "the last of 56 gaps" in cautions(study, "unknown-rain")["note"].iloc[0]


@pytest.mark.parametrize("kind", slow_except([], ["daily", "ungauged", "grp", "no model"]))
def test_no_kind_of_study_takes_unknown_rain_for_none(kind, study_of, tmp_path):
    study, table = study_of(kind)
    river = since(table, "2017" if kind != "grp" else "2020")
    river = river[river["catchment"] == river["catchment"].iloc[0]]
    days = {"time": slice("2020-03-06", "2020-03-06")}
    widths = []
    for rain in (0, np.nan):
        gap = river["date"].between("2020-03-03", "2020-03-06 06:00")
        new = river.assign(precip=river["precip"].mask(gap, rain))
        result = predict_on(study, new, tmp_path, start="2020-03-01", end="2020-03-31")
        bands = (
            result.predictions(one).sel(days | {"quantile": [0.05, 0.95]}) for one in result.methods
        )
        widths.append(np.array([own.diff("quantile").mean() for own in bands]))
    assert np.isfinite(widths[0]).all()
    assert np.isnan(widths[1]).all() if kind == "no model" else (widths[1] > 1.1 * widths[0]).all()


def test_a_filled_record_allows_for_a_gap_in_the_rain(table, tmp_path):
    """The whole station is out."""
    river = blanked(table[table["catchment"] == "R1"], "q", "2013-03-03", "2013-04-30")
    gappy, tops = blanked(river, "precip", "2013-03-20", "2013-03-24"), []
    for data in (gappy.fillna({"precip": 0}), gappy):
        study = run_on(data, tmp_path, {"periods": YEARS, "methods": {"ehup": {}}})
        filled = hydrodask.fill(study, tmp_path / "filled").predictions(quantiles=[0.95])
        tops.append(float(filled.sel(time="2013-03-25").squeeze()))
    assert tops[1] > 1.3 * tops[0]


def test_a_gap_at_the_end_of_the_studys_record_still_widens_what_follows(table, tmp_path):
    river = blanked(table.query("catchment == 'R1'"), "precip", "2019-12-27", "2019-12-30")
    periods = YEARS | {"test": ["2017-01-01", "2019-12-31"]}
    study = run_on(
        river.query("date < '2020'"), tmp_path, {"periods": periods, "methods": {"ehup": {}}}
    )
    following = predict_on(study, since(river, "2020"), tmp_path).predictions().load()
    whole = predict_on(study, river, tmp_path, start="2020-01-01").predictions()
    np.testing.assert_allclose(following, whole, rtol=2e-3)


def test_an_archives_stuck_gauge_is_an_outage(study_of, tmp_path):
    study, table = study_of("archive")
    new = since(table, "2021").query("catchment == 'B'").copy()
    peak = new.loc[new.query("'2021-03' < date < '2021-06'")["q"].idxmax()]
    spell = new["date"].between(peak["date"], peak["date"] + 5 * DAY)
    new.loc[spell, "q"] = peak["q"]
    days = {"time": slice(peak["date"] + 2 * DAY, peak["date"] + 5 * DAY)}
    flows = predict_on(study, new, tmp_path).predictions("qrf-local").sel(days).load()
    silent = predict_on(study, new.assign(q=new["q"].mask(spell)), tmp_path)
    np.testing.assert_array_equal(flows, silent.predictions("qrf-local").sel(days))


@given(st.integers(0, 2**31), st.integers(400, 999))
def test_the_chance_of_a_stuck_gauge_reads_no_later_flow(seed, day):
    rng = np.random.default_rng(seed)
    simulated = storms(rng, 1000)
    q = (simulated * rng.lognormal(0, 0.1, 1000)).round(rng.integers(1, 4))
    q[day - 5 : day + 3], q[rng.random(1000) < 0.05] = q[day - 5], np.nan
    whole = stuck_chances(q, simulated, range(1000), 24)
    np.testing.assert_array_equal(stuck_chances(q, simulated, range(day), 24), whole[:day])
    assert not whole[1:][(np.diff(q) != 0) & np.isfinite(q[:-1])].any()


def test_a_dry_bed_is_no_stuck_gauge_but_a_flat_flood_is():
    simulated = storms(np.random.default_rng(0), 3000)
    q, peak = np.maximum(simulated - 1, 0), 2000 + int(simulated[2000:2990].argmax())
    q[peak : peak + 4] = q[peak]
    chances = stuck_chances(q, simulated, range(3000), 24)
    assert (chances[peak + 2 : peak + 4] >= 0.5).all()
    assert (chances[1000:][q[1000:] == 0] < 0.5).all()


def test_a_rounded_recession_rests_until_the_model_rises():
    simulated = np.append(
        storms(np.random.default_rng(0), 2000, 0.2), 0.2 + 9 * 0.7 ** np.arange(40)
    )
    q = simulated.round(2)
    simulated[-3:] = 30
    chances = stuck_chances(q, simulated, range(len(q)), 24)
    assert q[-15] == q[-1] and not chances[-15:-3].any() and (chances[-3:] >= 0.5).all()


def test_a_plain_fault_in_the_test_flows_changes_no_band(table, tmp_path):
    river, config = table[table["catchment"] == "R3"], {"periods": YEARS, "methods": {"ehup": {}}}
    before = run_on(river, tmp_path, config).predictions().load()
    later = river["date"] > "2019"
    after = run_on(river.assign(q=river["q"].mask(later, river["q"] / 1000)), tmp_path, config)
    assert "unit may change" in after.catchments["suspect"].item()
    np.testing.assert_array_equal(after.predictions(), before)


PLAIN_FAULTS = {
    "q, 999, may be": lambda t: t.assign(q=t["q"].mask(t["date"] == "2012-03-03", 999)),
    "running total": lambda t: t.assign(
        precip=t.groupby(t["date"].dt.to_period("M"))["precip"].cumsum()
    ),
    "may be a code": lambda t: t.assign(precip=t["precip"].mask(t["date"] == "2018-03-03", 999)),
    "unit may change": lambda t: t.assign(
        q=t["q"].mask(t["date"].between("2012", "2012-06"), t["q"] / 1000)
    ),
}


@pytest.mark.parametrize("fault", PLAIN_FAULTS)
def test_a_plain_fault_in_the_data_sets_its_catchment_aside(table, tmp_path, fault):
    sound, faulty = (table[table["catchment"] == id] for id in ("R1", "R3"))
    data, config = pd.concat([sound, PLAIN_FAULTS[fault](faulty)]), {"methods": {"ehup": {}}}
    reasons = run_on(data, tmp_path, config).catchments.set_index("catchment")["reason"]
    assert (
        fault in reasons["R3"] and "screening.keep_suspect" in reasons["R3"] and not reasons["R1"]
    )
    assert (
        run_on(data, tmp_path, config | {"screening": {"keep_suspect": True}})
        .catchments["kept"]
        .all()
    )
