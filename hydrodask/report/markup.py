"""Blocks as HTML, and data as JSON, in which users' text stays text."""

import functools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2

from hydrodask.report.blocks import Block

PAGE = Path(__file__).with_name("page")


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(PAGE),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["address"] = lambda id: f"#catchment={quote(id, safe='')}"
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)


def as_html(blocks: Sequence[Block]) -> str:
    macros: Any = _environment().get_template("blocks.html").module
    return "".join(str(macros.show(block)) for block in blocks)


def as_json(content: Any) -> str:
    """With no "<" left in it, no text can end the script element that holds it."""
    return json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
