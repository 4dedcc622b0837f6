"""What every method does, and what the pipeline gives it to do that with."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Protocol

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from hydrodask.features.catchment import Catchment, Layout, Site
from hydrodask.methods.tasks import Task

Count = Annotated[int, Field(strict=True, ge=1)]
Share = Annotated[float, Field(strict=True, gt=0, le=1)]
# The steps that one prediction task is given, unless a single catchment has more.
STEPS_A_TASK = 32_768


class Catchments(Protocol):
    """A set of catchments that is small to send to a worker, and is loaded there."""

    @property
    def sites(self) -> Sequence[Site]: ...

    @property
    def layout(self) -> Layout: ...

    def select(self, ids: Iterable[str]) -> "Catchments": ...

    def blocks(self) -> Sequence["Catchments"]:
        """The same catchments, a few at a time."""

    def load(self) -> list[Catchment]: ...


@dataclass(frozen=True)
class Saved:
    """A fitted method: files of arrays in `folder`, and JSON for all and for each catchment."""

    folder: Path
    common: dict[str, Any]
    catchments: dict[str, Any]
    version: str = ""  # fingerprint of the files, where the tasks that wrote them are not at hand

    def select(self, ids: Iterable[str]) -> "Saved":
        own = {id: self.catchments[id] for id in ids if id in self.catchments}
        return replace(self, catchments=own)


@dataclass(frozen=True)
class Fitted:
    saved: Saved
    # For each catchment, the tasks whose outputs its prediction reads. Other files are deleted.
    needs: Mapping[str, Sequence[Task]]
    trials: list[dict[str, Any]] = field(default_factory=list)  # rows of tuning.csv
    importance: dict[str, float] = field(default_factory=dict)  # by feature, summing to one


@dataclass(frozen=True)
class Work:
    catchments: Catchments
    folder: Path  # the method's own, seen by every worker
    seed: int
    memory: int  # bytes that one task may use
    # Both return the tasks' results in order. `run` also sees that their outputs exist.
    run: Callable[[Sequence[Task]], list[Any]]
    results: Callable[[Sequence[Task]], list[Any]]
    earlier: Mapping[str, tuple["Method", Fitted]] = field(default_factory=dict)  # by label


@dataclass(frozen=True)
class Cost:
    """Rough needs of fitting and predicting, without the stored predictions."""

    memory: int
    disk: int
    files: int
    seconds: float  # of one core


class Method(BaseModel):
    """A method's settings, which are its table in the config, and what it does with them."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    kind: str = Field(description="Which method this is. Default: the table's name.")

    @property
    def needs_validation(self) -> bool:
        return False

    @property
    def built_on(self) -> Sequence[str]:
        """The labels of the methods that this one reads from `Work.earlier`."""
        return ()

    @property
    def needs_simulation(self) -> bool:
        """If no method of a study does, nothing is calibrated and there is no `q_sim`."""
        return True

    @property
    def experiments(self) -> tuple[str, ...]:
        """The kinds of experiment in which these settings make sense."""
        return ("split", "extrapolation")

    @property
    def takes_forecasts(self) -> bool:
        """Like held-out floods, forecasts need a method that learns from scattered steps."""
        return self.needs_simulation and "extrapolation" in self.experiments

    @property
    def is_pooled(self) -> bool:
        """Whether a catchment's bands are also learnt from other catchments."""
        return True

    @property
    def reads_last_error(self) -> bool:
        """Whether, given a forecast, it uses the last observation known at its issue."""
        return False

    def history_steps(self, layout: Layout) -> int:
        """The steps that must come before one that is predicted, for its features to be right."""
        return 0

    def counting_days(self, rows_a_day: int) -> "Method":
        """The same settings, where an error lasts for days, so that a day's rows tell but one."""
        return self

    @abstractmethod
    def cost(self, catchments: Catchments, steps: int, memory: int) -> Cost:
        """For predicting `steps` a catchment. Raises InputError if `memory` cannot be enough."""

    @abstractmethod
    def fit(self, work: Work) -> Fitted:
        """Runs on the driver, and leaves all that is heavy to tasks."""

    @abstractmethod
    def predict(
        self, saved: Saved, catchments: Sequence[Catchment], steps: np.ndarray
    ) -> Iterator[np.ndarray]:
        """Runs on a worker. For each catchment, flows by (step, level) at `scores.LEVELS`."""


def tidy(quantiles: np.ndarray, present: np.ndarray, floor: float = 0.0) -> np.ndarray:
    """What holds for every method: ordered, finite, not under `floor`, and NaN unless `present`."""
    flows = np.clip(quantiles, floor, 1e30).astype(np.float32, copy=False)
    crossing = (flows[:, 1:] < flows[:, :-1]).any(axis=1)
    flows[crossing] = np.sort(flows[crossing], axis=1)
    flows[~present] = np.nan
    return flows
