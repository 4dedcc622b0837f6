"""Following a page of the manual as a reader does."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
GUIDES = ROOT / "docs/guides"
# These set up and test a clone, which is what the run that got here has done.
_SETTING_UP = ("python3 -m venv", "pip install", "pytest")


def script(page):
    """Return a page as a shell script. A TOML block is saved under the name in its first line."""
    lines = []
    for language, code in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text("utf-8")):
        if language == "sh":
            lines += [line for line in code.splitlines() if not line.startswith(_SETTING_UP)]
        elif language == "python":
            lines.append(f"python -c {shlex.quote(code)}")
        elif language == "toml":
            name = re.match(r"# (\S+\.toml)\n", code)[1]
            lines.append(f"printf %s {shlex.quote(code)} > {name}")
    return "\n".join(
        [f'export PATH={shlex.quote(str(Path(sys.executable).parent))}:"$PATH"', *lines]
    )


def follow(page, folder):
    """Run a page's commands, and return what they print."""
    command = ["bash", "-euc", script(page)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def practice_folder(clone):
    """Follow the first river's guide in an empty clone, and return the folder that it leaves."""
    shutil.copytree(ROOT / "examples", clone / "examples")
    follow(ROOT / "docs/first-river.md", clone)
    return clone / "practice"
