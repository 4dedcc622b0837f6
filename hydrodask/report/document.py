"""Sections into one HTML page, with its scripts and data inside."""

import contextlib
import functools
import importlib.metadata
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from hydrodask.errors import InputError
from hydrodask.files import write_text
from hydrodask.report.blocks import Block, Listing, figures_in
from hydrodask.report.catchment.charts import PARTS, UNIT
from hydrodask.report.catchment.pages import Pages, write_pages
from hydrodask.report.catchment.views import Views
from hydrodask.report.drawing import THEME, Datasets
from hydrodask.report.markup import PAGE, as_json, render
from hydrodask.report.results import Results
from hydrodask.report.sections import SECTIONS, forecast, methods, overview
from hydrodask.report.trust import Trust
from hydrodask.report.wording import score_heading

_SCRIPTS = ("charts.js", "listing.js", "packing.js", "catchment.js", "report.js")


def write_page(results: Results, path: Path, pages_folder: Path) -> Path:
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"{path}: give the report a file name that ends with .html")
    results = results.for_page()
    # First, as reading each catchment also finds the floods that the first screen counts.
    pages = write_pages(results, views := Views(results), pages_folder)
    wanted = [section for section in SECTIONS if not (section.needs_many and results.single)]
    sections = [(section, blocks) for section in wanted if (blocks := section.content(results))]
    content = _content([block for _, blocks in sections for block in blocks], views, pages)
    page = render(
        "report.html",
        title=overview.title(results),
        facts=overview.facts(results),
        sections=sections,
        single=results.single,
        parts=PARTS,
        look=overview.LOOK,
        data=as_json(content),
        views=pages.inside,
        vega=_vega(),
        style=(PAGE / "report.css").read_text("utf-8"),
        script="\n".join((PAGE / name).read_text("utf-8") for name in _SCRIPTS),
    )
    write_text(path, page)
    pages.remove_others()
    return path


def summary(results: Results) -> str:
    results = results.for_page()
    blocks = [*overview.answers(Trust.of(results, results.best)), *methods.content(results)]
    title = overview.title(results)
    return render("summary.html", title=title, path=results.study.path, blocks=blocks)


def _content(blocks: Sequence[Block], views: Views, pages: Pages) -> dict[str, Any]:
    """What the page's script needs for the figures, the listings and the catchments."""
    datasets = Datasets()
    figures = {
        figure.name: [
            {"choices": dict(v.choices), "spec": datasets.detach(v.spec), "catchment": v.catchment}
            for v in figure.views
        ]
        for figure in figures_in(blocks)
    }
    listings = {
        block.name: {"page": block.page, "tables": list(map(_rows, block.tables.values()))}
        for block in blocks
        if isinstance(block, Listing)
    }
    catchments: dict[str, Any] = {
        "places": list(pages.places.items()),
        "folder": pages.folder.name * bool(pages.names),
    }
    catchments |= {"templates": datasets.detach(views.templates()), "unit": UNIT}
    shared = {"theme": THEME, "datasets": datasets.texts}
    return shared | {"figures": figures, "listings": listings, "catchments": catchments}


def _rows(table: pd.DataFrame) -> dict[str, Any]:
    columns = [
        {"title": title, "number": column.dtype.kind in "fiu", "whole": column.dtype.kind in "iu"}
        | {"share": title in (score_heading("coverage_90"), forecast.CHANCE)}
        for title, column in table.items()
    ]
    rows = json.loads(table.to_json(orient="values", double_precision=3))
    return {"columns": columns, "rows": rows}


@functools.cache
def _vega() -> str:
    """Vega and Vega-Lite as one script. Bundling takes seconds, so the result is kept on disk."""
    name = f"vega-{importlib.metadata.version('vl-convert-python')}.js"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    kept = Path(home, "hydrodask", name)
    with contextlib.suppress(OSError, UnicodeError):
        if script := kept.read_bytes().decode():
            return script
    import vl_convert

    script = vl_convert.javascript_bundle().replace("</script", "<\\/script")  # type: ignore[call-arg]
    with contextlib.suppress(OSError):  # a home that cannot be written only costs the time
        if kept.is_absolute():
            write_text(kept, script)
    return script
