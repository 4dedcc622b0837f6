"""The benchmarks at a tiny size: they must keep running. No time is judged here."""

import importlib

import pandas as pd
import pytest

from benchmarks import lees, scale, simulation
from benchmarks.timeline import Timeline, Wave


@pytest.mark.parametrize("name", ["forest", "scoring", "regression"])
def test_a_benchmark_runs_and_prints_its_ratio(name, shared, capsys):
    importlib.import_module(f"benchmarks.{name}").main(["--quick"])
    assert "ratio" in capsys.readouterr().out


@pytest.mark.slow
def test_a_recorded_study_is_simulated(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(scale, "CACHE", tmp_path)
    run = scale.generated_run(tmp_path, 16)
    table, stages = simulation.stage_table(run.timeline), run.study.stages
    assert table["tasks"][stages.index].tolist() == stages["tasks"].tolist()
    assert table.loc["all", "work"] == pytest.approx(stages["task_seconds"].sum(), abs=0.1)
    scale.show("Generated", run)
    assert "SIMULATION" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("wave", "workers", "seconds"),
    [
        (Wave("", 5, tasks=[10] * 32), 64, 5 + 10),
        (Wave("", 5, tasks=[10] * 64), 64, 5 + 0.25 + 10),  # half wait to see if tasks are short
        (Wave("", 5, tasks=[10] * 65), 64, 5 + 20),
        (Wave("", 0, tasks=[1, 1, 1, 30, 1]), 2, 1 + 30),
        (Wave("", 0, lead_in=2, tasks=[13, 13, 10, 10, 10, 10]), 6, 2 + 3 + 10),  # all load code
        (Wave("", 0, driver_cpu=100, tasks=[1] * 32), 64, 1 + 100),
    ],
)
def test_the_simulation_on_cases_worked_by_hand(wave, workers, seconds):
    assert simulation.study_seconds(Timeline([wave]), workers) == seconds


def test_the_comparison_with_published_scores_on_a_case_worked_by_hand():
    ours = {"catchment": list("abcd"), "method": "m", "subset": "all", "nse": [0.9, 0.5, 0.8, 0.1]}
    theirs = pd.DataFrame({"nse": [0.8, 0.7, 0.6, 0.9]}, index=list("abce"))
    row = lees.summary(lees.beside(pd.DataFrame(ours), theirs, "nse")).loc["m"]
    assert row[["50%", "median gain", "better in"]].tolist() == pytest.approx([0.8, 0.1, 2 / 3])
