"""Cautions for a new ungauged catchment that is unlike those on which a study was scored."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hydrodask.experiments.ungauged.network import GaugeNetwork, Point
from hydrodask.features.ungauged import UngaugedSite
from hydrodask.models.donors import great_circle, on_unit_sphere
from hydrodask.store.tables import Row

# Times the distance from the study's loneliest gauge to its neighbour; and the least that counts.
_REMOTE_FACTOR, _REMOTE_KM = 2, 50
_SHORT_YEARS = 5


def cautions_for(
    network: GaugeNetwork, sites: Sequence[UngaugedSite], points: Mapping[str, Point]
) -> Iterator[Row]:
    """Yield rows of cautions.csv, for sites that the network does not hold."""
    gauges = np.array([network.points[site.id] for site in network.sites], float)
    names = network.layout.descriptors
    learnt = np.array([[site.descriptors[name] for name in names] for site in network.sites], float)
    ranges = dict(
        zip(names, zip(np.fmin.reduce(learnt), np.fmax.reduce(learnt), strict=True), strict=True)
    )
    loneliest = _loneliest(gauges) if sites else 0.0
    for site in sites:
        notes = {
            "remote": _remote(site, great_circle(points[site.id], gauges), loneliest),
            "unlike": _unlike(site, ranges),
            "short-record": _short_record(site),
        }
        yield from ({"catchment": site.id, "caution": k, "note": v} for k, v in notes.items() if v)


def _loneliest(gauges: np.ndarray) -> float:
    """Return the furthest that a gauge lies from its nearest neighbour, in km."""
    placed = gauges[np.isfinite(gauges).all(axis=1)]
    if len(placed) < 2:
        return 0.0
    from scipy.spatial import KDTree  # slow to import

    places = on_unit_sphere(placed)
    chords, numbers = KDTree(places).query(places, 2)  # the nearest is the gauge itself
    worst = chords[:, 1].argmax()
    return float(great_circle(placed[worst], placed[numbers[worst, 1]])[0])


def _remote(site: UngaugedSite, distances: np.ndarray, loneliest: float) -> str:
    nearest = np.fmin.reduce(distances)
    if not nearest > max(_REMOTE_FACTOR * loneliest, _REMOTE_KM):
        return ""
    what, km = (
        ("donor", np.fmin.reduce([d.distance for d in site.donors]))
        if site.donors
        else ("gauge", nearest)
    )
    return (
        f"its nearest {what} is {km:,.0f} km away, and no catchment of the study was over "
        f"{loneliest:,.0f} km from a gauge"
    )


def _unlike(site: UngaugedSite, ranges: Mapping[str, tuple[float, float]]) -> str:
    """A value must leave the range by as much again, or a small study would flag every river."""
    return ", ".join(
        f"{name} is {site.descriptors[name]:.4g} against {low:.4g} to {high:.4g}"
        for name, (low, high) in ranges.items()
        if abs(site.descriptors[name] - (low + high) / 2) > 1.5 * (high - low) > 0
    )


def _short_record(site: UngaugedSite) -> str:
    years = len(site.reference) / 365
    if years >= _SHORT_YEARS:
        return ""
    return f"only {years:.1f} years of forcing after the warm-up stand for its climate"
