"""The search for donors among more gauges than are measured one by one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydrodask.experiments.ungauged import network as module
from hydrodask.experiments.ungauged.cautions import _loneliest
from hydrodask.experiments.ungauged.experiment import Ungauged
from hydrodask.features.catchment import Layout, Site
from hydrodask.models.donors import dissimilarity, great_circle, ranks_among

LAYOUT = Layout(("q_sim",), (), ("a", "b"), ("one",), donor_model="gr4j")


def gauges(count, seed, nearest="distance", missing=0.0):
    """On a coarse grid across the date line, so that many are equally far."""
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 25, (count, 2)) / 2 + [55, 174]
    points[:, 1] = (points[:, 1] + 180) % 360 - 180
    values = rng.integers(0, 12, (count, 2)).astype(float)
    values[rng.random(count) < missing, 0] = np.nan
    ids = [f"G{number}" for number in rng.permutation(count)]
    sites = [
        Site(id, "", *point, 1, "one", {"a": a, "b": b}, None, True, 0, 0, 1, "", {id: 1.0})
        for id, point, (a, b) in zip(ids, points, values, strict=True)
    ]
    places = dict(zip(ids, map(tuple, points), strict=True))
    nse = dict(zip(ids, rng.uniform(0.6, 1, count), strict=True))
    settings = Ungauged(donors=5, nearest=nearest)
    return module.GaugeNetwork(settings, LAYOUT, sites, places, nse, {}), points, values


@given(
    seed=st.integers(0, 1000),
    nearest=st.sampled_from(["distance", "descriptors"]),
    missing=st.sampled_from([0, 0.1]),
    desert=st.sampled_from([0, 150, 400]),
    held_out=st.sampled_from([0, 60, 450]),
)
def test_donors_are_those_that_measuring_every_gauge_gives(
    seed, nearest, missing, desert, held_out
):
    network, points, values = gauges(600, seed, nearest, missing)
    ids, ranks = [site.id for site in network.sites], ranks_among(values, values)
    without = set(ids[len(ids) - held_out :])
    for target in range(3):
        far = great_circle(points[target], points) >= desert
        usable = [n for n, id in enumerate(ids) if network.eligible[n] and far[n] and n != target]

        def closest(to, usable=usable):
            distance = great_circle(points[to], points)
            distance = distance if nearest == "distance" else dissimilarity(ranks[to], ranks)
            others = (n for n in usable if n != to and ids[n] not in without)
            return sorted(others, key=lambda n: (distance[n], ids[n]))[:5]

        site = network.ungauged(network.sites[target], without=without, desert=desert, twice=True)
        assert [(d.id, [next(iter(p)) for p in d.borrowed]) for d in site.donors] == [
            (ids[donor], [ids[n] for n in closest(donor)]) for donor in closest(target)
        ]


def test_the_distances_measured_for_a_catchment_do_not_grow_with_the_network(monkeypatch):
    measured = []
    monkeypatch.setattr(
        module,
        "great_circle",
        lambda one, rest: measured.append(len(rest)) or great_circle(one, rest),
    )
    network, _, _ = gauges(5000, 0)
    for site in network.sites[:20]:
        network.ungauged(site)
    assert max(measured) <= 256


def test_the_loneliest_gauge():
    points = np.random.default_rng(0).uniform([-80, -180], [80, 180], (200, 2))
    points[1] = points[0]
    expected = max(np.sort(great_circle(point, points))[1] for point in points)
    assert _loneliest(points) == pytest.approx(expected)
