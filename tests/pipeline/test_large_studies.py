"""What must not grow faster than a study does. Work is counted, never timed."""

from collections import Counter

import numpy as np
import pytest

import hydrodask
from hydrodask.features.catchment import Site
from hydrodask.fingerprint import quick_fingerprint
from hydrodask.methods import pooled_plan, pooled_steps
from hydrodask.pipeline import workspace
from hydrodask.pipeline.regions import with_regions
from hydrodask.store.catchments import CatchmentStore
from hydrodask.store.results import ResultStore
from tests.support import NATIONAL, study_config


def site(number, lat=0.0, lon=0.0, name=""):
    return Site(str(number), name, lat, lon, 1, "", {"a": np.nan}, None, False, 0, 0, 1, "")


def test_calibration_reads_a_chunk_once(data, tmp_path, monkeypatch):
    chunks, read = Counter(), CatchmentStore.read

    def counting(store, positions, variables):
        chunks.update({position // 8 for position in positions})
        return read(store, positions, variables)

    monkeypatch.setattr(CatchmentStore, "read", counting)
    hydrodask.run(study_config(data, tmp_path, methods={"knn": {}}))
    assert chunks == {0: 4, 1: 4}  # to screen, calibrate, find the warm-up and simulate


@pytest.mark.slow
def test_the_size_of_shards_changes_no_prediction(study, data, tmp_path, monkeypatch):
    monkeypatch.setattr(pooled_plan, "_SHARD_ROWS", 50_000)
    monkeypatch.setattr(pooled_steps, "ROWS_AT_ONCE", 1000)
    small = hydrodask.run(study_config(data, tmp_path, methods=NATIONAL))
    assert small.stages.loc["qrf-national fit", "tasks"] > 5
    np.testing.assert_array_equal(small.predictions(), study.predictions("qrf-national"))


@pytest.mark.parametrize(("places", "count"), [(3000, 75), (3000, 700), (90, 90)])
def test_many_regions_are_as_many_as_asked_for_and_compact(places, count):
    points = np.random.default_rng(0).uniform(0, 5, (places, 2))
    sites = with_regions([site(number, *point) for number, point in enumerate(points)], count)
    _, labels = np.unique([one.region for one in sites], return_inverse=True)
    assert 0.98 * count <= labels.max() + 1 <= count  # k-means may leave a cluster empty
    centres = np.array([points[labels == label].mean(axis=0) for label in range(labels.max() + 1)])
    assert (np.diff(centres[:, 1]) > 0).all()  # from west to east
    # Squares that tile the area would have a mean squared radius of a sixth of their own.
    assert ((points - centres[labels]) ** 2).sum(axis=1).mean() < 1.1 * 25 / count / 6


@pytest.mark.slow
def test_long_tables_are_written_in_pieces_to_the_same_bytes(data, tmp_path, monkeypatch):
    whole = hydrodask.run(study_config(data, tmp_path / "whole", methods={"knn": {}})).path
    monkeypatch.setattr(workspace, "_ROWS_A_PIECE", 7)
    cut = hydrodask.run(study_config(data, tmp_path / "cut", methods={"knn": {}}))
    assert cut.stages.loc["tables", "tasks"] > 10
    for table in whole.glob("*.csv"):
        assert (cut.path / table.name).read_bytes() == table.read_bytes()


@pytest.mark.parametrize("positions", [[3], [9, 0, 8], list(range(10))])
def test_the_simulation_is_read_as_zarr_reads_it(study, own_study, positions):
    (own_study / "simulation.zarr/q/1.0").unlink()
    store, opened = ResultStore.open(own_study / "simulation.zarr"), hydrodask.open_study(own_study)
    for name in ("q", "q_sim"):
        np.testing.assert_array_equal(
            store.read(name, positions), opened.simulation[name][positions]
        )


def test_a_quick_fingerprint_tells_apart_what_counts():
    assert quick_fingerprint(site(1, name="Ouse")) == quick_fingerprint(site(1, name="Wye"))
    values = [site(1), site(2), site(1, lat=1e-300), 2**70, 2**70 + 1, "\udc80", np.arange(2)]
    values += [None, np.nan, np.inf, range(3), range(4), {"a": 1}, {"a": 1.5}, [[1], 2], [1, [2]]]
    assert len(set(map(quick_fingerprint, values))) == len(values)
