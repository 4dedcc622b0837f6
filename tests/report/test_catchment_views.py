"""What each catchment's view holds, against the study's own stores."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hydrodask.errors import InputError
from hydrodask.report import summary_html, write_report
from hydrodask.report.catchment import pages
from hydrodask.report.catchment.packing import packed
from hydrodask.report.outlines import outlines
from hydrodask.report.peaks import largest_peaks
from tests.report.support import unpacked, views
from tests.support import content, sections, words

M3S = 200 / 86.4  # in 1 mm a day, of the `river`


@pytest.fixture(scope="module")
def last(study):
    """The last catchment, in the second chunk, with the method that is last in its menu."""
    view = views(study.path / "report.html")[-1]
    method = view["methods"][-1]
    flows = study.predictions(method["name"]).sel(catchment="G0012").load()
    series = study.simulation.sel(catchment="G0012", time=flows["time"]).load()
    seen = series["q"].notnull()
    return method, flows.where(seen, drop=True), series.where(seen, drop=True)


def columns(method, part):
    return method["parts"][part]["table"]["columns"]


def test_the_duration_curve_pools_every_quantile(last):
    method, flows, series = last
    table = columns(method, "duration")
    levels = 1 - np.array(table["exceeded"])
    for name in ("q", "q_sim"):
        expected = np.quantile(series[name], levels, method="nearest")
        np.testing.assert_allclose(unpacked(table[name]), expected, rtol=1e-3)
    exceeded = [float((flows > flow).mean()) for flow in unpacked(table["predicted"])]
    np.testing.assert_allclose(exceeded, table["exceeded"], atol=0.003)


def test_the_regime_is_each_months_mean(last):
    method, flows, series = last
    table = columns(method, "regime")
    for name, own in {"q": series["q"], "predicted": flows.mean("quantile")}.items():
        np.testing.assert_allclose(unpacked(table[name]), own.groupby("time.month").mean(), 1e-3)


def test_the_floods_are_held_against_their_own_bands(last):
    method, flows, series = last
    table, q = columns(method, "floods"), series["q"].to_series()
    assert table["date"][0] == f"{q.idxmax():%Y-%m-%d}"
    days = pd.to_datetime(table["date"])
    low, high = flows.sel(time=days).interp(quantile=[0.05, 0.95]).to_numpy().T
    np.testing.assert_allclose(unpacked(table["high1"]), high, rtol=1e-3)
    held = (low <= q[days]) & (q[days] <= high)
    assert ["in the band" in verdict for verdict in table["verdict"]] == held.tolist()
    assert f"held {held.sum()} of the {len(days)} largest floods" in method["before"]


def test_the_scores_and_parameters_are_the_catchments_own(study, last):
    method, view = last[0], views(study.path / "report.html")[-1]
    own = f"catchment == 'G0012' and method == '{method['name']}' and subset == 'high'"
    scores, shares = study.scores.query(own).iloc[0], study.table("reliability").query(own)
    assert f"High flows {scores['n']:.0f} {100 * scores['coverage_90']:.1f}" in words(
        method["after"]
    )
    drawn = unpacked(columns(method, "reliability")["high"])
    np.testing.assert_allclose(drawn, shares.iloc[0, 3:].astype(float), atol=1e-3)
    assert f"x4 {study.parameters['x4'].iloc[-1]:.3g} days" in words(view["parameters"])


@given(arrays(float, st.integers(1, 60), elements=st.sampled_from([0, 1, 2, 3, 5, 8, np.nan])))
def test_peaks_are_the_highest_around_them(values):
    peaks, series = largest_peaks(values, 99, 3, share=1), pd.Series(values)
    tops = series[(series == series.rolling(7, 1, center=True).max()) & (series > series.min())]
    assert set(peaks) <= set(tops.index) and (np.diff(values[peaks]) <= 0).all()
    assert (np.diff(sorted(peaks)) > 3).all()
    assert all(abs(np.array(peaks) - top).min() <= 3 for top in tops.index)


def test_a_ripple_is_no_flood():
    flows = np.tile([1, 1, 1.1, 1, 1], 20)
    flows[40:55] = 10 + np.sin(np.linspace(0, np.pi, 15))
    assert largest_peaks(flows, 8, 2, share=0.1) == [47]


@given(arrays(np.float32, 20, elements=st.floats(-1e6, 1e6, width=32) | st.just(np.nan)))
def test_packed_values_come_back(values):
    if (result := packed(values)) is None:
        assert np.isnan(values).all()
        return
    back = unpacked(json.loads(json.dumps(result)))
    np.testing.assert_allclose(back, values, 2.5e-4, 2.5e-8 * float(np.nanmax(abs(values))))


def test_one_rivers_report_is_in_its_unit_and_leaves_out_what_needs_many(river):
    path = river.path / "report.html"
    assert sections(path) == ["summary", "skill", "errors", "benchmark", "cost", "config"]
    text, scores = words(path.read_text()), river.summary().loc["ehup"]
    assert "mm/day" not in text.split("Parameters")[0] and "over catchments" not in text
    assert "Error (CRPS, m³/s)" in text and f" {scores['crps'] * M3S:.3f} " in text
    variance = river.table("diagnostics")["variance"].item() * M3S**2
    assert f" {variance:#.3g} " in text
    assert dict(views(path)[0]["units"]) == {"m³/s": pytest.approx(M3S), "mm/day": 1}
    assert "m³/s" in words(summary_html(river))


def test_another_unit(river, study, hourly, tmp_path):
    path = river.report(tmp_path / "a.html", units="mm")
    assert "Error (CRPS, mm/day)" in path.read_text()
    path = study.report(path, units="L/s")
    factors = [view["units"][0][1] for view in views(path)]
    np.testing.assert_allclose(factors, study.catchments["area"] / 0.0864, rtol=1e-6)
    assert "Error (CRPS, mm/day)" in path.read_text()  # a median over catchments
    for result, units, message in ((study, "degC", "unit of flow"), (hourly, "m3/s", "an area")):
        with pytest.raises(InputError, match=message):
            result.report(tmp_path / "b.html", units=units)


@pytest.mark.parametrize(
    ("changes", "under", "said"),
    [
        ({"low": {"coverage_90": 0.6}}, 0.5, "They miss too often at low flows"),
        ({"all": {"above_90": 0.12, "below_90": 0.01}}, 0.5, "tend to lie too low"),
        ({"high": {"above_90": 0.12, "below_90": 0.01}}, 0.5, "too low at high flows"),
        ({}, 0.8, "tend to lie too high"),
        ({"all": {"coverage_90": 0.83}}, 0.5, "Not quite"),
        ({"all": {"coverage_90": 0.7}}, 0.5, "Distrust this result: low coverage"),
    ],
)
def test_a_catchments_verdict_names_its_fault(edited, changes, under, said):
    def scores(table):
        table = table.assign(coverage_90=0.9, below_90=0.05, above_90=0.05)
        for subset, values in changes.items():
            rows = (table["catchment"] == "G0001") & (table["subset"] == subset)
            table.loc[rows, list(values)] = list(values.values())
        return table

    def shares(table):
        return table.assign(**{"0.5": np.where(table["catchment"] == "G0001", under, 0.5)})

    def one_method(config):
        config["methods"] = {"knn": config["methods"]["knn"]}

    path = write_report(edited(one_method, scores=scores, reliability=shares))
    first, *others = (view["methods"][0]["before"] for view in views(path))
    assert said in first and not any(said in other for other in others)


def test_beyond_a_size_the_views_lie_beside_the_report(study, tmp_path, monkeypatch):
    path, folder = tmp_path / "sent on.html", tmp_path / "sent on-catchments"
    monkeypatch.setattr(pages, "MOST_BYTES_INSIDE", 2e5)
    monkeypatch.setattr(pages, "_A_PAGE", 5)
    folder.mkdir()
    for name in ("notes.txt", "9-0123456789ab.js"):
        (folder / name).write_text("earlier")
    places = dict(content(write_report(study, ["G0005"], path))["catchments"]["places"])
    beside = {place for place in places.values() if isinstance(place, str)}
    assert {own.name for own in folder.iterdir()} == {"notes.txt", *beside} and len(beside) == 3
    assert 3 <= len(views(path)) <= 4 and "G0005" in views(path)[places["G0005"]]["title"]
    monkeypatch.undo()
    assert len(views(write_report(study, path=path))) == 12
    assert [own.name for own in folder.iterdir()] == ["notes.txt"]


@pytest.mark.parametrize(
    ("frame", "land", "sea"),
    [
        (([-5, 10], [41, 52]), [(2.35, 48.85), (9.9, 51.9), (9.1, 42.2)], [(-4, 45), (5, 42)]),
        (([5, 8], [47, 49]), [(5.01, 47.01), (7.99, 48.99)], []),
        (([170, 200], [-48, -10]), [(172, -43), (178, -17.8), (187.5, -13.6)], [(185, -30)]),
    ],
)
def test_the_land_lies_where_it_should(frame, land, sea):
    rings = outlines(*frame).query("kind == 'land'").groupby("line")

    def is_on_land(lon, lat):
        angles = (np.arctan2(ring["lat"] - lat, ring["lon"] - lon) for _, ring in rings)
        return any(abs(np.ptp(np.unwrap(own)[[0, -1]])) > np.pi for own in angles)

    assert all(is_on_land(*place) for place in land)
    assert not any(is_on_land(*place) for place in sea)
