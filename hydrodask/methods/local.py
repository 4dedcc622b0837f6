"""Methods that learn from each catchment alone. A block of catchments shares a task and a file."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from hydrodask.features.catchment import Catchment
from hydrodask.files import write_arrays
from hydrodask.fingerprint import seed_for
from hydrodask.methods.contract import Catchments, Fitted, Method, Saved, Work
from hydrodask.methods.needs import Needs
from hydrodask.methods.tuning import Trial
from hydrodask.tasks import Task


@dataclass(frozen=True)
class LocalFit:
    state: dict[str, Any]  # JSON
    arrays: dict[str, np.ndarray]
    trials: list[Trial] = field(default_factory=list)
    importance: dict[str, float] = field(default_factory=dict)

    @classmethod
    def read(cls, saved: Saved, catchment: str) -> "LocalFit":
        own = saved.catchments[catchment]
        with np.load(saved.folder / own["file"]) as archive:
            return cls(own["state"], {name: archive[key] for name, key in own["arrays"].items()})


class LocalMethod(Method):
    @property
    def needs(self) -> Needs:
        return replace(super().needs, other_gauges=False)

    @abstractmethod
    def fit_one(self, catchment: Catchment, seed: int) -> LocalFit: ...

    @abstractmethod
    def predict_one(self, fit: LocalFit, catchment: Catchment, steps: np.ndarray) -> np.ndarray: ...

    def fit(self, work: Work) -> Fitted:
        tasks: list[Task] = []
        writers: dict[str, list[Task]] = {}
        for number, block in enumerate(work.catchments.blocks()):
            path = work.folder / f"block-{number}.npz"
            tasks.append(Task("fit", path.name, fit_block, (self, block, work.seed, path), [path]))
            writers |= dict.fromkeys((site.id for site in block.sites), tasks[-1:])
        fits = [fit for block in work.run(tasks) for fit in block]
        shares = [fit["importance"] for fit in fits]
        return Fitted(
            Saved(work.folder, {}, {fit["catchment"]: fit["saved"] for fit in fits}),
            writers,
            trials=[row for fit in fits for row in fit["trials"]],
            importance={name: float(np.mean([s[name] for s in shares])) for name in shares[0]},
        )

    def predict(
        self, saved: Saved, catchments: Sequence[Catchment], steps: np.ndarray
    ) -> Iterator[np.ndarray]:
        for catchment in catchments:
            yield self.predict_one(LocalFit.read(saved, catchment.id), catchment, steps)


def fit_block(method: LocalMethod, block: Catchments, seed: int, path: Path) -> list[Any]:
    results = []
    arrays: dict[str, np.ndarray] = {}
    for number, catchment in enumerate(block.load()):
        fit = method.fit_one(catchment, seed_for(seed, catchment.id))
        keys = {name: f"{name}_{number}" for name in fit.arrays}
        arrays |= {keys[name]: array for name, array in fit.arrays.items()}
        results.append(
            {
                "catchment": catchment.id,
                "saved": {"file": path.name, "arrays": keys, "state": fit.state},
                "trials": fit.trials,
                "importance": fit.importance,
            }
        )
    write_arrays(path, arrays)
    return results
