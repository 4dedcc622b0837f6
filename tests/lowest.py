"""The declared dependencies. As a program, it fails unless each is installed at its lower bound."""

import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def lower_bounds(requirements):
    return {
        canonicalize_name(requirement.name): Version(clause.version)
        for requirement in map(Requirement, requirements)
        for clause in requirement.specifier
        if clause.operator == ">="
    }


if __name__ == "__main__":
    wrong = [
        f"{name} is at {version(name)}, not at its bound {bound}"
        for name, bound in lower_bounds(PROJECT["dependencies"]).items()
        if Version(version(name)) != bound
    ]
    sys.exit("\n".join(wrong) or None)
