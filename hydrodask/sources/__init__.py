"""What makes a study's simulation. A new source is a file and a line here."""

from collections.abc import Sequence

from hydrodask.models import MODELS
from hydrodask.sources.archive import Archive
from hydrodask.sources.contract import Source
from hydrodask.sources.daily import DailyModel
from hydrodask.sources.external import External
from hydrodask.sources.grp import Grp
from hydrodask.sources.settings import EXTERNAL, ModelSettings

# By `model.name`.
SOURCES: dict[str, type[Source]] = {
    **dict.fromkeys(MODELS, DailyModel),
    "grp": Grp,
    EXTERNAL: External,
}


def source_of(model: ModelSettings, leads: Sequence[float] | None) -> Source:
    """Return the source that a config names. Leads with no model of ours mean an archive."""
    is_ours = model.name != EXTERNAL and "name" in model.model_fields_set
    kind = Archive if leads and not is_ours else SOURCES[model.name]
    return kind(model, tuple(leads or ()))
