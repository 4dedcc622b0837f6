"""Traces of a few catchments' flows, for each kind of result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hydrodask.methods.traces.drawing import NO_EDGE, Edges, River, draw_scores
from hydrodask.methods.traces.normal_scores import flows_at
from hydrodask.methods.traces.pace import pace_of
from hydrodask.methods.updating.predictors import last_observed
from hydrodask.methods.updating.updater import FORGOTTEN

_DRAWN_AT_ONCE = 8_000_000  # scores, beside the traces that are kept


@dataclass(frozen=True)
class Learnt:
    """What the study knows of one catchment."""

    id: str
    place: np.ndarray
    shares: np.ndarray  # the values of TIME_COLUMNS
    pace: np.ndarray  # and of PACE_COLUMNS

    def river(self, bands: np.ndarray, before: int = 0) -> River:
        """Describe the steps of these bands, and so many `before` them."""
        pace = np.pad(pace_of(bands, self.pace), (before, 0), mode="edge")
        return River(self.id, self.place, self.shares, pace)


@dataclass(frozen=True)
class Drawing:
    """Each `of_` function takes bands by (catchment, step, level), on all steps of the result."""

    shared: np.ndarray
    step_hours: float
    count: int
    seed: int
    kept: range  # the steps to return

    def of_simulations(self, bands: np.ndarray, learnt: Sequence[Learnt]) -> np.ndarray:
        return self._flows(bands, list(map(Learnt.river, learnt, bands)))

    def of_updated(
        self, bands: np.ndarray, learnt: Sequence[Learnt], q: np.ndarray, delay: int | None
    ) -> np.ndarray:
        """These bands know the flows `delay` steps earlier or, with none, on both sides."""
        before, rivers = delay or 0, []
        steps = np.arange(before + bands.shape[1])
        for one, band, flows in zip(learnt, bands, np.pad(q, ((0, 0), (before, 0))), strict=True):
            backwards = last_observed(flows[::-1], steps, 0)[::-1]
            after = np.where((backwards < 0) | bool(delay), NO_EDGE, steps[-1] - backwards)
            edges = Edges(last_observed(flows, steps, before), after)
            rivers.append(replace(one.river(band, before), edges=edges))
        return self._flows(bands, rivers)

    def of_forecasts(
        self, bands: np.ndarray, learnt: Sequence[Learnt], ages: np.ndarray, weather: np.ndarray
    ) -> np.ndarray:
        """`ages` are those of the last flows in days, and `weather` as a `River` has it."""
        none, rivers = np.full(FORGOTTEN + bands.shape[1], NO_EDGE), []
        for one, band, age, medians in zip(learnt, bands, ages, weather, strict=True):
            edges = Edges(np.full_like(none, FORGOTTEN - age) if age > 0 else none, none)
            medians = np.pad(medians, ((FORGOTTEN, 0), (0, 0)))
            rivers.append(replace(one.river(band, FORGOTTEN), edges=edges, weather=medians))
        return self._flows(bands, rivers)

    def _flows(self, bands: np.ndarray, rivers: Sequence[River]) -> np.ndarray:
        flows = np.empty((len(bands), len(self.kept), self.count), np.float32)
        size = max(1, _DRAWN_AT_ONCE // (len(rivers[0].pace) * len(rivers)))
        kept = slice(self.kept.start, self.kept.stop)
        for start in range(0, self.count, size):
            members = range(start, min(self.count, start + size))
            scores = draw_scores(rivers, self.shared, self.step_hours, members, self.seed)
            for out, own, band in zip(flows, scores[:, -bands.shape[1] :], bands, strict=True):
                out[:, members.start : members.stop] = flows_at(own[kept], band[kept])
        return flows
