"""From the LSTM's outputs, by (step, cell), to a loss or a distribution (Klotz et al. 2022)."""

import math

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from hydrodask.methods.neural.mixtures import Distribution, Mixture, Samples
from hydrodask.methods.neural.settings import Design

# Tied flows, as in a dry river, would otherwise drive a scale to zero and the loss to −∞.
_LEAST_SCALE = 1e-3
_LEAST_ASYMMETRY = 0.01
_LARGEST_UMAL_SCALE = 2.0
_UMAL_REFINEMENT = 2  # times more asymmetries in a prediction than in an update
_SUBNETWORKS = 500


class Head(nn.Module):
    def loss(self, states: Tensor, target: Tensor, random: np.random.Generator) -> Tensor:
        """For each step."""
        raise NotImplementedError

    def distribution(self, states: Tensor, seed: int) -> Distribution:
        raise NotImplementedError

    def value(self, states: Tensor) -> Tensor:
        """For each step, of a head that predicts one."""
        raise NotImplementedError


class MixtureHead(Head):
    """A hidden layer, then the log weight, location, scale and any asymmetry of each component."""

    def __init__(self, design: Design, outputs: int) -> None:
        super().__init__()
        self.components = design.components
        self.hidden = nn.Linear(design.cells, design.cells)
        self.output = nn.Linear(design.cells, outputs)

    def parts(self, states: Tensor, random: np.random.Generator | None) -> list[Tensor]:
        """Each by (component, step). `random` is given in training only."""
        raise NotImplementedError

    def raw(self, states: Tensor) -> tuple[Tensor, ...]:
        # Steps come last, so that sums over a few components vectorise.
        values = self.output.weight @ self.hidden(states).relu().T + self.output.bias[:, None]
        return values.split(self.components)

    def loss(self, states: Tensor, target: Tensor, random: np.random.Generator) -> Tensor:
        return -log_density(target, *self.parts(states, random))

    def distribution(self, states: Tensor, seed: int) -> Mixture:
        log_weight, *others = self.parts(states, None)
        return Mixture(*(part.T.cpu().numpy() for part in (log_weight.exp(), *others)))


def log_density(
    y: Tensor, log_weight: Tensor, location: Tensor, scale: Tensor, tau: Tensor | None = None
) -> Tensor:
    z = (y - location) / scale
    if tau is None:
        own = -0.5 * z**2 - scale.log() - 0.5 * math.log(2 * math.pi)
    else:
        own = (tau * (1 - tau) / scale).log() - (tau * z + (-z).relu())
    return (log_weight + own).logsumexp(0)


class GaussianHead(MixtureHead):
    def __init__(self, design: Design) -> None:
        super().__init__(design, 3 * design.components)

    def parts(self, states: Tensor, random: np.random.Generator | None) -> list[Tensor]:
        weight, location, scale = self.raw(states)
        return [weight.log_softmax(0), location, scale.clamp(max=10).exp() + _LEAST_SCALE]


class CountableHead(MixtureHead):
    def __init__(self, design: Design) -> None:
        super().__init__(design, 4 * design.components)

    def parts(self, states: Tensor, random: np.random.Generator | None) -> list[Tensor]:
        weight, location, scale, tau = self.raw(states)
        scale = softplus(scale) + _LEAST_SCALE
        return [weight.log_softmax(0), location, scale, _asymmetry(tau.sigmoid())]


class UncountableHead(MixtureHead):
    """The asymmetry is an input, and components weigh the same (Brando et al. 2019).

    It enters at the hidden layer, so the LSTM runs once for all of them.
    """

    def __init__(self, design: Design) -> None:
        super().__init__(design, 2)
        self.asymmetry = nn.Linear(1, design.cells, bias=False)

    def parts(self, states: Tensor, random: np.random.Generator | None) -> list[Tensor]:
        # One from each equal part of (0, 1): at random in training, and else its middle.
        count = self.components * (1 if random else _UMAL_REFINEMENT)
        within = random.random((count, len(states))) if random else np.full((count, 1), 0.5)
        tau = _asymmetry(states.new_tensor((np.arange(count)[:, None] + within) / count))
        hidden = self.hidden(states) + self.asymmetry(4 * tau[..., None] - 2)
        location, scale = self.output(hidden.relu_()).unbind(-1)
        scale = _LARGEST_UMAL_SCALE * scale.sigmoid() + _LEAST_SCALE
        return [torch.full_like(scale, -math.log(count)), location, scale, tau.expand_as(scale)]


class DropoutHead(Head):
    """One value, fitted by least squares. Its distribution is that over dropout masks."""

    def __init__(self, design: Design) -> None:
        super().__init__()
        self.dropout = design.dropout
        self.output = nn.Linear(design.cells, 1)

    def loss(self, states: Tensor, target: Tensor, random: np.random.Generator) -> Tensor:
        return (self.value(states) - target) ** 2

    def value(self, states: Tensor) -> Tensor:
        return self.output(states)[:, 0]

    def distribution(self, states: Tensor, seed: int) -> Samples:
        weights = self.output.weight.expand(_SUBNETWORKS, -1)
        subnetworks = drop(weights, self.dropout, np.random.default_rng(seed))
        return Samples((states @ subnetworks.T + self.output.bias).cpu().numpy())


def drop(values: Tensor, share: float, random: np.random.Generator) -> Tensor:
    """Dropout from NumPy's generator: PyTorch's own is shared by the threads of a worker."""
    kept = random.random(tuple(values.shape), np.float32) >= share
    return values * torch.from_numpy(kept * np.float32(1 / (1 - share))).to(values.device)


def _asymmetry(share: Tensor) -> Tensor:
    return _LEAST_ASYMMETRY + (1 - 2 * _LEAST_ASYMMETRY) * share


HEADS = {"gmm": GaussianHead, "cmal": CountableHead, "umal": UncountableHead, "mcd": DropoutHead}
