"""Trained networks applied to a catchment."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from hydrodask.features.catchment import Catchment
from hydrodask.files import read_arrays
from hydrodask.methods.neural.inputs import Inputs, Scaling
from hydrodask.methods.neural.mixtures import pooled
from hydrodask.methods.neural.network import Network
from hydrodask.methods.neural.runtime import one_core
from hydrodask.methods.neural.settings import Design
from hydrodask.methods.neural.training import AVERAGE
from hydrodask.methods.neural.windows import window_starts
from hydrodask.scores import LEVELS, quantile_at

_HEAD_STEPS = 2048  # at once, which bounds the memory


@dataclass(frozen=True)
class Ensemble:
    design: Design
    inputs: Inputs
    common: Scaling
    checkpoints: tuple[Path, ...]
    seed: int
    spread: float = 1.0

    @cached_property
    def networks(self) -> list[Network]:
        networks = []
        for arrays in map(read_arrays, self.checkpoints):
            networks.append(Network(self.design, arrays["lstm.weight_ih_l0"].shape[1]))
            networks[-1].restore(arrays, AVERAGE)
        return [network.requires_grad_(False) for network in networks]

    def _windows(
        self, catchment: Catchment, own: Scaling, steps: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray, list[Tensor]]]:
        """Positions within `steps`, their rows in a window, and each member's outputs over it.

        PyTorch rounds a row by its place in a batch and by the batch's size. Windows are fixed by
        the calendar, so one at a time and whole, neither depends on the steps that are asked for.
        """
        warm_up, window = self.design.warm_up, self.design.window
        table = self.inputs.table(catchment, self.common, own)
        constants = self.inputs.row(catchment, self.common, own)
        starts = window_starts(catchment, window)[steps]
        for start in np.unique(starts):
            read = start + np.arange(-warm_up, window)[None]
            inside = np.clip(read, 0, len(table) - 1)
            series = table[inside] * (read == inside)[..., None]
            outputs = [network.states(series, constants)[:, 0] for network in self.networks]
            positions = np.flatnonzero(starts == start)
            parts, rows = np.divmod(steps[positions] - start, _HEAD_STEPS)
            for part in np.unique(parts):
                states = [output.split(_HEAD_STEPS)[part] for output in outputs]
                yield positions[parts == part], rows[parts == part], states

    def states(
        self, catchment: Catchment, own: Scaling, steps: np.ndarray
    ) -> Iterator[tuple[np.ndarray, list[Tensor]]]:
        """Positions within `steps`, some at a time, and each member's outputs there."""
        for positions, rows, states in self._windows(catchment, own, steps):
            yield positions, [output[torch.from_numpy(rows)] for output in states]

    def quantiles(self, states: list[Tensor], levels: np.ndarray) -> np.ndarray:
        """Of the target, before the spread is scaled."""
        members = enumerate(zip(self.networks, states, strict=True))
        parts = [network.head.distribution(own, self.seed + n) for n, (network, own) in members]
        return pooled(parts).quantiles(levels)

    def targets(
        self, catchment: Catchment, own: Scaling, steps: np.ndarray, levels: np.ndarray
    ) -> np.ndarray:
        out = np.empty((len(steps), len(levels)), np.float32)
        with one_core():
            for positions, rows, states in self._windows(catchment, own, steps):
                out[positions] = self.quantiles(states, levels)[rows]
        return out

    def to_flows(
        self, catchment: Catchment, own: Scaling, steps: np.ndarray, targets: np.ndarray
    ) -> np.ndarray:
        """From quantiles of the target at `LEVELS`."""
        median = quantile_at(targets, LEVELS, [0.5]).astype(np.float32)
        scaled = median + self.spread * (targets - median)
        return self.inputs.target(catchment, self.common, own).flows(steps, scaled)

    def flows(self, catchment: Catchment, own: Scaling, steps: np.ndarray) -> np.ndarray:
        return self.to_flows(catchment, own, steps, self.targets(catchment, own, steps, LEVELS))

    def single_flows(self, catchment: Catchment, own: Scaling, steps: np.ndarray) -> np.ndarray:
        """Return the mean of the members' flows, of a head that gives one value."""
        out = np.empty((len(steps), len(self.networks)), np.float32)
        with one_core():
            for positions, rows, states in self._windows(catchment, own, steps):
                for member, network in enumerate(self.networks):
                    out[positions, member] = network.head.value(states[member]).cpu().numpy()[rows]
        return self.inputs.target(catchment, self.common, own).flows(steps, out).mean(axis=1)
