"""qrf-plus, and a blend of it, on forecasts: nothing after an issue may reach its band."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask
from tests.generated import ARCHIVE_PERIODS, archive, hourly_river, saved

PLUS = {"qrf-plus": {"trees": 20, "epochs": 1, "min_leaf": 20}}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder, blend = (
        tmp_path_factory.mktemp("plus"),
        {"members": ["qrf-plus", "lqr"], "weights": [3, 1]},
    )
    config = {"data": saved(archive(), folder), "output": folder / "study"}
    methods = PLUS | {"lqr": {}, "blend": blend}
    return hydrodask.run(config | {"periods": ARCHIVE_PERIODS, "methods": methods})


def predicted(study, table, folder, start):
    new = hydrodask.predict(study, saved(table, folder), folder / "new", start=start)
    return {method: new.predictions(method).load() for method in new.methods}


def test_it_learns_from_the_last_error_and_its_band_holds(study):
    summary = study.summary()
    assert (summary.loc["qrf-plus", "crps"] < 0.6 * summary.loc["lqr", "crps"]).all()
    assert summary.loc["qrf-plus", "coverage_90"].between(0.8, 0.97).all()


def test_later_issues_and_observations_change_no_band(study, tmp_path):
    table, cut = archive(), pd.Timestamp("2020-12-01")
    table.loc[table["issued"] > cut, "q_sim"] *= 3
    table.loc[table["date"] > cut, "q"] *= 2
    after, before = predicted(study, table, tmp_path, "2020-10-01"), study.predictions("qrf-plus")
    for lead in (6, 12):
        last = cut + pd.Timedelta(hours=lead)
        known = {"lead": lead, "time": slice(None, last)}
        xr.testing.assert_equal(before.sel(known).load(), after["qrf-plus"].sel(known))
        following = {"lead": lead, "time": last + pd.Timedelta("6h")}
        assert not before.sel(following).equals(after["qrf-plus"].sel(following))


def test_in_an_outage_it_widens_and_the_blend_mixes_the_fits_for_that_case(study, tmp_path):
    table = archive()
    table.loc[table["date"] > "2020-11-01", "q"] = np.nan
    flows = predicted(study, table, tmp_path, "2020-12-01")
    usual = study.predictions("qrf-plus").sel(time=flows["qrf-plus"]["time"])
    widths = [
        one.interp(quantile=[0.05, 0.95]).diff("quantile") for one in (flows["qrf-plus"], usual)
    ]
    assert widths[0].notnull().all() and widths[0].mean() > 2 * widths[1].mean()
    xr.testing.assert_allclose(flows["blend"], 0.75 * flows["qrf-plus"] + 0.25 * flows["lqr"])


@pytest.mark.slow
def test_with_grp_no_weather_after_the_valid_time_is_read(tmp_path):
    table, cut = hourly_river(2).query("date < '2018-06-01'"), pd.Timestamp("2018-05-15")
    periods = {"train": ["2018-01-01", "2018-04-30"], "test": ["2018-05-01", "2018-05-31"]}
    config = {"data": saved(table, tmp_path), "output": tmp_path / "study", "periods": periods}
    study = hydrodask.run(config | {"model": {"name": "grp"}, "leads": [6], "methods": PLUS})
    table.loc[table["date"] > cut, "precip"] += 3
    table.loc[table["date"] > cut - pd.Timedelta("6h"), "q"] *= 2
    after, before = predicted(study, table, tmp_path, "2018-05-01")["qrf-plus"], study.predictions()
    assert after.notnull().all()
    xr.testing.assert_equal(before.sel(time=slice(cut)).load(), after.sel(time=slice(cut)))
    assert not before.sel(time=cut + pd.Timedelta("1h")).equals(
        after.sel(time=cut + pd.Timedelta("1h"))
    )
