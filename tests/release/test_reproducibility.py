"""A step's quantiles do not depend, by a bit, on the steps that are predicted with it."""

import numpy as np
import pytest
from numpy._core._multiarray_umath import __cpu_features__

import hydrodask
from hydrodask.cluster import connect
from hydrodask.config.cluster import ClusterSettings
from hydrodask.methods.knn import nearest


@pytest.fixture(scope="module")
def haswell(tmp_path_factory):
    """A worker with the OpenBLAS kernels whose product for a row depends on the row's place."""
    with pytest.MonkeyPatch.context() as patch:
        if __cpu_features__.get("AVX2") and __cpu_features__.get("FMA3"):
            patch.setenv("OPENBLAS_CORETYPE", "Haswell")
        with connect(ClusterSettings(workers=1), tmp_path_factory.mktemp("dask")) as client:
            yield client


def assert_independent_of_the_period(root, study, methods, folder, client):
    periods = [("2020-01-01", "2020-12-31"), ("2019-11-06", "2020-08-31"), ("2020-03-02",) * 2]
    wanted = {"methods": methods, "catchments": ["G0002", "G0004"], "client": client}
    store = root / "stores/daily.zarr"
    year, *others = (
        hydrodask.predict(root / study, store, folder / start, start=start, end=end, **wanted)
        for start, end in periods
    )
    for other in others:
        for method in other.methods:
            flows = other.predictions(method).sel(time=slice("2020", None)).load()
            assert np.isfinite(flows).all()
            np.testing.assert_array_equal(flows, year.predictions(method).sel(time=flows["time"]))


def test_forests_and_neighbours_ignore_the_other_steps(release, tmp_path, haswell):
    methods = ["qrf-plus", "blend"]
    assert_independent_of_the_period(release(1), "studies/split", methods, tmp_path, haswell)


def test_lstms_ignore_the_other_steps(release, tmp_path, client):
    pytest.importorskip("torch")
    methods = ["lstm-cmal", "lstm-mcd"]
    assert_independent_of_the_period(release(1), "studies/lstm", methods, tmp_path, client)


def test_of_neighbours_equally_near_the_earliest_are_taken():
    rng = np.random.default_rng(0)
    days, wanted = rng.normal(size=(30, 13)), rng.normal(size=(50, 13))
    alike = rng.integers(0, len(days), 3001)
    distances = ((wanted[:, None] - days) ** 2).sum(axis=2)[:, alike]
    expected = np.argsort(distances, axis=1, kind="stable")[:, :150]
    np.testing.assert_array_equal(nearest(days[alike], wanted, 150), expected)
