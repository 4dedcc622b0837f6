"""Learning what traces need, from errors that a method made out of sample."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hydrodask.experiments.case import Case
from hydrodask.files import write_array
from hydrodask.methods.contract import STEPS_A_TASK, Fitted, Method
from hydrodask.methods.traces import dependence, pace
from hydrodask.methods.traces.normal_scores import scores_of
from hydrodask.pipeline.bands import Part, parts_by_block
from hydrodask.pipeline.predict import STEP_BYTES
from hydrodask.pipeline.unseen import out_of_sample
from hydrodask.runner import Runner
from hydrodask.store.study import StudyFolder
from hydrodask.store.tables import Tables, read_table
from hydrodask.tasks import Task
from hydrodask.transforms import mean_flow

_MOST_COMPARED = 256  # catchments, in pairs
_MOST_STEPS = 20_000  # on which they are
_COLUMNS = [*dependence.TIME_COLUMNS, *pace.PACE_COLUMNS, *dependence.SPACE_COLUMNS]


def learn_dependence(
    runner: Runner, method: Method, fits: Sequence[tuple[Case, Fitted | None]], folder: Path
) -> pd.DataFrame:
    """Return a row of dependence.csv for each catchment. `folder` holds working files only."""
    catchments, tasks = fits[0][0].targets, []
    seen = fits[-1][0].targets.sites  # all, unless a further fit of some was needed
    compared = {site.id: (site.lat, site.lon) for site in seen[:: -(-len(seen) // _MOST_COMPARED)]}
    blocks, memory = (
        catchments.blocks(),
        STEP_BYTES * min(STEPS_A_TASK, len(catchments.split.train)),
    )
    folder.mkdir(parents=True, exist_ok=True)
    for number, (block, parts) in enumerate(zip(blocks, parts_by_block(fits, blocks), strict=True)):
        saved, path = [id in compared for id in block.ids], folder / f"scores-{number}.npy"
        args, outputs = (method.lighter(), parts, saved, path), [path] * any(saved)
        tasks.append(Task("errors", path.name, block_sums, args, outputs, (), memory))
    sums = [own for block in runner.results(tasks) for own in block]
    after = [task for task in tasks if task.outputs]
    places = dependence.places_of(np.array(list(compared.values())), range(len(compared)))
    given = *map(np.array, zip(*sums, strict=True)), [task.outputs[0] for task in after], places
    last = Task("errors", "shares", fitted_rows, (*given, catchments.layout.step_hours), (), after)
    index = pd.Index(catchments.ids, name="catchment")
    return pd.DataFrame(runner.results([last])[0], index, _COLUMNS)


def block_sums(method: Method, parts: Sequence[Part], saved: Sequence[bool], path: Path) -> list:
    """Return each catchment's mean flow and sums, and save the normal scores of some."""
    block, results = parts[0][0], []
    scores = np.full((len(block.sites), block.split.axis.length), np.nan)
    for row, (_, span, days, flows) in zip(scores, out_of_sample(method, parts), strict=True):
        row[span.start : span.stop] = own = scores_of(days.q, days.bands)
        lagged, mean = dependence.lagged_sums(own, block.layout.step_hours), mean_flow(flows)
        results.append([mean, lagged.tolist(), pace.pace_sums(own, days.bands, mean)])
    if any(saved):
        learnt = block.split.mask(block.split.train) | block.split.mask(block.split.validation)
        write_array(path, scores[np.ix_(saved, learnt)][:, -_MOST_STEPS:].astype(np.float16))
    return results


def fitted_rows(
    mean_flows: np.ndarray,
    lagged_sums: np.ndarray,
    pace_sums: np.ndarray,
    paths: Sequence[Path],
    places: np.ndarray,
    step_hours: float,
) -> list[list[float]]:
    scores = np.concatenate([np.load(path) for path in paths]).astype(np.float64)
    in_time = dependence.time_shares(lagged_sums, step_hours)
    in_space = dependence.space_shares(scores, places, in_time, step_hours).ravel()
    rows = np.column_stack(
        [in_time, mean_flows, pace.pace_coefficients(pace_sums, in_time, step_hours)]
    )
    return [[float(f"{value:.4g}") for value in (*row, *in_space)] for row in rows]


def inherited(study: StudyFolder, labels: Sequence[str], ids: Sequence[str]) -> Tables:
    """Return what a study learnt of these methods and catchments, for a result made from it."""
    if "dependence" not in study.manifest().get("tables", ()):
        return {}
    table = read_table(study.table("dependence"))
    return {"dependence": table[table["method"].isin(labels) & table["catchment"].isin(ids)]}
