"""The simulated catchments of a study, as methods get them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from hydrodask.features.catchment import Catchment, Layout, Site, present_steps
from hydrodask.pipeline.periods import Split, day_of_year
from hydrodask.store.catchments import CHUNK
from hydrodask.store.results import ResultStore


@dataclass(frozen=True)
class Simulated:
    """Rows of a simulation store. `model` is the fingerprint of the model's settings."""

    store: ResultStore
    model: str
    split: Split
    layout: Layout
    sites: tuple[Site, ...]
    positions: tuple[int, ...] = field(compare=False)

    @classmethod
    def planned(cls, split: Split, layout: Layout, sites: Iterable[Site]) -> Self:
        """Before any store is written."""
        nowhere, sites = ResultStore(Path(), split.axis, CHUNK), tuple(sites)
        return cls(nowhere, "", split, layout, sites, tuple(range(len(sites))))

    def select(self, ids: Iterable[str]) -> Self:
        wanted = set(ids)
        return self._rows([row for row, site in enumerate(self.sites) if site.id in wanted])

    def blocks(self, size: int = CHUNK) -> list[Self]:
        rows = range(len(self.sites))
        return [self._rows(rows[first : first + size]) for first in rows[::size]]

    def _rows(self, rows: range | list[int]) -> Self:
        sites, positions = (tuple(own[row] for row in rows) for own in (self.sites, self.positions))
        return replace(self, sites=sites, positions=positions)  # type: ignore[arg-type]

    def observed(self) -> np.ndarray:
        """All flows by (catchment, step), for scoring only."""
        return self.store.read("q", self.positions)

    def load(self) -> list[Catchment]:
        arrays = {name: self.store.read(name, self.positions) for name in self.layout.series}
        return [
            visible(site, self.layout, {name: a[row] for name, a in arrays.items()}, q, self.split)
            for row, (site, q) in enumerate(zip(self.sites, self.observed(), strict=True))
        ]


def visible(
    site: Site, layout: Layout, series: dict[str, np.ndarray], q: np.ndarray, split: Split
) -> Catchment:
    """The catchment with only the flows that a method may learn from."""
    usable = np.isfinite(q) & present_steps(series)
    usable[: site.warm_up] = False
    train, validation = (usable & split.mask(steps) for steps in (split.train, split.validation))
    known = np.where(train | validation, q, np.nan)
    return Catchment(site, layout, series, day_of_year(split.axis), known, train, validation)


def blind(catchment: Catchment) -> Catchment:
    """As it is when predicted: with no observation at all."""
    nowhere = np.zeros_like(catchment.train)
    return replace(
        catchment, q=np.full_like(catchment.q, np.nan), train=nowhere, validation=nowhere
    )
