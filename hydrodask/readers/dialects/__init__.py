"""Tables that agencies and models write, each a declaration over the one table reader."""

from hydrodask.readers.dialects import australia, france, grdc, lamah, models, nrfa, usgs
from hydrodask.readers.dialects.contract import DOUBTS, ZERO_FLOW, Dialect, Reads

__all__ = ["DIALECTS", "DOUBTS", "ZERO_FLOW", "Dialect", "Reads"]

DIALECTS = (
    usgs.NWIS,
    usgs.WATER_DATA,
    nrfa.NRFA,
    grdc.GRDC,
    france.HUBEAU,
    france.HYDROPORTAIL,
    australia.REFERENCE_STATIONS,
    lamah.LAMAH,
    models.RAVEN,
    models.CAMELS_US,
    models.EXPORT,
)
