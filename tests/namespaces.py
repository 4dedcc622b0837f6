"""Commands as another host or a container would run them. They need root."""

import os
import subprocess

import pytest


def unshared(*kinds):
    """The start of a command that runs in namespaces of its own, which end with it."""
    command = ["unshare", *(f"--{kind}" for kind in kinds)]
    if os.geteuid() != 0 or subprocess.run([*command, "true"], check=False).returncode:
        pytest.skip("namespaces need root")
    return command
