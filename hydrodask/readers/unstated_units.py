"""Doubts about a flow whose unit its own file does not settle."""

from collections.abc import Sequence

import numpy as np

from hydrodask.errors import InputError
from hydrodask.readers.columns import Column, Series
from hydrodask.readers.names import FLOWS
from hydrodask.readers.record import Record
from hydrodask.readers.units import volume_rate


def _flows(files: Sequence[Series]) -> list[tuple[Series, str, Column]]:
    return [(f, name, f.columns[name]) for f in files for name in FLOWS if name in f.columns]


def _contradiction(name: str, column: Column) -> str:
    return (
        f"{column.header!r} is in {column.stated}, and input.units.{name} says {column.unit}. Set "
        f'input.units.{name} = "{column.stated}", or correct the data\'s unit'
    )


def refuse_contradictions(files: Sequence[Series]) -> None:
    """New data is read with the study's `input.units`, which were given for other files."""
    for file, name, column in _flows(files):
        if column.is_overridden:
            raise InputError(f"{file.path}: {_contradiction(name, column)}.")


def doubts_of_new_data(files: Sequence[Series], study_unit: str) -> list[str]:
    """`study_unit` is that in which the study's own flows were given."""
    doubts, flows = [], _flows(files)
    for _, name, column in flows:
        if column.is_overridden:
            doubts.append(_contradiction(name, column))
        elif not any(own.unit for *_, own in flows) and volume_rate(study_unit):
            doubts.append(
                f"{column.header!r} states no unit and was read as mm, but the study's flows were "
                f"given in {study_unit}: set input.units.{name}"
            )
    return doubts


def doubts_of_a_bare_flow(files: Sequence[Series], record: Record, area: float) -> list[str]:
    """Find a flow that was read as mm, and fits the other flow better in that one's unit."""
    columns = {name: column for _, name, column in _flows(files)}
    for bare, other in (FLOWS, FLOWS[::-1]) if len(columns) == len(FLOWS) else ():
        rate = volume_rate(columns[other].unit)
        if columns[bare].unit or rate is None or not {*FLOWS} <= record.series.keys():
            continue
        both = np.isfinite(record.series[bare] + record.series[other])
        own, theirs = (record.series[name][both].sum() for name in (bare, other))
        if own > 0 and theirs > 0:
            misfit = np.log(own / theirs)
            if abs(misfit + np.log(rate.to_mm(record.step, area))) < abs(misfit):
                return [
                    f"{columns[bare].header!r} states no unit and was read as mm, but it looks "
                    f'like {columns[other].unit}: set input.units.{bare} = "{columns[other].unit}"'
                ]
    return []
