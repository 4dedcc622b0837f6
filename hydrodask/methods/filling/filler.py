"""Moving and narrowing a method's bands within a gap.

The neighbours first correct the median. What error is left at each edge is then described as for a
forecast, the later edge with time reversed, and the same kind of network weighs all of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hydrodask.methods.filling.neighbours import Estimate
from hydrodask.methods.perceptron import Network, as_inputs
from hydrodask.methods.traces.drawing import bridge
from hydrodask.methods.updating import predictors as forecast
from hydrodask.methods.updating.errors import KNOTS, MEDIAN, Errors, Traits, autocorrelation
from hydrodask.methods.updating.predictors import Predictors, last_observed
from hydrodask.methods.updating.training import as_rows, drawn_days
from hydrodask.methods.updating.updater import moved_by

SHIFTS = 2 * forecast.SHIFTS + 4
MOST_ROWS, ROW_BYTES = 600_000, 750  # mapped from the files, and again in one table
_FORGOTTEN = 365  # days from an edge
# Of the rows that are learnt from: the chance that an edge is far, and that no neighbour is known.
_NO_EDGE, _NO_NEIGHBOUR = 0.15, 0.15


@dataclass(frozen=True)
class Evidence:
    """All that is known around a catchment's gaps."""

    known: Errors
    traits: Traits
    neighbours: Estimate

    @cached_property
    def left_over(self) -> np.ndarray:
        """The errors that the neighbours do not explain. A suspect flow is no edge."""
        return self.known.sound - self.neighbours.error

    def predictors(
        self, valid: np.ndarray, before: np.ndarray | int = 1, after: np.ndarray | int = 1
    ) -> Predictors:
        """Describe the days `valid`, from no flow that is nearer than so many days on each side."""
        known, errors, scale = self.known, self.left_over, self.traits.scale
        keeps = np.nan_to_num(autocorrelation(errors, 1), nan=self.traits.persistence)
        traits = replace(self.traits, persistence=float(keeps))
        backwards = replace(known, days=known.days.backwards())
        sides = (
            _edge(known, errors, traits, valid, before),
            _edge(backwards, errors[::-1], traits, len(errors) - 1 - valid, after),
        )
        *weights, variance = bridge(keeps, *(distance for distance, _ in sides))
        error, doubt, explained = (values[valid] for values in self.neighbours)
        edges = sum(w * side.shifts[:, 0] for w, (_, side) in zip(weights, sides, strict=True))
        carried = np.sqrt(1 - (1 - explained) * variance).clip(0.05, 0.995)
        width = known.width[valid] / scale
        shifts = [(error / scale + edges) / carried, error / scale, doubt / scale, width]
        inputs = [*shifts, edges, *weights, variance, explained, known.median[valid]]
        inputs += [np.isfinite(distance) for distance, _ in sides]
        inputs += [
            (self.neighbours.error[(valid + n).clip(0, len(errors) - 1)] - error) / scale
            for n in (-1, 1)
        ]
        return Predictors(
            np.column_stack([as_inputs(np.array(inputs, "f4").T), *(s.inputs for _, s in sides)]),
            np.column_stack([*shifts, *(side.shifts for _, side in sides)]).astype(np.float32),
            carried.astype(np.float32),
        )

    def rows(self, draws: float, seed: int) -> np.ndarray:
        """Return about `draws` rows for each observed day, each within a gap of random size."""
        rng, errors = np.random.default_rng(seed), self.known.believed
        valid = drawn_days(self.known, draws, rng)
        lengths = (_FORGOTTEN ** rng.random(len(valid))).astype(int)
        before = 1 + rng.integers(lengths)
        distances = np.array([before, lengths + 1 - before])
        distances[rng.random(distances.shape) < _NO_EDGE] = len(errors)
        alone = rng.random(len(valid)) < _NO_NEIGHBOUR
        lone = replace(self, neighbours=Estimate.none(len(errors)))
        tables = [
            as_rows(self.known, evidence.predictors(valid[rows], *distances[:, rows]), valid[rows])
            for evidence, rows in ((self, ~alone), (lone, alone))
        ]
        return np.concatenate(tables)

    def filled(
        self, networks: Sequence[Network], valid: np.ndarray, bands: np.ndarray
    ) -> np.ndarray:
        """Return the flows by (day, level) on the days `valid`, which the method gave `bands`."""
        given, transform = self.predictors(valid), self.known.transform
        moved = moved_by(networks, given, transform.forward(bands), self.traits.scale)
        # The median now holds what the gap's edges and the neighbours have seen.
        return self.known.flows(moved, valid, moved[:, KNOTS[MEDIAN]])


def _edge(
    known: Errors, errors: np.ndarray, traits: Traits, valid: np.ndarray, delay: np.ndarray | int
) -> tuple[np.ndarray, Predictors]:
    """Return the days since the last flow, infinite with none, and the predictors of a forecast."""
    last = last_observed(errors, valid, delay)
    near = (last >= 0) & (valid - last <= _FORGOTTEN)
    given = forecast.predictors(known, errors, traits, last[near], valid[near])
    whole = [np.zeros((len(valid), *part.shape[1:]), np.float32) for part in given]
    for table, part in zip(whole, given, strict=True):
        table[near] = part
    return np.where(near, valid - last, np.inf), Predictors(*whole)
