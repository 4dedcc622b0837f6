"""The other accounts of a river's water that qrf-plus reads, on generated rivers of a known law."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from hydrodask.features.auxiliary import AuxiliaryFeatures
from hydrodask.features.catchment import Catchment, Layout, Site
from hydrodask.features.response import Regressors
from hydrodask.features.transformation import Transformation
from hydrodask.models import MODELS
from hydrodask.models.bucket import buckets

DAYS = np.arange(12 * 365)
TRAIN, LATER = (DAYS >= 365) & (DAYS < 9 * 365), DAYS >= 9 * 365
FEATURES = AuxiliaryFeatures(Transformation(name="none"), models=("gr4j",))
LAYOUT = Layout(("q_sim", "precip", "temp", "pet"), (), (), (), look_ahead=False)
NAMES = FEATURES.dynamic_names(LAYOUT)


def weather():
    rng, season = np.random.default_rng(0), np.sin(2 * np.pi * DAYS / 365.25)
    precip = rng.exponential(7, len(DAYS)) * (rng.random(len(DAYS)) < 0.45)
    return {"precip": precip, "temp": 8 + 9 * season, "pet": 1.6 + 1.4 * season}


def gr4j(series, *values):
    parameters = dict(zip(MODELS["gr4j"].parameters, values, strict=True))
    return MODELS["gr4j"].run(parameters, series["precip"], series["pet"])["q_sim"]


def river(q, **changed):
    series = weather() | changed
    series = {"q_sim": gr4j(weather(), 600, 0, 200, 3)} | series
    site = Site("a", "", 0, 0, 1, "", {}, None, False, 0, 365, TRAIN.sum(), "")
    shown = np.where(TRAIN, q, np.nan)
    return Catchment(site, LAYOUT, series, 1.0 + DAYS % 365, shown, TRAIN, TRAIN & False)


@pytest.fixture(scope="module")
def fitted():
    q = gr4j(weather(), 200, -1, 60, 1.5)
    return q, FEATURES.fit(river(q))


@pytest.mark.parametrize("capacity", [15.0, 200.0])
def test_a_bucket_keeps_its_water_balance(capacity):
    rain = weather()["precip"]
    ((fill, spill),) = buckets(rain, 0 * rain, [capacity])
    assert spill.sum() + (fill[-1] - 0.5) * capacity == pytest.approx(rain.sum())
    ((fill, spill),) = buckets(rain, weather()["pet"], [capacity])
    before = np.append(0.5, fill[:-1])
    evaporation = rain - spill - (fill - before) * capacity
    np.testing.assert_allclose(evaporation, weather()["pet"] * np.minimum(1, 2 * before), atol=1e-9)
    assert (fill[spill > 0] == pytest.approx(1)) and fill.min() >= 0


def test_a_further_model_finds_the_river_that_the_simulation_misses(fitted):
    q, scaling = fitted
    catchment = river(q)
    gap = FEATURES.dynamic_table(catchment, scaling, LATER)[:, NAMES.index("gr4j_gap")]
    error = (q - catchment.q_sim)[LATER]
    assert np.std(gap * scaling["error"][1] - error) < 0.03 * np.std(error)


def regressors():
    rain = weather()["precip"] / 3
    q_sim = signal.lfilter([0.1], [1, -0.9], rain)
    return rain, Regressors.of(q_sim, weather()["pet"], [rain], [], look_ahead=False)


def test_the_regression_finds_a_missing_unit_hydrograph():
    rain, terms = regressors()
    missing = signal.lfilter([0.1, 0.3, 0.05], [1], rain)
    coefficients, _ = terms.fit(terms.q_sim + missing, np.flatnonzero(TRAIN))
    assert np.std((terms.flow(coefficients) - terms.q_sim - missing)[LATER]) < 0.1 * missing.std()


def test_a_training_year_has_no_say_in_its_own_regression():
    (_, terms), days = regressors(), np.flatnonzero(TRAIN)
    flooded = DAYS // 365 == 3
    usual, changed = (terms.fit(terms.q_sim * (1.1 + k * flooded), days)[1] for k in (0, 5))
    np.testing.assert_allclose(changed[flooded[days]], usual[flooded[days]], rtol=1e-6)
    assert np.abs(changed - usual).max() > 1


def test_without_look_ahead_no_feature_reads_a_later_day(fitted):
    (q, scaling), steps = fitted, np.arange(10 * 365)
    given = river(q).series
    later = {name: np.where(steps[-1] < DAYS, 3 * own, own) for name, own in given.items()}
    tables = (FEATURES.dynamic_table(river(q, **own), scaling, steps) for own in (given, later))
    np.testing.assert_array_equal(*tables)


def test_the_features_recover_from_a_late_start_and_a_gap(fitted):
    q, scaling = fitted
    precip = np.where((DAYS < 100) | (abs(DAYS - 2000) < 30), np.nan, weather()["precip"])
    whole, broken = (
        FEATURES.dynamic_table(one, scaling, LATER) for one in (river(q), river(q, precip=precip))
    )
    own = slice(NAMES.index("soil_15_fill"), None)
    np.testing.assert_allclose(broken[:, own], whole[:, own], atol=0.02)


@pytest.mark.parametrize("lacking", ["forcing", "variation"])
def test_a_river_that_cannot_be_modelled_gets_no_opinion(lacking, fitted):
    rain, q = np.full(len(DAYS), np.nan), fitted[0]
    catchment = river(q, precip=rain) if lacking == "forcing" else river(np.ones(len(DAYS)))
    with np.errstate(all="ignore"):
        scaling = FEATURES.fit(catchment)
        table = FEATURES.dynamic_table(replace(catchment, q=rain), scaling, LATER)
    assert not np.nan_to_num(table[:, NAMES.index("gr4j_gap")]).any()


def test_features_are_the_same_whether_or_not_later_steps_are_asked_for(fitted):
    catchment = replace(river(fitted[0]), layout=replace(LAYOUT, look_ahead=True))
    scaling = FEATURES.fit(catchment)
    early, whole = (FEATURES.dynamic_table(catchment, scaling, DAYS[:n]) for n in (2000, None))
    np.testing.assert_array_equal(early, whole[:2000])
