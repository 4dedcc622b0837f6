"""The config that was run, and the versions that ran it."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from hydrodask.report.blocks import Block, Code
from hydrodask.report.results import Results


def content(results: Results) -> list[Block]:
    blocks: list[Block] = [Code("\n".join(toml_lines(results.config)).strip())]
    if versions := results.folder.manifest().get("versions"):
        blocks.insert(0, f"Run with {', '.join(f'{n} {v}' for n, v in versions.items())}.")
    return blocks


def toml_lines(table: Mapping[str, Any], path: tuple[str, ...] = ()) -> Iterator[str]:
    """TOML has no null, so a key that is not set is left out."""
    plain = {k: v for k, v in table.items() if v is not None and not isinstance(v, dict)}
    if path and plain:
        yield f"\n[{'.'.join(map(_key, path))}]"
    yield from (f"{_key(key)} = {_value(value)}" for key, value in plain.items())
    for key, value in table.items():
        if isinstance(value, dict):
            yield from toml_lines(value, (*path, key))


def _key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{_key(k)} = {_value(v)}" for k, v in value.items() if v is not None)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False)
