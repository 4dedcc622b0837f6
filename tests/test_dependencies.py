import ast
import sys
from importlib.metadata import packages_distributions

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.lowest import PROJECT, ROOT, lower_bounds

PRESENT = {"hydrodask", "IPython"}  # the latter is imported only inside its own kernel


def imported():
    for path in (ROOT / "hydrodask").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_every_imported_library_is_declared_with_a_lower_bound():
    requirements = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["neural"]
    declared, homes = set(lower_bounds(requirements)), packages_distributions()
    assert declared == {canonicalize_name(Requirement(text).name) for text in requirements}
    undeclared = [
        module
        for module in set(imported()) - sys.stdlib_module_names - PRESENT
        if declared.isdisjoint(map(canonicalize_name, homes.get(module, [module])))
    ]
    assert not undeclared


def test_only_an_intel_mac_is_held_to_the_numba_that_was_built_for_it():
    def allows(system, machine):
        platform = {"sys_platform": system, "platform_machine": machine}
        return all(
            "0.63" in requirement.specifier
            for requirement in map(Requirement, PROJECT["dependencies"])
            if requirement.name == "numba"
            and (requirement.marker is None or requirement.marker.evaluate(platform))
        )

    assert not allows("darwin", "x86_64")
    assert allows("darwin", "arm64") and allows("linux", "x86_64") and allows("win32", "AMD64")
