import math

import evalhyd
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtri

from hydrodask.errors import InputError
from hydrodask.scores import (
    LEVELS,
    SCORES,
    SUBSETS,
    crps_by_step,
    quantile_at,
    score_quantiles,
    score_simulation,
)

INTERVALS = [50, 80, 90, 95]


def generated(days, levels=LEVELS, seed=0):
    """Observations, their true quantiles, and an earlier record of the same river."""
    rng = np.random.default_rng(seed)
    median = rng.lognormal(0, 1, days)
    q = median * rng.lognormal(0, 0.3, days)
    return q, median[:, None] * np.exp(0.3 * ndtri(levels)), rng.lognormal(0, 1, 301)


def by_evalhyd(q, members):
    """evalhyd puts its members at levels spaced evenly from 0 to 1."""
    crps, alpha, ranks, *intervals = evalhyd.evalp(
        q[None].copy(),
        np.ascontiguousarray(members.T, dtype=float)[None, None],
        ["CRPS_FROM_ECDF", "AS", "RANK_HIST", "CR", "AW", "WS"],
        c_lvl=np.array(INTERVALS, dtype=float),
        seed=1,
    )
    scores = {"crps": crps.item(), "alpha": alpha.item()}
    for name, values in zip(("coverage", "width", "winkler"), intervals, strict=True):
        scores |= {f"{name}_{c}": x for c, x in zip(INTERVALS, values.ravel(), strict=True)}
    return scores, ranks.ravel()


def brute_crps(y, members):
    return np.abs(members - y).mean() - np.abs(members[:, None] - members).mean() / 2


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("count", [7, 200])
def test_every_subset_matches_evalhyd(count, dtype):
    q, quantiles, past = generated(700, np.linspace(0.005, 0.995, count))
    quantiles = quantiles.astype(dtype)
    q[:50], quantiles[40:100] = np.nan, np.nan
    scored = score_quantiles(q, quantiles, np.linspace(0, 1, count), np.append(past, np.nan))

    order = 100 + np.argsort(np.median(quantiles[100:], axis=1))
    for subset, days, ranks in zip(
        SUBSETS, [order, *np.split(order, 3)], scored.ranks, strict=True
    ):
        members = quantiles[days].astype(float)
        expected, shares = by_evalhyd(q[days], members)
        reference, _ = by_evalhyd(q[days], np.tile(past, (days.size, 1)))
        expected["n"] = days.size
        expected["crpss"] = 1 - expected["crps"] / reference["crps"]
        for c in INTERVALS:
            for name in ("width", "winkler"):
                ratio = expected[f"{name}_{c}"] / reference[f"{name}_{c}"]
                expected[f"{name}_skill_{c}"] = 1 - ratio
        spread = by_evalhyd(np.median(members, axis=1), members)[0]["crps"]
        expected["dispersion"] = 1 - spread / brute_crps(np.median(past), past)
        for c in (80, 90):
            lower, upper = np.quantile(members, [0.5 - c / 200, 0.5 + c / 200], axis=1)
            expected[f"below_{c}"] = np.mean(q[days] < lower)
            expected[f"above_{c}"] = np.mean(q[days] > upper)
        nse, kge = evalhyd.evald(q[days][None], members.mean(axis=1)[None], ["NSE", "KGE"])
        expected |= {"nse": nse.item(), "kge": kge.item()}

        assert list(scored.table[subset]) == list(SCORES)
        assert scored.table[subset] == pytest.approx(expected, abs=1e-10)
        assert_allclose(ranks / days.size, shares, atol=1e-12)


def test_a_perfect_prediction_has_nominal_coverage():
    q, quantiles, past = generated(60_000)
    scores = score_quantiles(q, quantiles, LEVELS, past).table["all"]
    assert scores["alpha"] > 0.99
    for name, score in SCORES.items():
        if score.better == "nominal":
            assert scores[name] == pytest.approx(score.nominal, abs=0.005), name


def test_ties_are_broken_evenly_and_by_the_seed():
    q, quantiles, past = generated(6000)
    q, quantiles = np.maximum(q - 1.5, 0), np.maximum(quantiles - 1.5, 0)  # dry on most days
    first, again, other = (score_quantiles(q, quantiles, LEVELS, past, s) for s in (0, 0, 1))
    assert first.table["all"]["alpha"] > 0.98
    assert first.table["low"]["alpha"] > 0.97
    assert_array_equal(first.ranks, again.ranks)
    assert (first.ranks != other.ranks).any()


VALUES = st.sampled_from([np.nan, np.inf, 0, 0, 0.1, -2.5]) | st.floats(-100, 100, width=32)


