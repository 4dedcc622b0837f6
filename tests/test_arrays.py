import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import norm

import hydrodask
from hydrodask.scores import score_quantiles

GR4J = {"x1": 350, "x2": 0, "x3": 90, "x4": 1.7}
TWENTIETHS = np.arange(1, 20) / 20
OF_THE_DISTRIBUTION = ["crps", "crpss", "alpha", "dispersion", "nse", "kge"]
FILL = 9.969209968386869e36


def test_snow_and_gr6j_from_the_public_functions_match_airgr(reference):
    series = reference.parent / "data/france/timeseries/X031001001.csv"
    forcing = pd.read_csv(series, parse_dates=["date"])
    expected = pd.read_csv(reference / "airgr/X031001001/cngr6j_1layer_a.csv.xz")
    snow = hydrodask.cemaneige(forcing["precip"], forcing["temp"], forcing["date"].dt.day_of_year)
    parameters = {"X1": 250, "X2": -0.6, "X3": 60, "X4": 2.2, "X5": 0.2, "X6": 8}
    run = hydrodask.simulate("gr6j", parameters, snow["water"], forcing["pet"])
    np.testing.assert_allclose(run["q_sim"], expected["Qsim"], atol=1e-6)


def test_a_perfect_forecast_gets_its_known_scores():
    q = np.random.default_rng(0).normal(size=20_000)
    quantiles = np.tile(norm.ppf(np.linspace(0.005, 0.995, 200)), (len(q), 1))
    scores = hydrodask.score(q, quantiles, climatology=q)["all"]
    found = [scores[name] for name in ("crps", "crpss", "coverage_90", "alpha")]
    assert found == pytest.approx([1 / np.sqrt(np.pi), 0, 0.9, 1], abs=0.012)


def normal_forecast(levels, steps=4000):
    """Observations, and the quantiles of the distributions they were drawn from."""
    rng = np.random.default_rng(1)
    centre = rng.normal(0, 3, steps)
    return centre + rng.normal(size=steps), centre[:, None] + norm.ppf(levels)


def masked(values):
    return np.ma.masked_equal(np.nan_to_num(values, nan=FILL), FILL)


WITH_GAPS = {
    "masked": masked,
    "masked rows": lambda values: list(masked(values)),
    "nullable": lambda values: (pd.DataFrame if values.ndim == 2 else pd.Series)(values).astype(
        "Float64"
    ),
    "NA": lambda values: np.where(np.isnan(values), pd.NA, values),
    "NA in lists": lambda values: np.where(np.isnan(values), pd.NA, values).tolist(),
    "xarray": lambda values: xr.DataArray(np.where(np.isnan(values), pd.NA, values)),
}


@pytest.mark.parametrize("form", WITH_GAPS.values(), ids=WITH_GAPS)
def test_a_masked_value_counts_as_nan(form):
    q, quantiles = normal_forecast(TWENTIETHS, 60)
    q[:3] = quantiles[5, 7] = np.nan
    found = hydrodask.score(form(q), form(quantiles), TWENTIETHS, climatology=form(q))
    np.testing.assert_equal(found, hydrodask.score(q, quantiles, TWENTIETHS, climatology=q))
    assert found["all"]["n"] == 56

    gap, whole = form(np.array([5, np.nan, 5])), [5, 5, 5]
    for arguments in ((gap, whole), (whole, gap)):
        assert np.isnan(hydrodask.oudin_pet(*arguments, 45)).tolist() == [False, True, False]
        with pytest.raises(hydrodask.InputError, match="missing at 1 of 3"):
            hydrodask.simulate("gr4j", GR4J, *arguments)
        with pytest.raises(hydrodask.InputError, match="missing at 1 of 3"):
            hydrodask.cemaneige(whole, *arguments)

    X, y = quantiles[3:], q[3:]
    X[::3, 0] = np.nan
    ours, plain = (hydrodask.QuantileForest(3, min_samples_leaf=2, random_state=0) for _ in "ab")
    np.testing.assert_array_equal(ours.fit(form(X), y).predict(form(X)), plain.fit(X, y).predict(X))
    with pytest.raises(hydrodask.InputError, match="NaN"):
        ours.fit(quantiles, form(q))


