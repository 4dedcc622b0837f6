"""An LSTM with one of the heads, and its weights as plain arrays."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor, nn

from hydrodask.methods.neural.heads import HEADS, Head
from hydrodask.methods.neural.runtime import device
from hydrodask.methods.neural.settings import Design

_FORGET_BIAS = 3.0  # cells start by remembering (Gers et al. 1999)


class Network(nn.Module):
    def __init__(self, design: Design, inputs: int) -> None:
        super().__init__()
        self.design = design
        self.lstm = nn.LSTM(inputs, design.cells)
        self.head: Head = HEADS[design.head](design)
        self.to(device())

    def states(self, series: np.ndarray, constants: np.ndarray, coarse: bool = False) -> Tensor:
        """From inputs by window, the outputs after the warm-up by (step, window, cell)."""
        windows, steps, count = series.shape
        table = np.empty((steps, windows, self.lstm.input_size), np.float32)
        table[..., :count], table[..., count:] = series.swapaxes(0, 1), constants
        with torch.autocast("cpu", torch.bfloat16, enabled=coarse):
            outputs, _ = self.lstm(torch.from_numpy(table).to(device()))
        return outputs[self.design.warm_up :].float()

    def initialise(self, random: np.random.Generator) -> None:
        cells, arrays = self.design.cells, {}
        for name, values in self.state_dict().items():
            bound = (1 if name == "head.asymmetry.weight" else cells) ** -0.5
            arrays[name] = random.uniform(-bound, bound, values.shape).astype(np.float32)
        arrays["lstm.bias_hh_l0"][cells : 2 * cells] = _FORGET_BIAS
        self.restore(arrays)

    def arrays(self, prefix: str = "") -> dict[str, np.ndarray]:
        return {prefix + name: value.cpu().numpy() for name, value in self.state_dict().items()}

    def restore(self, arrays: Mapping[str, np.ndarray], prefix: str = "") -> None:
        self.load_state_dict({n: torch.from_numpy(arrays[prefix + n]) for n in self.state_dict()})