@given(data=st.data(), days=st.integers(0, 8), count=st.integers(1, 40))
def test_any_input_gives_numbers_or_nan(data, days, count):
    q = data.draw(arrays(float, days, elements=VALUES))
    quantiles = np.sort(data.draw(arrays(float, (days, count), elements=VALUES)))
    past = data.draw(st.lists(VALUES, max_size=5))
    usable = np.isfinite(q) & np.isfinite(quantiles).all(axis=1)

    scored = score_quantiles(q, quantiles, np.linspace(0, 1, count), past)
    assert not any(math.isinf(x) for row in scored.table.values() for x in row.values())
    assert scored.table["all"]["n"] == usable.sum()
    assert_array_equal(scored.ranks.sum(axis=1), [scored.table[s]["n"] for s in SUBSETS])
    assert_array_equal(scored.ranks[1:].sum(axis=0), scored.ranks[0])
    expected = [brute_crps(q[t], quantiles[t]) if usable[t] else np.nan for t in range(days)]
    assert_allclose(crps_by_step(q, quantiles), expected, atol=1e-10)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("flow", [0, 0.1])
def test_a_constant_river_has_no_skill_scores(flow):
    q = np.full(30, flow, dtype=float)
    scores = score_quantiles(q, np.full((30, 200), flow), LEVELS, q).table["all"]
    assert (scores["crps"], scores["coverage_90"], scores["width_90"]) == (0, 1, 0)
    for name in ("crpss", "dispersion", "width_skill_90", "winkler_skill_90", "nse", "kge"):
        assert math.isnan(scores[name]), name


@pytest.mark.filterwarnings("error")
def test_without_a_climatology_only_skill_is_missing():
    q, quantiles, _ = generated(50)
    scores = score_quantiles(q, quantiles, LEVELS, []).table["all"]
    missing = {name for name, value in scores.items() if math.isnan(value)}
    assert missing == {"crpss", "dispersion"} | {name for name in SCORES if "skill" in name}


def test_levels_below_a_datum_score_the_same():
    q, quantiles, past = generated(300)
    above = score_quantiles(q, quantiles, LEVELS, past).table["all"]
    below = score_quantiles(q - 400, quantiles - 400, LEVELS, past - 400).table["all"]
    assert below | {"kge": 0} == pytest.approx(above | {"kge": 0})


def test_an_interval_beyond_the_levels_is_not_scored():
    levels = np.array([0.05, 0.5, 0.95])
    q, quantiles, past = generated(100, levels)
    scores = score_quantiles(q, quantiles, levels, past).table["all"]
    assert scores["width_90"] == pytest.approx(np.mean(quantiles[:, 2] - quantiles[:, 0]))
    assert math.isnan(scores["coverage_95"])


def test_a_simulation_is_a_point_forecast():
    q, quantiles, past = generated(300)
    q_sim = quantiles[:, 120]
    error = np.abs(q_sim - q).mean()
    nse, kge = evalhyd.evald(q[None], q_sim[None].copy(), ["NSE", "KGE"])
    crpss = 1 - error / np.mean([brute_crps(y, past) for y in q])
    expected = {"n": 300, "crps": error, "crpss": crpss, "nse": nse.item(), "kge": kge.item()}
    scores = score_simulation(q, q_sim, past).table["all"]
    assert scores == pytest.approx(dict.fromkeys(SCORES, np.nan) | expected, nan_ok=True)


def test_quantiles_are_interpolated_between_levels():
    _, quantiles, _ = generated(6)
    wanted = [0, 0.005, 0.05, 0.5, 0.9731, 1]
    expected = np.array([np.interp(wanted, LEVELS, row) for row in quantiles])
    assert_allclose(quantile_at(quantiles, LEVELS, wanted), expected)
    assert_allclose(quantile_at(quantiles.reshape(2, 3, -1), LEVELS, 0.5).ravel(), expected[:, 3])
    with pytest.raises(InputError, match="between 0 and 1"):
        quantile_at(quantiles, LEVELS, [95])


@pytest.mark.parametrize(
    ("shape", "levels", "message"),
    [
        ((2, 3), [0.1, 0.5, 0.9], "do not match"),
        ((3, 2), [0.1, 0.5, 0.9], "3 levels for 2 quantiles"),
        ((3, 2), [0.9, 0.1], "must increase"),
        ((3, 2), [10, 90], "between 0 and 1"),
    ],
)
def test_mismatched_input_is_refused(shape, levels, message):
    with pytest.raises(InputError, match=message):
        score_quantiles([1, 2, 3], np.ones(shape), levels, [])
