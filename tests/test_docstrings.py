"""The public docstrings: that they are complete, and that their examples run."""

import doctest
import inspect
import re
import subprocess
import sys
from functools import cached_property

import pytest

import hydrodask
from hydrodask.demo import write_demo

# The demo's study, but tiny. An example may print only what is true of both.
CONFIG = """\
data = "data"
output = "study"
methods.qrf-plus = {trees = 5, epochs = 1}
methods.qrf-national = {trees = 5}
"""


def public_objects():
    """By name, with a property's getter in its place, and without what scikit-learn provides."""
    objects = {name: getattr(hydrodask, name) for name in hydrodask.__all__}
    del objects["__version__"]
    for owner in (hydrodask.Study, hydrodask.QuantileForest):
        for name, member in inspect.getmembers(owner):
            if isinstance(member, property | cached_property):
                member = member.fget if isinstance(member, property) else member.func
            if name[0] != "_" and getattr(member, "__module__", "").startswith("hydrodask."):
                objects[f"{owner.__name__}.{name}"] = member
    return objects


PUBLIC = public_objects()


def docstring(name):
    return inspect.cleandoc(PUBLIC[name].__doc__ or "")


def sections(name):
    summary, *parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", docstring(name))
    return {"summary": summary, **dict(zip(parts[::2], parts[1::2], strict=True))}


@pytest.fixture(scope="module")
def working_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    config = write_demo(folder / "hydrodask-demo", catchments=3, years=6)
    config.write_text(CONFIG)
    hydrodask.run(config)
    return folder


def test_methods_and_both_kinds_of_property_are_checked():
    assert {"Study.export", "Study.config", "Study.scores", "QuantileForest.fit"} <= set(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_is_complete(name):
    member, parts = PUBLIC[name], sections(name)
    assert re.match(r".+\.\n\n", parts["summary"]), "start with a sentence on a line of its own"
    assert ">>> " in parts.get("Examples", "")
    if inspect.isclass(member) and issubclass(member, Exception):
        return
    assert parts.get("Attributes" if inspect.isclass(member) else "Returns", "").strip()
    entries = re.findall(r"(?m)^(\w[\w, ]*) : .+\n +\S", parts.get("Parameters", ""))
    described = {argument for entry in entries for argument in entry.split(", ")}
    assert described == set(inspect.signature(member).parameters) - {"self"}


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>> " in docstring(name)])
def test_an_example_runs(name, working_folder, monkeypatch):
    monkeypatch.chdir(working_folder)
    # With no globals, so that an example must import what it uses.
    example, failures = doctest.DocTestParser().get_doctest(docstring(name), {}, name, None, 0), []
    result = doctest.DocTestRunner(verbose=False).run(example, out=failures.append)
    assert result.attempted and not result.failed, "".join(failures)


def test_reading_a_summary_loads_nothing_that_computes(working_folder):
    script = (
        "import sys, hydrodask; hydrodask.open_study(sys.argv[1]).summary(); print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, working_folder / "hydrodask-demo/study"]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert "hydrodask.study" in loaded
    assert not loaded & {"hydrodask.pipeline", "distributed", "scipy.signal", "numba"}
