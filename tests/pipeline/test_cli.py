import json
import subprocess
import sys

import pandas as pd
import pytest

from hydrodask.cli import main
from hydrodask.config.loading import load_config
from tests.support import study_config, write_config


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Run the command line in this process: the exit status and all that was printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["hydrodask", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, "".join(capsys.readouterr())

    return run


@pytest.mark.slow
def test_the_demo_ends_with_the_score_table(tmp_path):
    small = ["--catchments", "3", "--years", "6", "--set", "cluster.workers=1"]
    done = subprocess.run(
        [sys.executable, "-m", "hydrodask", "demo", *small],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    assert "Median test scores over 3 catchments" in done.stdout
    assert "CRPS (mm/day)" in done.stdout
    assert done.stdout.splitlines()[-1].startswith("qrf-")
    assert (tmp_path / "hydrodask-demo/study/report.html").is_file()


def test_ingest_init_info_and_a_dry_run(command, data, tmp_path):
    status, text = command("ingest", data, "store.zarr")
    assert (status, "10 catchments, 2011-01-01 to 2020-12-31" in text) == (0, True)
    assert "G0010" in command("info", "store.zarr")[1]
    assert command("init", "store.zarr", "-o", "sub/study.toml")[0] == 0
    config = load_config(tmp_path / "sub/study.toml")
    assert (config.data, str(config.periods.train[0])) == (tmp_path / "store.zarr", "2012-01-01")
    assert command("init", "store.zarr", "-o", "sub/study.toml")[0] == 2

    status, text = command("run", "sub/study.toml", "--dry-run", "--set", "cluster.kind=slurm")
    assert status == 0
    assert all(words in text for words in ("training rows", "memory a worker", "files", "#SBATCH"))
    assert not (tmp_path / "sub/study").exists()


def test_info_and_export_of_a_study(command, study, tmp_path):
    status, text = command("info", study.path)
    assert (status, "2018-01-01 to 2020-12-31" in text, "qrf-national fit" in text) == (
        0,
        True,
        True,
    )
    assert command("export", study.path, "-o", "x.csv", "-c", "G0001", "-q", "0.05,0.95")[0] == 0
    assert list(pd.read_csv(tmp_path / "x.csv"))[4:6] == ["q_0.05", "q_0.95"]
    assert command("export", study.path, "-o", study.path / "scores.csv")[0] == 2
    stages = json.loads((study.path / "study.json").read_text())["stages"]
    assert stages["qrf-national fit"]["peak_memory"] > 10**7


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("methods.knn.kk=3", "methods.knn.kk: unknown key; did you mean k?"),
        (
            "methods.qrf-local.trees=0",
            "methods.qrf-local.trees: should be greater than or equal to 1",
        ),
        ("methods.qrf-local.trees=[]", "methods.qrf-local.trees"),
        ("methods.forest.trees=3", "methods.forest: unknown method 'forest'"),
        ("methods.raw.kind=knn", "cannot label a method"),
        ("methods.a/b.kind=knn", "cannot label a method"),
        ("model.name=hbv", "model.name: unknown model 'hbv'"),
        ("model.states=['a']", "external"),
        ("periods.test=[2016-01-01, 2020-01-01]", "train and test overlap"),
        ("periods.test=[2020-01-01, 2018-01-01]", "periods.test: it ends on"),
        (
            "periods={train=[2012-01-01, 2016-01-01], test=[2018-01-01, 2019-01-01]}",
            "periods.validation",
        ),
        ("periods={train=[2012-01-01, 2016-01-01]}", "periods.test: is needed"),
        ("predictions.quantiles=[5, 95]", "predictions.quantiles: levels must lie"),
        ("experiment.kind=loo", "unknown experiment 'loo'"),
        ("data=nowhere", "nowhere does not exist"),
        ("catchments=nowhere.txt", "nowhere.txt cannot be read"),
        ("seed", "write KEY=VALUE"),
    ],
)
def test_a_bad_config_is_named_before_anything_is_written(
    override, message, command, data, tmp_path
):
    write_config(tmp_path / "study.toml", study_config(data, "out"))
    status, text = command("run", "study.toml", "--set", override)
    assert (status, message in text) == (2, True), text
    assert not (tmp_path / "out").exists()


def test_a_model_in_capitals_and_periods_in_years(tmp_path):
    periods = {"train": [1990, 2004], "test": ["2005-10-01", "2010"]}
    config = load_config({"data": "a", "model": {"name": "GR4J"}, "periods": periods})
    assert config.model.name == "gr4j"
    assert [str(day) for day in (*config.periods.train, *config.periods.test)] == [
        *("1990-01-01", "2004-12-31", "2005-10-01", "2010-12-31")
    ]


def test_a_config_saved_by_notepad_reads_the_same(data, tmp_path):
    plain = write_config(tmp_path / "a.toml", study_config(data, "out"))
    for encoding in ("utf-8-sig", "utf-16"):
        (tmp_path / "b.toml").write_text(plain.read_text(), encoding=encoding, newline="\r\n")
        assert load_config(tmp_path / "b.toml") == load_config(plain)


def test_the_demo_leaves_other_work_alone(command, tmp_path):
    (tmp_path / "study.toml").write_text("mine")
    assert command("demo", ".")[0] == 2
    assert (tmp_path / "study.toml").read_text() == "mine"
