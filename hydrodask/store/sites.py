"""models/sites.json: what a study knows of its catchments, and needs to simulate them again."""

from collections.abc import Sequence
from dataclasses import replace

from hydrodask.features.catchment import Layout, Site
from hydrodask.files import read_stored, write_json
from hydrodask.spans import as_spans
from hydrodask.store.study import StudyFolder
from hydrodask.stored import Schema

_LAYOUT = Schema(
    Layout,
    {
        "series": "series",
        "states": "states",
        "descriptors": "descriptors",
        "regions": "regions",
        "step_hours": "step_hours",
        "unit": "unit",
        "is_level": "is_level",
    },
)
_SITE = Schema(
    Site,
    {
        "id": "id",
        "name": "name",
        "lat": "lat",
        "lon": "lon",
        "area": "area",
        "region": "region",
        "descriptors": "descriptors",
        "hypsometry": "hypsometry",
        "oudin": "oudin",
        "annual_snowfall": "annual_snowfall",
        "warm_up": "warm_up",
        "rows": "rows",
        "data": "data",
        "parameters": "parameters",
        "response_time": "response_time",
        "southern": "southern",  # from format 2: format 1 was fitted with northern seasons
        "unknown_rain": "unknown_rain",
    },
)


def save_sites(study: StudyFolder, layout: Layout, sites: Sequence[Site]) -> None:
    write_json(study.sites, {"layout": _LAYOUT.dump(layout), "sites": list(map(_SITE.dump, sites))})


def load_sites(study: StudyFolder) -> tuple[Layout, list[Site]]:
    """Each site's position is its row in simulation.zarr."""
    content = read_stored(study.sites)
    layout = {k: tuple(v) if isinstance(v, list) else v for k, v in content["layout"].items()}
    sites = [
        replace(site, position=n, unknown_rain=as_spans(site.unknown_rain))
        for n, site in enumerate(map(_SITE.load, content["sites"]))
    ]
    return _LAYOUT.load(layout), sites
