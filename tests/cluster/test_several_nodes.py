"""A study on a real Slurm of three nodes equals a local one, whatever befalls it."""

import subprocess
import sys
import time

import psutil
import pytest

import hydrodask
from tests.cluster.sites import SHARDS
from tests.manual_pages import GUIDES, ROOT, script

pytestmark = pytest.mark.parametrize("site", ["slurm"], indirect=True)


def test_the_guide_to_slurm_works_as_written(site):
    subprocess.run([sys.executable, ROOT / "examples/generate.py", site.home], check=True)
    site.share_kernels()
    nodes_own_disk = f"TMPDIR={site.folder / 'scratch'}"
    said = site.as_user("env", nodes_own_disk, "bash", "-euc", script(GUIDES / "cluster.md"))
    assert "#SBATCH" in said
    assert hydrodask.open_study(site.home / "on-slurm").summary().at["qrf-plus", "crpss"] > 0.5


def test_a_stage_outlasts_the_walltime(site, site_data, local_study):
    walltime = 30
    (site.pacing / "slow-grow_shard").write_text("4")  # 32 s on three nodes
    site.ends_as(site.submit(site_data, walltime=f"{walltime}s"), local_study)

    starts, ends = (site.journal(event, "grow_shard") for event in ("start", "end"))
    assert ends[-1]["time"] - starts[0]["time"] > walltime
    jobs = {entry["worker"] for entry in ends}
    assert len(jobs) > len(site.nodes)
    assert site.hosts("end", "grow_shard") == site.nodes
    # The job that began the stage was gone before its end.
    first = [entry for entry in site.journal("end") if entry["worker"] == starts[0]["worker"]]
    assert first[-1]["time"] < ends[-1]["time"]
    # Only a task that ends just as its worker leaves may be computed twice.
    assert SHARDS <= len(ends) <= SHARDS + len(jobs)


def test_a_node_is_cut_off_for_a_minute(site, site_data, local_study):
    site.hold("load_arrays")
    site.hold("predict_block")
    driver = site.submit(site_data)
    site.until(driver, lambda: site.hosts("start", "load_arrays") == site.nodes)
    site.release("load_arrays", ["node2"])
    site.until(driver, lambda: site.journal("end", "load_arrays"))
    time.sleep(1)  # for the driver to hear of it

    # The worst moment: node2 alone holds a block of the rows that every tree needs.
    site.on("head", "ip", "link", "set", "node2", "down")
    cut = time.monotonic()
    site.release("load_arrays")
    site.until(driver, lambda: site.journal("start", "predict_block"))
    assert "node2" not in site.hosts("start", "grow_shard")
    time.sleep(max(0, cut + 60 - time.monotonic()))
    site.on("head", "ip", "link", "set", "node2", "up")
    # Have it register now. Slurm would take minutes to ask a node that it has marked as down.
    site.on("node2", "sh", "-c", "kill -HUP $(cat /run/slurm/node2.pid)")

    site.until(driver, lambda: site.hosts("start", "predict_block") == site.nodes)
    site.release("predict_block")
    site.ends_as(driver, local_study)
    assert site.hosts("end", "predict_block") == site.nodes


def test_the_driver_is_killed_and_run_again(site, site_data, local_study):
    site.hold("grow_shard")
    driver = site.submit(site_data, workers=4)
    site.until(driver, lambda: site.hosts("start", "grow_shard") == site.nodes)
    site.until(driver, lambda: len(site.jobs()) == 4)  # one is queued
    (program,) = psutil.Process(driver.pid).children()
    program.kill()
    assert driver.wait() == -9
    calibrated = len(site.journal("start", "calibrate_batch"))

    site.hold("predict_block")
    driver = site.submit(site_data)
    site.release("grow_shard")
    # Every node is free again, also the one that got the first driver's queued job.
    site.until(driver, lambda: site.hosts("start", "predict_block") == site.nodes)
    site.release("predict_block")
    site.ends_as(driver, local_study)
    assert len(site.journal("start", "calibrate_batch")) == calibrated > 0
    (said,) = filter(None, (log.read_text() for log in site.study.glob("logs/*")))
    assert said.startswith("The run that asked for this worker has ended")
