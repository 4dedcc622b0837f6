"""A whole study as users run it on a cluster: the driver in one job, its workers in others."""

import os
import subprocess
import sys
from pathlib import Path

import hydrodask
from hydrodask.demo import write_demo
from tests.cluster.sites import share_kernels
from tests.cluster.support import DEPLOY, eventually


def submit_driver(config, study, **cluster):
    cluster |= {"kind": "slurm", "memory": "2GB", "interface": "lo"}
    changes = [f"--set=cluster.{key}={value}" for key, value in cluster.items()]
    arguments = [config.name, f"--set=output={study.name}", *changes]
    return subprocess.check_output(
        ["sbatch", "--parsable", DEPLOY / "driver.sh", *arguments],
        cwd=config.parent,
        env=os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"},
        text=True,
    ).strip()


def test_a_study_that_loses_its_worker_job_scores_as_a_local_one(slurm, tmp_path):
    config = write_demo(tmp_path, catchments=6, years=8)
    hydrodask.run(config)
    share_kernels(tmp_path / "node", os.getuid())

    study = tmp_path / "on slurm"
    # One worker, so the study can end only if its job is replaced.
    driver = submit_driver(config, study, workers=1, scratch=tmp_path / "node")
    log = tmp_path / f"hydrodask-driver-{driver}.log"

    def running():
        return driver in slurm.jobs()

    eventually(lambda: (study / "parameters.csv").exists() or not running(), seconds=300)
    assert running(), log.read_text()
    (victim,) = slurm.jobs("--name=hydrodask")
    script = subprocess.check_output(["scontrol", "write", "batch_script", victim, "-"], text=True)
    assert " tls://127.0.0.1:" in script
    slurm.cancel(victim)
    assert not (study / "scores.csv").exists()

    eventually(lambda: not running(), seconds=300)
    record = subprocess.check_output(["scontrol", "show", "job", driver], text=True)
    assert "JobState=COMPLETED" in record, log.read_text()
    assert (study / "scores.csv").read_text() == (tmp_path / "study/scores.csv").read_text()
    assert "Traceback" not in log.read_text()
    assert not list(study.glob(".cluster-keys-*"))


def test_a_cancelled_driver_job_takes_its_queued_workers_with_it(slurm, tmp_path):
    config = write_demo(tmp_path, catchments=2, years=8)
    driver = submit_driver(config, tmp_path / "study", workers=2, queue="closed")
    eventually(lambda: len(slurm.jobs("--name=hydrodask")) == 2)
    slurm.cancel(driver)
    eventually(lambda: not slurm.jobs(), seconds=20)
    assert "Traceback" not in (tmp_path / f"hydrodask-driver-{driver}.log").read_text()
