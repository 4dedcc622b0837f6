"""Drawing normal scores with the dependence that was learnt.

What catchments share is a few waves in space with random amplitudes. Their lengths are drawn from
the spectrum of the exponential correlation, so a catchment needs only its own place and the seed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hydrodask.compiled import kernel
from hydrodask.fingerprint import seed_for
from hydrodask.methods.traces.dependence import FAST, REACHES, TIME_SCALES

_WAVES = 3  # for each time scale of a trace
NO_EDGE = -1


class Edges(NamedTuple):
    """By step, the nearest observation on each side that its distribution already knows."""

    before: np.ndarray
    after: np.ndarray


@dataclass(frozen=True)
class River:
    id: str
    place: np.ndarray
    shares: np.ndarray  # of TIME_SCALES
    pace: np.ndarray  # by step: how many steps its errors age in it
    edges: Edges | None = None
    # Of a forecast, by (step, member of the weather): the normal score of that member's median.
    weather: np.ndarray | None = None


def bridge(
    keeps: np.ndarray | float, before: np.ndarray, after: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the weights of an AR(1) process's values so many steps away, and the variance left.

    It `keeps` this share from one step to the next. A side with no value is infinitely far.
    """
    one, other = keeps**before, keeps**after
    both = np.maximum(1 - (one * other) ** 2, 1e-12)
    free = 1 - one**2, 1 - other**2
    return one * free[1] / both, other * free[0] / both, free[0] * free[1] / both


def draw_scores(
    rivers: Sequence[River],
    shared: np.ndarray,
    step_hours: float,
    members: range,
    seed: int,
) -> np.ndarray:
    """Return scores by (river, step, member). `shared` is by (fast or slow, reach)."""
    keeps, steps = np.exp(-step_hours / 24 / TIME_SCALES), len(rivers[0].pace)
    shared = shared[(np.arange(len(TIME_SCALES)) >= FAST).astype(int)]
    total = shared.sum(axis=1)
    weights = [_weights(river, keeps) for river in rivers]
    seeds, common = [seed_for(seed, f"trace {river.id}") for river in rivers], seed_for(seed, "")
    scores = np.empty((len(rivers), len(members), steps), np.float32)
    for row, member in enumerate(members):
        rng = np.random.default_rng([common, member])
        frequencies = _frequencies(shared, rng)
        waves = np.zeros((len(keeps), 2 * _WAVES, steps), np.float32)
        for scale in np.flatnonzero(total):
            rng.standard_normal(dtype=np.float32, out=waves[scale])
        for river, own, (edges, factors), out in zip(rivers, seeds, weights, scores, strict=True):
            phases = (frequencies * river.place).sum(axis=-1)
            loads = np.hstack([np.cos(phases), np.sin(phases)]) * np.sqrt(total / _WAVES)[:, None]
            noise = np.random.default_rng([own, member]).standard_normal(waves.shape[::2], "f4")
            noise *= np.sqrt(1 - total, dtype=np.float32)[:, None]
            _sum_processes(noise, waves, loads.astype(np.float32), edges, factors, out[row])
            if river.weather is not None:
                _add_weather(river.weather, [common, member, 1], out[row])
    return scores.swapaxes(1, 2)


def _frequencies(shared: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return wave vectors by (time scale, wave, axis). That spectrum is Cauchy's law."""
    chances = np.cumsum(shared, axis=1) / np.maximum(shared.sum(axis=1, keepdims=True), 1e-12)
    drawn = (rng.random((len(shared), _WAVES, 1)) > chances[:, None, :-1]).sum(axis=-1)
    normal = rng.standard_normal((len(shared), _WAVES, 4))
    return normal[..., :3] / abs(normal[..., 3:]) / REACHES[drawn][..., None]


def _weights(river: River, keeps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the edges, and five factors by (time scale, step).

    They weigh a process at the step and at its edges, and then its last value and its noise.
    Each process is tied to zero at an edge, and their sum is given a variance of one again.
    """
    clock = np.cumsum(river.pace)
    edges = np.array(river.edges or np.full((2, len(clock)), NO_EDGE), np.int64)
    before, after, variance = bridge(
        keeps[:, None], *np.where(edges == NO_EDGE, np.inf, abs(clock[edges] - clock))
    )
    total = np.maximum((river.shares[:, None] * variance).sum(axis=0), 1e-12)
    own = np.sqrt(river.shares[:, None] / total)
    kept = keeps[:, None] ** np.append(np.inf, river.pace[1:])
    return edges, np.array([own, -own * before, -own * after, kept, np.sqrt(1 - kept**2)], "f4")


@kernel
def _sum_processes(
    noise: np.ndarray,
    waves: np.ndarray,
    loads: np.ndarray,
    edges: np.ndarray,
    factors: np.ndarray,
    out: np.ndarray,
) -> None:
    out[:] = 0
    for scale, path in enumerate(noise):
        for wave, load in enumerate(loads[scale]):
            for step in range(len(path)):
                path[step] += load * waves[scale, wave, step]
        value = np.float32(0)
        for step in range(len(path)):
            value = factors[3, scale, step] * value + factors[4, scale, step] * path[step]
            path[step] = value
        for step in range(len(path)):
            out[step] += (
                factors[0, scale, step] * path[step]
                + factors[1, scale, step] * path[edges[0, step]]
                + factors[2, scale, step] * path[edges[1, step]]
            )


def _add_weather(medians: np.ndarray, seed: list[int], scores: np.ndarray) -> None:
    """Give the weather's part of the variance the dependence that its members have."""
    present = np.isfinite(medians)
    counts = np.maximum(present.sum(axis=1, keepdims=True), 1)
    centre = np.nansum(medians, axis=1, keepdims=True) / counts
    loads = np.where(present, medians - centre, 0) / np.sqrt(counts)
    variance = (loads**2).sum(axis=1)
    drawn = (loads * np.random.default_rng(seed).standard_normal(loads.shape[1])).sum(axis=1)
    scores[:] = drawn / np.sqrt(variance.clip(1)) + np.sqrt(1 - variance.clip(0, 1)) * scores
