"""The range of what a study has seen, and how often new data leaves it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.features.catchment import FORCING, Layout
from hydrodask.methods.tasks import Task
from hydrodask.pipeline.catchments import Simulated
from hydrodask.pipeline.runner import Runner
from hydrodask.store.catchments import CHUNK
from hydrodask.store.results import ResultStore

Range = tuple[float, float]


def inputs_of(layout: Layout) -> list[str]:
    return [name for name in ("q_sim", *FORCING) if name in layout.series]


def ranges_in(
    runner: Runner,
    store: ResultStore,
    ids: Sequence[str],
    names: Sequence[str],
    steps: range,
    content: Mapping[str, str] | None = None,
) -> dict[str, dict[str, Range]]:
    """By catchment and series, the lowest and highest value. `ids` are the store's rows.

    With `content`, a fingerprint of each catchment's series, a rerun reads nothing again.
    """
    tasks = []
    for first in range(0, len(ids), CHUNK):
        rows = range(first, min(first + CHUNK, len(ids)))
        hashes = [content[ids[row]] for row in rows] if content else []
        args = (store, rows, names, steps, hashes)
        tasks.append(Task("check range", f"range-{first}", range_block, args))
    blocks = runner.run(tasks) if content else runner.afresh(tasks)
    return dict(zip(ids, (one for block in blocks for one in block), strict=True))


def range_block(
    store: ResultStore, rows: range, names: Sequence[str], steps: range, _hashes: Sequence[str]
) -> list[dict[str, Range]]:
    arrays = {name: store.read(name, rows)[:, steps.start : steps.stop] for name in names}
    return [{name: _range_of(own[row]) for name, own in arrays.items()} for row in range(len(rows))]


def _range_of(values: np.ndarray) -> Range:
    return float(np.fmin.reduce(values)), float(np.fmax.reduce(values))


def outside_table(
    runner: Runner, catchments: Simulated, learnt: dict[str, dict[str, Range]]
) -> pd.DataFrame:
    """The content of outside.csv. A new ungauged catchment is held against the whole study."""
    pooled = {}
    for name in inputs_of(catchments.layout):
        lows, highs = zip(*(own[name] for own in learnt.values()), strict=True)
        pooled[name] = float(np.fmin.reduce(lows)), float(np.fmax.reduce(highs))
    tasks = [
        Task(
            "check range",
            f"outside-{block.positions[0]}",
            outside_block,
            (block, [learnt.get(site.id, pooled) for site in block.sites]),
        )
        for block in catchments.blocks()
    ]
    return pd.DataFrame([row for block in runner.afresh(tasks) for row in block])


def outside_block(block: Simulated, learnt: list[dict[str, Range]]) -> list[dict[str, Any]]:
    """The share of the new steps on which each series leaves its range in training."""
    rows, asked = [], block.split.mask(block.split.test)
    for catchment, ranges in zip(block.load(), learnt, strict=True):
        counted = asked & catchment.present
        counted[: catchment.site.first_new] = False
        beyond = {}
        for name in inputs_of(block.layout):
            (low, high), values = ranges[name], catchment.series[name]
            beyond[name] = (values < low) | (values > high)
        if "q_sim" in beyond:
            beyond["q_sim"] &= catchment.settled  # a warm-up's flows mean nothing
        beyond["any"] = np.logical_or.reduce(list(beyond.values()))
        steps = max(1, counted.sum())
        shares = {name: (flags & counted).sum() / steps for name, flags in beyond.items()}
        rows.append({"catchment": catchment.id} | shares)
    return rows
