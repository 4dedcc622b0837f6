"""Methods that learn from all other catchments: fitted once for each fold that is held out."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from pydantic import SerializeAsAny

from hydrodask.features.catchment import Catchment, Site
from hydrodask.fingerprint import seed_for
from hydrodask.methods.contract import Catchments, Cost, Fitted, Method, Saved, Work
from hydrodask.pipeline.fit import fit_method, load_saved
from hydrodask.pipeline.runner import Runner


def assign_folds(
    sites: Sequence[Site], count: int, seed: int, duplicates: Mapping[str, Sequence[str]]
) -> dict[str, int]:
    """From 1. Each region's gauges are shuffled and dealt out in turn, with all their ids."""
    order = sorted(sites, key=lambda site: (site.region, seed_for(seed, site.id), site.id))
    folds: dict[str, int] = {}
    for place, site in enumerate(order):
        dealt = [folds[id] for id in duplicates.get(site.id, ()) if id in folds]
        folds[site.id] = dealt[0] if dealt else place % count + 1
    return folds


def fit_folds(
    runner: Runner,
    label: str,
    method: Method,
    training: Mapping[int, Catchments],
    fold_of: Mapping[str, int],
    folder: Path,
    seed: int,
    memory: int,
) -> tuple[Method, Fitted]:
    """A method that predicts each catchment from the fit that left its fold out."""
    fits = {}
    for fold, catchments in training.items():
        own, name = runner.within(f"{label} fold {fold}"), f"fold-{fold}"
        fit_method(own, method, catchments, folder / name, seed, memory, {})
        saved = load_saved(folder / name)
        fits[name] = {"common": saved.common, "version": saved.version}
    for stale in folder.glob("fold-*"):
        if stale.name not in fits:
            shutil.rmtree(stale)
    held_out = {id: f"fold-{fold}" for id, fold in fold_of.items()}
    return InFolds(kind=method.kind, method=method), Fitted(Saved(folder, fits, held_out), {})


class InFolds(Method):
    """Folds are scattered over the chunks of a store, and a chunk has one writer."""

    method: SerializeAsAny[Method]

    def cost(self, catchments: Catchments, steps: int, memory: int) -> Cost:
        return self.method.cost(catchments, steps, memory)

    def fit(self, work: Work) -> Fitted:
        return self.method.fit(work)

    def predict(
        self, saved: Saved, catchments: Sequence[Catchment], steps: np.ndarray
    ) -> Iterator[np.ndarray]:
        for catchment in catchments:
            name = saved.catchments[catchment.id]
            own = Saved(saved.folder / name, catchments={}, **saved.common[name])
            yield from self.method.predict(own, [catchment], steps)
