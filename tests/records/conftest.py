"""A generated set whose errors are known: they persist, and rivers that lie close share them."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import hydrodask
from tests.generated import blanked, storms
from tests.support import run_on

PERIODS = {
    "train": ["2000-01-01", "2007-12-31"],
    "validation": ["2008-01-01", "2012-12-31"],
    "test": ["2013-01-01", "2019-12-31"],
}
CONFIG = {"periods": PERIODS, "model": {"name": "external"}, "methods": {"ehup": {}}}
LATITUDES = {"A": 45.0, "B": 45.02, "C": 45.04, "D": 45.06, "far": -30.0, "farther": -30.02}
GAPS = [(f"{y}-{m}-01", f"{y}-{m}-30") for y in range(2001, 2020) for m in ("01", "05", "09")]


def persistent(rng, days, keeps=0.9):
    return lfilter([np.sqrt(1 - keeps**2)], [1, -keeps], rng.normal(size=days))


@pytest.fixture(scope="package")
def truth():
    rng, dates, tables = np.random.default_rng(0), pd.date_range("1998", "2019-12-31"), []
    shared = {north: persistent(rng, len(dates)) for north in (True, False)}
    for id, lat in LATITUDES.items():
        errors = np.sqrt(0.7) * shared[lat > 0] + np.sqrt(0.3) * persistent(rng, len(dates))
        q_sim = 1 + storms(rng, len(dates))
        columns = {"date": dates, "q_sim": q_sim, "q": q_sim * np.exp(0.3 * errors)}
        tables.append(pd.DataFrame({"catchment": id, "lat": lat, "lon": 5.0, "area": 50} | columns))
    return pd.concat(tables, ignore_index=True)


def with_gaps(truth):
    """River A loses three months a year, and its gauge is two years younger than the others."""
    river = truth.query("catchment == 'A'")
    for gap in [("1998", "1999-12-31"), *GAPS]:
        river = blanked(river, "q", *gap)
    return pd.concat([river, truth.query("catchment != 'A'")])


@pytest.fixture(scope="package")
def study(truth, tmp_path_factory):
    return run_on(with_gaps(truth), tmp_path_factory.mktemp("records"), CONFIG)


@pytest.fixture(scope="module")
def filled(study):
    return hydrodask.fill(study, study.path.parent / "filled")
