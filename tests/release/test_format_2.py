"""A study of format 2 forecasts and fills as well as it did, if not to the digit."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask
from tests.release.support import calls, stored

BAND = [0.05, 0.5, 0.95]


@pytest.fixture
def root(release, monkeypatch):
    monkeypatch.chdir(release(2))  # the paths of its calls start there
    return release(2)


def assert_as_good(today, released, q):
    """Its medians are close to the released ones, and its pinball loss is hardly more."""
    today, released = (flows.interp(quantile=BAND) for flows in (today, released))
    today, released = xr.align(today, released, join="exact")
    np.testing.assert_array_equal(today.isnull(), released.isnull())
    assert abs(today / released - 1).sel(quantile=0.5).mean() < 0.05
    losses = [
        float(((q - flows) * (flows["quantile"] - (q < flows))).mean())
        for flows in (today, released)
    ]
    assert losses[0] < 1.1 * losses[1]


@pytest.mark.parametrize("kind", ["predictions", "forecasts"])
def test_a_study_with_leads_forecasts_as_well(root, kind, tmp_path):
    study, options = hydrodask.open_study("studies/leads"), calls(root)[kind]["leads"]
    if kind == "forecasts":
        new = hydrodask.forecast(output=tmp_path, **options)
    else:
        new = hydrodask.predict(study, "data/daily", tmp_path, **options)
    for method in study.methods:
        released = stored(root / kind / "leads", method)
        assert_as_good(new.predictions(method), released, study.simulation["q"])


def test_a_study_fills_its_gap_as_well(root, tmp_path):
    filled = hydrodask.fill(output=tmp_path, **calls(root)["filled"]["split"])
    q = pd.read_csv("data/gap.csv", index_col=0, parse_dates=True)["q"].rename_axis("time")
    gap = {"catchment": "G0002", "time": q.index}
    released = stored(root / "filled/split", "qrf-plus")
    assert_as_good(filled.predictions().sel(gap), released.sel(gap), q.to_xarray())


def test_a_study_that_named_no_method_keeps_the_one_it_ran(root):
    assert hydrodask.open_study("studies/external").methods == ["qrf-national"]
