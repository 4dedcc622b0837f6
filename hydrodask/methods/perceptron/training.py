"""Training a network by AdamW, in buffers that are reused from batch to batch."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from hydrodask.compiled import relaxed_kernel
from hydrodask.methods.perceptron.matmul import aligned_zeros, multiply
from hydrodask.methods.perceptron.network import Network

_WARM_UP = 100  # updates
# A catchment's own bias meets few rows of a batch, so it takes longer steps and decays less.
_OWN_RATE, _OWN_DECAY = 4, 0.02

# Inputs by (row, feature), the number of each row's catchment, and targets.
Batch = tuple[np.ndarray, np.ndarray, np.ndarray]


def huber_slope(outputs: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Of Huber's loss, with its bend at one."""
    return np.maximum(np.minimum(outputs - target, 1), -1)


@dataclass(frozen=True)
class Design:
    hidden: tuple[int, int]  # multiples of 64
    outputs: tuple[int, ...] = ()  # the shape of a row's
    # Of the loss in each output, given the outputs and the targets.
    slope: Callable[[np.ndarray, np.ndarray], np.ndarray] = huber_slope
    weight_decay: float = 0.05
    learning_rate: float = 4e-3


def train(
    batches: Iterable[Batch],
    updates: int,
    features: int,
    fixed: np.ndarray,
    seed: int,
    design: Design,
) -> Network:
    """AdamW, with a rate that falls to zero. `fixed` has a row a catchment."""
    learner = Learner(features, fixed, design, np.random.default_rng(seed))
    for update, batch in zip(range(updates), batches, strict=False):
        learner.find_gradients(*batch)
        rate = design.learning_rate * min((update + 1) / _WARM_UP, 1 - update / updates)
        correction = 1 / (1 - 0.99 ** (update + 1))
        _adam(learner.shared.table, rate, correction, design.weight_decay)
        _adam(learner.own.table, _OWN_RATE * rate, correction, _OWN_DECAY)
    return learner.network()


class Parameters:
    """Arrays that lie end to end in `table`, above their gradients and the two moments of those."""

    def __init__(self, *shapes: tuple[int, int]) -> None:
        ends = np.cumsum([math.prod(shape) for shape in shapes])
        self.table = aligned_zeros(4, -(-ends[-1] // 16) * 16)
        self.values, self.gradients = (
            [part.reshape(shape) for part, shape in zip(np.split(row, ends), shapes, strict=False)]
            for row in self.table[:2]
        )


class Learner:
    def __init__(
        self, features: int, fixed: np.ndarray, design: Design, rng: np.random.Generator
    ) -> None:
        # The weights of a column of ones are the first layer's bias.
        self._fixed = np.column_stack([fixed, np.ones(len(fixed))]).astype(np.float32)
        self._features, self._design = features, design
        inputs, outputs = features + self._fixed.shape[1], math.prod(design.outputs)
        one, two = design.hidden
        self.shared = Parameters((inputs, one), (one, two), (1, two), (outputs, two), (1, outputs))
        self.own = Parameters((len(fixed), one))
        first, second, _, last, _ = self.shared.values
        for weights, size in ((first[:-1], 1), (second, 1), (last.T, 0.1)):
            weights[:] = rng.normal(0, size / np.sqrt(len(weights)), weights.shape)
        self._turned = aligned_zeros(two, one)
        self._buffers = [aligned_zeros(0, width) for width in (inputs, one, two, one, two)]

    def find_gradients(
        self, dynamic: np.ndarray, catchments: np.ndarray, target: np.ndarray
    ) -> None:
        """Of the batch's mean loss."""
        rows = len(target)
        if rows > len(self._buffers[0]):
            self._buffers = [aligned_zeros(rows, buffer.shape[1]) for buffer in self._buffers]
        x, one, two, at_one, at_two = (buffer[:rows] for buffer in self._buffers)
        first, second, second_bias, last, last_bias = self.shared.values
        d_first, d_second, d_second_bias, d_last, d_last_bias = self.shared.gradients
        alike = np.zeros_like(catchments)

        x[:, : self._features], x[:, self._features :] = dynamic, self._fixed.take(catchments, 0)
        multiply(x, first, one, False)
        _activate(one, self.own.values[0], catchments)
        multiply(one, second, two, False)
        _activate(two, second_bias, alike)
        outputs = (two @ last.T + last_bias).reshape(rows, *self._design.outputs)
        slope = (self._design.slope(outputs, target) / rows).astype(np.float32, order="C")

        slope = slope.reshape(rows, -1)
        d_last_bias[:] = slope.sum(axis=0)
        multiply(slope, two, d_last, True)
        multiply(slope, last, at_two, False)
        _pass_back(at_two, two, d_second_bias, alike)
        multiply(one, at_two, d_second, True)
        self._turned[:] = second.T
        multiply(at_two, self._turned, at_one, False)
        _pass_back(at_one, one, self.own.gradients[0], catchments)
        multiply(x, at_one, d_first, True)

    def network(self) -> Network:
        first, second, second_bias, last, last_bias = self.shared.values
        own = self.own.values[0] + self._fixed @ first[self._features :]
        last = np.ascontiguousarray(last.T).reshape(-1, *self._design.outputs)
        return Network(first[: self._features], own, second, second_bias[0], last, last_bias[0])


@relaxed_kernel
def _activate(sums: np.ndarray, biases: np.ndarray, bias_of_row: np.ndarray) -> None:
    for row in range(len(sums)):
        own, bias = sums[row], biases[bias_of_row[row]]
        for unit in range(len(own)):
            own[unit] = max(own[unit] + bias[unit], np.float32(0))


@relaxed_kernel
def _pass_back(
    slopes: np.ndarray, activations: np.ndarray, d_biases: np.ndarray, bias_of_row: np.ndarray
) -> None:
    """Turn the slopes after `_activate` into those before it, and sum them for the biases."""
    d_biases.fill(0)
    for row in range(len(slopes)):
        own, active, total = slopes[row], activations[row], d_biases[bias_of_row[row]]
        for unit in range(len(own)):
            slope = own[unit] * np.float32(active[unit] > 0)
            own[unit] = slope
            total[unit] += slope


@relaxed_kernel
def _adam(table: np.ndarray, rate: float, correction: float, decay: float) -> None:
    values, gradients, means, squares = table[0], table[1], table[2], table[3]
    f = np.float32
    for at in range(len(values)):
        # The tiny terms keep unused weights from fading into subnormal numbers, which are slow.
        means[at] = f(0.9) * means[at] + f(0.1) * gradients[at] + f(1e-20)
        squares[at] = f(0.99) * squares[at] + f(0.01) * gradients[at] * gradients[at] + f(1e-20)
        step = means[at] / (np.sqrt(squares[at] * f(correction)) + f(1e-7))
        values[at] -= f(rate) * (step + f(decay) * values[at])
