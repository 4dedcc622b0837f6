"""The four methods of Klotz et al. 2022, which differ in the network's head."""

from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
from pydantic import Field

from hydrodask.errors import InputError
from hydrodask.features.catchment import Catchment, Layout
from hydrodask.methods.contract import Catchments, Cost, Count, Fitted, Saved, Work
from hydrodask.methods.neural.inputs import Inputs, Scaling, SimulationInputs
from hydrodask.methods.neural.settings import LstmSettings
from hydrodask.methods.neural.windows import READ_BYTES

if TYPE_CHECKING:
    from hydrodask.methods.neural.ensemble import Ensemble

_TORCH_BYTES = 150 * 10**6
# Seconds of one core, for rough estimates: a weight and a step in an update, and a predicted step.
_WEIGHT_SECONDS, _PREDICT_SECONDS = 1.5e-10, 2e-5


class Lstm(LstmSettings):
    @property
    def inputs(self) -> Inputs:
        return (SimulationInputs if self.needs.simulation else Inputs)(self.transform)

    def history_steps(self, layout: Layout) -> int:
        return self.warm_up

    def lighter(self) -> "Lstm":
        return self.model_copy(update={"members": 1})

    def cost(self, catchments: Catchments, steps: int, memory: int) -> Cost:
        self._require_torch()
        layout, sites = catchments.layout, catchments.sites
        if not (self.needs.simulation or layout.forcing):
            raise InputError(
                f'{self.kind} with mode = "direct" needs forcing, and the data has none. '
                'Add precip, or set mode = "postprocess".'
            )
        peak = self._training_bytes(layout)
        if peak > memory:
            raise InputError(
                f"{self.kind} needs about {peak / 1e6:.0f} MB a task and a worker leaves "
                f"{memory / 1e6:.0f} MB. Raise cluster.memory, or lower its batch or cells."
            )
        weights = self.cells * (5 * self.cells + 4 * _input_count(layout))
        checkpoints = self.members * len(self.checkpoints)
        # Validation and warm-up add about half to the training steps.
        disk = 6 * sum(site.rows for site in sites) * (len(layout.series) + 7)
        read = self.updates * self.batch * (self.warm_up + self.window)
        seconds = read * weights * _WEIGHT_SECONDS + len(sites) * steps * _PREDICT_SECONDS
        files = len(catchments.blocks()) + checkpoints + 2
        return Cost(peak, disk + 16 * weights * checkpoints, files, self.members * seconds)

    def fit(self, work: Work) -> Fitted:
        self._require_torch()
        from hydrodask.methods.neural.fitting import Fitting

        memory = self._training_bytes(work.catchments.layout) - _TORCH_BYTES
        return Fitting(self, self.inputs, work, memory).run()

    def predict(
        self, saved: Saved, catchments: Sequence[Catchment], steps: np.ndarray
    ) -> Iterator[np.ndarray]:
        self._require_torch()
        from hydrodask.methods.neural.ensemble import Ensemble

        common = saved.common
        paths = tuple(saved.folder / name for name in common["checkpoints"])
        ensemble = Ensemble(
            self.design, self.inputs, common["scaling"], paths, common["seed"], common["spread"]
        )
        for catchment in catchments:
            if self.needs.simulation and catchment.id not in saved.catchments:
                raise InputError(
                    f"{self.kind} was not fitted to catchment {catchment.id}. "
                    'Only mode = "direct" predicts a catchment that it has not seen.'
                )
            yield self._flows(ensemble, catchment, saved.catchments.get(catchment.id, {}), steps)

    def _flows(
        self, ensemble: "Ensemble", catchment: Catchment, own: Scaling, steps: np.ndarray
    ) -> np.ndarray:
        return ensemble.flows(catchment, own, steps)

    def _require_torch(self) -> None:
        if find_spec("torch") is None:
            raise InputError(
                f"{self.kind} needs PyTorch, here and on every worker. In a clone of hydrodask, "
                'run: pip install ".[neural]"'
            )

    def _training_bytes(self, layout: Layout) -> int:
        a_step = 4 * (24 * self.cells + 4 * _input_count(layout))
        layers = 3 * self.design.components if self.head == "umal" else 1
        head = 4 * 4 * self.cells * layers * self.window
        update = self.batch * ((self.warm_up + self.window) * a_step + head)
        return _TORCH_BYTES + 3 * READ_BYTES + update


def _input_count(layout: Layout) -> int:
    """At most."""
    return len(layout.series) + len(layout.descriptors) + 9


class Gaussian(Lstm):
    """An LSTM that predicts a mixture of Gaussians."""

    head: ClassVar[str] = "gmm"
    components: Count = Field(10, description="Gaussians in the mixture.")


class CountableLaplace(Lstm):
    """An LSTM that predicts a mixture of a few asymmetric Laplace distributions."""

    head: ClassVar[str] = "cmal"
    components: Count = Field(3, description="Asymmetric Laplace distributions in the mixture.")


class UncountableLaplace(Lstm):
    """An LSTM that predicts a mixture of Laplace distributions over all asymmetries."""

    head: ClassVar[str] = "umal"
    components: Count = Field(
        12,
        description="Asymmetries drawn for a training step. Too few make the tails too wide.",
    )


class Dropout(Lstm):
    """An LSTM fitted by least squares, whose spread comes from Monte Carlo dropout."""

    head: ClassVar[str] = "mcd"
    dropout: float = Field(
        0.5, strict=True, gt=0, lt=1, description="The share of the LSTM's outputs that is dropped."
    )
    loss: Literal["mse", "nse"] = Field(
        "mse",
        description='"nse" divides a catchment\'s squared errors by its variance, so that all '
        "weigh alike (Kratzert et al. 2019).",
    )

    def without_sampling(self) -> "WholeNetwork":
        return WholeNetwork(**dict(self))


class WholeNetwork(Dropout):
    """The same networks with nothing dropped: the paper's MCDp and, by their settings, LSTMp."""

    def _flows(
        self, ensemble: "Ensemble", catchment: Catchment, own: Scaling, steps: np.ndarray
    ) -> np.ndarray:
        return ensemble.single_flows(catchment, own, steps)[:, None]
