"""Data given as a DataFrame or a Dataset. It is put on disk, where workers can read it."""

import hashlib
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import xarray as xr

from hydrodask.errors import InputError
from hydrodask.readers.frames import WIDE_SLASH, write_dataset, write_frame
from hydrodask.readers.options import ReadOptions

Frame: TypeAlias = pd.DataFrame | xr.Dataset
_ID = "river"  # of data that states none, which goes by its file's name


def kind_of(frame: Frame) -> str:
    return "DataFrame" if isinstance(frame, pd.DataFrame) else "Dataset"


@dataclass(frozen=True)
class Copy:
    """The file that stands for a frame. It lies alone, so that no attributes.csv is read."""

    frame: Frame
    path: Path
    home: Path  # the folder that keeps it once it has served

    def digest(self) -> str:
        with self.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def reworded(self, text: str) -> str:
        """Make a message about the file speak of the frame, and of its rows."""
        paths = "|".join(re.escape(str(own)) for own in (self.path, self.path.parent, self.home))
        name, starts = self.home.name.replace("-", " "), re.match(paths, text)
        text, count = re.subn(rf"{paths}|(?<= ){re.escape(self.path.name)}", f"the {name}", text)
        if count:
            text = re.sub(r"\bline (\d+)", lambda found: self._row(int(found[1]) - 1), text)
        return ("T" + text[1:] if starts else text).replace(WIDE_SLASH, "/")

    def _row(self, position: int) -> str:
        """Name a row as `iloc` counts, and by its label if that says more."""
        index = self.frame.index if isinstance(self.frame, pd.DataFrame) else ()
        label = index[position] if position < len(index) else position
        parts = label if isinstance(label, tuple) else (label,)
        text = ", ".join(str(part).removesuffix(" 00:00:00") for part in parts)
        return f"row {position}" + f" ({text})" * (text != str(position))


@contextmanager
def on_disk(frame: Frame | None, home: Path, options: ReadOptions) -> Iterator[Path | Copy]:
    """Yield a copy of `frame` or, if there is none, `home`, which then is the user's own data.

    The copy replaces the folder `home` if all goes well, so a frame that is refused loses nothing.
    """
    if frame is None:
        yield home
        return
    folder = home.with_name(f".{home.name}.new").resolve()
    suffix = ".parquet" if isinstance(frame, pd.DataFrame) else ".nc"
    copy = Copy(frame, folder / f"{_ID}{suffix}", home)
    shutil.rmtree(folder, ignore_errors=True)  # of a run that was killed
    try:
        folder.mkdir()
        if isinstance(frame, pd.DataFrame):
            write_frame(frame, copy.path, options.columns)
        else:
            write_dataset(frame, copy.path)
        yield copy
        shutil.rmtree(home, ignore_errors=True)
        folder.rename(home)
    except InputError as error:
        error.args = (copy.reworded(str(error)),)
        raise
    finally:
        shutil.rmtree(folder, ignore_errors=True)
