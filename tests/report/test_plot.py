import io

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from hydrodask.cli import charts
from hydrodask.errors import InputError
from hydrodask.report import chart
from hydrodask.report.flows import Flows
from hydrodask.report.pictures import chart_names
from hydrodask.report.series import band_levels
from hydrodask.scores import LEVELS
from tests.report.support import HOSTILE
from tests.support import content, drawn_table, svg_texts


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("hydrograph", "Flow (mm/day)"),
        ("map", "Latitude (°N)"),
        ("trust", "Distrust"),
        ("distributions", "Catchments at or below (%)"),
        ("boxes", "90 % coverage (share of steps)"),
        ("pairs", "Sharpness (dispersion)"),
        ("reliability", "Quantile level (%)"),
        ("flow-ranges", "High flows"),
        ("error-scale", "Error scale (log units)"),
        ("tuning", "Effect of min_leaf"),
        ("importance", "q_sim"),
        ("stages", "Elapsed time (s)"),
    ],
)
def test_each_chart_is_valid_and_draws(study, tmp_path, name, label):
    drawn = chart(study, name)
    drawn.to_dict(validate=True)
    assert label in svg_texts(drawn, tmp_path)


def test_the_hydrograph_holds_the_stored_flows(study):
    drawn = drawn_table(chart(study, catchment="G0011", method="knn", start="2019-03", end="2019"))
    assert drawn["date"].iloc[[0, -1]].tolist() == ["2019-03-01", "2019-12-31"]
    place = {"catchment": "G0011", "time": slice("2019-03", "2019")}
    for name in ("q", "q_sim", "precip"):
        np.testing.assert_allclose(drawn[name], study.simulation[name].sel(place), rtol=1e-4)
    stored = study.predictions("knn").sel(place).to_numpy()
    for name, level in {"low0": 0.025, "high1": 0.95, "low2": 0.25, "median": 0.5}.items():
        expected = [np.interp(level, LEVELS, row) for row in stored]
        np.testing.assert_allclose(drawn[name], expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("levels", "bands"),
    [
        (LEVELS, ["95 %", "90 %", "50 %"]),
        ([0.05, 0.5, 0.95], ["90 %"]),
        ([0.1, 0.5, 0.9], ["80 %"]),
        ([0.5, 0.99], ["50–99 %"]),
        ([0.5], []),
    ],
)
def test_only_bands_that_were_kept_are_drawn(levels, bands):
    assert list(band_levels(np.array(levels))) == bands


def test_hourly_steps(hourly, tmp_path):
    drawn = chart(hourly, catchment="007", start="2020-02-29", end="2020-02-29")
    assert drawn_table(drawn)["date"].tolist() == [f"2020-02-29 {h:02}:00" for h in range(24)]
    assert {"Flow (mm/h)", "80 % band", "12:00"} <= set(svg_texts(drawn, tmp_path))


def test_rain_stays_in_mm(study, tmp_path):
    litres = chart(study, units="L/s")
    assert drawn_table(litres)["precip"].equals(drawn_table(chart(study))["precip"])
    assert {"Flow (L/s)", "Precip.(mm/day)"} <= set(svg_texts(litres, tmp_path))


def test_the_default_stretch_ends_with_the_observations():
    days, nothing = np.arange(1000), np.full(1000, np.nan)
    table = pd.DataFrame({"time": days * 86_400_000, "median": np.where(days < 900, 1, nothing)})
    early, stray = (np.where((days < 500) | (days == day), 1, nothing) for day in (0, 890))
    for flows, last in ((early, 499), (stray, 499), (nothing, 899)):
        shown = Flows(table.assign(q=flows, day=days), [], "", False).last_days(365)
        assert shown.table["day"].tolist() == list(range(last - 364, last + 1))


def test_a_projection_on_a_360_day_calendar(projected, tmp_path):
    drawn = chart(projected, start="2091-02", end="2091-03")
    table = drawn_table(drawn)
    assert len(table) == 60
    assert table["date"][29] == "2091-02-30"
    assert (np.diff(table["time"]) > 0).all()
    texts = svg_texts(drawn, tmp_path)
    assert "90 % band" in texts
    assert "Observed" not in texts


def test_a_name_stays_text_in_a_picture(study, tmp_path):
    assert f"{HOSTILE} (G0002)" in svg_texts(chart(study, catchment="G0002"), tmp_path)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"name": "mpa"}, ", ".join(chart_names())),
        ({"method": "raw"}, "it has qrf-national, qrf-local, knn"),
        ({"catchment": "G2"}, "no catchment 'G2'"),
        ({"start": "1/2/2019"}, "not a date"),
        ({"start": "2020", "end": "2019"}, "run from 2019-01-01 to 2020-12-31"),
        ({"name": "map", "catchment": "G0001"}, "go with the hydrograph"),
        ({"name": "map", "units": "m3/s"}, "go with the hydrograph"),
        ({"name": "volume", "log": True}, "log goes with"),
        ({"units": "m3"}, "unit of flow"),
        ({"name": "boxes", "method": "knn"}, "every method at once"),
        ({"name": "tuning", "method": "qrf-local"}, "drawn for qrf-national, knn"),
    ],
)
def test_bad_requests_say_what_would_do(study, asked, message):
    with pytest.raises(InputError, match=message):
        chart(study, **asked)


def test_a_chart_that_does_not_apply(hourly):
    with pytest.raises(InputError, match="nothing to draw for 'map'"):
        chart(hourly, "map")


def test_the_commands(study, tmp_path, monkeypatch):
    app = typer.Typer()
    app.command()(charts.plot)
    app.command()(charts.report)
    monkeypatch.chdir(tmp_path)

    def run(command, *options):
        CliRunner().invoke(app, [command, str(study.path), *options], catch_exceptions=False)

    run("plot", "--catchment", "G0003", "--start", "2020-06")
    assert (tmp_path / "hydrograph-G0003.png").read_bytes().startswith(b"\x89PNG")
    run("plot", "--chart", "map", "--method", "knn", "-o", "new/map.PDF")
    assert (tmp_path / "new/map.PDF").read_bytes().startswith(b"%PDF")
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        run("plot", "-o", "chart.jpg")
    run("report", "--catchment", "G0005", "--catchment", "G0006", "-o", "more.html")
    views = content(tmp_path / "more.html")["figures"]["hydrograph"]
    shown = list(dict.fromkeys(view["choices"]["Catchment"][-6:-1] for view in views))
    assert shown[:2] == ["G0005", "G0006"]


@pytest.mark.parametrize("count", [4, 5])  # a box has five numbers
def test_the_boxes_of_the_probability_plot(edited, count):
    def first(table):
        return table[table["catchment"] <= f"G000{count}"]

    study = edited(catchments=first, scores=first, reliability=first)
    tables = chart(study, "probability", method="knn").to_dict(validate=False)["datasets"].values()
    boxes = pd.read_csv(io.StringIO(next(text for text in tables if text.startswith("p5,"))))
    shares = study.table("reliability").query("method == 'knn' and subset == 'all'")["0.3"]
    assert boxes["median"][2] == pytest.approx(shares.median() - 0.3, abs=1e-4)
