"""What the readers' modules may import."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

from hydrodask import readers
from hydrodask.readers.formats import FORMATS

ROOT = Path(readers.__file__).parents[2]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "hydrodask/readers").rglob("*.py")
}


def imports(path):
    """Those inside functions and under TYPE_CHECKING too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            members = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in members)


def test_no_circle_runs_through_the_table_of_formats():
    """The table names its modules in strings, which import-linter does not follow."""
    graph = {name: set(imports(path)) & MODULES.keys() for name, path in MODULES.items()}
    named = {f"hydrodask.readers.layouts.{entry.partition('.')[0]}" for entry in FORMATS.values()}
    graph["hydrodask.readers.formats"] |= named
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)


def test_options_are_checked_without_the_table_libraries():
    script = (
        "import sys; from hydrodask.readers.options import ReadOptions;"
        "ReadOptions(format='caravan'); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert "pydantic" in loaded
    assert {"pandas", "pyarrow"}.isdisjoint(loaded)
