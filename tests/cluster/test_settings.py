import tomllib
from pathlib import Path

import pytest
from pydantic import ValidationError

from hydrodask.config import cluster
from hydrodask.config.cluster import ClusterSettings, cgroup_memory_limits
from tests.cluster.support import DEPLOY


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"worker": 2}, "worker"),
        ({"workers": 0}, "workers"),
        ({"workers": True}, "workers"),
        ({"workers": 4, "max_workers": 2}, "at least workers"),
        ({"memory": "lots"}, "not a size"),
        ({"memory": "4"}, "too little"),
        ({"wait": "0s"}, "less than a second"),
        ({"queue": "long"}, "remove queue"),
        ({"kind": "slurm", "walltime": "10:00"}, "not a duration"),
        ({"kind": "slurm", "address": "tcp://127.0.0.1:1"}, "remove kind"),
        ({"address": "tcp://127.0.0.1:1", "memory": "4GB"}, "remove memory"),
        ({"address": "tcp://127.0.0.1:1", "scheduler_file": "s.json"}, "not both"),
        ({"tls_cert": "c.pem"}, "remove tls_cert"),
        ({"address": "tls://127.0.0.1:1", "tls_cert": "c.pem"}, "both"),
        ({"address": "tcp://127.0.0.1:1", "tls_cert": "c", "tls_ca_file": "a"}, "tls://"),
        ({"kind": "htcondor", "queue": "long"}, "no queues"),
        ({"kind": "htcondor", "directives": ["queue 100"]}, "name = value"),
        ({"kind": "slurm", "queue": "a\nb"}, "must be a name"),
        ({"kind": "slurm", "queue": "a\n"}, "must be a name"),
        ({"kind": "pbs", "queue": "a -l b"}, "must be a name"),
        ({"kind": "lsf", "account": 'a"b'}, "must be a name"),
        ({"kind": "oar", "interface": "$(id)"}, "must be a name"),
        ({"kind": "sge", "directives": ["-V\nid"]}, "one line"),
        ({"scratch": "a\rb"}, "one line"),
    ],
)
def test_bad_settings_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        ClusterSettings(**keys)


@pytest.mark.parametrize("keys", [{}, {"kind": "pbs"}, {"scheduler_file": "s.json"}])
def test_dumped_settings_are_valid(keys):
    settings = ClusterSettings(**keys)
    assert ClusterSettings(**settings.model_dump(mode="json")) == settings


@pytest.mark.parametrize(
    ("text", "seconds"), [("1-02:00:30", 93630), ("48:00:00", 172800), ("1.5h", 5400), ("2m", 120)]
)
def test_durations(text, seconds):
    assert ClusterSettings(kind="slurm", walltime=text).walltime_seconds() == seconds


@pytest.mark.parametrize(
    ("cores", "keys", "workers", "memory"),
    [
        (16, {}, 3, 2.0e9),
        (2, {}, 2, 3.0e9),
        (16, {"memory": "1.5GB"}, 4, 1.5e9),
        (16, {"memory": "64GiB"}, 1, 2**36),
        (16, {"max_workers": 6}, 1, 1.0e9),
        (16, {"kind": "slurm"}, 2, 4.0e9),
    ],
)
def test_defaults_fit_a_machine_of_8_gb(monkeypatch, cores, keys, workers, memory):
    monkeypatch.setattr("dask.system.cpu_count", lambda: cores)
    monkeypatch.setattr(cluster, "cgroup_memory_limits", lambda: [8 * 10**9])
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"total": 10**12}))
    settings = ClusterSettings(**keys)
    assert (settings.worker_count(), settings.memory_bytes()) == (workers, memory)


def test_limits_of_parent_control_groups_are_found(tmp_path):
    files = {
        "proc/self/cgroup": "4:memory:/old\n3:cpu:/old\n0::/job/step\n",
        "sys/fs/cgroup/job/step/memory.max": "max\n",
        "sys/fs/cgroup/job/memory.max": "3000\n",
        "sys/fs/cgroup/memory/old/memory.limit_in_bytes": "5000\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert sorted(cgroup_memory_limits(tmp_path)) == [3000, 5000]


def test_paths_are_relative_to_the_config_file():
    folder = Path("/studies/$1")
    assert ClusterSettings(scheduler_file="s").relative_to(folder).scheduler_file == folder / "s"
    for given, taken in {"spill": "/studies/$$1/spill", "/x": "/x", "$TMP/x": "$TMP/x"}.items():
        assert ClusterSettings(scratch=given).relative_to(folder).scratch == taken


@pytest.mark.parametrize("kind", ["slurm", "pbs", "sge", "oar"])
def test_profiles_are_valid_with_every_option_switched_on(kind):
    text = (DEPLOY / f"{kind}.toml").read_text()
    table = text[text.rindex("[cluster]") :].replace("\n# ", "\n")
    settings = ClusterSettings(**tomllib.loads(table)["cluster"])
    assert settings.kind == kind
    assert settings.queue
