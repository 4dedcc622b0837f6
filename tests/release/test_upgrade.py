"""Newer code never serves older code's work, from the ledger or from numba's cache."""

import ast
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import hydrodask
from hydrodask.codehash import imported_by
from hydrodask.tasks import Task
from tests.release.support import append, copy_of_package

PACKAGE = Path(hydrodask.__file__).parent
FINGERPRINT = "from hydrodask.tasks import Task; print(Task('', '', abs, ()).fingerprint)"
# A kernel, whose helper is in a second file, whose constant is in a third.
MODULES = {
    "outer": """
from hydrodask.compiled import kernel
from hydrodask.middle import (
    scaled,
)

@kernel
def run(x):
    return scaled(x)
""",
    "middle": """
from hydrodask.compiled import inline
from . import inner as constants

@inline
def scaled(x):
    return constants.FACTOR * x
""",
    "inner": "FACTOR = 2\n",
}
KERNEL = "from hydrodask.outer import run; print(run(1), len(run.stats.cache_hits))"


def printed(program, folder):
    """By a new process that imports the package in `folder`."""
    settings = {"NUMBA_CACHE_DIR": str(folder / "cache"), "NUMBA_DISABLE_JIT": "0"}
    command = [sys.executable, "-B", "-c", program]
    return subprocess.check_output(
        command, cwd=folder, env=os.environ | settings, text=True
    ).strip()


def records(study):
    lines = map(json.loads, (study / "ledger.jsonl").read_text().splitlines())
    return {line["task"]: line["fingerprint"] for line in lines if "fingerprint" in line}


def test_the_releases_ledger_serves_nothing(release, tmp_path, client):
    folder = shutil.copytree(release(1) / "studies/external", tmp_path / "study")
    released, old = records(folder), hydrodask.open_study(release(1) / "studies/external")
    config = old.config | {"data": release(1) / "data/external.csv", "output": folder}
    new = hydrodask.run(config, client)
    assert "ingest" in released and not set(released.values()) & set(records(folder).values())
    assert new.summary().at["qrf-national", "crpss"] > 0.5

    again = records(folder)
    hydrodask.run(config, client)
    assert records(folder) == again


def test_any_edit_changes_a_tasks_fingerprint_but_place_and_line_endings_do_not(tmp_path):
    package, ours = copy_of_package(tmp_path), Task("", "", abs, ()).fingerprint
    path = package / "report/wording.py"
    path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    (package / ".#study.py").write_text("an editor's lock")
    assert printed(FINGERPRINT, tmp_path) == ours
    append(path, "CORRECTED = True")
    assert printed(FINGERPRINT, tmp_path) != ours


def test_a_kernel_is_compiled_again_when_what_it_imports_changes_and_only_then(tmp_path):
    package = copy_of_package(tmp_path)
    for name, text in MODULES.items():
        (package / f"{name}.py").write_text(text)
    assert printed(KERNEL, tmp_path) == "2 0"
    append(package / "transforms.py", "UNRELATED = True")
    assert printed(KERNEL, tmp_path) == "2 1"
    append(package / "inner.py", "FACTOR = 3")
    assert printed(KERNEL, tmp_path) == "3 0"


def test_every_import_of_the_package_is_followed_and_only_one_module_compiles():
    def name_of(path):
        return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)

    paths = {name_of(path).removesuffix(".__init__"): path for path in PACKAGE.rglob("*.py")}
    for module, path in paths.items():
        text, imported = path.read_text(encoding="utf-8"), set()
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                imported |= {name if name in paths else node.module for name in names}
        assert imported & paths.keys() <= imported_by(module), module
        assert "cache=True" not in text or module == "hydrodask.compiled", module
