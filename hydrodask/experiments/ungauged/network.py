"""The gauges of a study, and which of them lend their parameters to a catchment."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.errors import InputError
from hydrodask.experiments.ungauged.neighbours import Neighbours
from hydrodask.experiments.ungauged.settings import UngaugedSettings
from hydrodask.features.catchment import Layout, Site
from hydrodask.features.ungauged import Donor, UngaugedSite
from hydrodask.files import read_stored, write_json
from hydrodask.models.donors import dissimilarity, great_circle, on_unit_sphere, ranks_among
from hydrodask.store.catchments import CatchmentStore
from hydrodask.store.sites import load_sites
from hydrodask.store.study import StudyFolder

Point = Sequence[float]  # latitude and longitude, NaN if unknown
_NAMED = 10
_ROUNDING = 1e-6  # more than two ways to measure a distance differ by


class TooFewDonorsError(InputError):
    """Fewer eligible gauges remain than a catchment must borrow from."""


def point_of(attributes: Mapping[str, Any]) -> Point:
    """Return the centroid where it is known, else the gauge."""
    centroid = [attributes.get(name, np.nan) for name in ("centroid_lat", "centroid_lon")]
    lat, lon = centroid if np.isfinite(centroid).all() else (attributes["lat"], attributes["lon"])
    return float(lat), float(lon)


def points_in(store: CatchmentStore) -> dict[str, Point]:
    return {str(id): point_of(row) for id, row in store.attributes().to_dict("index").items()}


def named(ids: Sequence[str]) -> str:
    return ", ".join(ids[:_NAMED]) + f" and {len(ids) - _NAMED} more" * (len(ids) > _NAMED)


def why_unplaced(site: Site, point: Point, settings: UngaugedSettings) -> str:
    """Say why no donor can be sought for this catchment; nothing if one can."""
    if settings.nearest == "descriptors":
        known = np.isfinite(list(site.descriptors.values())).any()
        return "" if known else "no descriptor to find its donors by: add some to the attributes"
    if np.isfinite(point).all():
        return ""
    return (
        "no coordinates to find its donors by: add lat and lon to the attributes, or set "
        'experiment.nearest = "descriptors"'
    )


class GaugeNetwork:
    """The gauges of a study. `sites` carry their calibrated parameters, and `nse` is their skill.

    With no model there are no donors, and a catchment only loses what its gauge told.
    `duplicates` gives the other ids of a gauge that the data holds more than once.
    """

    def __init__(
        self,
        settings: UngaugedSettings,
        layout: Layout,
        sites: Sequence[Site],
        points: Mapping[str, Point],
        nse: Mapping[str, float],
        duplicates: Mapping[str, Sequence[str]],
    ) -> None:
        self.sites, self.points, self.nse, self.duplicates = sites, points, nse, duplicates
        self.settings, self.layout = settings, layout
        self._count = settings.donor_count(layout.donor_model)
        self._ids = np.array([site.id for site in sites], object)
        self._position = {site.id: number for number, site in enumerate(sites)}
        self._points = np.array([points[site.id] for site in sites], float)
        self._descriptors = np.array([self._values(site) for site in sites], float)
        self._ranks = ranks_among(self._descriptors, self._descriptors)
        self.eligible = np.array([nse.get(id, np.nan) > settings.min_nse for id in self._ids])
        self._by_descriptors = settings.nearest == "descriptors"
        places = self._ranks if self._by_descriptors else on_unit_sphere(self._points)
        self._neighbours = Neighbours(places, np.flatnonzero(self.eligible))

    def save(self, study: StudyFolder) -> None:
        """Write what models/sites.json lacks to find donors for a new catchment."""
        content = {"points": self.points, "nse": self.nse, "duplicates": self.duplicates}
        write_json(study.sites.with_name("network.json"), content)

    @classmethod
    def load(cls, study: StudyFolder, settings: UngaugedSettings, layout: Layout) -> "GaugeNetwork":
        saved, (_, sites) = read_stored(study.sites.with_name("network.json")), load_sites(study)
        duplicates = saved.get("duplicates", {})  # from format 2
        return cls(settings, layout, sites, saved["points"], saved["nse"], duplicates)

    def ungauged(
        self,
        site: Site,
        point: Point | None = None,
        without: Collection[str] = (),
        desert: float = 0.0,
        twice: bool = False,
    ) -> UngaugedSite:
        """Return the catchment with donors in place of its parameters. A new one gives its `point`.

        It is never its own donor, under any id, and nor are those `without` or closer than
        `desert` km. With `twice`, each donor is also given its own donors, from the same gauges.
        """
        gauge_id = min([site.id, *self.duplicates.get(site.id, ())])
        ungauged = replace(UngaugedSite(**vars(site)), parameters={}, gauge=gauge_id)
        point = point or self.points[site.id]
        if not self.layout.donor_model:
            return ungauged

        def usable(numbers: np.ndarray) -> np.ndarray:
            kept = np.array([id not in without for id in self._ids[numbers]], bool)
            return kept & (great_circle(point, self._points[numbers]) >= desert) if desert else kept

        ranks = self._ranks_of(site)
        chosen = self._nearest(point, ranks, usable, [site.id], site.id)
        donors, kilometres = [], great_circle(point, self._points[chosen]).tolist()
        for number, distance in zip(chosen, kilometres, strict=True):
            gauge, borrowed = self.sites[number], []
            if twice:
                who = f"{gauge.id}, to be simulated as an ungauged donor of {site.id},"
                place, barred = (self._points[number], self._ranks[number]), [site.id, gauge.id]
                borrowed = self._nearest(*place, usable, barred, who)
            sets = tuple(self.sites[other].parameters for other in borrowed)
            donors.append(Donor(gauge.id, distance, gauge.region, gauge.parameters, sets))
        return replace(
            ungauged,
            response_time=float(np.mean([self.sites[n].response_time for n in chosen])),
            donors=tuple(donors),
            contrasts=tuple((ranks - self._ranks[chosen].mean(axis=0)).tolist()),
        )

    def region_near(self, site: Site, point: Point) -> str:
        """Return its own region if the study knows it, else that of the nearest gauge."""
        if site.region in self.layout.regions:
            return site.region
        distances = great_circle(point, self._points)
        if np.isnan(distances).all():
            distances = dissimilarity(self._ranks_of(site), self._ranks)
        return self.sites[int(np.argmin(np.nan_to_num(distances, nan=np.inf)))].region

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
        usable: Callable[[np.ndarray], np.ndarray],
        barred: Collection[str],
        who: str,
    ) -> list[int]:
        """Return the donors, nearest first. Ties go by id, not by the order of the data.

        The other ids of a `barred` gauge are no donors either. That is only a suspicion, so where
        it alone leaves too few, the rest serve.
        """
        copies = [other for id in barred for other in self.duplicates.get(id, ())]
        place = ranks if self._by_descriptors else on_unit_sphere(point)
        for ring, is_all in self._neighbours.rings(place):
            if self._by_descriptors:
                distances = dissimilarity(ranks, self._ranks[ring])
            else:
                distances = great_circle(point, self._points[ring])
            ids = self._ids[ring]
            candidates = usable(ring) & np.isfinite(distances) & ~_among(ids, barred)
            left = np.flatnonzero(candidates & ~_among(ids, copies))
            if len(left) >= (1 if is_all else self._count):
                last = min(self._count, len(left)) - 1
                furthest = np.partition(distances[left], last)[last]
                if is_all or furthest < distances[-1] - _ROUNDING:
                    break
        if candidates.sum() < self._count or not len(left):
            same = f" Not counted, as they may be the same gauges: {', '.join(copies)}."
            raise TooFewDonorsError(
                f"Catchment {who} needs {self._count} donors and has {len(left)}. Of the study's "
                f"{len(self.sites)} catchments, {self.eligible.sum()} reach an NSE of √Q above "
                f"{self.settings.min_nse:g} in calibration.{same if copies else ''} Add "
                "catchments, or lower experiment.donors or experiment.min_nse."
            )
        close = sorted(left[distances[left] <= furthest], key=lambda n: (distances[n], ids[n]))
        return ring[close[: self._count]].tolist()


def _among(ids: np.ndarray, few: Collection[str]) -> np.ndarray:
    return np.logical_or.reduce([np.zeros(len(ids), bool), *(ids == id for id in few)])


def donor_table(sites: Sequence[Site]) -> pd.DataFrame:
    """List each catchment's donors, nearest first."""
    rows = []
    for site in sites:
        assert isinstance(site, UngaugedSite)
        distances = [donor.distance for donor in site.donors]
        listed = "; ".join(
            d.id + f" ({d.distance:.1f} km)" * (d.distance >= 0) for d in site.donors
        )
        rows.append((site.id, listed, np.mean(distances or np.nan)))
    return pd.DataFrame(rows, columns=["catchment", "donors", "mean_km"])
