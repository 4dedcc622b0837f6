"""models/sites.json: what a study knows of its catchments, and needs to simulate them again."""

from collections.abc import Sequence

from hydrodask.errors import InputError
from hydrodask.features.catchment import Layout, Site
from hydrodask.files import read_json, write_json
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
SITE = Schema(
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
    },
)


def save_sites(study: StudyFolder, layout: Layout, sites: Sequence[Site]) -> None:
    write_json(study.sites, {"layout": _LAYOUT.dump(layout), "sites": list(map(SITE.dump, sites))})


def load_sites(study: StudyFolder) -> tuple[Layout, list[Site]]:
    try:
        content = read_json(study.sites)
    except (OSError, ValueError):
        raise InputError(f"{study.sites} is lost. Run the study again.") from None
    layout = {k: tuple(v) if isinstance(v, list) else v for k, v in content["layout"].items()}
    return _LAYOUT.load(layout), list(map(SITE.load, content["sites"]))
