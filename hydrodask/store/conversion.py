"""A result's flows in another unit: any that is read can be written."""

import numpy as np
import xarray as xr

from hydrodask.errors import InputError
from hydrodask.readers.units import FLOW_UNITS, WaterUnit, level_unit, water_unit
from hydrodask.store.catchments import TimeAxis
from hydrodask.store.reader import StudyReader
from hydrodask.store.results import ResultStore
from hydrodask.store.study import StudyFolder
from hydrodask.stored_unit import MM


def axis_of(study: StudyReader, label: str | None = None) -> TimeAxis:
    return ResultStore.open(StudyFolder(study.path).predictions(study._method(label))).axis


def conversion(
    study: StudyReader, flows: xr.DataArray, units: str
) -> tuple[xr.DataArray | float, str]:
    """Return the factor from the unit of `flows` to `units`, and its symbol. "mm" keeps it."""
    stored = flows.attrs["units"]
    if units == MM:
        return 1.0, stored
    level, wanted = level_unit(stored), water_unit(str(units))
    if level and (other := level_unit(str(units))):
        return level[1] / other[1], other[0]
    if wanted is None or wanted == water_unit("m"):
        raise InputError(f"units must be a unit of flow, such as {FLOW_UNITS}, not {units!r}")
    if level or (given := water_unit(stored)) is None:
        raise InputError(f"This study's unit is {stored}, which cannot be turned into {units}.")
    step = axis_of(study).step
    factor = given.to_mm(step, 1.0) / wanted.to_mm(step, 1.0)
    if given.is_volume == wanted.is_volume:
        return factor, wanted.symbol(step)
    areas = study.catchments.set_index("catchment")["area"].loc[flows["catchment"].to_numpy()]
    if len(lacking := areas.index[~(areas > 0)]):
        raise InputError(f"{units} needs an area, and there is none for {', '.join(lacking[:10])}")
    factors = factor * areas.to_numpy() ** (1 if wanted.is_volume else -1)
    by_catchment = xr.DataArray(factors.astype(np.float32), {"catchment": flows["catchment"]})
    return by_catchment, wanted.symbol(step)


def amount_in_step(unit: str, step: int) -> tuple[float, str]:
    """Return the factor from a flow to the depth or volume of a step, and the latter's symbol."""
    rate = water_unit(unit)
    assert isinstance(rate, WaterUnit)
    return step / (rate.seconds or step), rate.amount
