"""The transfer of relative errors from neighbouring gauges (Bourgin et al. 2015)."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from pydantic import Field

from hydrodask.features.catchment import Catchment, Layout
from hydrodask.features.ungauged import reference_steps, ungauged_site
from hydrodask.files import write_json
from hydrodask.methods.contract import Catchments, Cost, Fitted, Method, Saved, Work
from hydrodask.methods.needs import Needs
from hydrodask.methods.ungauged.groups import borders_of, coefficients, multiplied
from hydrodask.methods.ungauged.records import INDEX, Records, write_records
from hydrodask.scores import LEVELS
from hydrodask.tasks import Task

# Seconds of one core for a donor's training day, with its share of the deserts.
_ROW_SECONDS = 1.5e-5


class Transfer(Method):
    """Multiplies the simulation by quantiles of the errors made at its donors."""

    groups: int = Field(
        default=10,
        ge=1,
        le=100,
        strict=True,
        description="Groups of simulated flow, of equal size, each with its own errors.",
    )
    gauged_donors: bool = Field(
        default=False,
        description="Take the errors of each donor's own calibration. This is the paper's "
        "control, and its bands are too narrow.",
    )

    @property
    def needs(self) -> Needs:
        return Needs(gauge=False, other_gauges=False, donors=True)

    def cost(self, catchments: Catchments, steps: int, memory: int) -> Cost:
        rows = sum(site.rows for site in catchments.sites)
        return Cost(10**8, 15 * rows, len(catchments.blocks()) + 2, rows * _ROW_SECONDS)

    def fit(self, work: Work) -> Fitted:
        tasks = []
        for number, block in enumerate(work.catchments.blocks()):
            path = work.folder / f"records-{number}.npy"
            tasks.append(Task("fit", path.name, write_records, (block, self.groups, path), [path]))
        found = {id: one for block in work.run(tasks) for id, one in block.items()}
        path, index = work.folder / INDEX, {id: one["record"] for id, one in found.items()}
        tasks.append(Task("index", path.name, write_json, (path, index), [path]))
        work.run(tasks[-1:])
        borders = {id: {"borders": one["borders"]} for id, one in found.items()}
        return Fitted(Saved(work.folder, {}, borders), dict.fromkeys(found, tasks))

    def predict(
        self, saved: Saved, catchments: Sequence[Catchment], steps: np.ndarray
    ) -> Iterator[np.ndarray]:
        records = self.records(saved.folder, catchments[0].layout)
        for catchment in catchments:
            borders = saved.catchments.get(catchment.id, {}).get("borders")
            yield self.flows(records, catchment, steps, LEVELS, borders)

    def records(self, folder: Path, layout: Layout) -> Records:
        return Records(folder, layout.donor_model, self.groups)

    def flows(
        self,
        records: Records,
        catchment: Catchment,
        steps: np.ndarray,
        levels: np.ndarray,
        borders: Sequence[float] | np.ndarray | None = None,
    ) -> np.ndarray:
        """By (step, level). The groups' `borders` default to those of its own simulation."""
        errors = [
            records.errors(donor.id, [donor.parameters] if self.gauged_donors else donor.borrowed)
            for donor in ungauged_site(catchment).donors
        ]
        if borders is None:
            borders = borders_of(catchment.q_sim[reference_steps(catchment)], self.groups)
        return multiplied(catchment.q_sim[steps], np.asarray(borders), coefficients(errors, levels))


def needs_donors_twice(methods: Iterable[Method]) -> bool:
    """Say whether some method simulates the donors as ungauged too."""
    return any(isinstance(method, Transfer) and not method.gauged_donors for method in methods)
