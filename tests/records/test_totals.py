"""`export --traces` and `--every`, against pandas on the same traces."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import hydrodask
from hydrodask.cli.commands import app
from hydrodask.store.catchments import TimeAxis
from hydrodask.store.totals import Calendar
from tests.support import drawn_table


def exported(result, folder, **options):
    return pd.read_csv(result.export(folder / "out.csv", **options))


@pytest.mark.parametrize(
    ("every", "statistic", "rule", "options"),
    [
        ("week", "max", "W-SUN", {}),
        ("month", "mean", "MS", {}),
        ("year", "min", "YS", {}),
        ("year", "sum", "YS-OCT", {"year_starts": 10}),
    ],
)
def test_periods_are_those_of_pandas(study, tmp_path, every, statistic, rule, options):
    chosen = {"catchments": ["B"], "start": "2013-01-03", "end": "2016-12-30", "seed": 3}
    periods = study.traces(39, **chosen)[0].to_pandas().resample(rule)
    members = periods.agg(statistic)[1:-1]
    options |= {"every": every, "statistic": statistic, "thresholds": [level := members.iat[0, 0]]}
    table = exported(study, tmp_path, traces=39, **chosen, **options)
    whole, ends = table[1:-1], table.iloc[[0, -1]]
    np.testing.assert_allclose(whole["q_0.05"], np.sort(members)[:, 1], rtol=1e-5)
    np.testing.assert_allclose(whole["q_0.5"], members.median(axis=1), rtol=1e-5)
    np.testing.assert_allclose(whole.iloc[:, -2], (members > level).mean(axis=1), atol=0.03)
    q = study.simulation["q"].sel(catchment="B", time=slice(chosen["start"], chosen["end"]))
    np.testing.assert_allclose(
        whole["q_obs"], q.to_pandas().resample(rule).agg(statistic)[1:-1], 1e-5
    )

    lengths = (pd.to_datetime(table["end"]) - pd.to_datetime(table["date"])).dt.days + 1
    assert (lengths - table["missing"]).tolist() == periods.size().tolist()
    assert (ends["missing"] > 0).all() and ends[["q_0.5", "q_obs"]].isna().all(axis=None)


def test_volumes_in_cubic_metres_hold_their_coverage(study, truth, tmp_path):
    options = {"every": "month", "statistic": "sum", "traces": 100}
    table = exported(study, tmp_path, units="m3", **options)
    assert table.equals(exported(study, tmp_path, units="m3/s", **options))
    assert set(table["units"]) == {"m3"}
    first = truth.query("catchment == 'A' and '2013-02' <= date < '2013-03'")["q"].sum()
    assert table.at[1, "q_obs"] == pytest.approx(first * 50 * 1000, rel=1e-5)
    assert table.query("catchment == 'A'")["q_obs"].isna().sum() == 21  # its gaps
    table = table.dropna()
    assert 0.85 < table["q_obs"].between(table["q_0.05"], table["q_0.95"]).mean() < 0.95


def test_a_calendar_of_360_days():
    calendar = Calendar.of(TimeAxis("360_day", 10 * 86400, 86400, 60), "month")
    sums = calendar.statistic(xr.DataArray(np.ones(60), dims="time"), "sum")
    np.testing.assert_array_equal(sums, [np.nan, 30, np.nan])
    assert sums["end"].values.tolist() == ["1970-01-30", "1970-02-30", "1970-03-30"]


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".nc"])
def test_every_format_holds_the_traces(study, tmp_path, suffix):
    path = study.export(tmp_path / f"traces{suffix}", traces=3, start="2019", seed=5)
    if suffix == ".nc":
        values = xr.load_dataset(path)["q"].transpose("catchment", "time", "member").values
    else:
        table = pd.read_csv(path) if suffix == ".csv" else pd.read_parquet(path)
        values = table.filter(like="member_").values.reshape(6, 365, 3)
    np.testing.assert_allclose(values, study.traces(3, start="2019", seed=5), rtol=1e-6)


@pytest.mark.slow
def test_workers_write_the_same_file(study, tmp_path):
    words = ["export", str(study.path), "--every", "all", "--statistic", "sum", "--traces", "50"]
    for name, more in (("here", []), ("there", ["--set", "cluster.workers=2"])):
        CliRunner().invoke(
            app, [*words, "-o", f"{tmp_path / name}.nc", *more], catch_exceptions=False
        )
    here, there = (xr.load_dataset(tmp_path / f"{name}.nc") for name in ("here", "there"))
    xr.testing.assert_identical(here, there)
    assert here["q"].shape == (6, 1, 7) and here["q"].notnull().all()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["here.nc", "there.nc"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"every": "month"}, "go together"),
        ({"every": "day", "statistic": "sum"}, "week, month, year, all"),
        ({"every": "all", "statistic": "median"}, "sum, mean, min, max"),
        ({"every": "month", "statistic": "sum", "year_starts": 10}, "goes with every = year"),
        ({"every": "all", "statistic": "mean", "units": "m3"}, "unit of a volume"),
        ({"every": "all", "statistic": "sum", "traces": 10}, "too few .* need 39"),
        ({"traces": 5, "thresholds": [1]}, "no quantiles or thresholds"),
        ({"traces": 5, "settings": {"input": {}}}, "cluster settings only"),
    ],
)
def test_bad_options_are_named(study, tmp_path, options, message):
    with pytest.raises(hydrodask.InputError, match=message):
        study.export(tmp_path / "out.csv", **options)
    assert not list(tmp_path.iterdir())


def test_the_charts_draw_what_is_exported(study, tmp_path):
    period = {"start": "2015-08", "end": "2015-08"}
    volume = study.plot("B", chart="volume", threshold=70, path=tmp_path / "a.svg", **period)
    options = {"every": "all", "statistic": "sum", "traces": 1000, "thresholds": [70]}
    row = exported(study, tmp_path, catchments=["B"], **period, **options).iloc[0]
    assert drawn_table(volume)["sum"].median() == pytest.approx(row["q_0.5"], rel=1e-4)
    assert f"observed {row['q_obs']:.4g}" in (tmp_path / "a.svg").read_text()
    drawn = drawn_table(study.plot("B", chart="traces", path=tmp_path / "b.svg", **period))
    expected = study.traces(8, catchments=["B"], **period)[0].T.values.ravel()
    np.testing.assert_allclose(drawn["trace"], expected, rtol=1e-4)
