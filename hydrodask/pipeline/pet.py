"""PET for new data that lacks it, of the size of that to which the study's model was fitted."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from hydrodask.models import oudin_pet
from hydrodask.pipeline.climate import Forcing
from hydrodask.pipeline.record import Record
from hydrodask.sources.grp import hourly_pet
from hydrodask.store.axis import day_of_year
from hydrodask.store.catchments import CatchmentStore, TimeAxis, open_series


def pet_as_studied(
    pet: Forcing, temp: Forcing | None, lat: float, new_temp: np.ndarray, axis: TimeAxis
) -> np.ndarray:
    """Estimate PET along `axis` from a record of `pet` and `temp`.

    It is the record's mean for the season, plus Oudin's departure from its own, times the ratio of
    their means. A ratio for each season would have no bound in winter, when Oudin's is nil.
    Without a temperature or a latitude, the season's mean stands alone.
    """
    usual = pet.usual_on(axis) + np.zeros(new_temp.shape)
    if temp is None or np.isnan(scale := _over_oudin(pet, temp, lat)):
        return usual
    oudin = Forcing(_oudin(temp.values, lat, temp.axis), temp.axis)
    departure = _oudin(new_temp, lat, axis) - oudin.usual_on(axis)
    return np.maximum(usual + scale * np.nan_to_num(departure), 0)


def _over_oudin(pet: Forcing, temp: Forcing, lat: float) -> float:
    """Return the ratio of a record's PET to Oudin's; NaN if it cannot tell."""
    if not abs(lat) <= 90:
        return np.nan
    oudin = _oudin(temp.values, lat, temp.axis)
    both = np.isfinite(pet.values + oudin)
    return pet.values[both].sum(dtype=float) / oudin[both].sum() if oudin[both].any() else np.nan


def _oudin(temp: np.ndarray, lat: float, axis: TimeAxis) -> np.ndarray:
    if axis.step == 3600:
        return hourly_pet(temp, lat, axis)
    return oudin_pet(temp, day_of_year(axis), lat)


def lacking_block(data: Path, positions: Sequence[int]) -> list[bool]:
    """Say which catchments have a temperature and no PET at some step."""
    new = CatchmentStore(data).read(positions, ["temp", "pet"])
    return (np.isnan(new["pet"]) & np.isfinite(new["temp"])).any(axis=1).tolist()


def complete_block(
    record: Record,
    data: Path,
    positions: Sequence[int],
    ids: Sequence[str],
    lacking: Collection[str],
    sample: Sequence[str],
    target: Path,
    row: int,
) -> int:
    """Copy the catchments `ids` to `target` at `row`, and count those whose PET was estimated.

    One that the study lacks gets Oudin's, times the median ratio of those in the `sample`.
    """
    study, store, count = record.catchments, CatchmentStore(data), 0
    new, axis = store.read(positions, [*store.variables, "pet"]), study.split.axis
    olds = {
        site.id: (Forcing(pet, axis), Forcing(temp, axis), site.lat)
        for site, pet, temp in zip(
            study.sites, record.read("pet"), record.read("temp"), strict=True
        )
    }
    ratios = {id: ratio for id, old in olds.items() if np.isfinite(ratio := _over_oudin(*old))}
    borrowed = [ratios[id] for id in sample if id in ratios]
    lats = store.attributes()["lat"].to_numpy()[list(positions)]
    for id, pet, temp, lat in zip(ids, new["pet"], new["temp"], lats, strict=True):
        if id in lacking and id in ratios:
            estimate = pet_as_studied(*olds[id], temp, store.axis)
        elif id in lacking and id not in olds and borrowed and abs(lat) <= 90:
            estimate = np.median(borrowed) * _oudin(temp, lat, store.axis)
        else:
            continue
        np.copyto(pet, estimate, where=np.isnan(pet) & np.isfinite(temp))
        count += 1
    for name, values in new.items():
        open_series(target, name)[row : row + len(ids)] = values
    return count
