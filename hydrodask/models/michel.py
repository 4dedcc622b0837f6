"""Michel's search (1991): a coarse grid, then steps along the axes with a drift.

Points are scored a batch at a time, and a batch costs the same however full it is. Spare places go
to the points the search is likely to ask for next, which saves batches and never alters the path.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from hydrodask.errors import InputError
from hydrodask.models.model import LIMIT

Point = tuple[float, ...]
Move = tuple[int, int]  # an axis and a direction

_FIRST_STEP, _LAST_STEP = 0.64, 0.01


class Scorer:
    """Scores points `width` at a time and remembers them. A missing score becomes −∞."""

    def __init__(self, score_batch: Callable[[np.ndarray], np.ndarray], width: int) -> None:
        self._score_batch, self._width = score_batch, width
        self._known: dict[Point, float] = {}
        self.asked = 0

    def __call__(self, points: Sequence[Point], likely_next: Iterable[Point] = ()) -> list[float]:
        self.asked += len(points)
        new = [point for point in points if point not in self._known]
        spare = -len(new) % self._width
        new += itertools.islice((p for p in likely_next if p not in self._known), spare)
        new += new[:1] * (-len(new) % self._width)
        for start in range(0, len(new), self._width):
            batch = new[start : start + self._width]
            scores = np.fmax(self._score_batch(np.array(batch)), -math.inf)
            self._known.update(zip(batch, scores.tolist(), strict=True))
        return [self._known[point] for point in points]


def search(score: Scorer, screening: Sequence[Sequence[float]]) -> Point:
    """The best point found, starting from the best combination of the `screening` coordinates."""
    grid = [point[::-1] for point in itertools.product(*reversed(screening))]
    scores = score(grid)
    best = max(scores)
    if best == -math.inf:
        raise InputError(
            "no parameter set has a score: the observed flow is missing or constant "
            "on the calibration days"
        )
    return _climb(score, grid[scores.index(best)], best)


def _climb(score: Scorer, point: Point, best: float) -> Point:
    n = len(point)
    memory = 0.7 ** (1 / n)
    previous, drift = point, (0.0,) * n
    step, streak = _FIRST_STEP, 0
    promise: dict[Move, float] = {}  # what each move gained when it was last tried

    for round_ in range(1, 100 * n + 1):
        if step < _LAST_STEP:
            break
        drifting = round_ > 4 * n
        moves = dict(_neighbours(point, step, previous))
        guesses = _likely_drifts(point, drift, memory, moves, promise) if drifting else ()
        scores = dict(zip(moves, score(list(moves.values()), guesses), strict=True))
        promise = {move: value - best for move, value in scores.items()}

        winner = max(scores, key=scores.__getitem__)
        if scores[winner] > best:
            previous, point, best = point, moves[winner], scores[winner]
            drift = _steered(drift, memory, previous, point)
            streak += 1
            if streak > 2 * n:
                step, streak = 2 * step, 0
        else:
            step, streak = step / 2, 0

        if drifting:
            ahead = _shifted(point, drift)
            guesses = (p for _, p in _neighbours(ahead, step, point))
            (value,) = score([ahead], guesses)
            if value > best:
                previous, point, best = point, ahead, value
    return point


def _neighbours(point: Point, step: float, previous: Point) -> Iterator[tuple[Move, Point]]:
    for axis, here in enumerate(point):
        for direction in (-1, 1):
            there = _clipped(here + direction * step)
            neighbour = (*point[:axis], there, *point[axis + 1 :])
            if there != here and math.dist(neighbour, previous) > 1e-9:
                yield (axis, direction), neighbour


def _likely_drifts(
    point: Point, drift: Point, memory: float, moves: dict[Move, Point], promise: dict[Move, float]
) -> Iterator[Point]:
    """Where the drift move will go, for the likeliest outcomes of this round."""
    for move in sorted(moves, key=lambda move: -promise.get(move, -math.inf)):
        yield _shifted(moves[move], _steered(drift, memory, point, moves[move]))


def _steered(drift: Point, memory: float, start: Point, end: Point) -> Point:
    return tuple(
        memory * d + (1 - memory) * (b - a) for d, a, b in zip(drift, start, end, strict=True)
    )


def _shifted(point: Point, drift: Point) -> Point:
    return tuple(_clipped(u + d) for u, d in zip(point, drift, strict=True))


def _clipped(u: float) -> float:
    return -LIMIT if u < -LIMIT else LIMIT if u > LIMIT else u
