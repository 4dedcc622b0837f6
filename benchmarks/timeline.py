"""Run a study, and record each wave of tasks: python -m benchmarks.timeline CONFIG_JSON OUT"""

import json
import sys
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

import psutil

import hydrodask
from hydrodask.cluster import OnWorkers
from hydrodask.runner.executor import Finished
from hydrodask.tasks import Task

_EMPTY_WAVES, _EMPTY_TASKS = 4, 32  # few enough that each is a bundle of its own


@dataclass
class Wave:
    """Tasks that may all run at once. Times are in seconds."""

    stage: str
    serial: float  # since the wave before, while no worker had anything to do
    wall: float = 0.0
    driver_cpu: float = 0.0  # meanwhile, to pack tasks and record results; Dask's own is apart
    lead_in: float = 0.0  # until the first result, less that task's own time
    tasks: list[float] = field(default_factory=list)  # in the order given


@dataclass
class Timeline:
    waves: list[Wave] = field(default_factory=list)  # the last has no task
    bundle_cpu: float = 0.0  # the seconds that one Dask task costs the driver and its scheduler

    @classmethod
    def read(cls, path: Path) -> "Timeline":
        content = json.loads(path.read_text())
        return cls([Wave(**wave) for wave in content["waves"]], content["bundle_cpu"])

    @property
    def work(self) -> float:
        return sum(sum(wave.tasks) for wave in self.waves)


def recorded_run(config: dict) -> Timeline:
    compute, timeline, last_end = OnWorkers.compute, Timeline(), psutil.Process().create_time()

    def recording(workers: OnWorkers, tasks: Sequence[Task], stage: str) -> Finished:
        nonlocal last_end
        start, cpu, seconds = time.time(), time.thread_time(), dict[Task, float]()
        timeline.waves.append(wave := Wave(stage, start - last_end))
        for task, outcome in compute(workers, tasks, stage):
            if not seconds:
                wave.lead_in = max(0, time.time() - start - outcome.seconds)
            seconds[task] = outcome.seconds
            yield task, outcome
        wave.tasks = [seconds[task] for task in tasks]
        wave.wall, wave.driver_cpu = time.time() - start, time.thread_time() - cpu
        if stage == "survey":
            cpu = time.process_time()
            for _ in range(_EMPTY_WAVES):
                list(compute(workers, [Task("", "", int, ()) for _ in range(_EMPTY_TASKS)], ""))
            timeline.bundle_cpu = (time.process_time() - cpu) / _EMPTY_WAVES / _EMPTY_TASKS
        last_end = time.time()

    OnWorkers.compute = recording
    try:
        hydrodask.run(config)
    finally:
        OnWorkers.compute = compute
    timeline.waves.append(Wave("report", time.time() - last_end))
    return timeline


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(json.dumps(asdict(recorded_run(json.loads(sys.argv[1])))))
