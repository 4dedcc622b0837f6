"""The gauges of a study, and which of them lend their parameters to a catchment."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from hydrodask.config.ungauged import Ungauged
from hydrodask.errors import InputError
from hydrodask.features.catchment import Layout, Site
from hydrodask.features.ungauged import Donor, UngaugedLayout, UngaugedSite
from hydrodask.models import MODELS
from hydrodask.models.donors import DONOR_SPREAD, dissimilarity, great_circle, ranks_among

Point = Sequence[float]  # latitude and longitude, NaN if unknown


class TooFewDonorsError(InputError):
    """Fewer eligible gauges remain than a catchment must borrow from."""


def point_of(attributes: Mapping[str, Any]) -> Point:
    """The centroid where it is known, else the gauge."""
    centroid = [attributes.get(name, np.nan) for name in ("centroid_lat", "centroid_lon")]
    lat, lon = centroid if np.isfinite(centroid).all() else (attributes["lat"], attributes["lon"])
    return float(lat), float(lon)


def placing_fault(site: Site, point: Point, experiment: Ungauged) -> str:
    """Why no donor can be found for this catchment; empty if one can."""
    if experiment.nearest == "descriptors":
        known = np.isfinite(list(site.descriptors.values())).any()
        return "" if known else "no descriptor to find its donors by: add some to the attributes"
    if np.isfinite(point).all():
        return ""
    return (
        "no coordinates to find its donors by: add lat and lon to the attributes, or set "
        'experiment.nearest = "descriptors"'
    )


class Network:
    """`sites` carry their calibrated parameters, and `nse` is that of √Q in calibration.

    With no model there are no donors, and a catchment only loses what its gauge told.
    `duplicates` gives the other ids of a gauge that the data holds more than once.
    """

    def __init__(
        self,
        experiment: Ungauged,
        model: str,
        layout: Layout,
        sites: Sequence[Site],
        points: Mapping[str, Point],
        nse: Mapping[str, float],
        duplicates: Mapping[str, Sequence[str]],
    ) -> None:
        self.sites, self.points, self.nse, self.duplicates = sites, points, nse, duplicates
        self._experiment, self._model = experiment, MODELS.get(model)
        self._count = experiment.donor_count(model)
        series = (*layout.series, DONOR_SPREAD) if self._model else layout.series
        self.layout = UngaugedLayout(**_fields(layout, Layout, series=series), model=model)
        self._ids = np.array([site.id for site in sites], object)
        self._position = {site.id: number for number, site in enumerate(sites)}
        self._points = np.array([points[site.id] for site in sites], float)
        self._descriptors = np.array([self._values(site) for site in sites], float)
        self._ranks = ranks_among(self._descriptors, self._descriptors)
        self.eligible = np.array([nse.get(id, np.nan) > experiment.min_nse for id in self._ids])

    def ungauged(
        self,
        site: Site,
        point: Point,
        reference: range,
        without: Collection[str] = (),
        desert: float = 0.0,
        twice: bool = False,
    ) -> UngaugedSite:
        """The catchment with donors in place of its parameters.

        It is never its own donor, under any id, and nor are those `without` or closer than
        `desert` km. With `twice`, each donor is also given its own donors, from the same gauges.
        """
        plain = _fields(site, Site, parameters={}, reference=reference)
        if self._model is None:
            return UngaugedSite(**plain)
        kilometres, usable = great_circle(point, self._points), self.eligible.copy()
        usable[self._positions(without)] = False
        if desert:
            usable &= kilometres >= desert
        ranks = self._ranks_of(site)
        chosen = self._nearest(point, ranks, usable, [site.id], site.id)
        donors = []
        for number in chosen:
            gauge, borrowed = self.sites[number], []
            if twice:
                who = f"{gauge.id}, to be simulated as an ungauged donor of {site.id},"
                place, barred = (self._points[number], self._ranks[number]), [site.id, gauge.id]
                borrowed = self._nearest(*place, usable, barred, who)
            sets = tuple(self.sites[other].parameters for other in borrowed)
            distance = float(kilometres[number])
            donors.append(Donor(gauge.id, distance, gauge.region, gauge.parameters, sets))
        plain["response_time"] = float(np.mean([self.sites[n].response_time for n in chosen]))
        contrasts = ranks - self._ranks[chosen].mean(axis=0)
        return UngaugedSite(**plain, donors=tuple(donors), contrasts=tuple(contrasts.tolist()))

    def region_near(self, site: Site, point: Point) -> str:
        """Its own region if the study knows it, else that of the nearest gauge."""
        if site.region in self.layout.regions:
            return site.region
        distances = great_circle(point, self._points)
        if np.isnan(distances).all():
            distances = dissimilarity(self._ranks_of(site), self._ranks)
        return self.sites[int(np.argmin(np.nan_to_num(distances, nan=np.inf)))].region

    def _positions(self, ids: Collection[str]) -> list[int]:
        return [self._position[id] for id in ids if id in self._position]

    def _values(self, site: Site) -> list[float]:
        return [site.descriptors[name] for name in self.layout.descriptors]

    def _ranks_of(self, site: Site) -> np.ndarray:
        if site.id in self._position:
            return self._ranks[self._position[site.id]]
        return ranks_among(np.array([self._values(site)], float), self._descriptors)[0]

    def _nearest(
        self,
        point: Point | np.ndarray,
        ranks: np.ndarray,
        usable: np.ndarray,
        barred: Collection[str],
        who: str,
    ) -> list[int]:
        """Nearest first. Ties go by id, so that the order of the data does not matter.

        The other ids of a `barred` gauge are no donors either. That is only a suspicion, so where
        it alone leaves too few, the rest serve.
        """
        if self._experiment.nearest == "descriptors":
            distances = dissimilarity(ranks, self._ranks)
        else:
            distances = great_circle(point, self._points)
        candidates = usable & np.isfinite(distances)
        candidates[self._positions(barred)] = False
        enough = candidates.sum() >= self._count
        copies = [other for id in barred for other in self.duplicates.get(id, ())]
        candidates[self._positions(copies)] = False
        found = np.flatnonzero(candidates)
        if not (enough and len(found)):
            same = f" Not counted, as they may be the same gauges: {', '.join(copies)}."
            raise TooFewDonorsError(
                f"Catchment {who} needs {self._count} donors and has {len(found)}. Of the study's "
                f"{len(self.sites)} catchments, {self.eligible.sum()} reach an NSE of √Q above "
                f"{self._experiment.min_nse:g} in calibration.{same if copies else ''} Add "
                "catchments, or lower experiment.donors or experiment.min_nse."
            )
        last = min(self._count, len(found)) - 1
        furthest = np.partition(distances[found], last)[last]
        close = found[distances[found] <= furthest].tolist()
        return sorted(close, key=lambda n: (distances[n], self._ids[n]))[: self._count]


def _fields(instance: object, kind: type, **changes: Any) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in fields(kind)} | changes
