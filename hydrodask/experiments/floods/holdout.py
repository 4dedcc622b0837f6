"""A catchment's steps with its largest floods held out, and what is listed of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hydrodask.experiments.case import Holdout, Steps
from hydrodask.experiments.floods import hindsight
from hydrodask.experiments.floods.events import (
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
from hydrodask.experiments.floods.search import search
from hydrodask.features.catchment import Series, Site
from hydrodask.periods import Split
from hydrodask.sources.limits import Screening
from hydrodask.spans import Spans, mask_of, spans_of
from hydrodask.store.axis import date_of
from hydrodask.store.tables import Row

_SUBSETS = {"d1": D1, "d2_inf": D2_INF, "d2_sup": D2_SUP, "d3": D3}


@dataclass(frozen=True)
class FloodHoldout(Holdout):
    """Methods learn from D1 and D2, and predict D3."""

    sizes: Sizes
    barred: Spans = ()  # the steps that are held out at some gauge, if none may learn from them
    validated: bool = False  # D2sup is not learnt from, so that settings can be chosen on it

    def divide(self, site: Site, series: Series, observed: np.ndarray, split: Split) -> Steps:
        subset = self._selection(site, series["q_sim"], observed, split).subset
        validation = (subset == D2_SUP) & self.validated
        return Steps(np.isin(subset, (D1, D2_INF, D2_SUP)) & ~validation, validation, subset == D3)

    def climatology(self, steps: Steps) -> np.ndarray:
        """As in the paper, skill is measured against the distribution of the very flows scored."""
        return steps.test

    def exclusion(self, verified: np.ndarray, split: Split, limits: Screening) -> str:
        return ""  # the floods have decided

    def training_days(self, steps: Steps, split: Split) -> float:
        return steps.train.sum() * split.axis.step / 86400  # an event has no gaps to speak of

    def _selection(
        self, site: Site, q_sim: np.ndarray, observed: np.ndarray, split: Split
    ) -> Selection:
        inside = split.mask(split.test) & site.settled(len(q_sim))
        inside[: site.warm_up] = False
        floods = select(np.where(inside, q_sim, np.nan), observed, self.sizes)
        floods.subset[mask_of(self.barred, len(q_sim)) & (floods.subset != D3)] = OUTSIDE
        if not (floods.subset == D1).any():
            raise TooFewFloodsError(
                "too few floods: all of its small ones are held out at other gauges "
                "(experiment.hold_out_everywhere)"
            )
        return floods

    def describe(self, site: Site, series: Series, split: Split) -> dict[str, Any]:
        """Find a catchment's floods and choose its transformations. Lists are rows of tables."""
        q_sim, q = pairs = np.array([series["q_sim"], series["q"]])
        try:
            floods = self._selection(site, q_sim, np.isfinite(q), split)
        except TooFewFloodsError as error:
            return {"reason": str(error)}
        masks = {name: floods.subset == code for name, code in _SUBSETS.items()}
        chosen = search(pairs[:, masks["d1"]], pairs[:, masks["d2_sup"]])
        learnt, large = (
            masks["d1"] | masks["d2_inf"] | masks["d2_sup"],
            floods.largest + floods.middle,
        )
        highest = {"d1_max": masks["d1"], "d2_sup_max": learnt, "d3_max": masks["d3"]}
        return {
            "learnt": spans_of(learnt),
            "scored": spans_of(masks["d3"]),
            "chosen": {name: trial.candidate.saved for name, trial in chosen.items()},
            "summary": {"g1": len(floods.events) - large, "g2": floods.middle, "g3": floods.largest}
            | {name: int(mask.sum()) for name, mask in masks.items()}
            | {name: rounded(q_sim[mask].max()) for name, mask in highest.items()}
            | {"calibrated": rounded(split.calibration_mask[masks["d3"]].mean())},
            "events": [
                {"group": "G3" if number < floods.largest else "G2"}
                | {"start": date_of(split.axis, start), "peak": date_of(split.axis, peak)}
                | {"end": date_of(split.axis, end), "q_sim": rounded(q_sim[peak])}
                for number, (start, peak, end) in enumerate(floods.events[:large].tolist())
            ],
            "transforms": [
                {"transform": name, "family": trial.candidate.family, "alpha": rounded(trial.alpha)}
                | {key: rounded(value) for key, value in trial.candidate.parameters.items()}
                for name, trial in chosen.items()
            ],
        }

    def in_hindsight(self, site: Site, series: Series, split: Split) -> list[Row]:
        """Return a catchment's rows of hindsight.csv."""
        q_sim, q = pairs = np.array([series["q_sim"], series["q"]], np.float64)
        try:
            subset = self._selection(site, q_sim, np.isfinite(q), split).subset
        except TooFewFloodsError:
            return []
        small, middle, learnt, largest = (
            pairs[:, np.isin(subset, codes)] for codes in (D1, D2_SUP, (D1, D2_INF, D2_SUP), D3)
        )
        rare_flood = hindsight.twenty_year_flood(q[split.test], split.axis.step / 3600)
        signs = hindsight.warning_signs(middle, learnt, largest, rare_flood)
        return [
            {key: x if isinstance(x, str) else rounded(x) for key, x in (row | signs).items()}
            for row in hindsight.transformation_rows(small, middle, learnt, largest)
        ]


def rounded(value: float) -> float:
    return float(f"{value:.7g}")
