"""The chart of `lqr-nqt` in normal scores, against SciPy's ranks and scikit-learn's lines."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm, rankdata
from sklearn.linear_model import QuantileRegressor

from hydrodask.errors import InputError
from hydrodask.scores import LEVELS
from tests.support import drawn_tables, predict_on, run_on, sections

DAYS = pd.date_range("2001-01-01", "2002-12-31")
TRAINING = 120  # steps: so few that every one is a knot of the transform


@pytest.fixture(scope="module")
def archive():
    random = np.random.default_rng(0)
    q_sim = 1 + random.gamma(2, 5, len(DAYS))
    q = q_sim * np.exp(random.normal(0.1, 0.2, len(DAYS)))
    issued = DAYS - pd.Timedelta(days=1)
    return pd.DataFrame({"catchment": "A", "issued": issued, "date": DAYS, "q_sim": q_sim, "q": q})


@pytest.fixture(scope="module")
def study(archive, tmp_path_factory):
    days = DAYS.strftime("%Y-%m-%d")
    periods = {"train": [days[0], days[TRAINING - 1]], "test": [days[TRAINING], days[-1]]}
    config = {"periods": periods, "methods": {"lqr": {}, "lqr-nqt": {}}}
    return run_on(archive, tmp_path_factory.mktemp("nqt"), config)


def fitted_line(x, y, level, at, back=np.asarray):
    """Between those of a study's nearest levels, once the neighbours that cross are sorted."""
    near = LEVELS[abs(LEVELS - level) < 0.08]
    fits = (QuantileRegressor(quantile=own, alpha=0).fit(x[:, None], y) for own in near)
    ordered = back(np.sort([fit.predict(at[:, None]) for fit in fits], axis=0))
    return np.array([np.interp(level, near, values) for values in ordered.T])


def test_the_dots_are_normal_scores_and_the_lines_their_regressions(study, archive):
    pairs = archive[:TRAINING].sort_values("q_sim")
    q_sim, error = pairs["q_sim"].to_numpy(), (pairs["q"] - pairs["q_sim"]).to_numpy()
    x, y = (norm.ppf(rankdata(values) / (TRAINING + 1)) for values in (q_sim, error))
    scores, straight, flows, bent = drawn_tables(study.plot(chart="normal-scores"), "x")
    np.testing.assert_allclose(scores.T, [x, y], atol=1e-3)
    np.testing.assert_allclose(flows.T, [q_sim, error], rtol=1e-3)
    for level in 0.25, 0.5, 0.75:
        line = straight.query("level == @level and x > 0")
        expected = fitted_line(x, y, level, line["x"].to_numpy())
        np.testing.assert_allclose(line["y"], expected, atol=1e-3)

    medians = bent[(bent["level"] == 0.5) & bent["x"].between(*np.percentile(q_sim, [50, 95]))]
    plain, gaussian = (medians[medians["method"] == name] for name in ("lqr", "lqr-nqt"))
    at = plain["x"].to_numpy()
    np.testing.assert_allclose(plain["y"], fitted_line(q_sim, error, 0.5, at), atol=1e-3)
    back = partial(np.interp, xp=np.sort(y), fp=np.sort(error))
    expected = fitted_line(x, y, 0.5, np.interp(at, q_sim, x), back)
    np.testing.assert_allclose(gaussian["y"], expected, atol=2e-3)
    assert "normal-scores" in sections(study.path / "report.html")


def test_new_data_has_no_training_steps_to_draw(study, archive, tmp_path):
    with pytest.raises(InputError, match="nothing to draw"):
        predict_on(study, archive, tmp_path).plot(chart="normal-scores")
