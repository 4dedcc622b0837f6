import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import hydrodask
from hydrodask.cluster import connect
from hydrodask.config.cluster import ClusterSettings
from hydrodask.store.ledger import Ledger, Receipt
from hydrodask.store.study import STUDY, StudyFolder
from tests.cluster.support import eventually
from tests.generated import edit
from tests.support import (
    METHODS,
    NATIONAL,
    assert_same_results,
    rewritten,
    study_config,
    write_config,
    written,
)

pytestmark = pytest.mark.slow

COMMAND = [sys.executable, "-m", "hydrodask", "run"]
ONE_WORKER = {"workers": 1}


def test_a_moved_study_has_nothing_left_to_do(study, data, own_study):
    before = written(own_study)
    result = hydrodask.run(study_config(data, own_study))
    assert not rewritten(own_study, before)
    assert result.stages.drop("survey").equals(study.stages.drop("survey"))


def test_a_new_method_or_more_trees_redo_only_their_own_part(study, data, own_study):
    before = written(own_study)
    methods = METHODS | {"qrf-national": {"trees": 40}, "more": {"kind": "knn"}}
    result = hydrodask.run(study_config(data, own_study, methods=methods))
    changed = rewritten(own_study, before)
    assert all("more" in name or "qrf-national" in name for name in changed)
    assert [name[-11:] for name in changed if "trees" in name] == ["trees25.npy"]
    assert result.stages.loc["calibrate"].equals(study.stages.loc["calibrate"])


def test_changed_data_is_noticed_and_only_its_catchment_recalibrated(
    study, own_data, own_study, tmp_path
):
    edit(own_data, "G0010", "q", "2013-01-01", "2013-12-31", lambda q: 1.5 * q)
    before = written(own_study)
    result = hydrodask.run(study_config(own_data, own_study))
    assert result.stages.loc["calibrate", "tasks"] == 1
    assert "predictions/qrf-local.zarr/q/0.0.0" not in rewritten(own_study, before)
    assert_same_results(result, hydrodask.run(study_config(own_data, tmp_path / "new")))


def test_lost_and_cut_files_are_made_again(study, data, own_study, client):
    shutil.rmtree(own_study / "predictions/knn.zarr")
    (own_study / "simulation.zarr/q_sim/1.0").unlink()
    os.truncate(own_study / "predictions/qrf-local.zarr/q/0.0.0", 1000)
    shard = next((own_study / "models/qrf-national").glob("*trees25.npy"))
    whole = shard.read_bytes()
    os.truncate(shard, 1000)
    with (own_study / "ledger.jsonl").open("a") as ledger:
        ledger.write('{"task": "knn/pre')
    assert_same_results(hydrodask.run(study_config(data, own_study), client), study)
    assert shard.read_bytes() == whole


def test_a_withdrawn_record_stays_withdrawn(tmp_path):
    ledger = Ledger(tmp_path / "ledger")
    for task in "ab":
        ledger.record(task, "old", Receipt.of([], 1))
    ledger.withdraw(["a"])
    reopened = Ledger(tmp_path / "ledger")
    assert [reopened.is_done(task, "old", []) for task in "ab"] == [False, True]


def test_the_driver_killed_at_each_stage_resumes_to_the_same_result(study, data, tmp_path):
    output = tmp_path / "study"
    config = write_config(
        tmp_path / "s.toml", study_config(data, output, methods=NATIONAL, cluster=ONE_WORKER)
    )
    stages = [
        "ingest",
        "calibrate",
        "simulate",
        *(f"qrf-national {s}" for s in ("features", "fit", "predict")),
    ]
    for stage in stages:
        with subprocess.Popen([*COMMAND, config], stderr=subprocess.PIPE, text=True) as driver:
            assert any(line.startswith(stage) for line in driver.stderr), stage
            # Killed as soon as the stage has recorded a task, so that it is left half done.
            ledger = output / "ledger.jsonl"
            size, deadline = ledger.stat().st_size, time.monotonic() + (stage != "ingest") * 60
            while ledger.stat().st_size == size and time.monotonic() < deadline:
                time.sleep(0.002)
            driver.kill()
        with pytest.raises(hydrodask.InputError, match="not finished"):
            hydrodask.open_study(output)
    subprocess.run([*COMMAND, config], check=True, capture_output=True)
    assert_same_results(hydrodask.open_study(output), study)


def test_a_worker_killed_while_fitting_and_predicting_changes_nothing(data, client, tmp_path):
    methods = {"qrf-national": {"trees": 200}}
    calm = hydrodask.run(study_config(data, tmp_path / "calm", methods=methods), client)
    config = study_config(data, tmp_path / "rough", methods=methods)
    with connect(ClusterSettings(workers=2), tmp_path) as own, ThreadPoolExecutor() as threads:
        running = threads.submit(hydrodask.run, config, own)

        def busy(dask_worker):
            return os.getpid(), str([task.key for task in dask_worker.state.executing])

        for function in ("grow_shard", "predict_block"):
            victims = []
            while not victims:
                assert not running.done(), running.result()
                found = own.run(busy, on_error="ignore").items()
                victims = [(address, pid) for address, (pid, keys) in found if function in keys]
            address, pid = victims[0]
            os.kill(pid, signal.SIGKILL)
            # Asking a dead worker takes so long that the study would end meanwhile.
            eventually(lambda address=address: address not in own.nthreads())
        assert_same_results(running.result(), calm)


def test_a_failed_write_is_explained_and_resumes(study, data, client, tmp_path):
    config = study_config(data, tmp_path / "study", methods=NATIONAL, cluster=ONE_WORKER)

    def no_large_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3 * 10**6,) * 2)

    failed = subprocess.run(
        [*COMMAND, write_config(tmp_path / "s.toml", config)],
        preexec_fn=no_large_files,
        capture_output=True,
        text=True,
    )
    assert failed.returncode == 1
    assert "Free some space and run again" in failed.stderr and "Traceback" not in failed.stderr
    assert_same_results(hydrodask.run(config, client), study)


def test_ctrl_c_ends_with_130(data, tmp_path):
    config = write_config(
        tmp_path / "s.toml", study_config(data, tmp_path / "s", cluster=ONE_WORKER)
    )

    def interruptible():  # a shell starts background jobs with SIGINT ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        [*COMMAND, config], stderr=subprocess.PIPE, text=True, preexec_fn=interruptible
    ) as driver:
        assert any(line.startswith("calibrate") for line in driver.stderr)
        driver.send_signal(signal.SIGINT)
        said = driver.stderr.read()
    assert "Traceback" not in said and "the same command again to resume" in said
    assert driver.returncode == 130


def test_a_second_run_on_one_study_is_turned_away(data, own_study):
    with (
        StudyFolder(own_study).claim(STUDY),
        pytest.raises(hydrodask.HydrodaskError, match="Another run"),
    ):
        hydrodask.run(study_config(data, own_study))


@pytest.mark.parametrize("name", ["thesis.tex", "study.json"])
def test_a_folder_that_is_not_a_study_is_left_alone(name, data, tmp_path):
    (tmp_path / name).write_text("{}")
    with pytest.raises(hydrodask.InputError, match="is not a hydrodask study"):
        hydrodask.run(study_config(data, tmp_path))
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_study_from_a_newer_release_is_refused(data, own_study):
    manifest = own_study / "study.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 3}))
    with pytest.raises(hydrodask.InputError, match="format version 3"):
        hydrodask.open_study(own_study)
    with pytest.raises(hydrodask.InputError, match="format version 3"):
        hydrodask.run(study_config(data, own_study))
