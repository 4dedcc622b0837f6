"""Regions for data that names none: clusters of the coordinates."""

import math

import numpy as np

from hydrodask.features.catchment import Site
from hydrodask.models.donors import on_unit_sphere

# El Ouahabi et al. 2026 have 15 regions for 564 catchments.
_CATCHMENTS_A_REGION = 40
_NO_REGION = "unplaced"
# The cost of k-means is catchments times regions, so more regions than this are found in steps.
_MOST_AT_ONCE, _PARTS = 64, 8


def with_regions(sites: list[Site], count: int | None) -> list[Site]:
    if count is None and any(site.region for site in sites):
        return [site.changed(region=site.region or _NO_REGION) for site in sites]
    placed = [site for site in sites if math.isfinite(site.lat + site.lon)]
    names: dict[str, str] = {}
    if placed:
        places = np.array([[site.lat, site.lon] for site in placed])
        points, lon = on_unit_sphere(places), np.radians(places[:, 1])
        count = count or max(1, round(len(placed) / _CATCHMENTS_A_REGION))
        labels = _clusters(points, min(count, len(np.unique(points, axis=0))))
        # Numbered from west to east: a forest sees the region as a number.
        order = sorted(set(labels.tolist()), key=lambda label: lon[labels == label].mean())
        width = len(str(len(order)))
        named = {label: f"region-{number:0{width}}" for number, label in enumerate(order, 1)}
        names = {site.id: named[label] for site, label in zip(placed, labels.tolist(), strict=True)}
    return [site.changed(region=names.get(site.id, _NO_REGION)) for site in sites]


def _clusters(points: np.ndarray, count: int) -> np.ndarray:
    if count == 1:
        return np.zeros(len(points), int)
    if count > _MOST_AT_ONCE:
        return _clusters_of_clusters(points, count)
    from scipy.cluster.vq import kmeans, vq  # slow to import

    # In kilometres, as the search stops on an absolute change in distance.
    centres, _ = kmeans(6371 * points, count, iter=5, seed=0)
    return vq(6371 * points, centres)[0]


def _clusters_of_clusters(points: np.ndarray, count: int) -> np.ndarray:
    """Cut the points into a few parts, and give each its share of the clusters."""
    _, parts = np.unique(_clusters(points, _PARTS), return_inverse=True)
    members = [np.flatnonzero(parts == part) for part in range(parts.max() + 1)]
    # Each part has one cluster for its first distinct point. The rest go by its other points.
    others = np.cumsum([0, *(len(np.unique(points[own], axis=0)) - 1 for own in members)])
    firsts = np.arange(len(others)) + others * (count - len(members)) // others[-1]
    labels = np.empty(len(points), int)
    for own, first, share in zip(members, firsts, np.diff(firsts), strict=False):
        labels[own] = first + _clusters(points[own], share)
    return labels
