"""Temperature from its extremes, and precipitation from rain and snowfall."""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from hydrodask.errors import InputError
from hydrodask.readers.columns import Series
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.record import Record
from hydrodask.readers.tables.dates import DAY
from hydrodask.readers.units import water_unit

# Snowfall is forgotten from one day to the next, and a snowpack is not.
_PERSISTENCE_OF_A_PACK = 0.85


def check_rivals(parts: Sequence[Series], options: ParseOptions) -> None:
    """A gauge's `temperature` may be the water's, so it cannot replace the forcing's extremes."""
    for component in {"tmin", "rain"} & {*options.components}:
        whole = options.components[component]
        gauges = [part for part in parts if {"q", whole} <= {*part.columns}]
        others = [part for part in parts if component in part.columns and "q" not in part.columns]
        if gauges and others and not options.columns.get(whole):
            ours, theirs = gauges[0].columns[whole].header, others[0].columns[component].header
            raise InputError(
                f"{whole} could come from {ours!r} in {gauges[0].path}, or from {theirs!r} in "
                f'{others[0].path}. Set input.columns.{whole} = "{ours}", or '
                f'input.columns.{component} = "{theirs}".'
            )


def blanks_as_none(record: Record, series: dict[str, np.ndarray], options: ParseOptions) -> None:
    """Of rain and snowfall, one that is never 0 is left blank where there was none."""
    if {"rain", "snowfall"} <= {*series} & {*options.components}:
        recorded = ~np.isnan(series["rain"]) | ~np.isnan(series["snowfall"])
        for name in ("rain", "snowfall"):
            blank = recorded & np.isnan(series[name])
            if blank.any() and not (series[name] == 0).any():
                series[name][blank] = 0.0
                record.notes.append(f"The {name} is never 0, so its blanks were taken for none.")


def temperature_from_extremes(record: Record, series: dict[str, np.ndarray]) -> None:
    extremes = {name: series.pop(name) for name in ("tmin", "tmax") if name in series}
    if len(extremes) == 2 and "temp" not in series:
        series["temp"] = (extremes["tmin"] + extremes["tmax"]) / 2
        record.notes.append("temp is the mean of the minimum and maximum temperatures.")
    elif extremes:
        record.notes.append(f"Series not read: {', '.join(extremes)}.")


def precipitation_from_parts(
    record: Record, parts: Sequence[Series], series: dict[str, np.ndarray], options: ParseOptions
) -> None:
    found = {
        n: series.pop(n) for n in ("rain", "snowfall") if n in series and n in options.components
    }
    rain, snow, told = found.get("rain"), found.get("snowfall"), "snowfall" in options.columns
    if "precip" in series and told and snow is not None:
        rain = series["precip"]
    elif rain is None or "precip" in series:
        record.notes += [f"Series not read: {', '.join(found)}."] if found else []
        return
    if snow is None:
        series["precip"] = rain
        record.notes.append("The rain was read as precip, and so taken to include any snowfall.")
        return
    if not told:
        _check_snowfall(parts, rain, snow, record.step)
    series["precip"] = rain + snow
    record.notes.append("precip is the sum of rain and snowfall, both taken as depths of water.")


def _check_snowfall(parts: Sequence[Series], rain: np.ndarray, snow: np.ndarray, step: int) -> None:
    """Refuse a snow column that may be something else than the rest of the precipitation."""
    part = next(part for part in parts if "snowfall" in part.columns)
    column, snows = part.columns["snowfall"], snow > 0

    def refuse(other_reading: str) -> NoReturn:
        raise InputError(
            f"{part.path}: precip must include snowfall, and {column.header!r} may be that, or "
            f'{other_reading}. Set input.columns.snowfall = "{column.header}" to add it to the '
            'rain as water (input.units.snowfall = "mm" reads 1 cm of new snow as 1 mm), or "" to '
            "leave it out."
        )

    if not snows.any():
        return
    if (unit := water_unit(column.unit or "mm")) and unit.amount in ("cm", "in"):
        refuse(f"a depth of snow, being in {column.unit}")
    if snows.sum() > 3 and (snow[snows] == 1).all():
        refuse("a flag, being 0 or 1")
    if snows.sum() > 3 and (rain[snows] > 0).all() and np.median(snow[snows] / rain[snows]) > 5:
        refuse("the depth of snow that the rain column made, being many times that")
    is_fall = "fall" in f"{column.header} {part.path.stem}".lower()
    if not is_fall and _persistence(snow, DAY // step) > _PERSISTENCE_OF_A_PACK:
        refuse("the snow on the ground, as it changes little from day to day")
    if not (snow > rain).any() and (snows.sum() > 10 or (snows & np.isclose(snow, rain)).any()):
        refuse("a part of the rain column, which it never exceeds")


def _persistence(values: np.ndarray, lag: int) -> float:
    """Return the correlation at a lag, about zero and not the mean, so that a constant has 1."""
    early, late = values[:, :-lag], values[:, lag:]
    both = ~np.isnan(early + late)
    early, late = early[both], late[both]
    scale = np.sqrt((early @ early) * (late @ late))
    return float(early @ late / scale) if scale > 0 else 0.0
