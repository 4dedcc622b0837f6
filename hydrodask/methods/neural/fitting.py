"""The tasks that fit an ensemble of networks, in order."""

from dataclasses import replace
from typing import Any

from hydrodask.fingerprint import fingerprint, seed_for
from hydrodask.methods.contract import Catchments, Fitted, Saved, Work
from hydrodask.methods.neural import inspection, spread, training, windows
from hydrodask.methods.neural.ensemble import Ensemble
from hydrodask.methods.neural.inputs import Inputs, Scaling, common_scaling
from hydrodask.methods.neural.settings import LstmSettings
from hydrodask.tasks import Task

_EXAMPLES = 3


class Member:
    """One network's checkpoints so far, and what each of them scored."""

    def __init__(self) -> None:
        self.tasks: list[Task] = []
        self.history: list[dict[str, Any]] = []

    @property
    def best(self) -> int:
        """The last checkpoint, if there is nothing to validate on."""
        scores = [row["crps"] for row in self.history]
        return len(scores) - 1 if None in scores else scores.index(min(scores))

    def is_improving(self, patience: int) -> bool:
        return not self.history or len(self.history) - 1 - self.best < patience


class Fitting:
    """`memory` is what one training task needs."""

    def __init__(self, settings: LstmSettings, inputs: Inputs, work: Work, memory: int) -> None:
        self._settings, self._inputs, self._work, self._memory = settings, inputs, work, memory
        self._blocks = work.catchments.blocks()
        tasks = [
            Task("features", f"summary-{number}", windows.summarise_block, (inputs, block))
            for number, block in enumerate(self._blocks)
        ]
        summaries = {id: one for block in work.results(tasks) for id, one in block.items()}
        self._common = common_scaling(list(summaries.values()))
        self._scalings = {id: one["own"] for id, one in summaries.items()}

    def run(self) -> Fitted:
        settings, work = self._settings, self._work
        data, blocks = self._write_data()
        members = self._train(data, blocks)
        best = [member.tasks[member.best] for member in members]
        # The last checkpoints stay too, so that raising `updates` carries on from them.
        kept = [*best, *(member.tasks[-1] for member in members)]
        work.run(kept)
        paths = tuple(task.outputs[0] for task in best)
        ensemble = Ensemble(settings.design, self._inputs, self._common, paths, work.seed)
        if settings.recalibrate and blocks.steps("validation"):
            ensemble = replace(ensemble, spread=self._spread(ensemble, best))
        if settings.head != "mcd":
            kept.append(self._inspect(ensemble, best))
        common = {
            "scaling": self._common,
            "checkpoints": [path.name for path in paths],
            # So that predictions of unseen catchments, which have no `writers`, go stale too.
            "trained": fingerprint([task.fingerprint for task in best]),
            "seed": work.seed,
            "spread": ensemble.spread,
            "history": [member.history for member in members],
        }
        saved = Saved(work.folder, common, self._scalings)
        return Fitted(saved, dict.fromkeys(self._scalings, kept))

    def _own(self, catchments: Catchments) -> dict[str, Scaling]:
        return {site.id: self._scalings[site.id] for site in catchments.sites}

    def _write_data(self) -> tuple[list[Task], windows.Blocks]:
        tasks = []
        for number, block in enumerate(self._blocks):
            path = self._work.folder / f"block-{number}.npy"
            args = (self._inputs, block, self._common, self._own(block), self._settings.warm_up)
            tasks.append(Task("features", path.name, windows.write_block, (*args, path), [path]))
        paths = tuple(task.outputs[0] for task in tasks)
        return tasks, windows.Blocks(paths, tuple(self._work.results(tasks)))

    def _train(self, data: list[Task], blocks: windows.Blocks) -> list[Member]:
        settings, work = self._settings, self._work
        members = [Member() for _ in range(settings.members)]
        for updates in settings.checkpoints:
            going = {n: one for n, one in enumerate(members) if one.is_improving(settings.patience)}
            for number, member in going.items():
                path = work.folder / f"member-{number}-update-{updates.stop}.npz"
                seed, before = seed_for(work.seed, f"member {number}"), member.tasks[-1:]
                start = before[0].outputs[0] if before else None
                args = (settings.design, blocks, seed, updates, start, path)
                after = [*data, *before]
                task = Task("fit", path.name, training.train, args, [path], after, self._memory)
                member.tasks.append(task)
            results = work.results([member.tasks[-1] for member in going.values()])
            for member, result in zip(going.values(), results, strict=True):
                member.history.append({"updates": updates.stop, **result})
        return members

    def _spread(self, ensemble: Ensemble, best: list[Task]) -> float:
        function = spread.count_covered
        tasks = [
            Task("tune", f"spread-{n}", function, (ensemble, block, self._own(block)), after=best)
            for n, block in enumerate(self._blocks)
        ]
        return spread.choose_factor(self._work.results(tasks))

    def _inspect(self, ensemble: Ensemble, best: list[Task]) -> Task:
        catchments, path = self._work.catchments, self._work.folder / "inspection.json"
        ids = [site.id for site in catchments.sites]
        examples = catchments.select(
            ids[(2 * n + 1) * len(ids) // (2 * _EXAMPLES)] for n in range(_EXAMPLES)
        )
        args = (ensemble, examples, self._own(examples), path)
        task = Task("inspect", path.name, inspection.inspect, args, [path], best)
        self._work.run([task])
        return task
