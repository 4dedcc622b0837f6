"""Finding the files of series in a user's folder."""

import re
from pathlib import Path

from hydrodask.readers.cube_files import NETCDF_SUFFIXES
from hydrodask.readers.layouts import base
from hydrodask.readers.layouts.by_name import complete_from_name
from hydrodask.readers.layouts.contents import contents_of
from hydrodask.readers.layouts.naming import tells_content, words
from hydrodask.readers.names import key
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.tables.files import SUFFIXES

# Tables that lie beside the data, some of them written by a study.
_NOT_SERIES = {"attributes", "hypsometry", "parameters", "catchments", "scores", "ids"}
_NOT_SERIES |= {"readme", "license", "licence", "requirements", "hrs_station_details"}
_SAMPLE = 8


def is_series_folder(path: Path) -> bool:
    return key(path.name) in ("timeseries", "time_series")


def series_files(folder: Path, options: ParseOptions) -> list[Path]:
    """The files of a folder that may hold series. Beside other tables, a `.txt` may be a note."""
    files = [
        path
        for path in base.entries(folder)
        if path.suffix.lower() in (*SUFFIXES, *NETCDF_SUFFIXES)
        and path.stem.lower() not in _NOT_SERIES
        and not path.stem.lower().endswith("_attributes")
    ]
    texts = {_pattern(path): path for path in files if path.suffix.lower() == ".txt"}
    if is_series_folder(folder) or not texts or all(_pattern(path) in texts for path in files):
        return files
    notes = {pattern for pattern, path in texts.items() if not _is_data(path, options)}
    return [path for path in files if _pattern(path) not in notes]


def _pattern(path: Path) -> str:
    return re.sub(r"\d+", "0", path.name)


def _is_data(path: Path, options: ParseOptions) -> bool:
    found = contents_of(path, path.parent, options)
    is_named = any(map(tells_content, words(path.stem)))
    return found.is_export or (is_named and bool(found.series or found.numeric))


def files_in_subfolders(folder: Path, loose: list[Path], options: ParseOptions) -> list[Path]:
    """Return those of `forcing/` and `flow/`, or of a folder a catchment.

    Beside `loose` files, a folder counts only if they cannot make a study without its series.
    """
    found, held = [], None
    for inner in base.subfolders(folder):
        if key(inner.name) == "attributes" or is_series_folder(inner):
            continue
        if not loose:
            found += series_files(inner, options)
        elif any(map(tells_content, words(inner.name))) and (files := series_files(inner, options)):
            held = _series_in(loose, loose[0].parent, options) if held is None else held
            own = _series_in(files, folder, options)
            found += files if own and own.isdisjoint(held) and not _make_a_study(held) else []
    return found


def _make_a_study(series: set[str]) -> bool:
    is_forced = bool({"precip", "rain"} & series and {"temp", "tmin", "pet"} & series)
    return "q" in series and (is_forced or "q_sim" in series)


def _series_in(paths: list[Path], top: Path, options: ParseOptions) -> set[str]:
    sample = [contents_of(path, top, options) for path in paths[:: 1 + len(paths) // _SAMPLE]]
    for found in sample:
        complete_from_name(found)
    return {name for found in sample for name in found.series}
