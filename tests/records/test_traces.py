"""Traces, against the law of the generated errors."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import hydrodask
from hydrodask.methods.traces.dependence import TIME_SCALES
from hydrodask.methods.traces.drawing import NO_EDGE, Edges, River, draw_scores
from hydrodask.methods.traces.normal_scores import flows_at, scores_of
from hydrodask.methods.updating.errors import NORMAL_SCORES
from hydrodask.scores import LEVELS
from tests.generated import rivers, saved
from tests.records.conftest import CONFIG, PERIODS
from tests.support import predict_on, run_on

KEPT = 0.9**0.8  # of the generated error, in a day of the slower clock that traces have
ALONE = np.zeros((2, 4))


def log_errors(traces, result):
    errors = np.log(traces / result.simulation["q_sim"]).transpose(*traces.dims).values
    return errors - errors.mean()


def correlation(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


@settings(max_examples=4)
@given(st.integers(0, 2**40), st.integers(0, 2500), st.sampled_from(["A", "far"]))
def test_traces_reproduce_the_stored_quantiles(study, seed, day, id):
    date = f"{pd.Timestamp('2013') + pd.Timedelta(days=day):%F}"
    drawn = study.traces(600, catchments=[id], start=date, end=date, seed=seed).values.ravel()
    stored = study.predictions().sel(catchment=id, time=date).values
    assert abs((drawn[:, None] <= stored).mean(axis=0) - LEVELS).max() < 2 / np.sqrt(600)


def test_they_persist_and_are_shared_as_the_errors_are(study):
    a, b, *_, far, _ = log_errors(study.traces(40), study)
    for lag in (1, 5, 20):
        assert correlation(a[lag:], a[:-lag]) == pytest.approx(KEPT**lag, abs=0.08)
    assert correlation(a, b) == pytest.approx(0.7, abs=0.1)
    assert abs(correlation(a, far)) < 0.1


def test_a_seed_gives_a_catchment_the_same_traces_whatever_else_is_asked(study):
    part = study.traces(3, catchments=["far", "B"], start="2015-03", end="2016", seed=7)
    whole = study.traces(5, seed=7).sel(catchment=["B", "far"], time=part["time"])
    np.testing.assert_array_equal(part, whole[..., :3])
    assert (study.traces(5, seed=8)[1, -1] != whole[0, -1]).all()
    in_m3 = study.traces(3, catchments=["B"], start="2015-03", end="2016", seed=7, units="m3/s")
    np.testing.assert_allclose(in_m3[0], part[0] * 50e3 / 86400, rtol=1e-6)


def test_no_test_flow_bears_on_them_and_no_validation_period_is_needed(truth, tmp_path):
    config = CONFIG | {"periods": {name: PERIODS[name] for name in ("train", "test")}}
    table = truth.query("catchment in ['A', 'B']")
    first = run_on(table, tmp_path, config).traces(20).load()
    changed = table.assign(q=table["q"].mask(table["date"] >= "2013", table["q"][::-1].values))
    np.testing.assert_array_equal((again := run_on(changed, tmp_path, config)).traces(20), first)
    errors = log_errors(first, again)[0]
    assert correlation(errors[5:], errors[:-5]) == pytest.approx(KEPT**5, abs=0.1)


def test_catchments_beyond_the_sample_get_what_it_shows(truth, tmp_path, monkeypatch):
    monkeypatch.setattr("hydrodask.experiments.case._SAMPLED_SITES", 2)  # A and D, of one region
    periods = PERIODS | {
        "validation": ["2008-01-01", "2008-01-20"],
        "test": ["2019-01-01", "2019-12-31"],
    }
    methods = {"qrf-region": {"trees": 3, "min_leaf": 200}}
    study = run_on(truth, tmp_path, CONFIG | {"periods": periods, "methods": methods, "regions": 2})
    *_, far, farther = log_errors(study.traces(100), study)
    assert correlation(far[1:], far[:-1]) > 0.75 and correlation(far, farther) > 0.45


def test_the_tails_rule_and_dry_days():
    bands = np.array(
        [
            10 + 2 * NORMAL_SCORES,
            np.maximum(NORMAL_SCORES, 0),
            0 * NORMAL_SCORES,
            np.nan * NORMAL_SCORES,
        ]
    )
    scores = np.tile([-6.0, -3, -1, 1, 4], (4, 1))
    low, next_low = bands[0, [0, 4]]
    tail = np.exp(
        np.polyval(np.polyfit(NORMAL_SCORES[[0, 4]], np.log([low, next_low]), 1), [-6, -3])
    )
    expected = [[*tail, 8, 12, 18], [0, 0, 0, 1, 4], [0] * 5, [np.nan] * 5]
    np.testing.assert_allclose(flows_at(scores, bands), expected, atol=1e-4)
    found = scores_of(np.array([4, 12.5, 30, 0, 0.3, np.nan]), bands[[0, 0, 0, 1, 3, 0]])
    np.testing.assert_allclose(found, [-3, 1.25, 3.5, np.nan, np.nan, np.nan], atol=1e-4)


def test_scores_between_two_observations_are_those_of_a_conditioned_process():
    shares, steps = np.eye(len(TIME_SCALES))[3], np.arange(12)
    edges = Edges(np.zeros(12, int), np.full(12, 11))
    (drawn,) = draw_scores(
        [River("R", np.zeros(3), shares, np.full(12, 2.0), edges)], ALONE, 24, range(4000), 0
    )
    prior = np.exp(-2 * abs(steps[:, None] - steps) / TIME_SCALES[3])
    ends = prior[1:-1, [0, 11]]
    left = prior[1:-1, 1:-1] - ends @ np.linalg.inv(prior[::11, ::11]) @ ends.T
    sizes = np.sqrt(np.diag(left))
    np.testing.assert_allclose(np.cov(drawn[1:-1]), left / np.outer(sizes, sizes), atol=0.07)


def test_members_of_the_weather_keep_their_rank_through_a_forecast():
    weather = np.tile(np.sqrt(0.8) * np.array([-1.0, 1]), (5, 1))
    white, none = np.eye(len(TIME_SCALES))[0], np.full(5, NO_EDGE)
    river = River("R", np.zeros(3), white, np.ones(5), Edges(none, none), weather)
    (drawn,) = draw_scores([river], ALONE, 24, range(3000), 0)
    np.testing.assert_allclose(np.cov(drawn), 0.8 + 0.2 * np.eye(5), atol=0.08)


def test_a_prediction_has_traces_of_its_own(study, truth, tmp_path):
    new = truth.query("date >= '2018' and catchment in ['B', 'C']").drop(columns="q")
    result = predict_on(study, new, tmp_path)
    b, c = log_errors(result.traces(60), result)
    assert correlation(b[1:], b[:-1]) > 0.8 and correlation(b, c) > 0.55


def test_leads_and_forecasts_have_traces(tmp_path):
    data = rivers(1)
    study = run_on(data, tmp_path, {"leads": [0, 144], "methods": {"ehup": {}}})
    weekly = [study.traces(30, lead=lead)[0].dropna("time").values for lead in (0, 144)]
    ranks = [own.argsort(axis=1).argsort(axis=1) for own in weekly]
    assert [round(correlation(own[1:], own[:-1])) for own in ranks] == [0, 1]

    recent = saved(data.query("date < '2020-08-01'"), tmp_path, "recent")
    result = hydrodask.forecast(study, recent, tmp_path / "august", days=31)
    drawn, stored = result.traces(500)[0].values, result.predictions()[0].values
    assert np.mean(drawn <= stored[:, [49]]) == pytest.approx(0.25, abs=0.04)
    scores = np.array([scores_of(own, stored) for own in drawn.T])
    assert ndtr(scores[:, 20:].mean(axis=1)).std() > 0.2  # of independent days, 0.12


def test_a_result_that_lacks_what_traces_need_says_what_to_run(study, truth, tmp_path):
    few = CONFIG | {"predictions": {"quantiles": [0.1, 0.9]}, "catchments": ["A"]}
    with pytest.raises(hydrodask.InputError, match=r"Remove predictions.quantiles .* run it again"):
        run_on(truth, tmp_path, few).traces(2)
    older = shutil.copytree(study.path, tmp_path / "older")
    manifest = json.loads((older / "study.json").read_text())
    del manifest["tables"]
    (older / "study.json").write_text(json.dumps(manifest))
    with pytest.raises(hydrodask.InputError, match=r"earlier release.*hydrodask run"):
        hydrodask.open_study(older).traces(2)
    for bad in (0, 1.5, 10**6):
        with pytest.raises(hydrodask.InputError, match="traces must be a whole number"):
            study.traces(bad)
