"""A weighted mean of other methods' quantiles, with the weights chosen on the validation period."""

import itertools
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from hydrodask.features.catchment import Catchment
from hydrodask.fingerprint import fingerprint
from hydrodask.methods.bounds import as_bands
from hydrodask.methods.contract import Catchments, Cost, Fitted, Method, Saved, Work
from hydrodask.methods.needs import Needs
from hydrodask.scores import LEVELS, crps_by_step
from hydrodask.tasks import Task

_MOST_TRIALS = 300
_SECONDS_A_STEP = 3e-5  # for a member to predict again


class Blend(Method):
    members: list[str] = Field(
        min_length=2,
        max_length=8,
        description="The labels of methods that come earlier in the config.",
    )
    weights: list[Annotated[float, Field(ge=0, allow_inf_nan=False)]] | None = Field(
        default=None,
        description="One for each member. Default: those with the least validation CRPS.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.members)) < len(self.members):
            raise ValueError("a member is named twice")
        if self.weights is not None and (
            len(self.weights) != len(self.members) or not any(self.weights)
        ):
            raise ValueError("give one weight for each member, not all zero")
        return self

    @property
    def needs(self) -> Needs:
        """To which those of its members are added."""
        return Needs(False, gauge=False, other_gauges=False, validation=self.weights is None)

    @property
    def built_on(self) -> Sequence[str]:
        return self.members

    def evenly(self) -> Self:
        """Return the blend with equal weights, unless the user gave some."""
        return self.model_copy(update={"weights": self.weights or [1.0] * len(self.members)})

    def cost(self, catchments: Catchments, steps: int, memory: int) -> Cost:
        members = len(self.members)
        held = len(catchments.blocks()[0].sites) * steps * len(LEVELS) * 4 * members
        return Cost(held, 0, 1, len(catchments.sites) * steps * members * _SECONDS_A_STEP)

    def fit(self, work: Work) -> Fitted:
        members = []
        own: dict[str, list[Any]] = {site.id: [] for site in work.catchments.sites}
        fits = [work.earlier[label][1] for label in self.members]
        for label in self.members:
            method, fitted = work.earlier[label]
            folder = os.path.relpath(fitted.saved.folder, work.folder).replace(os.sep, "/")
            settings = method.model_dump(mode="json")
            members.append({"folder": folder, "settings": settings, "common": fitted.saved.common})
        writers, shared = {}, dict[tuple[int, ...], tuple[list[Task], list[str]]]()
        for catchment, entries in own.items():
            # Most catchments read the very same files as many others.
            lists = [fitted.writers.get(catchment, ()) for fitted in fits]
            if (key := tuple(map(id, lists))) not in shared:
                hashes = [fingerprint([task.fingerprint for task in tasks]) for tasks in lists]
                shared[key] = list(itertools.chain(*lists)), hashes
            writers[catchment], hashes = shared[key]
            for fitted, files in zip(fits, hashes, strict=True):
                entries.append({"saved": fitted.saved.catchments.get(catchment), "files": files})
        saved = Saved(work.folder, {"members": members}, own)
        weights = np.array(self.weights or self._search(work, saved))
        common = saved.common | {"weights": (weights / weights.sum()).tolist()}
        shares = dict(zip(self.members, common["weights"], strict=True))
        return Fitted(Saved(work.folder, common, own), writers, importance=shares)

    def _search(self, work: Work, saved: Saved) -> list[float]:
        tasks = [
            Task(
                "tune",
                f"weights-{number}",
                try_weights,
                (saved.select(s.id for s in block.sites), block),
            )
            for number, block in enumerate(work.catchments.blocks())
        ]
        losses = np.sum(work.run(tasks), axis=0)
        return _grid(len(self.members))[np.argmin(losses)].tolist()

    def predict(
        self, saved: Saved, catchments: Sequence[Catchment], steps: np.ndarray
    ) -> Iterator[np.ndarray]:
        total = np.zeros((len(catchments), len(steps), len(LEVELS)), np.float32)
        for number, (label, weight) in enumerate(
            zip(self.members, saved.common["weights"], strict=True)
        ):
            if not weight:
                continue
            if label in saved.predicted:
                each = saved.predicted[label].flows([one.id for one in catchments], steps)
            else:
                each = _member(saved, number, catchments, steps)
            for out, flows in zip(total, each, strict=True):
                out += weight * flows
        return iter(total)


def _grid(members: int) -> np.ndarray:
    """Weights in steps of a tenth, or coarser for many members. The most even come first."""
    parts = max(n for n in range(1, 11) if math.comb(n + members - 1, n) <= _MOST_TRIALS)
    picks = itertools.combinations_with_replacement(range(members), parts)
    grid = np.array([np.bincount(pick, minlength=members) for pick in picks]) / parts
    return grid[np.argsort((grid**2).sum(axis=1), kind="stable")]


def _member(
    saved: Saved, number: int, catchments: Sequence[Catchment], steps: np.ndarray
) -> Iterator[np.ndarray]:
    from hydrodask.methods import METHODS  # which lists this module too

    member: dict[str, Any] = saved.common["members"][number]
    method = METHODS[member["settings"]["kind"]].model_validate(member["settings"])
    entries = {id: own[number]["saved"] for id, own in saved.catchments.items()}
    known = {id: entry for id, entry in entries.items() if entry is not None}
    own = Saved(saved.folder / member["folder"], member["common"], known)
    for catchment, flows in zip(catchments, method.predict(own, catchments, steps), strict=True):
        yield as_bands(flows, catchment, steps, method.drifts(own, catchment.layout))


def try_weights(saved: Saved, block: Catchments) -> np.ndarray:
    """For each set of weights: validation CRPS over the even blend's, summed for the block."""
    catchments, members = block.load(), len(saved.common["members"])
    grid = _grid(members).astype(np.float32)
    losses = np.zeros(len(grid))
    seen = np.flatnonzero(np.any([one.validation for one in catchments], axis=0))
    if not seen.size:
        return losses
    steps = np.arange(seen[0], seen[-1] + 1)
    # The masks stay: they tell a member to predict a step with the parts that did not learn it.
    unobserved = [replace(one, q=np.full_like(one.q, np.nan)) for one in catchments]
    by_member = [list(_member(saved, number, unobserved, steps)) for number in range(members)]
    for catchment, *own in zip(catchments, *by_member, strict=True):
        scored = catchment.validation[steps]
        q, flows = catchment.q[steps][scored], np.stack(own)[:, scored]
        crps = np.array(
            [crps_by_step(q, np.tensordot(weights, flows, 1)).sum() for weights in grid]
        )
        if crps[0] > 0:
            losses += crps / crps[0]
    return losses
