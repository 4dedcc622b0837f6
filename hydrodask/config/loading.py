"""Reading a config from a file or a mapping, with mistakes told in the user's terms."""

import copy
import difflib
import os
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from hydrodask.config.schema import Config
from hydrodask.errors import InputError
from hydrodask.experiments import EXPERIMENTS
from hydrodask.files import read_text
from hydrodask.methods import METHODS

Validated = TypeVar("Validated", bound=BaseModel)


def load_config(
    source: str | os.PathLike[str] | Mapping[str, Any], overrides: Sequence[str] = ()
) -> Config:
    """Paths are relative to the file, or to the working directory for a mapping."""
    if isinstance(source, Mapping):
        content, origin, folder = copy.deepcopy(dict(source)), "config", Path.cwd()
    else:
        path = Path(source)
        content, origin, folder = _read_toml(path), str(path), path.absolute().parent
    return validated(Config, overridden(content, overrides), origin).relative_to(folder)


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def overridden(content: dict[str, Any], overrides: Sequence[str]) -> dict[str, Any]:
    """Apply each KEY=VALUE.

    A value that is not TOML is text, so `kind=slurm` needs no quotes. So is a column's header.
    """
    for override in overrides:
        key, equals, text = (part.strip() for part in override.partition("="))
        if not (equals and key):
            raise InputError(f"--set {override}: write KEY=VALUE, as in model.name=gr4j")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text
        *parents, name = key.split(".")
        if parents[-1:] == ["columns"] and not isinstance(value, str):
            value = text
        table = content
        for parent in parents:
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise InputError(f"--set {override}: {parent} is not a table")
        table[name] = value
    return content


def validated(schema: type[Validated], content: Mapping[str, Any], origin: str) -> Validated:
    try:
        return schema.model_validate(content)
    except ValidationError as failure:
        messages: dict[str, str] = {}
        for error in failure.errors():
            key = _key(content, error["loc"], error["type"] == "missing")
            messages.setdefault(key, _explain(error, schema))
        lines = [f"{origin}: {key}{': ' * bool(key)}{text}" for key, text in messages.items()]
        raise InputError("\n".join(lines)) from None


def _key(content: Any, location: Sequence[Any], missing: bool) -> str:
    """The dotted key, without the names that pydantic gives to the members of a union."""
    parts = []
    for part in location:
        if isinstance(content, Mapping) and part in content:
            parts.append(str(part))
            content = content[part]
        elif isinstance(content, list) and isinstance(part, int) and part < len(content):
            content = content[part]
    if missing and isinstance(location[-1], str):
        parts.append(location[-1])
    return ".".join(parts)


def _explain(error: Mapping[str, Any], schema: type[BaseModel]) -> str:
    if error["type"] == "extra_forbidden":
        name = str(error["loc"][-1])
        known = {
            key
            for table in (schema, *METHODS.values(), *EXPERIMENTS.values())
            for key in _keys(table)
        }
        if name in known:
            return "this key does not belong in this table"
        close = difflib.get_close_matches(name, sorted(known), n=1)
        return "unknown key" + (f"; did you mean {close[0]}?" if close else "")
    if error["type"] == "missing":
        return "is needed" if isinstance(error["loc"][-1], str) else "give a first and a last day"
    if error["type"] == "value_error":
        return error["msg"].removeprefix("Value error, ")
    return f"{error['msg'].removeprefix('Input ')}, not {error['input']!r}"


def _keys(annotation: Any) -> Iterator[str]:
    for name, field in getattr(annotation, "model_fields", {}).items():
        yield name
        yield from _keys(field.annotation)
    for inner in get_args(annotation):
        yield from _keys(inner)
