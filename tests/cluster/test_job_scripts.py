"""Job scripts of all six schedulers. Nothing is submitted."""

import json
import re
import subprocess
import sys

import pytest

from hydrodask.cluster import connect, job_script
from hydrodask.cluster.jobs import describe_job
from hydrodask.cluster.systems import SYSTEMS
from hydrodask.config.cluster import ClusterSettings
from hydrodask.errors import InputError

DIRECTIVES = {
    "slurm": ["#SBATCH -p long", "#SBATCH -A rivers", "#SBATCH -t 26:00:30", "#SBATCH --mem=2G"],
    "pbs": ["#PBS -q long", "#PBS -A rivers", "#PBS -l walltime=26:00:30"],
    "sge": ["#$ -q long", "#$ -P rivers", "#$ -l h_rt=26:00:30"],
    "lsf": ["#BSUB -q long", '#BSUB -P "rivers"', "#BSUB -W 26:01"],
    "oar": ["#OAR -q long", "#OAR --project rivers", "#OAR -l /nodes=1/core=1,walltime=26:00:30"],
    "htcondor": ["accounting_group = rivers", f"MY.DaskWorkerMemory = {2**31}"],
}
AWKWARD = "a b'c\"d $(touch ran) `touch ran`; %s !x #é\\"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", SYSTEMS)
def test_settings_become_directives(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    queue = None if kind == "htcondor" else "long"
    settings = ClusterSettings(
        kind=kind,
        queue=queue,
        account="rivers",
        walltime="1-02:00:30",
        memory="2GiB",
        directives=["site = 1"],
    )
    script = job_script(settings)
    assert set(DIRECTIVES[kind]) <= set(script.splitlines())
    assert re.search(r"^(#\S+ )?site = 1$", script, re.MULTILINE)
    assert "--walltime=93630" in script
    assert not list(tmp_path.iterdir())


def test_no_script_without_a_job():
    assert job_script(ClusterSettings()) is None
    assert job_script(ClusterSettings(address="tcp://127.0.0.1:1")) is None


def condor_command(script):
    """Undo the quoting of a submit file, as HTCondor's manual describes it."""
    quoted = re.search(r"""^Arguments = "-c '(.*)'"$""", script, re.MULTILINE)[1]
    assert set(re.findall(r"\$\(\w*\)?", quoted)) == {"$(DOLLAR)"}
    return quoted.replace("$(DOLLAR)", "$").replace('""', '"').replace("''", "'")


@pytest.mark.parametrize("kind", SYSTEMS)
def test_awkward_paths_reach_the_worker_as_text(kind, tmp_path, monkeypatch):
    folder = tmp_path / AWKWARD
    folder.mkdir()
    python = folder / "python"
    python.write_text(f"#!{sys.executable}\nimport json, sys\nprint(json.dumps(sys.argv))")
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    prologue = ["touch prologue # why", "true;", "true &"]
    settings = ClusterSettings(kind=kind, scratch=AWKWARD, prologue=prologue)
    script = describe_job(settings, "tls://127.0.0.1:1", "w", folder, folder).job_script()
    shell = ["sh", "-c", condor_command(script)] if kind == "htcondor" else ["bash", "-c", script]
    subprocess.run(shell, cwd=tmp_path, check=True)
    arguments = json.loads((folder / "w.log").read_text())
    assert {f"--scratch={AWKWARD}", f"--keys={folder}"} <= set(arguments)
    assert {path.name for path in tmp_path.iterdir()} == {AWKWARD, "prologue"}


@pytest.mark.parametrize("kind", SYSTEMS)
def test_a_line_break_in_the_study_path_is_refused(kind, tmp_path):
    folder = tmp_path / "a\n#$ -q other"
    with pytest.raises(InputError, match="line break"):
        describe_job(ClusterSettings(kind=kind), "tls://127.0.0.1:1", "w", folder, folder)


def test_a_missing_submit_command_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    settings = ClusterSettings(kind="slurm", interface="lo")
    with pytest.raises(InputError, match="no sbatch on the PATH"), connect(settings, tmp_path):
        pass
    assert not list(tmp_path.iterdir())


def test_an_unknown_interface_is_named(tmp_path):
    settings = ClusterSettings(kind="slurm", interface="nonesuch0")
    with pytest.raises(InputError, match=r"interface.*nonesuch0"), connect(settings, tmp_path):
        pass


@pytest.mark.parametrize("call", ["script()", "ThreadPoolExecutor().submit(script).result()"])
@pytest.mark.slow
def test_jobqueue_loads_on_any_thread_and_leaves_ctrl_c_alone(call):
    program = f"""
import signal
from concurrent.futures import ThreadPoolExecutor
before = signal.getsignal(signal.SIGINT), signal.signal
from hydrodask.cluster import job_script
from hydrodask.config.cluster import ClusterSettings
script = lambda: job_script(ClusterSettings(kind="slurm"))
assert "#SBATCH" in {call}
assert (signal.getsignal(signal.SIGINT), signal.signal) == before
"""
    subprocess.run([sys.executable, "-c", program], check=True)
