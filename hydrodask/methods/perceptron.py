"""A perceptron with two hidden layers, and a bias in the first for each catchment.

It is written on NumPy because scikit-learn's has neither Huber's loss nor such a bias, and PyTorch
would be a heavy need for the default method.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hydrodask.compiled import inline, kernel, relaxed_kernel
from hydrodask.files import read_arrays, write_arrays
from hydrodask.stored import Schema

BATCH = 256
_LEARNING_RATE, _WARM_UP = 4e-3, 100

# Inputs by (row, feature), the number of each row's catchment, and targets.
Batch = tuple[np.ndarray, np.ndarray, np.ndarray]


def huber_slope(outputs: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Of Huber's loss, with its bend at one."""
    return (outputs - target).clip(-1, 1)


@dataclass(frozen=True)
class Design:
    hidden: tuple[int, int] = (128, 64)
    outputs: tuple[int, ...] = ()  # the shape of a row's
    # Of the loss in each output, given the outputs and the targets.
    slope: Callable[[np.ndarray, np.ndarray], np.ndarray] = huber_slope
    weight_decay: float = 0.05


_USUAL = Design()


@dataclass(frozen=True)
class Network:
    first: np.ndarray
    own: np.ndarray  # by (catchment, unit): all that the first layer adds for that catchment
    second: np.ndarray
    second_bias: np.ndarray
    last: np.ndarray
    last_bias: np.ndarray

    def predict(self, inputs: np.ndarray, catchment: int) -> np.ndarray:
        """Without BLAS, whose sums for a row depend on its place and on the processor."""
        hidden = self.first, self.own[catchment], self.second, self.second_bias
        outputs = _forward(inputs, *hidden, self.last.reshape(len(self.last), -1)) + self.last_bias
        return outputs.reshape(len(inputs), *self.last.shape[1:])


_NETWORK = Schema(
    Network,
    {
        "first": "first",
        "own": "own",
        "second": "second",
        "second_bias": "second_bias",
        "last": "last",
        "last_bias": "last_bias",
    },
)


def write_network(path: Path, network: Network, ids: list[str]) -> None:
    write_arrays(path, _NETWORK.dump(network) | {"ids": np.array(ids, str)})


def read_network(path: Path) -> tuple[Network, dict[str, int]]:
    """Also return the number by which it knows each catchment."""
    arrays = read_arrays(path)
    return _NETWORK.load(arrays), {id: n for n, id in enumerate(arrays["ids"].tolist())}


@kernel
def _forward(
    inputs: np.ndarray,
    first: np.ndarray,
    first_bias: np.ndarray,
    second: np.ndarray,
    second_bias: np.ndarray,
    last: np.ndarray,
) -> np.ndarray:
    result, totals = np.empty((len(inputs), last.shape[1]), np.float32), np.empty(last.shape[1])
    one, two = np.empty_like(first_bias), np.empty_like(second_bias)
    for row in range(len(inputs)):
        _layer(inputs[row], first, first_bias, one)
        _layer(one, second, second_bias, two)
        for output in range(len(totals)):
            totals[output] = 0.0
        for unit in range(len(two)):
            for output in range(len(totals)):
                totals[output] += two[unit] * last[unit, output]
        for output in range(len(totals)):
            result[row, output] = totals[output]
    return result


@inline
def _layer(x: np.ndarray, weights: np.ndarray, bias: np.ndarray, out: np.ndarray) -> None:
    """out = max(x · weights + bias, 0). Four inputs a pass save most of the stores to `out`."""
    for unit in range(len(out)):
        out[unit] = bias[unit]
    whole = len(x) - len(x) % 4
    for i in range(0, whole, 4):
        a, b, c, d = x[i], x[i + 1], x[i + 2], x[i + 3]
        for unit in range(len(out)):
            pair = a * weights[i, unit] + b * weights[i + 1, unit]
            out[unit] += pair + (c * weights[i + 2, unit] + d * weights[i + 3, unit])
    for i in range(whole, len(x)):
        for unit in range(len(out)):
            out[unit] += x[i] * weights[i, unit]
    for unit in range(len(out)):
        out[unit] = max(out[unit], np.float32(0))


