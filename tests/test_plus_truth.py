"""What each part of qrf-plus is for, and how a blend weighs it, on errors of a known law."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hydrodask.methods import METHODS
from hydrodask.methods.contract import Work
from tests.catchments import Rivers, known_catchments
from tests.support import run_on

pytestmark = pytest.mark.slow

SIGMA = 0.2
STATES = [f"state_{number}" for number in range(6)]
FOREST = {"kind": "qrf-plus", "trees": 20, "transform": "log"}


def run(folder, methods, years, catchments=1, change=lambda error, dates: error):
    """The log error is normal noise that no feature foretells. `years` end the three periods."""
    rng, dates = np.random.default_rng(0), pd.date_range("2001-01-01", f"{years[-1]}-12-31")
    tables = []
    for number in range(catchments):
        q_sim, error = rng.lognormal(1, 0.3, len(dates)), rng.normal(0, SIGMA, len(dates))
        columns = {"date": dates, "q_sim": q_sim, "q": q_sim * np.exp(change(error, dates))}
        columns |= {name: rng.normal(size=len(dates)) for name in STATES}
        tables.append(pd.DataFrame({"catchment": f"R{number}"} | columns))
    spans = zip(("train", "validation", "test"), (2000, *years), years, strict=False)
    config = {
        "periods": {name: [f"{old + 1}-01-01", f"{last}-12-31"] for name, old, last in spans},
        "model": {"name": "external", "states": STATES},
        "methods": methods,
        "predictions": {"quantiles": [0.05, 0.5, 0.95]},
    }
    return run_on(pd.concat(tables), folder, config)


@pytest.fixture(scope="module")
def overfitted(tmp_path_factory):
    """So few days that the networks learn their noise by heart."""
    methods = {"plus": FOREST | {"recalibrate": False}}
    return run(tmp_path_factory.mktemp("noise"), methods, (2004, 2005, 2013))


def test_cross_fitting_keeps_the_band_as_wide_as_the_errors_of_new_years(overfitted):
    low, _, high = np.log(overfitted.predictions().to_numpy()[0]).T
    assert np.mean(high - low) == pytest.approx(2 * 1.645 * SIGMA, rel=0.06)
    assert overfitted.summary().at["plus", "coverage_90"] == pytest.approx(0.9, abs=0.025)


def test_shrinkage_keeps_learnt_noise_out_of_the_median(overfitted):
    ratio = overfitted.predictions().sel(quantile=0.5) / overfitted.simulation["q_sim"]
    assert np.log(ratio.to_numpy()).std() < 0.2 * SIGMA


def test_recalibration_restores_coverage_when_errors_have_grown(tmp_path):
    def grown(error, dates):
        return error * np.where(dates.year > 2004, 1.35, 1)

    methods = {"plus": FOREST | {"epochs": 0}}
    study = run(tmp_path, methods, (2004, 2010, 2012), catchments=8, change=grown)
    # The training years' 90 % band holds 78 % of these errors.
    assert 0.86 < study.summary().at["plus", "coverage_90"] < 0.92


@pytest.mark.parametrize(
    ("by_quarter", "weight"), [([1, 0, -1, 0], 0), ([1, 1, 1, 1], 1)], ids=["passing", "lasting"]
)
def test_a_blend_credits_recalibration_only_with_what_it_foresees(by_quarter, weight, tmp_path):
    """Biases that come and go within the one validation year are no guide to other days."""

    def biased(error, dates):
        return error + 2 * SIGMA * np.take(by_quarter, dates.quarter - 1) * (dates.year == 2005)

    methods = {
        "moved": FOREST | {"epochs": 0},
        "unmoved": FOREST | {"epochs": 0, "recalibrate": False},
        "blend": {"members": ["moved", "unmoved"]},
    }
    study = run(tmp_path, methods, (2004, 2005, 2006), catchments=4, change=biased)
    weights = study.table("importance").query("method == 'blend'").set_index("feature")
    assert weights.at["moved", "importance"] == pytest.approx(weight, abs=0.15)


def test_a_blends_members_see_no_flow_but_know_which_days_they_learnt(tmp_path, monkeypatch):
    def perform(tasks):
        return [task.function(*task.args) for task in tasks]

    def spy(self, fit, catchment, steps):
        shown.append(catchment)
        return np.ones((len(steps), 200))

    shown, knn = [], METHODS["knn"](kind="knn")
    work = Work(Rivers(tuple(known_catchments(1))), tmp_path, 0, 10**9, perform, perform)
    earlier = dict.fromkeys("ab", (knn, knn.fit(work)))
    monkeypatch.setattr(type(knn), "predict_one", spy)
    METHODS["blend"](kind="blend", members=["a", "b"]).fit(replace(work, earlier=earlier))
    assert len(shown) == 2
    assert all(np.isnan(one.q).all() and one.validation.any() for one in shown)
