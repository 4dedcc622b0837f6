"""One river of 20 years through the commands, against release 0.1.0 in the same run."""

import tempfile
from pathlib import Path

from benchmarks.common import parser_for
from benchmarks.release import compare
from hydrodask.demo import write_demo

COMMANDS = {
    "init": ["init", "../data"],
    "run": ["run"],
    "rerun": ["run"],
    "predict": ["predict", "study", "../data", "-o", "predicted"],
}


def main(arguments: list[str] | None = None) -> None:
    quick = parser_for(__doc__).parse_args(arguments).quick
    with tempfile.TemporaryDirectory() as path:
        write_demo(Path(path), catchments=1, years=20)
        compare(COMMANDS, Path(path), quick)


if __name__ == "__main__":
    main()
