"""A trained network, its file and its outputs."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hydrodask.compiled import kernel
from hydrodask.files import read_arrays, write_arrays
from hydrodask.methods.perceptron.matmul import add_product, aligned_copy
from hydrodask.stored import Schema

_ROWS_AT_ONCE = 1024  # whose hidden layers stay in cache


@dataclass(frozen=True)
class Network:
    first: np.ndarray
    own: np.ndarray  # by (catchment, unit): all that the first layer adds for that catchment
    second: np.ndarray
    second_bias: np.ndarray
    last: np.ndarray
    last_bias: np.ndarray

    def predict(self, inputs: np.ndarray, catchment: int) -> np.ndarray:
        """A row's outputs depend neither on the other rows nor on the processor."""
        first, second = aligned_copy(self.first), aligned_copy(self.second)
        last = self.last.reshape(len(self.last), -1)
        outputs = np.empty((len(inputs), last.shape[1]), np.float32)
        for start in range(0, len(inputs), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            hidden = _layer(inputs[rows], first, self.own[catchment])
            _weigh(_layer(hidden, second, self.second_bias), last, outputs[rows])
        return (outputs + self.last_bias).reshape(len(inputs), *self.last.shape[1:])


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


def as_inputs(features: np.ndarray) -> np.ndarray:
    """Floods are squeezed, so that the network stays tame beyond what it has seen."""
    return np.arcsinh(np.nan_to_num(features).clip(-1e4, 1e4))


def _layer(inputs: np.ndarray, weights: np.ndarray, bias: np.ndarray) -> np.ndarray:
    sums = np.empty((len(inputs), len(bias)), np.float32)
    sums[:] = bias
    add_product(np.ascontiguousarray(inputs, np.float32), weights, sums)
    return np.maximum(sums, 0, out=sums)


@kernel
def _weigh(hidden: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(hidden)):
        for output in range(weights.shape[1]):
            total = 0.0
            for unit in range(len(weights)):
                total += hidden[row, unit] * weights[unit, output]
            out[row, output] = total
