"""Whether further forcings can serve: their names in a study, and their values in a catchment."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hydrodask.errors import InputError
from hydrodask.features.catchment import OPEN_LOOP, RECENT, SPREAD, Layout, Series
from hydrodask.methods.plus.method import PlusForest
from hydrodask.models import MODELS
from hydrodask.models.donors import DONOR_SPREAD
from hydrodask.readers.further_forcing import KEY, leak, name_taken
from hydrodask.sources.daily import SNOW_STATES

# Methods look for these by name, whichever model a study has.
_STATES = {name for model in MODELS.values() for name in model.states} | {*SNOW_STATES}
_OTHERS = {SPREAD, RECENT, OPEN_LOOP, DONOR_SPREAD, "gapless_water", "gapless_pet"}
_OTHERS |= {"any", "observed"}  # in outside.csv, and in a filled record
# Of ranks. Rounding alone keeps a flow in two units below 1.
_SAME_AS_FLOW, _FEWEST_STEPS = 0.995, 30


def check_names(layout: Layout) -> None:
    """Refuse a name that a state or a feature has, since one would hide the other."""
    for name in layout.further_forcing:
        if name in _STATES:
            raise InputError(f"{KEY}: {name_taken(name, 'is the name of a model state')}.")
        if name in _OTHERS or name in _features_without(name, layout):
            raise InputError(f"{KEY}: {name_taken(name, 'is the name of a derived feature')}.")


def _features_without(name: str, layout: Layout) -> list[str]:
    others = replace(layout.without([name]), descriptors=())
    return PlusForest(kind="qrf-plus", effort="high").features_for(others).names(others)


def refuse_flow(raw: Series, names: Sequence[str], train: np.ndarray, id: str) -> None:
    """Refuse a series that ranks the training steps as the observed flow does."""
    for name in names:
        both = train & np.isfinite(raw[name] + raw["q"])
        pair = pd.DataFrame({"given": raw[name][both], "q": raw["q"][both]})
        likeness = abs(pair.rank().corr(min_periods=_FEWEST_STEPS).iat[0, 1])
        if likeness > _SAME_AS_FLOW:
            raise InputError(
                f"{KEY}: in catchment {id}, {name} follows the observed flow with a rank "
                f"correlation of {likeness:.3f}. So {leak(name)}. Remove it."
            )


def too_little(raw: Series, names: Sequence[str], steps: np.ndarray, most: float) -> str:
    """Say which lacks all of the `steps` that scale it, or over the share `most`; if any does."""
    for name in names if steps.any() else ():
        missing = np.isnan(raw[name][steps]).mean()
        if missing > most or missing == 1:
            limit = f"screening.max_missing_forcing = {most:g}" if missing < 1 else KEY
            return f"{name} is missing on {missing:.0%} of the training period ({limit})"
    return ""
