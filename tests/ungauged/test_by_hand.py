"""The four steps of Bourgin et al. 2015, on cases small enough to work out on paper."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from hydrodask.errors import InputError
from hydrodask.experiments.ungauged.experiment import Ungauged, assign_folds
from hydrodask.experiments.ungauged.network import GaugeNetwork, point_of
from hydrodask.features.catchment import Layout, Site
from hydrodask.methods.ungauged.groups import borders_of, coefficients, errors_by_group, multiplied
from hydrodask.models.donors import great_circle, output_average
from hydrodask.scores import LEVELS

DEGREE = 111.195  # km along the equator
# On the equator. P is modelled poorly.
EAST = {"T": 0.0, "P": 0.1, "A": 1.0, "B": -2.5, "C": 3.0, "D": 7.0}
AREA = {"T": 100.0, "P": 101.0, "A": 1.0, "B": 10.0, "C": 1000.0, "D": 90.0}
NSE = dict.fromkeys(EAST, 0.8) | {"P": 0.7}


def site(id, region="one"):
    east, own = EAST.get(id, 0.0), {"area": AREA.get(id, 1.0)}
    return Site(id, "", 0.0, east, 1.0, region, own, None, True, 0, 0, 1, "", {id: 1.0}, 10 + east)


def target(nearest="distance", donors=2, **options):
    layout = Layout(("q_sim",), (), ("area",), ("one",), donor_model="gr4j")
    points = {id: (0.0, east) for id, east in EAST.items()}
    experiment = Ungauged(donors=donors, nearest=nearest)
    network = GaugeNetwork(experiment, layout, list(map(site, EAST)), points, NSE, {})
    return network.ungauged(site("T"), points["T"], twice=True, **options)


def lenders(catchment):
    return {d.id: [next(iter(parameters)) for parameters in d.borrowed] for d in catchment.donors}


def test_step_1_donors_are_the_nearest_good_ones_and_never_borrow_from_the_target():
    found = target()
    assert list(lenders(found).items()) == [("A", ["C", "B"]), ("B", ["A", "C"])]
    assert_allclose([donor.distance for donor in found.donors], [DEGREE, 2.5 * DEGREE], rtol=1e-5)
    assert found.parameters == {}
    assert found.response_time == (11 + 7.5) / 2


def test_a_desert_or_a_fold_takes_gauges_away_at_both_levels():
    expected = {"B": ["C", "D"], "C": ["D", "B"]}
    assert lenders(target(desert=200)) == lenders(target(without=["A"])) == expected


def test_donors_by_descriptors_are_the_nearest_in_rank():
    # By area: A B D T P C.
    assert lenders(target("descriptors")) == {"D": ["B", "A"], "B": ["A", "D"]}


def test_too_few_donors_are_told_for_the_catchment_that_lacks_them():
    with pytest.raises(InputError, match="Catchment T needs 5 donors and has 4"):
        target(donors=5)
    with pytest.raises(InputError, match=r"Catchment A, .* donor of T, needs 4 donors and has 3"):
        target(donors=4)


def test_step_2a_averages_the_outputs():
    mean = output_average([{"q_sim": np.array([1.0, 0, 4])}, {"q_sim": np.array([3.0, 0, 4])}])
    assert mean["q_sim"].tolist() == [2, 0, 4]
    assert mean["donor_spread"].tolist() == [0.5, 0, 0]


def test_steps_2b_to_4_group_pool_and_multiply():
    first = errors_by_group(np.array([8, 0.5, np.nan, 2, 3]), np.array([4.0, 1, 99, 2, 3]), 2)
    second = errors_by_group(np.array([15.0, 40, 90, 160]), np.array([10.0, 20, 30, 40]), 2)
    assert [group.tolist() for group in first] == [[0.5, 1], [2, 1]]
    assert [group.tolist() for group in second] == [[1.5, 2], [3, 4]]

    # Low flows pool 0.5, 1, 1.5 and 2; high flows 1, 2, 3 and 4.
    factors = coefficients([first, second], np.array([0.05, 0.5, 0.95]))
    assert_allclose(factors, [[0.575, 1.25, 1.925], [1.15, 2.5, 3.85]])

    borders = borders_of(np.array([100.0, 200, 400, 800]), 2)
    assert borders.tolist() == [300]
    bands = multiplied(np.array([200.0, 1000]), borders, factors)
    assert_allclose(bands, [[115, 250, 385], [1150, 2500, 3850]], rtol=1e-6)


def test_a_dry_simulation_gets_the_flows_that_donors_had_when_theirs_was_dry():
    q_sim = np.array([0.0, 0, 0, 0, 0, 2])
    errors = errors_by_group(np.array([0, 0, 0, 0.1, 0.3, 4]), q_sim, 3)
    assert [group.size for group in errors] == [5, 0, 1]
    factors = coefficients([errors], np.array([0.0, 0.5, 1.0]))
    bands = multiplied(np.array([0.0, 5]), borders_of(q_sim, 3), factors)
    assert_allclose(bands, [[0, 0, 0.3], [10, 10, 10]], rtol=1e-6)


FLOWS = arrays(float, 30, elements=st.sampled_from([0, 1e-9, 0.5]) | st.floats(0, 1e4))


@given(FLOWS, FLOWS, FLOWS, st.integers(1, 40))
def test_bands_are_finite_and_ordered_whatever_the_zeros_and_ties(q, donor, q_sim, groups):
    factors = coefficients([errors_by_group(q, donor, groups)], LEVELS)
    bands = multiplied(q_sim, borders_of(q_sim, groups), factors)
    assert np.isfinite(bands).all() and (bands >= 0).all() and (np.diff(bands) >= 0).all()


@given(arrays(float, (2, 2), elements=st.floats(-90, 90)))
def test_distances_match_the_angle_between_unit_vectors(points):
    points = points * [1, 2]
    lat, lon = np.radians(points).T
    a, b = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    angle = np.arctan2(np.linalg.norm(np.cross(a, b)), a @ b)
    assert great_circle(*points)[0] == pytest.approx(6371.0088 * angle, abs=1e-3)


def test_the_centroid_stands_for_a_catchment_where_it_is_known():
    row = {"lat": 1.0, "lon": 2.0, "centroid_lat": 3.0, "centroid_lon": 4.0}
    assert point_of(row) == (3, 4)
    assert point_of(row | {"centroid_lon": np.nan}) == point_of({"lat": 1, "lon": 2}) == (1, 2)


def test_folds_are_even_and_share_out_each_region():
    sites = [site(f"s{number}", f"region {number % 4}") for number in range(12)]
    folds = assign_folds(sites, 3, seed=0, duplicates={})
    assert len({(one.region, folds[one.id]) for one in sites}) == 12
    assert (
        folds
        == assign_folds(sites[::-1], 3, seed=0, duplicates={})
        != assign_folds(sites, 3, seed=1, duplicates={})
    )
