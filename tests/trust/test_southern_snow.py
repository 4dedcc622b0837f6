"""A river south of the equator has the snow of its northern twin, half a year later."""

import numpy as np
import pandas as pd
import pytest

import hydrodask
from tests.generated import YEARS, rivers
from tests.support import run_on

HYPSOMETRY = np.linspace(300, 3500, 101)


@pytest.fixture(scope="module")
def twins():
    north = rivers(1).assign(catchment="north", lat=40.0, pet=1.5).eval("temp = temp - 6")
    return north, north.assign(
        catchment="south", lat=-40.0, date=north["date"] + pd.Timedelta(days=182)
    )


def test_in_a_study(twins, tmp_path):
    curve = pd.DataFrame({"percentile": range(101), "elevation": HYPSOMETRY})
    curves = pd.concat(curve.assign(catchment=id) for id in ("north", "south"))
    curves.to_csv(tmp_path / "hypsometry.csv", index=False)
    config = {"periods": YEARS, "model": {"name": "gr4j"}, "methods": {"ehup": {}}}
    north, south = run_on(pd.concat(twins), tmp_path, config).simulation["snowpack"].to_numpy()
    assert north[:-182].mean() > 30
    np.testing.assert_allclose(south[182:].mean(), north[:-182].mean(), rtol=0.01)


def test_in_the_snow_function(twins):
    north, south = (
        hydrodask.cemaneige(
            own["precip"],
            own["temp"],
            own["date"].dt.day_of_year,
            HYPSOMETRY,
            latitude_degrees=own["lat"][0],
        )["snowpack"]
        for own in twins
    )
    np.testing.assert_allclose(south, north, atol=0.005 * north.max())
