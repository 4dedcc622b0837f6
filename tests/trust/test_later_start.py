"""When the new data starts later, each step keeps its quantiles or is left without a band."""

import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.generated import LATER, moved, since
from tests.support import predict_on, published

KINDS = ["daily", "external", "no model", "ungauged", "floods", "archive", "grp"]
FEW = settings(max_examples=2, phases=[Phase.generate])


@pytest.fixture(scope="module")
def predicted(study_of, tmp_path_factory):
    """Quantiles by method, from a study's table without its first `thousandths`."""

    @functools.cache
    def predict(kind, thousandths, apart=False):
        study, table = study_of(kind)
        dates, folder = np.unique(table["date"]), tmp_path_factory.mktemp("later")
        table = since(table, dates[thousandths * len(dates) // 1000])
        table = moved(table) if apart else table
        start = None if thousandths else pd.Timestamp(dates[len(dates) // 2])
        new = predict_on(study, table, folder, catchments=ids_of(study), start=start)
        found = {method: new.predictions(method).load() for method in new.methods}
        for flows in found.values() if apart else ():
            flows["time"] = flows.indexes["time"] - LATER
        return found

    return predict


def ids_of(study):
    return study.catchments["catchment"].tolist()[-2:]


def changes(later, whole):
    """By step, the mean change of the quantiles, as a share of the width of its 90 % band.

    A band counts as at least as wide as the catchment's usual one.
    """
    width = whole.sel(quantile=0.95) - whole.sel(quantile=0.05)
    return abs(later - whole).mean("quantile", skipna=False) / np.maximum(width, width.mean("time"))


@pytest.mark.parametrize("kind", KINDS)
@FEW
@given(start=st.integers(550, 700))
def test_data_apart_from_the_study_keeps_its_quantiles_or_has_none(kind, predicted, start):
    """To the tolerance of docs/studies.md."""
    for method, later in predicted(kind, start, apart=True).items():
        assert published(later).isel(time=-1).all(), method
        change = changes(later, predicted(kind, 0)[method])
        assert (change.mean("time") < 0.02).all() and change.max() < 0.3, method


@pytest.mark.parametrize("kind", KINDS)
@FEW
@given(back=st.integers(1, 100))
def test_data_that_meets_the_study_keeps_its_quantiles_from_its_first_step(kind, predicted, back):
    for method, later in predicted(kind, 1000 - back).items():
        assert published(later).all(), method
        change = changes(later, predicted(kind, 0)[method])
        assert change.mean() < 1e-4 and change.max() < 0.05, method
