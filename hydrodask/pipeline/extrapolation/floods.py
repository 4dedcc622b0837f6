"""A study's catchments with their largest floods held out."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from hydrodask.features.catchment import Catchment, Site
from hydrodask.methods.contract import Method
from hydrodask.pipeline.extrapolation.events import (
    D1,
    D2_INF,
    D2_SUP,
    D3,
    OUTSIDE,
    Selection,
    Sizes,
    TooFewFloodsError,
    select,
)
from hydrodask.pipeline.forecast.parts import Scattered
from hydrodask.pipeline.periods import Split
from hydrodask.spans import Spans, mask_of


def selection(
    site: Site, q_sim: np.ndarray, q: np.ndarray, split: Split, sizes: Sizes, barred: Spans
) -> Selection:
    """Of the observations it uses only where they are missing. No `barred` step is learnt from."""
    inside = split.mask(split.test) & site.settled(len(q))
    inside[: site.warm_up] = False
    found = select(np.where(inside, q_sim, np.nan), np.isfinite(q), sizes)
    found.subset[mask_of(barred, len(q)) & (found.subset != D3)] = OUTSIDE
    if not (found.subset == D1).any():
        raise TooFewFloodsError(
            "too few floods: all of its small ones are held out at other gauges "
            "(experiment.hold_out_everywhere)"
        )
    return found


@dataclass(frozen=True)
class Floods(Scattered):
    """Methods learn from D1 and D2. One that chooses settings has D2sup as its validation."""

    sizes: Sizes
    barred: Spans  # the steps that are held out at some gauge, if none may learn from them
    # By catchment: the steps of D2sup (`validation`), and the transformations `chosen` on them.
    found: dict[str, dict[str, Any]] = field(default_factory=dict)
    validated: bool = False

    def seen_by(self, method: Method) -> "Floods":
        if not method.needs_validation:
            return self
        sites = tuple(
            replace(site, rows=site.rows - self.found[site.id]["validation"]) if site.rows else site
            for site in self.sites
        )
        return replace(self, sites=sites, validated=True)

    def _rows(self, rows: range | list[int]) -> Self:
        some = super()._rows(rows)
        return replace(some, found={s.id: self.found[s.id] for s in some.sites if s.rows})

    def load(self) -> list[Catchment]:
        return [self._held_out(catchment) for catchment in super().load()]

    def _subset(self, catchment: Catchment, q: np.ndarray) -> np.ndarray:
        site, q_sim = catchment.site, catchment.q_sim
        return selection(site, q_sim, q, self.split, self.sizes, self.barred).subset

    def _held_out(self, catchment: Catchment) -> Catchment:
        subset = np.zeros(len(catchment.q), int)
        if catchment.site.rows:
            subset = self._subset(catchment, catchment.q)
        learnt = np.isin(subset, (D1, D2_INF, D2_SUP))
        validation = (subset == D2_SUP) & self.validated
        return replace(
            catchment,
            q=np.where(learnt, catchment.q, np.nan),
            train=learnt & ~validation,
            validation=validation,
            chosen=self.found.get(catchment.id, {}).get("chosen", {}),
        )

    def targets(self, catchment: Catchment, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As in the paper, skill is measured against the distribution of the very flows scored."""
        scored = self._subset(catchment, q) == D3
        return scored, q[scored]
