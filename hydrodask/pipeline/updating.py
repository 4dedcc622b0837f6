"""Fitting the updating of a method's bands, on errors that the method made out of sample."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hydrodask.errors import InputError
from hydrodask.experiments.case import Case
from hydrodask.files import write_array
from hydrodask.fingerprint import seed_for
from hydrodask.methods.contract import STEPS_A_TASK, Fitted, Method, Saved
from hydrodask.methods.updating import training
from hydrodask.methods.updating.errors import TRAITS, traits_of
from hydrodask.methods.updating.predictors import SHIFTS
from hydrodask.pipeline.bands import Part, parts_by_block
from hydrodask.pipeline.fit import kept
from hydrodask.pipeline.predict import STEP_BYTES
from hydrodask.pipeline.unseen import out_of_sample
from hydrodask.runner import Runner
from hydrodask.store.catchments import CHUNK
from hydrodask.store.tables import Row
from hydrodask.tasks import Task

UPDATING = "updating"  # its folder, within the method's


def fit_updating(
    runner: Runner,
    method: Method,
    fits: Sequence[tuple[Case, Fitted | None]],
    folder: Path,
    seed: int,
) -> Fitted:
    """Learn from the validation days of the first case, and from all that any other predicts."""
    catchments = fits[0][0].training
    if catchments is None:
        return Fitted(Saved.read(folder), {})
    folder.mkdir(parents=True, exist_ok=True)
    blocks, days = catchments.blocks(), unseen_days([case for case, _ in fits])
    draws, samples = training.draws_a_day(days), []
    memory = STEP_BYTES * min(STEPS_A_TASK, CHUNK * days // len(catchments.sites))
    for number, parts in enumerate(parts_by_block(fits, blocks)):
        path = folder / f"rows-{number}.npy"
        args = method, parts, draws, seed, path
        samples.append(Task("errors", path.name, write_rows, args, [path], (), memory))
    described = [one for block in runner.results(samples) for one in block]
    if not any(one["rows"] for one in described):
        raise InputError(
            "leads: no catchment has a month of flows on days that the method did not learn from. "
            "Give a longer training or validation period."
        )
    common = [task.outputs[0] for task in samples], SHIFTS, training.updates_for(days), seed
    networks = [
        Task("network", path.name, training.fit_network, (*common, n, path), [path], samples, size)
        for n in range(training.NETWORKS)
        for path, size in [(folder / f"network-{n}.npz", training.training_bytes(days))]
    ]
    runner.run(networks)
    whole = [one["traits"] for one in described if one["rows"]]
    usual = {name: float(np.median([own[name] for own in whole])) for name in whole[0]}
    traits = {id: one["traits"] for id, one in zip(catchments.ids, described, strict=True)}
    saved = Saved(folder, {"networks": [task.name for task in networks], "traits": usual}, traits)
    return kept(Fitted(saved, dict.fromkeys(catchments.ids, networks)), method)


def unseen_days(cases: Sequence[Case]) -> int:
    """Return about how many days the updating learns from."""
    first, *others = (case.targets for case in cases)
    held_out = sum(sum(s.rows for s in first.sites) - sum(s.rows for s in o.sites) for o in others)
    return len(first.sites) * len(first.split.validation) + held_out


def write_rows(
    method: Method, parts: Sequence[Part], draws: float, seed: int, path: Path
) -> list[Row]:
    """Save the block's rows, and return each catchment's count of them and its known traits."""
    tables, described = [], []
    for site, _, days, flows in out_of_sample(method, parts):
        traits = traits_of(days, flows)
        known = {name: value for name, value in TRAITS.dump(traits).items() if np.isfinite(value)}
        described.append({"rows": 0, "traits": known})
        if len(known) == len(TRAITS.dump(traits)):
            tables.append(training.training_rows(days, traits, draws, seed_for(seed, site.id)))
            described[-1]["rows"] = len(tables[-1])
    write_array(path, *tables or [np.empty((0, 0), np.float16)])
    return described