def as_inputs(features: np.ndarray) -> np.ndarray:
    """Floods are squeezed, so that the network stays tame beyond what it has seen."""
    return np.arcsinh(np.nan_to_num(features).clip(-1e4, 1e4))


def train(
    batches: Iterable[Batch],
    updates: int,
    features: int,
    fixed: np.ndarray,
    seed: int,
    design: Design = _USUAL,
) -> Network:
    """AdamW, with a rate that falls to zero. `fixed` has a row a catchment."""
    rng, hidden = np.random.default_rng(seed), design.hidden
    inputs = features + fixed.shape[1]
    shapes = [
        (inputs, hidden[0]),
        hidden[:1],
        (len(fixed), hidden[0]),
        hidden,
        hidden[1:],
        (hidden[1], *design.outputs),
        design.outputs or (1,),
    ]
    borders = np.cumsum([np.prod(shape) for shape in shapes])
    flat = np.zeros((4, borders[-1]), np.float32)  # values, gradients, and their two moments
    values, gradients = (
        [
            part.reshape(shape)
            for part, shape in zip(np.split(row, borders[:-1]), shapes, strict=True)
        ]
        for row in flat[:2]
    )
    first, first_bias, own, second, second_bias, last, last_bias = values
    for weights, size in ((first, 1), (second, 1), (last, 0.1)):
        weights[:] = rng.normal(0, size / np.sqrt(len(weights)), weights.shape)

    for update, (dynamic, catchments, target) in zip(range(updates), batches, strict=False):
        x = np.hstack([dynamic, fixed[catchments]])
        gradient(values, gradients, x, catchments, target, design)
        rate = _LEARNING_RATE * min((update + 1) / _WARM_UP, 1 - update / updates)
        correction = 1 / (1 - 0.99 ** (update + 1))
        _adam(flat, *np.array([rate, correction, design.weight_decay], np.float32))
    folded = own + first_bias + fixed @ first[features:]
    return Network(first[:features], folded, second, second_bias, last, last_bias)


def gradient(
    values: list[np.ndarray],
    out: list[np.ndarray],
    x: np.ndarray,
    catchments: np.ndarray,
    target: np.ndarray,
    design: Design = _USUAL,
) -> None:
    """Of the mean loss."""
    first, first_bias, own, second, second_bias, last, last_bias = values
    one = np.maximum(x @ first + first_bias + own[catchments], 0)
    two = np.maximum(one @ second + second_bias, 0)
    slope = design.slope(two @ last + last_bias, target) / len(target)
    at_two = (slope @ last.T if design.outputs else slope[:, None] * last) * (two > 0)
    at_one = (at_two @ second.T) * (one > 0)
    out[0][:], out[1][:] = x.T @ at_one, at_one.sum(axis=0)
    _sum_by_row(at_one, catchments, out[2])
    out[3][:], out[4][:] = one.T @ at_two, at_two.sum(axis=0)
    out[5][:], out[6][:] = (slope.T @ two).T, slope.sum(axis=0)


@kernel
def _sum_by_row(values: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    out[:] = 0
    for index, row in enumerate(rows):
        for column in range(values.shape[1]):
            out[row, column] += values[index, column]


@relaxed_kernel
def _adam(flat: np.ndarray, rate: float, correction: float, decay: float) -> None:
    values, gradients, means, squares = flat[0], flat[1], flat[2], flat[3]
    f = np.float32
    for at in range(len(values)):
        # The tiny terms keep unused weights from fading into subnormal numbers, which are slow.
        means[at] = f(0.9) * means[at] + f(0.1) * gradients[at] + f(1e-20)
        squares[at] = f(0.99) * squares[at] + f(0.01) * gradients[at] ** 2 + f(1e-20)
        step = means[at] / (np.sqrt(squares[at] * correction) + f(1e-7))
        values[at] -= rate * (step + decay * values[at])
