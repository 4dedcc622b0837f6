"""A flow that states no unit is taken for mm on evidence, and is otherwise asked about."""

import numpy as np
import pandas as pd
import pytest

import hydrodask
from hydrodask import InputError
from tests.generated import rivers
from tests.one_river.support import AREA, QUICK, river, stored

RIVER = river()
FLOWS = RIVER[["date", "q"]]


def given(table, header, factor=1.0):
    return table.assign(q=table["q"] * factor).rename(columns={"q": header})


def with_area(area):
    return {"attributes": {"area": area}} if area else {}


@pytest.mark.parametrize(
    ("table", "header", "area"),
    [
        (RIVER, "flow", None),
        (RIVER, "flow", 400),
        (RIVER.drop(columns="temp"), "Q", 90),
        (FLOWS, "discharge", 30_000),
        (FLOWS, "q", 400),
        (RIVER[:60], "q", None),
    ],
)
def test_it_is_in_mm_by_its_name_the_water_balance_or_the_area(tmp_path, table, header, area):
    store = stored(given(table, header), tmp_path, **with_area(area))
    np.testing.assert_array_equal(store["q"][0], table["q"])


@pytest.mark.parametrize(
    ("table", "header", "area", "unit", "factor", "cause"),
    [
        (FLOWS, "flow", 250, "m3/s", 250 / 86.4, "neither a year's water balance nor the area"),
        (RIVER[:60], "flow", None, "mm", 1, "neither a year's water balance nor the area"),
        (RIVER, "flow", 170, "m3/s", 170 / 86.4, "fits the water balance better in m3/s"),
        (RIVER, "flow", None, "in", 1 / 25.4, "in mm it does not fit the water balance"),
        (RIVER, "q", 300, "m3/s", 300 / 86.4, "fits the water balance better in m3/s"),
        (RIVER, "q", 8, "m3/s", 8 / 86.4, "fits the water balance better in m3/s"),
        (RIVER, "q", 2000, "m3/s", 2000 / 86.4, "times the precipitation"),
        (FLOWS, "q", 5, "L/s", 5000 / 86.4, "mm a year"),
    ],
)
def test_any_other_is_refused_and_the_cure_works(
    tmp_path, table, header, area, unit, factor, cause
):
    data = given(table, header, factor)
    with pytest.raises(InputError, match=f"'{header}' states no unit.*{cause}.*input.units.q ="):
        stored(data, tmp_path, **with_area(area))
    store = stored(data, tmp_path, units={"q": unit}, **with_area(area))
    np.testing.assert_allclose(store["q"][0], table["q"])


def test_flows_under_one_header_are_judged_together(tmp_path):
    """Alone, those of the catchments of about 86 km² would pass in either unit."""
    table = rivers(5, first="2017")
    table["area"] = table["catchment"].map({"R0": 70, "R1": 110, "R2": 170, "R3": 250, "R4": 300})
    assert set(stored(table, tmp_path)["problem"].values) == {""}
    with pytest.raises(InputError, match=r"better in m3/s.*None of the 5"):
        stored(given(table, "q", table["area"] / 86.4), tmp_path)


@pytest.fixture(scope="module")
def in_mm(tmp_path_factory):
    """A study whose flows were called `flow`, and fitted the water balance."""
    data = given(RIVER[:-20], "flow")
    config = {"data": data, "output": tmp_path_factory.mktemp("mm"), "leads": [0]}
    return hydrodask.run(QUICK | config | {"input": {"attributes": {"area": AREA, "lat": 48}}})


OVERLAPPING, FOLLOWING, M3S = RIVER[-30:], RIVER[-20:], AREA / 86.4


@pytest.mark.parametrize(
    ("study", "table", "header", "factor", "units", "cause"),
    [
        ("bruche", OVERLAPPING, "q", 1, {}, ""),
        ("bruche", FOLLOWING, "q", 1, {"q": "mm"}, ""),
        ("bruche", FOLLOWING, "q [mm/day]", 1, {}, ""),
        ("bruche", OVERLAPPING, "q", M3S, {}, "fits the study's record better in m3/s"),
        ("bruche", FOLLOWING, "q", M3S, {}, "the study's flows were given in m3 s-1"),
        ("bruche", FOLLOWING, "q [mm/day]", 1, {"q": "m3/s"}, "input.units.q says m3/s"),
        ("in_mm", FOLLOWING, "q", 1, {}, ""),
        ("in_mm", FOLLOWING, "flow", 1, {}, ""),
        ("in_mm", OVERLAPPING, "discharge", 1, {}, ""),
        ("in_mm", FOLLOWING, "discharge", M3S, {}, "neither a year's water balance"),
        ("in_mm", OVERLAPPING, "q", M3S, {}, "fits the study's record better in m3/s"),
    ],
)
def test_new_data_is_held_against_the_study(
    request, tmp_path, study, table, header, factor, units, cause
):
    arguments = request.getfixturevalue(study), given(table, header, factor), tmp_path / "out"
    settings = {"input": {"units": units}}
    if cause:
        with pytest.raises(InputError, match=cause):
            hydrodask.predict(*arguments, settings=settings)
    else:
        result = hydrodask.predict(*arguments, settings=settings)
        np.testing.assert_allclose(result.simulation["q"][0, -20:], FOLLOWING["q"], rtol=1e-6)
        assert result.catchments["suspect"].item() == ""


def test_a_wrong_unit_that_the_study_corrected_is_corrected_in_its_new_data(tmp_path):
    table = given(RIVER, "q [L/s]", M3S)
    options = {"units": {"q": "m3/s"}, "attributes": {"area": AREA, "lat": 48}}
    config = {"data": table[:-20], "output": tmp_path / "study", "leads": [0], "input": options}
    result = hydrodask.predict(hydrodask.run(QUICK | config), table[-20:], tmp_path / "out")
    np.testing.assert_allclose(result.simulation["q"][0, -20:], FOLLOWING["q"], rtol=1e-6)


def test_both_flows_of_an_outside_model_are_asked_about_at_once(tmp_path):
    table = pd.DataFrame({"date": FLOWS["date"], "obs": FLOWS["q"], "sim": 1.1 * FLOWS["q"]})
    with pytest.raises(InputError, match=r"input.units.q =.*input.units.q_sim ="):
        stored(table, tmp_path)
