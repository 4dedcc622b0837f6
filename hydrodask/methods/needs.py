"""What a method declares of itself. From it follow the studies it can be in, and its fits."""

from dataclasses import astuple, dataclass


@dataclass(frozen=True)
class Needs:
    simulation: bool = True  # if no method of a study needs one, nothing is calibrated
    gauge: bool = True  # past flows of the very river that it predicts
    other_gauges: bool = True  # one fit learns from several rivers, so ungauged ones need folds
    donors: bool = False  # the gauges whose parameters simulate the river
    last_observation: bool = False  # of a forecast, so that an outage calls for a second fit
    look_ahead: bool = False  # it cannot do without the simulation of later steps
    unbroken_history: bool = False  # it reads every step before the one that it predicts
    validation: bool = False  # it cannot do without steps on which to choose its settings
    early_stopping: bool = False  # it is the better for such steps
    further_forcing: bool = False  # it reads any that the study names, so a gap gets no band

    def __or__(self, other: "Needs") -> "Needs":
        return Needs(*(a or b for a, b in zip(astuple(self), astuple(other), strict=True)))
