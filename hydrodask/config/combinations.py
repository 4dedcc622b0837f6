"""The one check of a source, an experiment and a method together. It writes the manual's table."""

from collections.abc import Callable
from dataclasses import dataclass

from hydrodask.experiments.contract import Experiment
from hydrodask.features.transformation import Transformation
from hydrodask.methods.needs import Needs
from hydrodask.sources.contract import Source


@dataclass(frozen=True)
class Combination:
    source: Source
    experiment: Experiment
    needs: Needs
    transform: Transformation | None
    is_level: bool = False  # the data is of water level, not of flow

    def refusal(self) -> str:
        """Say why the combination makes no sense; nothing if it does."""
        reason = next((reason for applies, reason in _RULES if applies(self)), "")
        return reason.format(transform=self.transform and self.transform.name)


_RULES: list[tuple[Callable[[Combination], bool], str]] = [
    (
        lambda c: c.experiment.holds_out_gauges and c.source.reads_gauge,
        "a forecast starts from the gauge's own flows, which an ungauged river lacks",
    ),
    (
        lambda c: (
            c.experiment.holds_out_gauges and c.needs.simulation and not c.source.lends_parameters
        ),
        "the model has no parameters to lend to an ungauged river, and its simulation may have "
        "been fitted to the very gauge that is held out",
    ),
    (
        lambda c: c.experiment.holds_out_gauges and c.needs.gauge,
        "it learns from the river's own past errors, which an ungauged river lacks",
    ),
    (
        lambda c: c.experiment.holds_out_gauges and c.needs.validation,
        "a list is searched on catchments that have been learnt, which says little of ungauged "
        "ones; give one value for each setting",
    ),
    (
        lambda c: c.needs.donors and not c.experiment.holds_out_gauges,
        "it takes the errors of borrowed parameters from the gauges that lend them, and a gauged "
        "river has its own; it works in ungauged studies",
    ),
    (
        lambda c: c.source.is_forecast and not c.needs.simulation,
        "it reads neither the forecast nor the gauge, so it has no lead time",
    ),
    (
        lambda c: c.source.reads_gauge and c.needs.look_ahead,
        "it reads later steps, whose forecasts had not been issued yet",
    ),
    (
        lambda c: c.needs.unbroken_history and not c.source.is_unbroken,
        "it follows the catchment's state through an unbroken record, and an archive holds only "
        "the forecasts that were issued",
    ),
    (
        lambda c: bool(c.transform and c.transform.is_searched) > c.experiment.holds_out_floods,
        "transform = {transform!r} is chosen on held-out floods; name a transformation, or set "
        'experiment.kind = "extrapolation"',
    ),
    (
        lambda c: c.experiment.holds_out_floods and bool(c.source.updated_leads),
        "the days before a held-out flood are learnt from, so their errors are smaller than those "
        "that a real forecast starts from",
    ),
    (
        lambda c: c.experiment.holds_out_floods and c.is_level,
        "floods are parted by shares of their peak flow, which mean nothing of a water level",
    ),
    (
        lambda c: c.is_level and bool(c.transform and not c.transform.takes_negatives),
        "transform = {transform!r} needs flows, and a water level may be negative; use "
        '"none" or "nqt"',
    ),
]
