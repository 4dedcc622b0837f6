"""A result at the levels, in the unit and over the period asked for."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import hydrodask
from hydrodask.cli.commands import app
from hydrodask.scores import LEVELS
from tests.support import drawn_table, svg_texts

M3S = 50 / 86.4  # in 1 mm a day from 50 km²
AUGUST = {"start": "2015-08", "end": "2015-08"}


def test_predictions_at_levels_and_in_units(study):
    place = {"catchment": "B", "time": "2015-08-01"}
    stored = study.predictions().sel(place).to_numpy()
    bands = study.predictions(quantiles=[0.95, 0.5], units="m3/s")
    assert (bands.dims, bands.name, bands.units) == (study.predictions().dims, "q", "m3 s-1")
    for level in (0.5, 0.95):
        expected = M3S * np.interp(level, LEVELS, stored)
        assert float(bands.sel(place).sel(quantile=level)) == pytest.approx(expected, rel=1e-5)
    litres = study.predictions(units="L/s").sel(place)
    np.testing.assert_allclose(litres, 1000 * M3S * stored, rtol=1e-5)
    with pytest.raises(hydrodask.InputError, match="quantiles must lie from"):
        study.predictions(quantiles=[50])


@pytest.mark.parametrize(
    ("chart", "column", "factor", "label"),
    [
        ("hydrograph", "high1", M3S, "Flow (m³/s)"),
        ("hydrograph", "q", M3S, "Flow (m³/s)"),
        ("traces", "trace", M3S, "Flow (m³/s)"),
        ("volume", "sum", 50_000, "Volume (m³)"),
    ],
)
def test_charts_in_units(study, tmp_path, chart, column, factor, label):
    depths, volumes = (study.plot("B", chart=chart, units=u, **AUGUST) for u in ("mm", "m3/s"))
    expected = factor * drawn_table(depths)[column]
    np.testing.assert_allclose(drawn_table(volumes)[column], expected, rtol=2e-4)
    assert label in svg_texts(volumes, tmp_path)


def test_large_volumes_are_in_millions(study, truth, tmp_path):
    year = {"chart": "volume", "start": "2019", "end": "2019"}
    depths = drawn_table(study.plot("B", **year))["sum"]
    threshold = 50_000 * depths.quantile(0.75)
    chart = study.plot("B", units="m3/s", threshold=threshold, **year)
    np.testing.assert_allclose(drawn_table(chart)["sum"], 0.05 * depths, rtol=2e-4)
    texts = " ".join(svg_texts(chart, tmp_path))
    observed = 0.05 * truth.query("catchment == 'B' and date >= '2019-01-01'")["q"].sum()
    assert "Volume (million m³)" in texts and f"observed {observed:.4g} " in texts
    assert f"25\u00a0% chance of more than {int(threshold / 1e6)}." in texts


def test_the_default_is_a_year(study):
    days = drawn_table(study.plot("B"))["date"]
    assert days.iloc[[0, -1]].tolist() == ["2019-01-01", "2019-12-31"]


@pytest.mark.parametrize("end", ["2015-08-02", "2015-08-04"])
def test_days_have_no_hours_on_their_axis(study, tmp_path, end):
    texts = svg_texts(study.plot("B", start="2015-08-01", end=end), tmp_path)
    assert "2 Aug 2015" in texts
    assert not [text for text in texts if text.endswith(":00")]


def test_the_command_takes_the_flags_of_export(study, tmp_path):
    words = ["plot", study.path, "-c", "B", "--units", "cfs", "--log", "-o", tmp_path / "a.svg"]
    CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert "'Flow (ft³/s)' for a log scale" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("start", "end", "said"),
    [
        ("2012-06", "2013-01", ["start on 2013-01-01"]),
        ("2019-12", "2020-01-01", ["end on 2019-12-31"]),
        ("2013", "2013-01-31", []),
        ("2019-12-31", "2019", []),
    ],
)
def test_a_period_beyond_the_results_is_said(study, tmp_path, caplog, start, end, said):
    study.plot("B", start=start, end=end)
    study.traces(2, catchments=["B"], start=start, end=end)
    study.export(tmp_path / "a.csv", catchments=["B"], start=start, end=end)
    assert len(caplog.messages) == 3 * len(said)
    assert all(words in message for words in said for message in caplog.messages)


def test_a_start_before_new_data_is_said(study, truth, tmp_path, caplog):
    recent = truth[(truth.catchment == "B") & (truth.date >= pd.Timestamp("2019"))]
    recent.to_csv(tmp_path / "new.csv", index=False)
    result = hydrodask.predict(study, tmp_path / "new.csv", tmp_path / "out", start="2018-06-01")
    assert "days start on 2019-01-01" in caplog.text
    assert ": 1 catchment, " in repr(result)
