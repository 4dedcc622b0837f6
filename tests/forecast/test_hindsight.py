"""The look back at the crash test, on flows whose errors have a known form."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hydrodask.experiments.floods import hindsight
from tests.generated import storms
from tests.support import drawn_tables, run_on, svg_texts


def pairs(low, high, count, seed, relative):
    random = np.random.default_rng(seed)
    forecast, noise = random.uniform(low, high, count), random.normal(size=count)
    return np.array([forecast, forecast * np.exp(0.1 * noise) if relative else forecast + noise])


def options(small, middle, largest):
    rows = hindsight.transformation_rows(small, middle, np.hstack([small, middle]), largest)
    return pd.DataFrame(rows).set_index("transform")


def test_the_choice_in_hindsight_follows_errors_that_change_their_form():
    small, middle = pairs(1, 10, 20_000, 0, True), pairs(10, 11, 2000, 1, True)
    table = options(small, middle, pairs(50, 99, 2000, 2, False))  # 10 % of 10 is an error of 1
    assert table.at["log", "alpha_d3"] < 0.65
    assert table.at["best-on-d3", "alpha_d3"] > 0.95
    assert table.at["best-on-d3", "alpha_d3"] == table["alpha_d3"].max()
    assert table.at["best", "alpha_d2_sup"] == table["alpha_d2_sup"].max()


def test_alpha_on_d3_is_that_of_the_ranks_counted_directly():
    small, middle, largest = (
        pairs(*a, 0, True) for a in [(1, 9, 7600), (9, 20, 400), (20, 40, 500)]
    )
    errors, beyond = np.diff(middle, axis=0)[0], np.diff(largest, axis=0)[0]  # D2sup is the top 5 %
    ranks = np.sort((errors < beyond[:, None]).mean(axis=1))
    alpha = 1 - 2 * np.abs(ranks - np.linspace(0, 1, 500)).mean()
    assert options(small, middle, largest).at["none", "alpha_d3"] == pytest.approx(alpha, abs=0.005)


def test_errors_are_normal_only_under_the_transformation_that_made_them():
    table = options(
        pairs(1, 9, 38_000, 0, True), pairs(9, 200, 2000, 1, True), pairs(200, 300, 9, 2, True)
    )
    assert table.at["none", "normal_p"] < 1e-6
    assert table.at["best-box-cox", "normal_p"] >= table.at["log", "normal_p"] > 0.05


def test_the_warning_signs_of_a_case_worked_by_hand():
    middle, largest = np.array([[4, 5, 9], [0, 0, 0]]), np.array([[10, 15, 40], [0, 0, 0]])
    signs = hindsight.warning_signs(middle, np.array([[1, 2, 4.0], [1, 2, 3]]), largest, 30)
    assert signs == pytest.approx({"d3_over_d2_sup": 3, "d3_over_q20": 0.5, "nse_learnt": 0.5})


@pytest.mark.parametrize("step_hours", [24, 6])
def test_the_twenty_year_flood_of_gumbel_maxima(step_hours):
    law, a_year = stats.gumbel_r(50, 10), 365 * 24 // step_hours
    q = np.ones((400, a_year))
    q[:, 7] = law.ppf((np.arange(400) + 0.5) / 400)
    gappy = np.full(a_year, np.nan)
    gappy[:99] = 1e4
    record = np.concatenate([gappy, q.ravel(), [1e4]])
    assert hindsight.twenty_year_flood(record, step_hours) == pytest.approx(
        law.ppf(0.95), rel=0.005
    )
    assert np.isnan(hindsight.twenty_year_flood(q[:9].ravel(), step_hours))


def test_the_chart_of_the_signs_has_spearmans_correlations(tmp_path):
    random, dates = np.random.default_rng(0), pd.date_range("2000-01-01", periods=4000)
    frames = []
    for number in range(10):
        q_sim = 2 + 3 * storms(random, len(dates))
        q = q_sim * np.exp(random.normal(0, 0.2, len(dates)) + 0.004 * number * q_sim)
        frames.append(
            pd.DataFrame({"catchment": f"c{number}", "date": dates, "q_sim": q_sim, "q": q})
        )
    config = {"model": {"name": "external"}, "experiment": {"kind": "extrapolation"}}
    study = run_on(pd.concat(frames), tmp_path, config | {"methods": {"ehup": {}}})
    alpha = study.scores.query("method == 'ehup' and subset == 'all'")["alpha"]
    before = study.table("transforms").query("transform == 'best'")["alpha"]
    chart = study.plot(chart="flood-loss")
    np.testing.assert_allclose(
        drawn_tables(chart, "x")[0][["x", "y"]].T, [before, alpha], atol=1e-3
    )
    expected = f"Rank correlation {stats.spearmanr(before, alpha)[0]:.2f}".replace("-", "−")
    assert expected in svg_texts(chart, tmp_path)
