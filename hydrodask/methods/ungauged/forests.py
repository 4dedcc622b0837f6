"""Which of a method's forests predicts a catchment that none of them has learnt."""

from collections.abc import Mapping
from typing import Any

from hydrodask.errors import InputError
from hydrodask.features.catchment import Catchment
from hydrodask.features.ungauged import ungauged_site


def forest_for(catchment: Catchment, forests: Mapping[str, Mapping[str, Any]]) -> str:
    """The only one, or that of its region, or else that of its nearest donor's region."""
    site = ungauged_site(catchment)
    if len(forests) == 1:
        return next(iter(forests))
    by_region = {forest["group"]: name for name, forest in forests.items()}
    for region in (site.region, *(donor.region for donor in site.donors)):
        if region in by_region:
            return by_region[region]
    raise InputError(
        f"No forest has learnt the region of {site.id} ({site.region}), nor those of its donors. "
        "Set `regions` to have fewer, or use qrf-national."
    )
