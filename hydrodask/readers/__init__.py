"""Users' files in, clean records out.

`tables` reads cells, `layouts` knows where a data set keeps what, and `records` puts a catchment's
series on a regular axis in our units.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from hydrodask.readers.options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["ReadOptions", "read_table"]


def read_table(path: Path | str, options: ReadOptions | None = None) -> "pd.DataFrame":
    """Read a small table with a row a catchment, such as calibrated parameters.

    Headers come back in lower case without their units. The `catchment` column (or a synonym) is
    text and unique. A column of numbers is float64, NaN where missing; any other is text.
    """
    from hydrodask.readers.attributes import read_by_catchment  # pandas is slow to import

    return read_by_catchment(Path(path), options or ReadOptions()).reset_index()
