"""What the six schedulers' commands answer, played by stand-ins that also print a site's banner."""

import shlex
from types import SimpleNamespace

import pytest

from hydrodask.cluster import fleet
from hydrodask.cluster.batch import BatchLauncher
from hydrodask.config.cluster import ClusterSettings
from hydrodask.errors import HydrodaskError, InputError
from tests.cluster.support import eventually, put_on_path

COMMANDS = {
    "slurm": ("sbatch", "squeue", "scancel"),
    "pbs": ("qsub", "qstat", "qdel"),
    "sge": ("qsub", "qstat", "qdel"),
    "lsf": ("bsub", "bjobs", "bkill"),
    "oar": ("oarsub", "oarstat", "oardel"),
    "htcondor": ("condor_submit", "condor_q", "condor_rm"),
}
ACCEPTED = {
    "slurm": "Submitted batch job 77",
    "pbs": "77.server",
    "sge": 'Your job 77 ("hydrodask") has been submitted',
    "lsf": "Job <77> is submitted to default queue <normal>.",
    "oar": "OAR_JOB_ID=77",
    "htcondor": "Submitting job(s).\n1 job(s) submitted to cluster 77.",
}
BANNER = (
    "Welcome to Cluster9\n24.12.2026: maintenance COMPLETED, upgrade DONE, node3: Error\n"
    "5 FAILED disks; folders that do not exist are made. See job <12> for the error reason."
)


class StandIns:
    """Each command notes its arguments in a file of its name, and prints what it is told to."""

    def __init__(self, kind, folder, monkeypatch):
        self.folder, self.settings = folder, ClusterSettings(kind=kind, workers=1)
        roles = dict(zip(COMMANDS[kind], ("submit", "status", "cancel"), strict=True))
        bodies = {name: f'echo "$@" >>{role}; . ./{role}.sh' for name, role in roles.items()}
        bodies[COMMANDS[kind][0]] = (
            f'{{ cat; echo "$@"; cat -- "$1"; }} >script 2>&1; {bodies[COMMANDS[kind][0]]}'
        )
        put_on_path(folder, monkeypatch, **bodies)
        monkeypatch.chdir(folder)
        self.answer("submit", ACCEPTED[kind])
        self.answer("status", status=1)
        self.answer("cancel")
        self.launcher = BatchLauncher(self.settings, "tls://127.0.0.1:1", folder, folder)
        self.launcher.interval = 0.01
        self.scheduler = SimpleNamespace(arrived=set(), departed=set())

    def answer(self, role, out="", error="", status=0):
        script = f"printf '%s\\n' {shlex.join([BANNER, out, BANNER])}\n"
        script += f"printf %s {shlex.quote(error)} >&2\nexit {status}\n"
        (self.folder / "next").write_text(script)
        (self.folder / "next").replace(self.folder / f"{role}.sh")

    def calls(self, role):
        path = self.folder / role
        return path.read_text().splitlines() if path.exists() else []

    def has_ended(self, name):
        self.launcher._jobs[name].next_poll = 0
        return self.launcher.ended([name]) == [name]

    def fleet(self):
        return fleet.Fleet(self.settings, self.scheduler, self.launcher, "w")


@pytest.fixture
def commands(kind, tmp_path, monkeypatch):
    return StandIns(kind, tmp_path, monkeypatch)


@pytest.mark.parametrize(
    ("kind", "answer", "job"),
    [
        *((kind, ACCEPTED[kind], "77") for kind in ("slurm", "sge", "lsf", "oar")),
        ("slurm", "2026\nSubmitted batch job 77", "77"),
        ("slurm", "77", "77"),
        ("slurm", "77;east-2", "--clusters=east-2 77"),
        ("slurm", "Submitted batch job 77 on cluster east-2", "--clusters=east-2 77"),
        ("pbs", "2026\n77.pbs01.example.org", "77.pbs01.example.org"),
        ("pbs", "77", "77"),
        ("sge", "77", "77"),
        ("htcondor", ACCEPTED["htcondor"], "77.0"),
        ("htcondor", "77.0 - 77.0", "77.0"),
    ],
)
def test_the_job_that_was_submitted_is_watched_and_cancelled(commands, answer, job):
    commands.answer("submit", answer)
    commands.launcher.start("first")
    assert "--name=first" in (commands.folder / "script").read_text()
    commands.has_ended("first")
    commands.launcher.stop(["first"])
    assert set(job.split()) <= set(commands.calls("status")[0].split())
    assert commands.calls("cancel") == [job]


@pytest.mark.parametrize("kind", ["slurm"])
def test_each_cluster_is_asked_to_cancel_its_own_jobs(commands):
    for name, answer in {"a": "7;east", "b": "7;west", "c": "8;east"}.items():
        commands.answer("submit", answer)
        commands.launcher.start(name)
    commands.launcher.stop(["a", "b", "c"])
    assert commands.calls("cancel") == ["--clusters=east 7 8", "--clusters=west 7"]


