"""Predicting a block of catchments, scoring it while it is in memory, and storing it."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from hydrodask.fingerprint import seed_for
from hydrodask.methods.contract import STEPS_A_TASK, Fitted, Method, Saved, tidy
from hydrodask.methods.tasks import Task
from hydrodask.pipeline.catchments import Simulated, blind
from hydrodask.pipeline.periods import part_of
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.scoring import Row, band_values, diagnostic_values, score_rows
from hydrodask.pipeline.warm_up import published_steps
from hydrodask.scores import LEVELS, quantile_at, score_quantiles
from hydrodask.store.catchments import CHUNK
from hydrodask.store.results import ResultStore, water_unit

# Bytes a step: the weights of 2,048 codes, and a few copies of 200 quantiles.
_STEP_BYTES = 12_000


def catchments_a_chunk(steps: int) -> int:
    """A power of two, so that a chunk of predictions lies within one chunk of the simulation."""
    return min(CHUNK, 2 ** max(0, (STEPS_A_TASK // steps).bit_length() - 1))


def predict_all(
    runner: Runner,
    method: Method,
    fitted: Fitted,
    catchments: Simulated,
    path: Path,
    levels: Sequence[float] | None,
    seed: int,
    observed: Mapping[str, str],
    history: int,
    predict: Callable[..., list[Row]] | None = None,
) -> list[Row]:
    """Predict the test steps into the store at `path`, and return the rows of scores.

    The method reads `history` steps before each. `predict` stands in for `predict_block`.
    """
    steps = catchments.split.test
    axis = part_of(catchments.split.axis, steps)
    store = catchments.store.like(
        path, axis, catchments_a_chunk(len(steps)), tuple(levels or LEVELS.tolist())
    )
    what = "water level" if catchments.layout.is_level else "flow"
    described = {
        "units": catchments.layout.unit or water_unit(axis),
        "long_name": f"quantile of the predicted {what}",
    }
    store.create([site.id for site in catchments.sites], {"q": described})
    tasks = []
    for block in catchments.blocks(store.chunk):
        ids, first = [site.id for site in block.sites], block.positions[0]
        needs = sorted({task.fingerprint for id in ids for task in fitted.needs.get(id, ())})
        inputs = (needs, [observed[id] for id in ids])
        tasks.append(
            Task(
                "predict",
                f"predict-{first}",
                predict or predict_block,
                (method, fitted.saved.select(ids), block, store, seed, history, inputs),
                [store.chunk_file("q", first)],
                memory=_STEP_BYTES * min(STEPS_A_TASK, len(ids) * len(steps)),
            )
        )
    return [row for block in runner.run(tasks) for row in block]


def predict_block(
    method: Method,
    saved: Saved,
    block: Simulated,
    store: ResultStore,
    seed: int,
    history: int,
    _inputs: object,
) -> list[Row]:
    assert store.levels
    steps, catchments, rows = np.array(block.split.test), block.load(), []
    kept = np.empty((len(catchments), len(steps), len(store.levels)), np.float32)
    predictions = method.predict(saved, list(map(blind, catchments)), steps)
    for catchment, q, flows, out in zip(
        catchments, block.observed(), predictions, kept, strict=True
    ):
        flows = tidy(flows, published_steps(catchment, history)[steps])
        climatology = catchment.q[catchment.train]
        scored = score_quantiles(q[steps], flows, LEVELS, climatology, seed_for(seed, catchment.id))
        own = score_rows(catchment.id, scored)
        own[0]["diagnostics"] = diagnostic_values(q[steps], flows, block.layout.step_hours)
        own[0]["bands"] = band_values(catchment, steps, flows)
        rows += own
        all_kept = np.array_equal(store.levels, LEVELS)
        out[:] = flows if all_kept else quantile_at(flows, LEVELS, store.levels)
    store.write("q", block.positions[0], kept)
    return rows
