"""Regions for data that names none: clusters of the coordinates."""

from dataclasses import replace

import numpy as np

from hydrodask.features.catchment import Site

# El Ouahabi et al. 2026 have 15 regions for 564 catchments.
_CATCHMENTS_A_REGION = 40
_NO_REGION = "unplaced"


def with_regions(sites: list[Site], count: int | None) -> list[Site]:
    if count is None and any(site.region for site in sites):
        return [replace(site, region=site.region or _NO_REGION) for site in sites]
    placed = [site for site in sites if np.isfinite([site.lat, site.lon]).all()]
    names: dict[str, str] = {}
    if placed:
        lat, lon = np.radians([[site.lat, site.lon] for site in placed]).T
        points = np.column_stack(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        )
        count = count or max(1, round(len(placed) / _CATCHMENTS_A_REGION))
        labels = _clusters(points, min(count, len(np.unique(points, axis=0))))
        # Numbered from west to east: a forest sees the region as a number.
        order = sorted(set(labels), key=lambda label: lon[labels == label].mean())
        width = len(str(len(order)))
        for site, label in zip(placed, labels, strict=True):
            names[site.id] = f"region-{order.index(label) + 1:0{width}}"
    return [replace(site, region=names.get(site.id, _NO_REGION)) for site in sites]


def _clusters(points: np.ndarray, count: int) -> np.ndarray:
    if count == 1:
        return np.zeros(len(points), int)
    from scipy.cluster.vq import kmeans, vq  # slow to import

    # In kilometres, as the search stops on an absolute change in distance.
    centres, _ = kmeans(6371 * points, count, iter=5, seed=0)
    return vq(6371 * points, centres)[0]
