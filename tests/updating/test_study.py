"""A daily study with leads."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import hydrodask
from tests.generated import YEARS, blanked, rivers, since
from tests.support import cautions, predict_on, run_on, sections, words

DAY = pd.Timedelta(days=1)


def test_results_keep_their_label_and_gain_a_lead(study):
    assert study.predictions("ehup").dims == ("catchment", "lead", "time", "quantile")
    assert study.summary().index.tolist() == [
        (method, lead) for method in ("raw", "qrf-plus", "ehup") for lead in (0, 48, 144)
    ]
    report = study.path / "report.html"
    assert {"leads", "recent-flows"} <= set(sections(report))
    assert "the weather that then fell" in words(report.read_text())


def test_recent_flows_help_and_less_so_further_ahead(study):
    table = study.table("baselines").groupby(["method", "lead"]).sum(numeric_only=True)
    for baseline in ("without", "ar1", "persistence"):
        assert (table["crps"] < table[f"crps_{baseline}"]).all(), baseline
    assert (table["crps"].groupby("method").diff().dropna() > 0).all()
    assert study.summary().drop("raw")["coverage_90"].between(0.85, 0.95).all()


def test_persistence_and_the_bands_without_observations_are_what_they_say(data, tmp_path):
    table = data.query("catchment == 'R0'").assign(q=lambda own: own["q"].interpolate().bfill())
    config = {"periods": YEARS, "methods": {"ehup": {}}}
    plain = run_on(table, tmp_path, config).scores.query("method == 'ehup'").iloc[0]
    (row,) = run_on(table, tmp_path, config | {"leads": [48]}).table("baselines").itertuples()
    q = table.set_index("date")["q"]
    assert row.crps_without == pytest.approx(plain["crps"], rel=1e-5)
    assert row.crps_persistence == pytest.approx(q.diff(3).abs()["2017":].mean(), rel=1e-5)


def test_a_known_autoregressive_error_is_forecast_nearly_as_well_as_it_can_be(tmp_path):
    table, rng = (
        rivers(2).assign(q=lambda own: own["q"].interpolate().bfill() + 0.1),
        np.random.default_rng(0),
    )
    error = lfilter([0.1], [1, -0.9], rng.normal(size=len(table)))
    table = table.assign(q_sim=table["q"], q=table["q"] * np.exp(error))
    config = {"periods": YEARS, "leads": [0], "model": {"name": "external"}}
    study = run_on(table, tmp_path, config | {"methods": {"ehup": {}}})
    # The truth is lognormal, with a deviation of 0.1 about 0.9 of yesterday's error.
    median = (table["q_sim"] * np.exp(0.9 * np.roll(error, 1)))[table["date"] >= "2017"]
    best = 0.1 / np.sqrt(np.pi) * median.mean()
    assert 0.93 * best < study.table("baselines")["crps"].mean() < 1.12 * best
    assert 0.87 < study.summary().loc["ehup", "coverage_90"].item() < 0.93


def test_the_band_widens_through_a_gap_to_that_without_observations(study, data, tmp_path):
    recent = since(data, "2018").query("catchment == 'R1'")
    options = {"methods": ["ehup"], "start": "2020-03-01", "end": "2020-08-31"}

    def bands(first_lost):
        new = predict_on(study, blanked(recent, "q", first_lost, "2021"), tmp_path, **options)
        return new.predictions().sel(lead=0).squeeze().values, len(cautions(new, "outage"))

    (gap, told), (never, _) = bands("2020-03-01"), bands("2018")
    widths = np.ptp(gap[:, [10, 189]], axis=1) / np.ptp(never[:, [10, 189]], axis=1)
    distance = abs(gap - never).mean(axis=1) / np.ptp(never, axis=1)
    assert widths[0] < 0.7 and widths[0] < widths[3:10].mean() < widths[30:89].mean()
    assert distance[80:89].max() < distance[0] / 4
    np.testing.assert_array_equal(gap[89:], never[89:])
    assert told


@settings(max_examples=4)
@given(st.integers(0, 300), st.sampled_from([0.0, 0.7, 50.0, np.nan]))
def test_no_flow_after_the_issue_changes_a_forecast(study, data, tmp_path_factory, day, factor):
    issue, recent = pd.Timestamp("2020-02-01") + day * DAY, since(data, "2019")
    changed = recent.assign(q=recent["q"].where(recent["date"] < issue, factor * recent["q"]))
    options = {"catchments": ["R0"], "start": issue, "end": issue + 8 * DAY}
    before, after = (
        predict_on(study, table, tmp_path_factory.mktemp("new"), **options)
        for table in (recent, changed)
    )
    for method in study.methods:
        for ahead in (0, 2, 6):
            one, other = (own.predictions(method).sel(lead=24 * ahead) for own in (before, after))
            np.testing.assert_array_equal(one[:, : ahead + 1], other[:, : ahead + 1])
            assert np.isfinite(one).all() and not np.array_equal(one, other)


def test_no_test_flow_reaches_the_updating(data, tmp_path):
    """The test years lie between the others here, so its days surround them."""
    periods = {"train": ["2010-01-01", "2015-12-31"], "test": ["2016-01-01", "2018-12-31"]}
    periods["validation"] = ["2019-01-01", "2020-12-31"]
    config = {"periods": periods, "leads": [0], "methods": {"ehup": {}}}
    table, fits = data.query("catchment == 'R0'"), []
    for name, factor in (("as-is", 1), ("changed", 1.5)):
        (tmp_path / name).mkdir()
        q = table["q"].mask(table["date"].between(*periods["test"]), factor * table["q"])
        folder = run_on(table.assign(q=q), tmp_path / name, config).path / "models/ehup/updating"
        fits.append([dict(np.load(path)) for path in sorted(folder.glob("*.npz"))])
    assert len(fits[0]) == 4
    np.testing.assert_equal(*fits)


def test_one_lead_is_exported(study, tmp_path):
    table = pd.read_csv(study.export(tmp_path / "a.csv", lead=48, quantiles=[0.005], end="2017-01"))
    flows = study.predictions().sel(lead=48, time="2017-01").isel(quantile=0)
    assert set(table["lead"]) == {48} and table["q_sim"].notna().all()
    np.testing.assert_allclose(table["q_0.005"], flows.values.ravel(), rtol=1e-6)
    with pytest.raises(hydrodask.InputError, match="no lead 24; the result has 0, 48, 144"):
        study.export(tmp_path / "b.csv", lead=24)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"leads": [6]}, "whole days ahead"),
        ({"leads": [0], "experiment": {"kind": "ungauged"}}, "an ungauged river lacks"),
        ({"leads": [0], "experiment": {"kind": "extrapolation"}}, "before a held-out flood"),
    ],
)
def test_leads_that_make_no_sense_are_refused(data, tmp_path, keys, message):
    with pytest.raises(hydrodask.InputError, match=message):
        run_on(data, tmp_path, keys)
