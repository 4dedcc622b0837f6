"""The simulation of an outside model, read from the data."""

from dataclasses import replace
from typing import ClassVar

from hydrodask.features.catchment import Layout
from hydrodask.sources.contract import MAP_COLUMN, Source
from hydrodask.store.catchments import CatchmentStore


class External(Source):
    step_hours: ClassVar[float | None] = None
    has_warm_up: ClassVar[bool] = False
    needs_depths: ClassVar[bool] = False

    @property
    def outputs(self) -> dict[str, str | None]:
        return {"q_sim": "", **dict.fromkeys(self.model.states)}

    @property
    def given_series(self) -> tuple[str, ...]:
        return ("q_sim", *self.model.states)

    def inputs(self, oudin: bool) -> list[str]:
        return ["q_sim"]

    def check_data(self, store: CatchmentStore) -> None:
        for name in self.given_series:
            store.require(name, f'model.name = "external" needs it. {MAP_COLUMN}.')
        super().check_data(store)

    def adapted(self, layout: Layout) -> Layout:
        return replace(super().adapted(layout), states=tuple(self.model.states))
