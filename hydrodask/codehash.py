"""Hashes of hydrodask's own source, so that no cache serves what other code computed."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

_ROOT = Path(__file__).parent
# Parsing the modules would slow every start. A match inside a docstring does no harm.
_IMPORT = re.compile(r"^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)", re.MULTILINE)


def _read(path: Path) -> str:
    """With the same line endings on every system."""
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except FileNotFoundError:
        return ""


def _module_name(path: Path) -> str:
    return ".".join(path.relative_to(_ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


# Editors leave files that cannot be imported, such as .#gr.py and .ipynb_checkpoints/gr.py.
_PATHS = {
    _module_name(path): path
    for path in _ROOT.rglob("*.py")
    if all(part.isidentifier() for part in _module_name(path).split("."))
}
# Read once: a process goes on running the code that it imported, whatever is installed since.
_TEXTS = {name: _read(path) for name, path in _PATHS.items()}


def package_hash() -> str:
    """Hash every module of the package."""
    return _hash(f"{name}\0{_TEXTS[name]}" for name in sorted(_TEXTS))


@cache
def module_hash(module: str) -> str:
    """Hash a module and the modules of the package that it imports, directly or not.

    The files count both as they were and as they are. A process that outlives an upgrade may hold
    some of each, and must share a hash with neither the old code nor the new.
    """
    names = sorted(imported_by(module))
    return _hash(text for name in names for text in (_TEXTS[name], _read(_PATHS[name])))


def imported_by(module: str) -> set[str]:
    """List the package's modules from which this one can take a name, itself included."""
    reached, waiting = set(), {module} & _TEXTS.keys()
    while waiting:
        reached |= waiting
        waiting = {name for importer in waiting for name in _imports(importer)} - reached
    return reached


@cache
def _imports(module: str) -> set[str]:
    package = module if _PATHS[module].stem == "__init__" else module.rpartition(".")[0]
    modules = set()
    for origin, listed in _IMPORT.findall(re.sub("#.*", "", _TEXTS[module])):
        names = re.findall(r"[\w.*]+", re.sub(r"\bas +\w+", "", listed))
        if origin:
            origin = resolve_name(origin, package)
            names = [
                f"{origin}.{name}" if f"{origin}.{name}" in _TEXTS else origin for name in names
            ]
        modules.update(names)
    return modules & _TEXTS.keys()


def _hash(texts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]
