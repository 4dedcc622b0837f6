"""A task that takes a network from one checkpoint to the next."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from hydrodask.errors import InputError
from hydrodask.files import read_arrays, write_arrays
from hydrodask.methods.neural.heads import drop
from hydrodask.methods.neural.network import Network
from hydrodask.methods.neural.runtime import has_fast_bfloat16, one_core, reusing_memory
from hydrodask.methods.neural.settings import Design
from hydrodask.methods.neural.windows import Batch, Blocks

AVERAGE = "average."  # starts the names of the weights that predict
_AVERAGED_UPDATES = 500
_VALIDATION_WINDOWS, _VALIDATION_STEPS = 16_384, 300_000
_VALIDATION_LEVELS = np.arange(0.1, 1, 0.2)
_DEVIATION_OFFSET = 0.1  # or a river that hardly varies would swamp the others


class Trainer:
    """Adam at a constant rate, with a running average of the weights in place of a schedule.

    So a short training is the start of a longer one, and any checkpoint is fit for use.
    """

    def __init__(self, design: Design, inputs: int) -> None:
        self.design, self.coarse = design, has_fast_bfloat16()
        self.network, self.average = Network(design, inputs), Network(design, inputs)
        self.adam = torch.optim.Adam(self.network.parameters(), design.learning_rate, fused=True)

    def update(self, batch: Batch, number: int, random: np.random.Generator) -> float:
        """Returns the batch's mean loss, or NaN if it has no observation."""
        design = self.design
        series, constants = (
            values * (1 + design.input_noise * random.standard_normal(values.shape, np.float32))
            for values in (batch.series, batch.constants)
        )
        noise = design.flow_noise * random.standard_normal(batch.target.shape, np.float32)
        states = self.network.states(series, constants, self.coarse)
        noisy = batch.target + noise * batch.slope
        states, target = _observed(states, noisy)
        loss = self.network.head.loss(drop(states, design.dropout, random), target, random)
        if design.loss == "nse":
            scale = np.broadcast_to(batch.deviation + _DEVIATION_OFFSET, noisy.shape)
            loss = loss / loss.new_tensor(scale.T[np.isfinite(noisy.T)]) ** 2
        self.adam.zero_grad()
        (loss.sum() / batch.target.size).backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        self.adam.step()
        share = max(1 / _AVERAGED_UPDATES, 10 / (10 + number))
        with torch.no_grad():
            for old, new in zip(self.average.parameters(), self.network.parameters(), strict=True):
                old.lerp_(new, share)
        return float(loss.detach().mean())

    def save(self, path: Path) -> None:
        moments = {
            f"adam.{number}.{name}": value.cpu().numpy()
            for number, state in self.adam.state_dict()["state"].items()
            for name, value in state.items()
        }
        write_arrays(path, self.network.arrays() | self.average.arrays(AVERAGE) | moments)

    def load(self, path: Path) -> None:
        arrays = read_arrays(path)
        self.network.restore(arrays)
        self.average.restore(arrays, AVERAGE)
        state = self.adam.state_dict()
        for key in (key for key in arrays if key.startswith("adam.")):
            _, number, name = key.split(".")
            state["state"].setdefault(int(number), {})[name] = torch.from_numpy(arrays[key])
        self.adam.load_state_dict(state)


def train(
    design: Design, blocks: Blocks, seed: int, updates: range, start: Path | None, path: Path
) -> dict[str, float | None]:
    """Returns the mean training loss, and the CRPS of the target in the validation period."""
    random = np.random.default_rng([seed, updates.start])
    with one_core(), reusing_memory():
        trainer = Trainer(design, blocks.inputs)
        if start:
            trainer.load(start)
        else:
            trainer.network.initialise(random)
            trainer.average.restore(trainer.network.arrays())
        batches = zip(blocks.batches("train", design, len(updates), random), updates, strict=True)
        losses = np.array([trainer.update(batch, number, random) for batch, number in batches])
        if not all(np.isfinite(values).all() for values in trainer.average.arrays().values()):
            raise InputError(
                f"Training of lstm-{design.head} diverged within {updates.stop} updates. "
                "Lower its learning_rate, and look for wild values among the flows."
            )
        trainer.save(path)
        return {"loss": _mean(losses[np.isfinite(losses)]), "crps": _validate(trainer, blocks)}


@torch.no_grad()
def _validate(trainer: Trainer, blocks: Blocks) -> float | None:
    """On the same windows every time, and no more of them than costs a second or two."""
    design, network, steps = trainer.design, trainer.average, blocks.steps("validation")
    if not steps:
        return None
    windows = min(_VALIDATION_WINDOWS, min(2 * steps, _VALIDATION_STEPS) / design.window)
    count, scores = int(np.ceil(windows / design.batch)), []
    for batch in blocks.batches("validation", design, count, np.random.default_rng(0)):
        states, target = _observed(network.states(batch.series, batch.constants), batch.target)
        quantiles = network.head.distribution(states, 0).quantiles(_VALIDATION_LEVELS)
        error = target.cpu().numpy()[:, None] - quantiles
        scores.append(2 * (error * (_VALIDATION_LEVELS - (error < 0))).mean(axis=1))
    return _mean(np.concatenate(scores))


def _observed(states: Tensor, target: np.ndarray) -> tuple[Tensor, Tensor]:
    """The steps that have a target, in one row."""
    values = target.T.ravel()
    known = np.flatnonzero(np.isfinite(values))
    rows = torch.from_numpy(known).to(states.device)
    return states.flatten(0, 1).index_select(0, rows), states.new_tensor(values[known])


def _mean(values: np.ndarray) -> float | None:
    return float(values.mean()) if values.size else None
