import numpy as np
import pandas as pd
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from hydrodask.files import read_json
from hydrodask.report import comparisons
from hydrodask.report.comparisons import compare, median_interval
from hydrodask.report.series import error_scale


def table(score="crpss", subset="all", **methods):
    return pd.DataFrame(
        {"method": method, "catchment": f"c{n}", "subset": subset, score: value}
        for method, values in methods.items()
        for n, value in enumerate(values)
    )


def test_catchments_are_paired_by_id_and_unscored_ones_left_out():
    scores = table(a=[0.5, 0.7, 0.2, np.nan, 0.4, 0.1], b=[0.4, 0.5, 0.3, 0.9, 0.4, -np.inf])
    found = compare(scores.sample(frac=1, random_state=0), "a", "b")
    expected = {"catchments": 4, "wins": 0.5, "losses": 0.25, "mean": 0.05, "median": 0.05}
    assert found == pytest.approx(expected | {"low": np.nan, "high": np.nan}, nan_ok=True)


@pytest.mark.parametrize(
    ("score", "a", "b", "gain"),
    [("crpss", 0.7, 0.6, 0.1), ("crps", 0.7, 0.6, -0.1), ("coverage_90", 0.99, 0.87, -0.06)],
)
def test_a_gain_is_positive_for_the_better_method(score, a, b, gain):
    assert compare(table(score, a=[a], b=[b]), "a", "b", score)["median"] == pytest.approx(gain)


def test_win_shares_split_ties():
    scores = table(a=[3, 1, 2, 9], b=[1, 3, 2, np.nan], c=[2, 2, 0, 0])
    shares = comparisons.win_shares(scores, ["a", "b", "c"])
    assert shares.to_dict() == pytest.approx({"a": 0.5, "b": 0.5, "c": 0})


@pytest.mark.parametrize("n", [20, 21, 146])
def test_the_interval_is_that_of_plain_resampling(n):
    values = np.random.default_rng(n).standard_t(3, n)
    medians = scipy.stats.bootstrap(
        [values], np.median, n_resamples=20_000, method="percentile", random_state=0
    ).bootstrap_distribution
    for end, level in zip(median_interval(values), (0.025, 0.975), strict=True):
        assert (medians < end - 1e-12).mean() - 0.006 < level < (medians <= end).mean() + 0.006


def test_the_interval_holds_the_true_median_19_times_in_20():
    samples = np.random.default_rng(0).lognormal(0, 1, (400, 60))
    ends = np.array([median_interval(sample, seed) for seed, sample in enumerate(samples)])
    assert ((ends[:, 0] <= 1) & (ends[:, 1] >= 1)).mean() == pytest.approx(0.95, abs=0.03)


@given(st.lists(st.floats(-1e4, 1), min_size=6, max_size=50))
def test_the_interval_repeats_and_holds_the_sample_median(values):
    low, high = median_interval(values)
    assert min(values) <= low <= np.median(values) <= high <= max(values)
    assert median_interval(values[::-1]) == (low, high)


def test_flow_ranges_are_compared_apart():
    lifts = {"all": 0.1, "low": -0.2, "medium": 0.0, "high": 0.3}
    scores = pd.concat(table(subset=s, a=[0.5 + v] * 6, b=[0.5] * 6) for s, v in lifts.items())
    assert comparisons.by_flow_range(scores, "a", "b")["median"].to_dict() == pytest.approx(lifts)


def test_error_groups_are_the_top_hundredth_the_next_nine_and_the_rest():
    scale = pd.Series(np.arange(200.0), [f"c{n}" for n in range(200)])
    scores = table(a=[0.6] * 180 + [0.5] * 18 + [0.1] * 2, b=[0.5] * 200)
    found = comparisons.by_error_scale(scores, scale[::-1], "a", "b")
    assert found["catchments"].to_dict() == {"usual": 180, "wide": 18, "widest": 2}
    assert found["median"].tolist() == pytest.approx([0.1, 0, -0.4])
    assert found["scale_from"].tolist() == [0, 180, 198]


def test_error_scale_is_what_the_forests_standardise_by(study):
    fitted = read_json(study.path / "models/qrf-national/model.json")["catchments"]
    expected = {id: own["scaling"]["error"][1] for id, own in fitted.items()}
    assert error_scale(study).to_dict() == pytest.approx(expected, rel=1e-4)
