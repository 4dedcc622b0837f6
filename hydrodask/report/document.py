"""Sections into one HTML page, with its scripts and data inside."""

import contextlib
import functools
import importlib.metadata
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from hydrodask.errors import InputError
from hydrodask.files import write_text
from hydrodask.report.blocks import Block, Figure, Listing
from hydrodask.report.drawing import THEME, Datasets
from hydrodask.report.results import Results
from hydrodask.report.sections import SECTIONS, overview

_PAGE = Path(__file__).with_name("page")


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_PAGE),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment.get_template(name)


def write_page(results: Results, path: Path) -> Path:
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"{path}: give the report a file name that ends with .html")
    sections = [(section, blocks) for section in SECTIONS if (blocks := section.content(results))]
    content = _content([block for _, blocks in sections for block in blocks])
    # With no "<" left in it, no text can end the script element that holds it.
    data = json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    page = _template("report.html").render(
        title=overview.title(results),
        facts=overview.facts(results),
        sections=sections,
        data=data,
        vega=_vega(),
        style=(_PAGE / "report.css").read_text("utf-8"),
        script=(_PAGE / "report.js").read_text("utf-8"),
    )
    write_text(path, page)
    return path


def summary(results: Results) -> str:
    blocks = overview.verdict(results)
    return _template("summary.html").render(
        title=overview.title(results), path=results.study.path, blocks=blocks
    )


def _content(blocks: Sequence[Block]) -> dict[str, Any]:
    """What the page's script needs for the figures and listings."""
    datasets = Datasets()
    figures = {
        block.name: [
            {"choices": dict(view.choices), "spec": datasets.detach(view.spec)}
            for view in block.views
        ]
        for block in blocks
        if isinstance(block, Figure)
    }
    listings = {
        block.name: {"page": block.page, "tables": list(map(_rows, block.tables.values()))}
        for block in blocks
        if isinstance(block, Listing)
    }
    return {"theme": THEME, "figures": figures, "listings": listings, "datasets": datasets.texts}


def _rows(table: pd.DataFrame) -> dict[str, Any]:
    columns = [
        {"title": title, "number": column.dtype.kind in "fiu", "whole": column.dtype.kind in "iu"}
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
