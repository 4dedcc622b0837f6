"""`hydrodask fill`, against flows that were taken out before the study was run."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import hydrodask
from hydrodask.cli.commands import app
from hydrodask.fingerprint import seed_for
from hydrodask.methods.filling.cuts import LENGTHS, cut_lengths
from hydrodask.methods.filling.neighbours import Gauge, estimate
from hydrodask.methods.updating import training
from hydrodask.pipeline.fill import gaps
from hydrodask.scores import crps_by_step
from hydrodask.spans import spans_of
from tests.generated import YEARS, archive, blanked, rivers
from tests.records.conftest import CONFIG, GAPS, with_gaps
from tests.support import cautions, coverage, run_on, sections, words


@pytest.fixture
def briefly(monkeypatch):
    """Hardly train the networks, where skill is not what is tested."""
    monkeypatch.setattr(training, "_MOST_UPDATES", 20)
    monkeypatch.setattr(training, "_MOST_DRAWS", 1)


def true_flows(truth, id="A"):
    return truth.query("catchment == @id").set_index("date").rename_axis("time")["q"].to_xarray()


def in_gaps(flows, gaps):
    return flows.sel(time=np.concatenate([pd.date_range(*gap) for gap in gaps]))


def gain(filled, study, truth):
    late, q = GAPS[-21:], in_gaps(true_flows(truth), GAPS[-21:]).values
    ours, without = (in_gaps(own.predictions().sel(catchment="A"), late) for own in (filled, study))
    return 1 - crps_by_step(q, ours.values).mean() / crps_by_step(q, without.values).mean()


@pytest.mark.slow
def test_observations_are_kept_exactly_and_marked(filled, study, tmp_path):
    q, flows = study.simulation["q"].values, filled.predictions().values
    np.testing.assert_array_equal(filled.simulation["observed"], np.isfinite(q))
    assert (flows[np.isfinite(q)] == q[np.isfinite(q), None]).all() and np.isfinite(flows).all()
    table = pd.read_csv(filled.export(tmp_path / "a.csv", catchments=["A"], units="m3/s"))
    assert (table["observed"] == (table["q_0.025"] == table["q_obs"])).all()
    assert (
        (table["observed"] == 0).sum()
        == filled.table("gaps").at[0, "filled"]
        == 730 + len(GAPS) * 30
    )


@pytest.mark.slow
def test_gaps_gain_and_hold_their_coverage(filled, study, truth):
    flows = filled.predictions().sel(catchment="A")
    assert gain(filled, study, truth) > 0.25
    assert 0.84 < coverage(in_gaps(flows, GAPS), true_flows(truth)) < 0.96
    assert 0.84 < coverage(flows.sel(time=slice("1999")), true_flows(truth)) < 0.96
    used = filled.table("neighbours").query("catchment == 'A' and correlation > 0.3")
    assert set(used["neighbour"]) == {"B", "C", "D"}


@pytest.mark.slow
@settings(max_examples=20)
@given(st.sampled_from(GAPS), st.booleans())
def test_filled_flows_meet_the_observations_at_the_edges(filled, gap, at_end):
    first, last = pd.to_datetime(gap) + pd.to_timedelta([-1, 1], "D")
    days = {"catchment": "A", "time": slice(first, last)}
    errors = np.log(filled.predictions().sel(days) / filled.simulation["q_sim"].sel(days)).values
    edge, beside, *others = errors[::-1] if at_end else errors
    # A day changes the generated error by 0.13 in the mean square.
    assert abs(beside[100] - edge[100]) < 0.35
    assert np.ptp(beside[[9, 190]]) < 0.8 * np.ptp(others[13][[9, 190]])


@pytest.mark.slow
def test_its_own_test_agrees_with_ours(filled):
    tested = filled.table("filling").groupby("gap_days")
    changes = tested["crps"].sum() / tested["crps_without"].sum() - 1
    assert changes.index.tolist() == list(LENGTHS)
    assert changes[1] < changes[10] < changes[90] < -0.2
    assert tested["coverage_90"].mean()[30] == pytest.approx(0.9, abs=0.05)


@pytest.mark.usefixtures("briefly")
@settings(max_examples=2, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 99), st.floats(0.1, 10))
def test_a_cut_out_flow_cannot_affect_its_own_filling(truth, tmp_path_factory, seed, factor):
    table, fillings = truth.query("catchment in ['A', 'B'] and date >= '2005'"), []
    tested = (table["date"] >= "2013").values.reshape(2, -1)
    cuts = [cut_lengths(own, seed_for(seed, id)) for own, id in zip(tested, "AB", strict=True)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gaps, "tested_rows", lambda *args: fillings.append(args[4]) or [])
        for data in (
            table,
            table.assign(q=table["q"] * np.append(1 + factor * (cuts[0] > 0), 1 + 0 * cuts[1])),
        ):
            folder = tmp_path_factory.mktemp("cut")
            hydrodask.fill(run_on(data, folder, CONFIG | {"seed": seed}), folder / "filled")
    assert len(fillings[0]) == np.count_nonzero(cuts[0]) > 200
    np.testing.assert_array_equal(fillings[0], fillings[2])
    assert not np.array_equal(fillings[1], fillings[3])  # to its neighbour it is an observation


@given(st.lists(st.integers(0, 999), max_size=30), st.integers(0, 99))
def test_cuts_lie_between_known_days(unknown, seed):
    known = ~np.isin(np.arange(1000), unknown)
    cuts = cut_lengths(known, seed)
    for start, stop in spans_of(cuts > 0):
        assert known[start - 1 : stop + 1].all() and set(cuts[start:stop]) == {stop - start}
    assert 0 < np.mean(cuts > 0) < 0.3


def test_a_missing_neighbour_is_left_out_of_that_days_regression():
    rng = np.random.default_rng(0)
    common, zero = rng.normal(size=20_000), np.zeros(20_000)
    own, one, other = (Gauge(common + rng.normal(size=20_000), zero, zero + 2) for _ in range(3))
    absent = np.arange(20_000) % 1000 < 500
    found = estimate(own, [one, other], [one, other.without(absent)])
    expected = np.where(absent, one.flow / 2, (one.flow + other.flow) / 3)
    assert np.std(found.error - expected) < 0.07
    np.testing.assert_allclose(found.explained[[250, 750]], [1 / 4, 1 / 3], atol=0.03)


@pytest.mark.slow
def test_one_river_gains_and_its_copy_is_no_neighbour(truth, tmp_path):
    copy = truth.query("catchment == 'A'").eval("q = 1.1 * q").assign(catchment="copy")
    study = run_on(pd.concat([with_gaps(truth).query("catchment == 'A'"), copy]), tmp_path, CONFIG)
    filled = hydrodask.fill(study, tmp_path / "filled")
    assert filled.table("neighbours")["same_gauge"].tolist() == [True, True]
    assert 0.03 < gain(filled, study, truth) < 0.35
    flows = in_gaps(filled.predictions().sel(catchment="A"), GAPS)
    assert 0.83 < coverage(flows, true_flows(truth)) < 0.96


@pytest.mark.slow
def test_a_gap_in_training_years_gets_no_narrow_band_from_a_forest_that_learns_by_heart(tmp_path):
    truth = data = rivers(1)
    gaps = [
        (f"{year}-{m:02}-10", f"{year}-{m:02}-14")
        for year in range(2011, 2016)
        for m in range(1, 13)
    ]
    for gap in gaps:
        data = blanked(data, "q", *gap)
    methods = {"qrf-local": {"trees": 20, "min_leaf": 2}}
    filled = hydrodask.fill(
        run_on(data, tmp_path, {"periods": YEARS, "methods": methods}), tmp_path / "f"
    )
    assert coverage(in_gaps(filled.predictions()[0], gaps), true_flows(truth, "R0")) > 0.85


def test_a_study_that_kept_few_quantiles_is_filled_alike(truth, tmp_path, briefly):
    table, results = with_gaps(truth).query("catchment == 'A'"), []
    for kept in ({}, {"quantiles": [0.5]}):
        study = run_on(table, tmp_path, CONFIG | {"predictions": kept})
        filled = hydrodask.fill(study, tmp_path / "filled", settings={"predictions": {}})
        results.append(filled.predictions().values)
    np.testing.assert_array_equal(*results)


def test_a_warm_up_is_left_empty_and_named(tmp_path, briefly):
    data = blanked(rivers(1), "q", "2009", "2009-06-30")
    methods = {"ehup": {}, "lqr": {}, "blend": {"members": ["ehup", "lqr"]}}
    study = run_on(data, tmp_path, {"periods": YEARS, "methods": methods, "leads": [0]})
    filled = hydrodask.fill(study, tmp_path / "filled", methods=["blend"])
    assert filled.predictions()[0, :181].isnull().all() and filled.methods == ["blend"]
    assert filled.simulation["q_sim"][0, :365].isnull().all()
    assert "days from 2009-01-01" in cautions(filled, "warm-up")["note"].item()


@pytest.mark.slow
def test_traces_of_a_filled_record_give_whole_volumes(filled, truth, tmp_path):
    options = {"catchments": ["A"], "every": "month", "statistic": "sum", "traces": 100}
    table = pd.read_csv(filled.export(tmp_path / "a.csv", **options))
    observed, cut = table.dropna(), table["q_obs"].isna()
    assert (observed["q_0.05"] == observed["q_obs"]).all() and cut.sum() == 24 + len(GAPS)
    volumes = true_flows(truth).resample(time="MS").sum().values
    assert ((table["q_0.05"] < volumes) & (volumes < table["q_0.95"]))[cut].mean() > 0.78


def test_the_commands_and_their_refusals(study, tmp_path, monkeypatch, briefly):
    def said(*words):
        result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        return " ".join(result.output.split())

    monkeypatch.chdir(tmp_path)
    assert "Tested on gaps cut into known flows" in said("fill", study.path, "-o", "out")
    assert "Wrote" in said("plot", "out", "-o", "record.svg")
    assert "shaded days are filled" in (tmp_path / "record.svg").read_text()
    said("report", "out")
    assert {"summary", "filled-gaps"} <= set(sections(tmp_path / "out/report.html"))
    assert "The filled bands hold" in words((tmp_path / "out/report.html").read_text())

    with pytest.raises(hydrodask.InputError, match="holds predictions"):
        hydrodask.fill("out", "again")
    with pytest.raises(hydrodask.InputError, match="left alone"):
        hydrodask.fill(study, study.path)
    forecasts = run_on(archive(days=900), tmp_path, {"methods": {"ehup": {}}})
    with pytest.raises(hydrodask.InputError, match="no study of a daily simulation"):
        hydrodask.fill(forecasts, "out")
    with pytest.raises(hydrodask.InputError, match="forecasts of many issues"):
        forecasts.traces(2)
    assert hydrodask.open_study("out").predictions().notnull().all()
