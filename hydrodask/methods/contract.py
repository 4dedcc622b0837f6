"""What every method does, and what the pipeline gives it to do that with."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Protocol, Self

import numpy as np
from pydantic import Field

from hydrodask.features.catchment import Catchment, Layout, Site
from hydrodask.features.transformation import Transformation
from hydrodask.files import read_stored, write_json
from hydrodask.methods.needs import Needs
from hydrodask.settings import Settings
from hydrodask.tasks import Task

Count = Annotated[int, Field(strict=True, ge=1)]
Share = Annotated[float, Field(strict=True, gt=0, le=1)]
# The steps that one prediction task is given, unless a single catchment has more.
STEPS_A_TASK = 32_768
DESCRIPTION = "model.json"  # in the folder of each fit
UNOBSERVED = "unobserved"  # the folder of the fit for outages, within the usual one


class Catchments(Protocol):
    """A set of catchments that is small to send to a worker, and is loaded there."""

    @property
    def sites(self) -> Sequence[Site]: ...

    @property
    def layout(self) -> Layout: ...

    def select(self, ids: Iterable[str]) -> "Catchments": ...

    def with_sites(self, sites: Iterable[Site]) -> "Catchments": ...

    def blocks(self) -> Sequence["Catchments"]:
        """The same catchments, a few at a time."""

    def load(self) -> list[Catchment]: ...


class Predicted(Protocol):
    """What another method has predicted for the same catchments."""

    def flows(self, ids: Sequence[str], steps: np.ndarray) -> Iterator[np.ndarray]:
        """Yield each catchment's by (step, level)."""


@dataclass(frozen=True)
class Saved:
    """A fitted method: files of arrays in `folder`, and JSON for all and for each catchment."""

    folder: Path
    common: dict[str, Any]
    catchments: dict[str, Any]
    version: str = ""  # a hash of the files
    # By label, of the methods that it is built on: those that need not predict again.
    predicted: Mapping[str, Predicted] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: Path) -> "Saved":
        content = read_stored(folder / DESCRIPTION)
        return cls(folder, content["common"], content["catchments"], content["version"])

    def write(self, method: "Method") -> None:
        content = {"settings": method.model_dump(mode="json"), "version": self.version}
        content |= {"common": self.common, "catchments": self.catchments}
        write_json(self.folder / DESCRIPTION, content)

    def select(self, ids: Iterable[str]) -> "Saved":
        kept = {id: self.catchments[id] for id in ids if id in self.catchments}
        return replace(self, catchments=kept)


@dataclass(frozen=True)
class Fitted:
    saved: Saved
    # For each catchment, the tasks whose outputs its prediction reads. Other files are deleted.
    writers: Mapping[str, Sequence[Task]]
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

    def __add__(self, other: "Cost") -> "Cost":
        """Return the cost of doing one after the other."""
        sums = self.disk + other.disk, self.files + other.files, self.seconds + other.seconds
        return Cost(max(self.memory, other.memory), *sums)


class Method(Settings):
    """A method's settings, which are its table in the config, and what it does with them."""

    kind: str = Field(description="Which method this is. Default: the table's name.")

    @property
    def needs(self) -> Needs:
        return Needs()

    @property
    def built_on(self) -> Sequence[str]:
        """The labels of the methods that this one reads from `Work.earlier`."""
        return ()

    def with_transform(self, name: str) -> Self:
        """Return the method with this transformation, unless it takes none or the user chose."""
        if "transform" not in type(self).model_fields:
            return self
        return self.with_defaults(transform=Transformation.model_validate(name))

    def history_steps(self, layout: Layout) -> int:
        """Return the steps that must precede one that is predicted, for right features."""
        return 0

    def counting_days(self, rows_a_day: int) -> "Method":
        """Return the settings for errors that last for days, when a day's rows count as one."""
        return self

    def drifts(self, saved: Saved, layout: Layout) -> bool:
        """Say whether this is its own fit for an outage. A blend's members have theirs."""
        return layout.in_outage and saved.folder.name == UNOBSERVED and not self.built_on

    def lighter(self) -> "Method":
        """Return cheaper settings with much the same errors, to fit or predict only those."""
        return self

    def briefer(self) -> "Method":
        """Return settings that train half as long, where two such fits are needed."""
        return self

    def without_sampling(self) -> "Method | None":
        """Return what predicts one value a step from the same fit, if the method has such a form.

        That is scored for its accuracy, and never stored as a band.
        """
        return None

    @abstractmethod
    def cost(self, catchments: Catchments, steps: int, memory: int) -> Cost:
        """Estimate a fit and `steps` predicted a catchment. Refuse too little `memory`."""

    @abstractmethod
    def fit(self, work: Work) -> Fitted:
        """Fit, on the driver, leaving all that is heavy to tasks."""

    @abstractmethod
    def predict(
        self, saved: Saved, catchments: Sequence[Catchment], steps: np.ndarray
    ) -> Iterator[np.ndarray]:
        """Yield, on a worker, each catchment's flows by (step, level) at `scores.LEVELS`."""
