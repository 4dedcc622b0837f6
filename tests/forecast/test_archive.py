import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask
from hydrodask.errors import InputError
from hydrodask.store.catchments import CatchmentStore

nan = np.nan
ROWS = """\
2020-01-01 00:00,2020-01-01 06:00,11,1
2020-01-01 00:00,2020-01-01 12:00,12,2
2020-01-01 06:00,2020-01-01 12:00,22,2
2020-01-01 06:00,2020-01-01 18:00,23,
"""


@pytest.fixture
def ingested(tmp_path):
    def ingest(rows, header="issued,date,q_sim,q", **options):
        (tmp_path / "a.csv").write_text(f"{header}\n{rows}")
        path = hydrodask.ingest(tmp_path / "a.csv", tmp_path / "a.zarr", options=options)
        return xr.open_zarr(path, chunks=None).isel(catchment=0).load(), CatchmentStore(path)

    return ingest


@pytest.mark.filterwarnings("error")
def test_forecasts_lie_by_lead_and_valid_time(ingested):
    data, store = ingested(ROWS + ROWS)
    assert data["lead"].values.tolist() == [6, 12]
    np.testing.assert_array_equal(data["q_sim"], [[11, 22, nan], [nan, 12, 23]])
    np.testing.assert_array_equal(data["q"], [1, 2, nan])
    assert store.step_hours == 6 and not store.archive.is_level


def test_an_odd_lead_is_rounded_up_and_the_later_issue_stands(ingested):
    data, store = ingested(ROWS + "2020-01-01 08:30,2020-01-01 12:00,32,2\n")
    np.testing.assert_array_equal(data["q_sim"].sel(lead=6), [11, 32, nan])
    assert any("rounded up" in note for note in store.notes)


def test_times_of_issue_and_valid_times_are_both_put_in_utc(ingested):
    rows = [f"2020-01-0{d}T07:00+01:00,2020-01-0{d}T{h}:00Z,1,1" for d in (1, 2) for h in (12, 18)]
    assert ingested("\n".join(rows))[0]["lead"].values.tolist() == [6, 12]


def test_a_daily_archive_counts_leads_from_the_day_of_issue(ingested):
    rows = [f"2020-01-0{d} 09:00,2020-01-0{d + n},1,1" for d in (1, 2) for n in (0, 1, 2)]
    assert ingested("\n".join(rows))[0]["lead"].values.tolist() == [0, 24, 48]


def test_flows_keep_the_unit_of_the_observations_and_need_no_area(ingested):
    data, _ = ingested(ROWS, "issued,date,q_sim (L/s),q (m³/s)")
    assert data["q"].attrs["units"] == data["q_sim"].attrs["units"] == "m3 s-1"
    assert data["q_sim"][0, 0] == pytest.approx(0.011)


def test_negative_values_are_kept_in_a_level_and_masked_in_a_flow(ingested):
    rows = ROWS.replace(",1\n", ",-1\n").replace(",12,", ",-999,")
    data, store = ingested(rows, units={"q": "m"})
    assert store.archive.is_level and data["q"][0] == -1 and np.isnan(data["q_sim"][1, 1])
    data, store = ingested(rows)
    assert np.isnan(data["q"][0]) and "water level" in store.summary()["suspect"].iloc[0]


@pytest.mark.parametrize(
    ("rows", "header", "message"),
    [
        (ROWS + "2020-01-01 00:00,2020-01-01 06:00,99,1", "issued,date,q_sim,q", "line 6.*line 2"),
        (ROWS.replace("22,2", "22,3"), "issued,date,q_sim,q", "'q' is 3, not 2"),
        (ROWS, "date,issued,q_sim,q", "no row has a q_sim for a date after"),
        (ROWS, "issued,date,other,q", "no column 'q_sim'"),
        (ROWS, "issued,date,q_sim (m),q (m3/s)", "one unit"),
        (ROWS, "issued,date,q_sim,q (furlongs)", "not a known unit"),
        (ROWS + "soon,2020-01-02 00:00,1,1", "issued,date,q_sim,q", "line 6, column 'issued'"),
    ],
)
def test_a_faulty_archive_is_refused_with_its_cause(ingested, rows, header, message):
    with pytest.raises(InputError, match=message):
        ingested(rows, header)


def test_every_forecast_of_the_nws_archive_is_in_the_store(shared, tmp_path, client):
    source = shared / "data/nws_forecasts.csv"
    data = xr.open_zarr(hydrodask.ingest(source, tmp_path / "s.zarr", client=client), chunks=None)
    table = pd.read_csv(source, parse_dates=["issued", "date"]).drop_duplicates()
    at = {
        "catchment": table["catchment"].to_numpy(object),
        "time": table["date"].dt.tz_localize(None).to_numpy(),
        "lead": 6 * np.ceil((table["date"] - table["issued"]) / pd.Timedelta("6h")).to_numpy(),
    }
    found = data[["q", "q_sim"]].load().sel({k: xr.DataArray(v, dims="row") for k, v in at.items()})
    for name in ("q", "q_sim"):
        np.testing.assert_allclose(found[name], table[name], rtol=1e-12)
    assert int(data["q_sim"].count()) == len(table)
