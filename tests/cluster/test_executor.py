"""Waves of tasks on real workers."""

import os
import signal
import time
from collections import Counter

import numpy as np
import pytest

from hydrodask.cluster import OnWorkers, connect, scheduler
from hydrodask.config.cluster import ClusterSettings
from hydrodask.errors import InputError
from hydrodask.tasks import Shared, Task
from tests.cluster.support import eventually

ONE = ClusterSettings(workers=1, memory="500MB")


def computed(client, function, arguments):
    tasks = [Task("stage", "", function, args) for args in arguments]
    return OnWorkers(client, 10**9).compute(tasks, "stage")


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def note(path, number):
    with path.open("a") as file:
        file.write(f"{number}\n")


def bundle_of(_number, seconds=0):
    from distributed import get_worker

    time.sleep(seconds)
    return get_worker().get_current_task()


def test_short_tasks_share_a_dask_task_and_each_gives_one_result(client):
    pairs = list(computed(client, bundle_of, [(n,) for n in range(3000)]))
    assert sorted(task.args[0] for task, _ in pairs) == list(range(3000))
    assert len({outcome.result for _, outcome in pairs}) < 1000


@pytest.mark.slow
def test_a_bundle_that_proves_slow_hands_its_other_tasks_back(client):
    slow = range(200, 203)  # after enough quick ones to be bundled
    pairs = list(computed(client, bundle_of, [(n, 2.1 * (n in slow)) for n in range(1000)]))
    assert sorted(task.args[0] for task, _ in pairs) == list(range(1000))
    assert len({outcome.result for task, outcome in pairs if task.args[0] in slow}) == 3


def test_a_refusal_within_a_bundle_comes_after_the_results_before_it(client):
    def refuse_one(number):
        if number == 500:
            raise InputError("not this one")

    done = []
    with pytest.raises(InputError, match="not this one"):
        done.extend(task.args[0] for task, _ in computed(client, refuse_one, zip(range(2000))))
    assert 499 in done


def test_shared_arrays_arrive_in_order_however_many(client, tmp_path):
    paths = tuple(tmp_path / f"{number}.npy" for number in range(300))
    for number, path in enumerate(paths):
        np.save(path, [number])
    tables = [(Shared(paths),), (Shared(paths[:3]),)]
    results = {t.args: o.result.tolist() for t, o in computed(client, np.concatenate, tables)}
    assert [results[args] for args in tables] == [list(range(300)), [0, 1, 2]]


@pytest.mark.slow
def test_finished_tasks_are_not_computed_again_when_their_worker_leaves(tmp_path):
    def work(number):
        note(tmp_path / "begun", number)
        if number == 5 and not (tmp_path / "died").exists():
            eventually((tmp_path / "go").exists)
            (tmp_path / "died").touch()
            die()

    with connect(ONE, tmp_path) as client:
        for count, _ in enumerate(computed(client, work, zip(range(6))), 1):
            if count == 5:
                # The driver lets go of a result as it takes it.
                eventually(lambda: not any(client.has_what().values()), seconds=10)
                (tmp_path / "go").touch()
    assert Counter((tmp_path / "begun").read_text().split()) == Counter("0123455")


@pytest.mark.slow
def test_a_waiting_task_is_not_blamed_for_a_death(tmp_path, monkeypatch):
    def die_once(number):
        if not (tmp_path / f"died-{number}").exists():
            (tmp_path / f"died-{number}").touch()
            die()
        time.sleep(0.2)

    monkeypatch.setattr(scheduler, "_ALLOWED_FAILURES", 1)
    with connect(ONE, tmp_path) as client:
        assert len(list(computed(client, die_once, zip(range(2))))) == 2
