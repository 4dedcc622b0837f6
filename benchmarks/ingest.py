"""Ingesting real data, against the first release in the same run."""

import tempfile
from pathlib import Path

from benchmarks.common import SHARED, parser_for, unpacked
from benchmarks.release import compare


def main(arguments: list[str] | None = None) -> None:
    quick = parser_for(__doc__).parse_args(arguments).quick
    sources = {"France": SHARED / "data/france"}
    if not quick:
        sources |= {"Swiss": unpacked("camels_ch"), "Britain": SHARED / "data/great_britain.nc"}
    commands = {name: ["ingest", str(path), f"{name}.zarr"] for name, path in sources.items()}
    with tempfile.TemporaryDirectory() as path:
        compare(commands, Path(path), quick)


if __name__ == "__main__":
    main()
