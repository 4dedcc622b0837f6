"""What makes a study's simulation. A new source is a file and a line here."""

from collections.abc import Sequence
from typing import Literal

from hydrodask.models import MODELS
from hydrodask.sources.archive import Archive, EnsembleArchive
from hydrodask.sources.contract import Source
from hydrodask.sources.daily import DailyModel
from hydrodask.sources.external import External
from hydrodask.sources.grp import Grp
from hydrodask.sources.settings import EXTERNAL, ModelSettings

DataKind = Literal["record", "archive", "ensemble"]
# By `model.name`.
SOURCES: dict[str, type[Source]] = {
    **dict.fromkeys(MODELS, DailyModel),
    "grp": Grp,
    EXTERNAL: External,
}


def source_of(model: ModelSettings, leads: Sequence[float] | None, data: DataKind) -> Source:
    """Return the source that a config names, for data of this kind."""
    kinds = {"record": SOURCES[model.name], "archive": Archive, "ensemble": EnsembleArchive}
    return kinds[data](model, tuple(leads or ()))
