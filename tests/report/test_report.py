import re
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest

from hydrodask.config.loading import load_config
from hydrodask.errors import InputError
from hydrodask.report import summary_html, write_report
from hydrodask.report.concerns import concerns
from hydrodask.report.drawing import limits
from hydrodask.report.results import Results
from hydrodask.report.sections import SECTIONS
from hydrodask.report.sections.settings import toml_lines
from tests.report.support import views
from tests.support import content, sections, words


def with_scores(**by_method):
    """A change to scores.csv: for each method, values by score."""

    def change(scores):
        for method, values in by_method.items():
            rows = (scores["method"] == method.replace("_", "-")) & (scores["subset"] == "all")
            for score, value in values.items():
                scores.loc[rows, score] = value
        return scores

    return change


@pytest.mark.slow
def test_a_copy_of_the_study_gives_the_same_bytes_in_another_process(study, edited, tmp_path):
    copy = edited().path
    code = "import sys, hydrodask.cli.charts as c, pathlib; c.report(pathlib.Path(sys.argv[1]))"
    (copy / "report.html").unlink(missing_ok=True)
    subprocess.run([sys.executable, "-c", code, copy], check=True)
    here = write_report(study, path=tmp_path / "here.html")
    assert here.read_bytes() == (copy / "report.html").read_bytes()
    assert set(sections(here)) >= {"summary", "map", "error-scale", "tuning", "importance", "cost"}
    assert set(content(here)["figures"]) <= {name for s in SECTIONS for name in s.charts}


@pytest.mark.parametrize(
    ("knn", "claim"),
    [
        (np.full(12, 0.9), "knn did best. On a scale .* median skill .CRPSS. is 0.900"),
        (0.8 + np.tile([0.05, -0.04], 6), "knn did best, but not clearly better than qrf-local."),
        (np.full(12, 0.1), "qrf-local did best. On a scale .* is 0.800, against"),
    ],
)
def test_the_verdict_follows_the_scores(edited, knn, claim):
    change = with_scores(knn={"crpss": knn}, qrf_local={"crpss": 0.8}, qrf_national={"crpss": 0.2})
    assert re.search(claim, words(summary_html(edited(scores=change))))


@pytest.mark.parametrize(
    ("coverage", "claim"),
    [
        (0.82, "Not as they are: the bands miss too often"),
        (0.89, "On the whole, yes"),
        (0.97, "On the whole, but the bands are wider"),
        ([0.89] * 7 + [0.81] * 5, "In part: they hold in the median catchment"),
        ([0.89] * 7 + [0.7] * 5, "In part: many catchments fail a check"),
    ],
)
def test_the_verdict_on_the_bands(edited, coverage, claim):
    change = with_scores(knn={"crpss": 0.99, "coverage_90": coverage})
    assert claim in words(summary_html(edited(scores=change)))


def test_each_concern_names_its_catchments(edited):
    fine = [0.9] * 9
    study = edited(
        scores=with_scores(
            knn={"crpss": [-1e4, np.nan, 0.9, *fine], "coverage_90": [0.9, 0.9, 0.6, *fine]}
        ),
        parameters=lambda t: t.assign(
            objective=[*fine, 0.1, 0.9, 0.9], at_bound=[""] * 10 + ["x4", ""]
        ),
        catchments=lambda t: pd.concat(
            [
                t.assign(suspect=[""] * 11 + ["flat"]),
                pd.DataFrame({"catchment": ["dry"], "kept": False, "reason": "no flow"}),
            ]
        ),
    )
    assert {c.name: list(c.notes.index) for c in concerns(Results(study), "knn")} == {
        "No skill": ["G0001"],
        "Not scored": ["G0002"],
        "Low coverage": ["G0003"],
        "Poorly calibrated": ["G0010"],
        "Parameter at a bound": ["G0011"],
        "Suspect data": ["G0012"],
        "Set aside": ["dry"],
    }
    assert "Distrust 5 of the 12 catchments." in words(summary_html(study))
    with pytest.raises(InputError, match="'dry' was set aside: no flow"):
        write_report(study, ["dry"])


def test_a_reconstruction_and_a_leak_are_named(study, edited):
    def change(config):
        config["model"]["name"] = "topmo"
        config["periods"]["calibration"] = ["2016-01-01", "2019-01-01"]

    html = summary_html(edited(change))
    for phrase in ("a reconstruction of TOPMO", "flattered"):
        assert phrase in html
        assert phrase not in summary_html(study)


@pytest.mark.parametrize(
    "values", [[0.6, -1e4], [0.6, 0.7, -1e4], [*np.linspace(0.5, 0.8, 50), -1e4]]
)
def test_a_wild_score_does_not_stretch_an_axis(values):
    low, high = limits(values, "crpss")
    assert 0.4 < low < 0.6 < high < 0.9


def test_no_chart_of_skill_reaches_a_wild_score(edited):
    path = write_report(edited(scores=with_scores(knn={"crpss": [-1e4] + [0.9] * 11})))
    ends = re.findall(r"'domain': \[(-?[\d.]+),", str(content(path)["figures"]))
    assert len(ends) > 100
    assert min(map(float, ends)) > -10


def test_sections_that_do_not_apply_are_left_out(hourly, projected, tmp_path):
    path = write_report(hourly, path=tmp_path / "hourly.html")
    assert not {"map", "method-against-method", "error-scale", "tuning"} & set(sections(path))
    text = words(path.read_text())
    assert "an external model" in text and "Error (CRPS, mm/h)" in text
    assert "last 8,784 steps" in views(path)[0]["note"]
    path = write_report(projected, path=tmp_path / "projected.html")
    assert sections(path) == ["summary", "cost", "config"]
    assert all(part in words(path.read_text()) for part in ("not scored", "Beyond training"))


def test_tables_with_leads_are_read_at_the_shortest(edited):
    def by_lead(scores):
        return pd.concat([scores.assign(lead=48, crpss=0.111), scores.assign(lead=24, crpss=0.777)])

    text = words(write_report(edited(scores=by_lead)).read_text())
    assert "median skill (CRPSS) is 0.777" in text
    assert "Lead shown 24" in text


def test_the_config_shown_runs_the_same_study(study):
    shown = tomllib.loads("\n".join(toml_lines(study.config)))
    assert load_config(shown).model_dump(mode="json") == study.config


def test_bad_requests_write_nothing(study, tmp_path):
    with pytest.raises(InputError, match=r"no catchment 'G001'. It has G00"):
        write_report(study, ["G001"], tmp_path / "report.html")
    with pytest.raises(InputError, match=r"ends with \.html"):
        write_report(study, path=tmp_path / "scores.csv")
    assert not list(tmp_path.iterdir())


def test_importing_is_cheap():
    code = "import sys, hydrodask.report, hydrodask.cli.charts; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"altair", "vl_convert", "pandas", "numba"} & set(loaded.stdout.split())
