"""What is doubtful is said: in the terminal, in cautions.csv and in the report."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.generated import YEARS, moved, rivers, since
from tests.support import cautions, predict_on, run_on, words

BAND = {"predictions": {"quantiles": [0.05, 0.5, 0.975]}}


def run(table, folder, **config):
    return run_on(table, folder, BAND | {"periods": YEARS} | config)


def test_run_and_predict_say_what_ingest_suspected(tmp_path, capfd):
    table = rivers(1)
    table["q"] *= 1.6 * table["precip"].mean() / table["q"].mean()
    study = run(table, tmp_path, methods={"ehup": {}})
    assert "R0: q is 1.6 times precip" in capfd.readouterr().err
    wet = since(table, "2019").eval("precip = 20 * precip")
    new = predict_on(study, wet, tmp_path, settings={"input": {"units": {"precip": "mm"}}})
    (suspect,) = new.catchments["suspect"]
    assert "precip averages" in suspect and "in the study's data, q is 1.6" in suspect
    assert suspect in capfd.readouterr().err


def test_a_remote_river_is_named_with_all_that_is_strange_in_it(study_of, tmp_path, capfd):
    study, table = study_of("ungauged")
    near = table.query("catchment == 'R6'")
    far = since(near, "2017").assign(catchment="far", lat=-42.0, lon=172.0, area=9e5)
    both = moved(pd.concat([near, far.eval("temp = temp + 15")]))
    new = predict_on(study, both, tmp_path, methods=["transfer"])
    said, found = capfd.readouterr().err, new.table("cautions").query("caution != 'warm-up'")
    assert set(found["catchment"]) == {"far"}
    assert set(found["caution"]) == {"remote", "unlike", "short-record"}
    km = new.table("donors").set_index("catchment").at["far", "donors"].split("(")[1].split()[0]
    assert f"nearest donor is {float(km):,.0f} km" in said and "area is 9e+05" in said
    outside = new.table("outside").set_index("catchment")["temp"]
    assert outside["far"] > 0.1 > 0.01 > outside["R6"] and "Beyond training" in said
    assert "Far from every gauge" in words(new.report().read_text())


@pytest.mark.parametrize("kind", ["daily", "external", "archive", "grp"])
def test_a_sound_study_has_no_caution(kind, study_of):
    assert study_of(kind)[0].table("cautions").empty


def test_one_gauge_under_two_ids_is_held_out_whole(study_of, tmp_path):
    study, table = study_of("ungauged")
    table = pd.concat([table, table.query("catchment == 'R1'").assign(catchment="copy")])
    experiment = study.config["experiment"] | {"folds": 4}
    config = {"model": {"name": "gr4j"}, "experiment": experiment}
    config["methods"] = {"transfer": {}, "qrf-national": {"trees": 3}}
    twins = ["R1", "copy"]
    before = run(table, tmp_path, **config)
    donors = before.table("donors").set_index("catchment").loc[twins]
    assert not donors["donors"].str.contains("R1|copy").any() and donors["fold"].nunique() == 1
    flows = [before.predictions(method).sel(catchment=twins).load() for method in before.methods]
    table.loc[table["catchment"].isin(twins), "q"] *= 0.7
    after = run(table, tmp_path, **config)
    for method, own in zip(after.methods, flows, strict=True):
        xr.testing.assert_equal(after.predictions(method).sel(catchment=twins), own)


def test_a_copied_gauge_does_not_leave_a_small_study_short_of_donors(tmp_path):
    table = rivers(3)
    table = pd.concat([table, table.query("catchment == 'R1'").assign(catchment="copy")])
    experiment = {"kind": "ungauged", "donors": 2, "min_nse": 0.1, "deserts": []}
    config = {"model": {"name": "gr4j"}, "experiment": experiment, "methods": {"transfer": {}}}
    donors = run(table, tmp_path, **config).table("donors").set_index("catchment")["donors"]
    assert donors["R1"] == donors["copy"] and "R0" in donors["R1"] and "R2" in donors["R1"]


def test_a_band_far_beyond_the_record_is_named(tmp_path, capfd):
    table = rivers(3)
    flood = (table["catchment"] == "R0") & (table["date"] == "2019-03-01")
    table.loc[flood, "precip"] = 900  # that the gauge did not see
    methods = {"qrf-national": {"trees": 10}, "qrf-plus": {"trees": 20, "epochs": 0}}
    study = run(table, tmp_path, methods=methods)
    top = xr.Dataset({m: study.predictions(m).sel(quantile=0.975).max("time") for m in methods})
    ratios = (top / study.simulation["q"].max("time")).to_dataframe()[list(methods)].stack()
    huge = cautions(study, "huge-band")
    assert {*zip(huge["catchment"], huge["method"], strict=True)} == {*ratios[ratios > 5].index}
    assert len(huge)
    said, report = capfd.readouterr().err, (study.path / "report.html").read_text()
    assert all(note in said and note in report for note in huge["note"])
    assert "far beyond the record" in words(report)


def test_bands_are_not_called_reliable_on_their_median_alone(tmp_path):
    rng, dates = np.random.default_rng(0), pd.date_range("2009", "2020-12-31")
    tables = []
    for number, later in enumerate([0.4, 0.6, 1, 1.5, 2]):
        q_sim, spread = rng.lognormal(size=len(dates)), np.where(dates.year > 2016, later, 1) / 5
        flows = {"q_sim": q_sim, "q": q_sim * rng.lognormal(0, spread)}
        tables.append(pd.DataFrame({"catchment": f"R{number}", "date": dates} | flows))
    config = {"model": {"name": "external"}, "methods": {"ehup": {}}}
    study = run(pd.concat(tables), tmp_path, **config)
    assert study.summary().at["ehup", "coverage_90"] == pytest.approx(0.9, abs=0.03)
    verdict = words(study._repr_html_())
    assert "In part" in verdict and "85 % to 95 % in 1 of the 5 catchments" in verdict
