"""Make the outlines of the report's maps from Natural Earth's shapefiles (public domain).

python docs/map_outlines.py FOLDER    # needs pyshp; FOLDER holds the files below, at any depth
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapefile

from hydrodask.report.outlines import FILE, KINDS, STEP

SOURCES = {
    "land": "ne_10m_land",
    "lake": "ne_50m_lakes",
    "border": "ne_10m_admin_0_boundary_lines_land",
}


def lines(folder: Path) -> Iterator[tuple[str, np.ndarray]]:
    for kind, name in SOURCES.items():
        for shape in shapefile.Reader(next(folder.rglob(f"{name}.shp"))).iterShapes():
            for points in np.split(np.array(shape.points).reshape(-1, 2), shape.parts[1:]):
                x, y = points.T
                is_hole = x[:-1] @ y[1:] > x[1:] @ y[:-1]  # it runs anticlockwise
                cells = np.round(points / STEP).astype(np.int32)
                cells = cells[np.diff(cells, axis=0, prepend=2**30).any(axis=1)]
                if kind == "border" and len(cells) > 1:
                    yield kind, cells
                elif len(cells) > 8 and not (is_hole and kind == "lake"):
                    yield "lake" if is_hole else kind, cells


def joined(pieces: list[np.ndarray]) -> list[np.ndarray]:
    """Borders come in thousands of pieces. Join those that meet."""
    by_end: dict[bytes, np.ndarray] = {}
    for piece in pieces:
        for _ in range(2):
            if (other := by_end.pop(piece[0].tobytes(), None)) is not None:
                other = other if (other[-1] == piece[0]).all() else other[::-1]
                by_end.pop(other[0].tobytes(), None)
                piece = np.concatenate([other[:-1], piece])
            piece = piece[::-1]
        by_end |= {piece[0].tobytes(): piece, piece[-1].tobytes(): piece}
    return list({id(piece): piece for piece in by_end.values()}.values())


if __name__ == "__main__":
    found = list(lines(Path(sys.argv[1])))
    borders = joined([cells for kind, cells in found if kind == "border"])
    areas = [line for line in found if line[0] != "border"]
    kinds, parts = zip(*areas, *(("border", cells) for cells in borders), strict=True)
    # Sums of 16-bit numbers wrap around, so even the widest move comes back whole.
    moves = np.diff(np.concatenate(parts), axis=0, prepend=0).T.astype(np.int16, order="C")
    np.savez_compressed(
        FILE,
        kinds=np.array([KINDS.index(kind) for kind in kinds], np.int8),
        lengths=np.array([len(part) for part in parts], np.int32),
        moves=moves,
    )
