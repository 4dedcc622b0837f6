import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import hydrodask


def test_snow_and_gr6j_from_the_public_functions_match_airgr(shared):
    forcing = pd.read_csv(shared / "data/france/timeseries/X031001001.csv", parse_dates=["date"])
    reference = pd.read_csv(shared / "reference/airgr/X031001001/cngr6j_1layer_a.csv.xz")
    snow = hydrodask.cemaneige(forcing["precip"], forcing["temp"], forcing["date"].dt.day_of_year)
    parameters = {"X1": 250, "X2": -0.6, "X3": 60, "X4": 2.2, "X5": 0.2, "X6": 8}
    run = hydrodask.simulate("gr6j", parameters, snow["water"], forcing["pet"])
    np.testing.assert_allclose(run["q_sim"], reference["Qsim"], atol=1e-6)


def test_a_perfect_forecast_gets_its_known_scores():
    q = np.random.default_rng(0).normal(size=20_000)
    quantiles = np.tile(norm.ppf(np.linspace(0.005, 0.995, 200)), (len(q), 1))
    scores = hydrodask.score(q, quantiles, climatology=q)["all"]
    found = [scores[name] for name in ("crps", "crpss", "coverage_90", "alpha")]
    assert found == pytest.approx([1 / np.sqrt(np.pi), 0, 0.9, 1], abs=0.012)