def forest(X, y):
    return hydrodask.QuantileForest(1).fit(X, y)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        ("score", ([1, -9999], [[1], [1]], [0.5]), r"q\[1\] is -9999.*code"),
        ("score", ([1, 99999], [[1], [1]], [0.5]), r"q\[1\] is 99999.*code"),
        ("score", ([1, 2], [[1], [FILL]], [0.5]), r"quantiles\[1, 0\].*code"),
        ("score", ([1, 2], [[1], [1, 2]], [0.5]), "rows of one length"),
        ("score", (["high", 2], [[1], [1]], [0.5]), "q must hold only numbers"),
        ("oudin_pet", ([288.0], [1], 45), "kelvins"),
        ("oudin_pet", ([np.float32(-999.9)], [1], 45), "code"),
        ("oudin_pet", ([15], [367], 45), r"day_of_year\[0\] is 367"),
        ("oudin_pet", ([15], pd.to_datetime(["2001-01-01"]), 45), "only numbers"),
        ("oudin_pet", ([15, 16], [1, 2, 3], 45), "does not match"),
        ("oudin_pet", ([15], [1], [45, 46]), "one number"),
        ("simulate", ("gr4j", GR4J, [1, -5], [1, 1]), r"precip\[1\] is -5"),
        ("simulate", ("gr4j", GR4J, [1, 1], [1, FILL]), r"pet\[1\].*code"),
        ("simulate", ("gr4j", GR4J | {"x1": "big"}, [1], [1]), "x1 must hold only numbers"),
        ("cemaneige", ([1], [270], [1]), "kelvins"),
        ("cemaneige", ([1], [0], [-1]), "day_of_year"),
        ("cemaneige", ([1], [0], [1], [-9999, *range(100)]), r"hypsometry\[0\]"),
        (forest, ([[1], [2]], [1, -9999]), "y is -9999 in row 1"),
        (forest, ([[1], [2]], [1, 2, 3]), "inconsistent"),
    ],
)
def test_the_impossible_is_refused(function, arguments, message):
    with pytest.raises(hydrodask.InputError, match=message):
        (function if callable(function) else getattr(hydrodask, function))(*arguments)


def test_the_unusual_is_not_refused():
    assert hydrodask.simulate("gr4j", GR4J, [-1e-4, 500], [-0.4, 12])["q_sim"].min() > 0
    grid = hydrodask.oudin_pet([[10], [20]], [1, 180, 366], 45)
    assert grid.shape == (2, 3) and grid[1, 1] == hydrodask.oudin_pet(20, 180, 45)
    millimetres = np.array([-1200, -999, -99, -600])
    assert hydrodask.score(millimetres, millimetres[:, None] + 2, [0.5])["all"]["crps"] == 2
    assert forest(millimetres[:, None], millimetres).levels_.min() == -1200


@given(arrays(float, (6, 20), elements=st.floats(-20, 20)))
def test_crossed_quantiles_are_scored_as_sorted(table):
    q, quantiles, before = table[:, 0], table[:, 1:], table.copy()
    found = hydrodask.score(q, quantiles, TWENTIETHS)["all"]
    apart = abs(quantiles[:, :, None] - quantiles[:, None, :]).mean()
    assert found["crps"] == pytest.approx(abs(quantiles - q[:, None]).mean() - apart / 2, abs=1e-9)
    assert found["width_90"] == pytest.approx(np.ptp(quantiles, axis=1).mean(), abs=1e-9)
    np.testing.assert_array_equal(table, before)


@pytest.mark.parametrize(
    "levels",
    [[0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.99], [0.05, 0.5, 0.95]],
)
def test_uneven_levels_give_the_scores_of_their_distribution(levels):
    q, quantiles = normal_forecast(levels)
    found = hydrodask.score(q, quantiles, levels, climatology=q)["all"]
    dense = hydrodask.score(*normal_forecast(np.linspace(0.005, 0.995, 200)), climatology=q)["all"]
    for name in OF_THE_DISTRIBUTION:
        assert found[name] == pytest.approx(dense[name], abs=1e-6), name
    assert found["crps"] == pytest.approx(1 / np.sqrt(np.pi), abs=0.015)
    assert found["width_90"] == pytest.approx(2 * norm.ppf(0.95))
    assert np.isnan(found["width_95"]) == (levels[0] > 0.025)


@pytest.mark.parametrize("levels", [[0.25, 0.5, 0.75], [0.05, 0.95], [0.25, 0.75, 0.9, 0.99]])
def test_levels_that_cover_too_little_give_only_interval_scores(levels):
    q, quantiles = normal_forecast(levels)
    found = hydrodask.score(q, quantiles, levels, climatology=q)["all"]
    assert np.isnan([found[name] for name in OF_THE_DISTRIBUTION]).all()
    assert found["n"] == len(q) and found["width_50"] > 0


@pytest.mark.parametrize("levels", [TWENTIETHS, np.linspace(0.005, 0.995, 200), [0.9]])
@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_even_levels_are_scored_as_in_a_study(levels, precision):
    q, quantiles = (part.astype(precision) for part in normal_forecast(levels, 100))
    expected = score_quantiles(q, quantiles, levels, q).table
    np.testing.assert_equal(hydrodask.score(q, quantiles, levels, climatology=q), expected)
