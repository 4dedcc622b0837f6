"""One river of 20 years through the commands, against the first release in the same run."""

import tempfile
from pathlib import Path

from benchmarks.common import ROOT, parser_for
from benchmarks.release import compare, timed
from hydrodask.demo import write_demo

COMMANDS = {
    "init": ["init", "../data", "-o", "unused.toml"],
    "run": ["run"],
    "rerun": ["run"],
    "predict": ["predict", "study", "../data", "-o", "predicted"],
}


def main(arguments: list[str] | None = None) -> None:
    quick = parser_for(__doc__).parse_args(arguments).quick
    with tempfile.TemporaryDirectory() as path:
        write_demo(Path(path), catchments=1, years=20)
        # Both sides run today's config, as the release's `init` would add a second forest.
        timed({"init": ["init", "../data"]}, ROOT, Path(path))
        compare(COMMANDS, Path(path), quick, list(Path(path).glob("*/study.toml")))


if __name__ == "__main__":
    main()