@pytest.mark.parametrize("kind", ["slurm"])
def test_a_job_counts_though_its_wrapper_fails_afterwards(commands):
    commands.answer("submit", ACCEPTED["slurm"], "quota: not found", 127)
    commands.launcher.start("first")
    commands.launcher.stop(["first"])
    assert commands.calls("cancel") == ["77"]


@pytest.mark.parametrize("kind", COMMANDS)
def test_a_refusal_is_shown_whichever_stream_has_the_banner(commands):
    commands.answer("submit", "no such queue\n2026", "Welcome", 1)
    with pytest.raises(InputError, match=r"refused(?s:.*)no such queue"):
        commands.launcher.start("first")


@pytest.mark.parametrize(
    ("kind", "waiting", "endings"),
    [
        (
            "slurm",
            "77 PENDING",
            [("77 FAILED",), ("",), ("", "slurm_load_jobs error: Invalid job id specified", 1)],
        ),
        (
            "pbs",
            "Job Id: 77.server\n    job_state = Q",
            [
                ("Job Id: 77.server\n    job_state = C",),
                ("", "qstat: Unknown Job Id 77.server", 153),
                ("", "qstat: 77.server Job has finished, use -x or -H", 35),
            ],
        ),
        (
            "sge",
            "job_number:                 77",
            [("error reason    1:  no folder",), ("", "Following jobs do not exist: \n77", 1)],
        ),
        ("lsf", "77 PEND", [("77 EXIT",), ("77 DONE",), ("", "Job <77> is not found", 255)]),
        ("oar", "77: Waiting", [("77: Terminated",), ("77: Error",)]),
        ("htcondor", "77.0 1 undefined", [("",), ("77.0 4 undefined",), ("77.0 5 no folder",)]),
    ],
)
def test_a_banner_neither_ends_a_job_nor_hides_its_end(commands, waiting, endings):
    commands.launcher.start("first")
    # The last is a controller that does not answer, behind a wrapper that hides the exit status.
    for alive in (waiting, BANNER), ("", "no answer", 1), ("", "error: no answer"):
        commands.answer("status", *alive)
        assert not commands.has_ended("first"), alive
    for ending in endings:
        commands.answer("status", *ending)
        assert commands.has_ended("first"), ending
        if "no folder" in ending[0]:
            assert commands.launcher.post_mortem("first").endswith("says:\nno folder")


@pytest.mark.parametrize(
    ("kind", "answer"), [*((kind, "Accepted") for kind in COMMANDS), ("slurm", "2026\n77")]
)
def test_an_answer_without_an_id_stops_the_run_even_after_good_ones(commands, answer):
    workers = commands.fleet()
    with workers.running():
        eventually(lambda: commands.launcher._jobs)
        commands.answer("submit", answer)
        commands.scheduler.arrived.add("w-1")
        commands.scheduler.departed.add("w-1")
        failure = eventually(lambda: workers.failure, seconds=20)
    assert isinstance(failure, HydrodaskError)
    assert answer in str(failure)
    assert "still in the queue, cancel it" in str(failure)
    assert len(commands.calls("cancel")) == 1


@pytest.mark.parametrize("kind", ["slurm"])
def test_a_cancel_that_fails_is_tried_again(commands, monkeypatch, caplog):
    monkeypatch.setattr(fleet, "_RETRY_SECONDS", 0)
    commands.answer("status", "77 RUNNING\n78 PENDING")
    commands.answer("cancel", "", "Unable to contact slurm controller", 8)
    with commands.fleet().running():
        eventually(lambda: commands.launcher._jobs)
        commands.answer("submit", "78")
        commands.scheduler.arrived.add("w-1")
        commands.scheduler.departed.add("w-1")
        eventually(lambda: commands.calls("cancel").count("77") > 1, seconds=20)
        commands.answer("cancel")
        eventually(lambda: list(commands.launcher._jobs) == ["w-2"], seconds=20)
    assert commands.calls("cancel")[-1] == "78"
    assert not caplog.records


@pytest.mark.parametrize("kind", ["slurm"])
@pytest.mark.parametrize(("status", "warned"), [("77 PENDING", True), ("77 COMPLETED", False)])
def test_a_job_that_cannot_be_cancelled_is_named(commands, monkeypatch, caplog, status, warned):
    monkeypatch.setattr(fleet, "_LAST_CANCEL_SECONDS", 0)
    commands.answer("submit", "77;east")
    commands.answer("status", "77 PENDING")
    commands.answer("cancel", "", "error", 1)
    commands.launcher.interval = 60  # no second look before the end
    with commands.fleet().running():
        eventually(lambda: commands.launcher._jobs)
        commands.answer("status", status)
    assert ("Run: scancel --clusters=east 77" in caplog.text) == warned
