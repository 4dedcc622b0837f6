"""A SIMULATION of a study on more workers, from the times that its tasks took on two.

Each wave starts when the driver's serial work before it is done. Its tasks are bundled as the
product does it, and each bundle goes to the first free worker once the driver, which is one core,
has had the time to send it. Every worker pays for first loading a stage's code. The queue, the
network and the filesystem cost nothing here, and no worker is lost, so a cluster will be slower.
"""

import heapq
import statistics
from collections import deque
from dataclasses import replace

import pandas as pd

from benchmarks.timeline import Timeline, Wave
from hydrodask.cluster.bundling import PATIENCE, Bundling

WORKERS = (8, 64, 512)
_MEASURED_ON = 2


def wave_seconds(wave: Wave, workers: int, bundle_cpu: float) -> float:
    """Return the time from the start of a wave until the driver has taken its last result."""
    if not wave.tasks:
        return 0.0
    tasks, loading = list(wave.tasks), 0.0
    if len(tasks) > 2 * _MEASURED_ON:
        loading = max(0, min(tasks[:_MEASURED_ON]) - statistics.median(tasks))
        tasks[:_MEASURED_ON] = [seconds - loading for seconds in tasks[:_MEASURED_ON]]
    unsent, bundling, clock = deque(tasks), Bundling(workers), 0.0
    free = [wave.lead_in + loading] * workers  # when each worker is
    out: list[tuple[float, list[float]]] = []  # when each bundle ends, and its tasks
    while unsent or out:
        for _ in range(bundling.most_out(clock) - len(out)):
            if unsent:
                bundle = [unsent.popleft() for _ in range(bundling.size(len(unsent)))]
                clock += bundle_cpu / 2
                heapq.heapreplace(free, end := max(free[0], clock) + sum(bundle))
                heapq.heappush(out, (end, bundle))
        if clock < PATIENCE < out[0][0]:
            clock = PATIENCE
            continue
        end, bundle = heapq.heappop(out)
        clock = max(clock, end) + bundle_cpu / 2 + wave.driver_cpu * len(bundle) / len(tasks)
        bundling.timed.extend(bundle)
    return clock


def study_seconds(timeline: Timeline, workers: int) -> float:
    return sum(w.serial + wave_seconds(w, workers, timeline.bundle_cpu) for w in timeline.waves)


def efficiency(timeline: Timeline, workers: int) -> float:
    return study_seconds(timeline, 1) / workers / study_seconds(timeline, workers)


def stretched(timeline: Timeline, factor: float) -> Timeline:
    """Return the study with every task so many times longer, and the driver's work the same."""
    waves = [replace(w, tasks=[factor * seconds for seconds in w.tasks]) for w in timeline.waves]
    return replace(timeline, waves=waves)


def stage_table(timeline: Timeline) -> pd.DataFrame:
    """Seconds by stage: four columns that were measured, then the simulated ones."""
    rows = [
        {"stage": wave.stage, "tasks": len(wave.tasks), "work": sum(wave.tasks)}
        | {"longest": max(wave.tasks, default=0), "serial": wave.serial + wave.lead_in}
        | {"driver": wave.driver_cpu}
        | {f"on {n}": wave.serial + wave_seconds(wave, n, timeline.bundle_cpu) for n in WORKERS}
        for wave in timeline.waves
    ]
    table = pd.DataFrame(rows)
    how = dict.fromkeys(table.columns[1:], "sum") | {"longest": "max"}
    table = table.groupby("stage", sort=False).agg(how)
    table.loc["all"] = table.agg(how)
    return table.astype({"tasks": int})


def show_simulation(timeline: Timeline) -> None:
    print(stage_table(timeline).round(1).to_string())
    measured = sum(wave.serial + wave.wall for wave in timeline.waves)
    print(
        f"Columns 'on N' and the efficiencies are a SIMULATION. On two workers it gives "
        f"{study_seconds(timeline, _MEASURED_ON):.0f} s, and {measured:.0f} s were measured."
    )
    print("Efficiency:", ", ".join(f"{efficiency(timeline, n):.0%} on {n}" for n in WORKERS))
