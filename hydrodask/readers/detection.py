"""The choice of a reader for a data set."""

from importlib import import_module
from pathlib import Path

from hydrodask.errors import InputError
from hydrodask.readers.formats import FORMATS
from hydrodask.readers.layouts.base import Fit, Reader
from hydrodask.readers.options import ReadOptions


def open_reader(source: Path, options: ReadOptions) -> Reader:
    """The reader that `options` names, or else the one that fits `source` best."""
    if not source.exists():
        raise InputError(f"{source} does not exist. Give a data folder, a table or a NetCDF file.")
    named = options.format is not None
    names = [options.format] if options.format else list(FORMATS)
    readers = {name: _reader_class(name)(source, options, named) for name in names}
    fits = {}
    for name, reader in readers.items():
        fits[name] = reader.fit()
        if fits[name] is Fit.EXACT:  # spares a search of the whole folder
            return reader
    best = [name for name in names if fits[name] and fits[name] == max(fits.values())]
    if len(best) > 1:
        raise InputError(
            f"{source} holds several data sets ({', '.join(best)}). "
            "Give the folder of one, or name its format."
        )
    if best:
        return readers[best[0]]
    if options.format:
        expected = readers[options.format].expects
        raise InputError(f"{source} is not in the {options.format} format: expected {expected}.")
    raise InputError(
        f"No data recognised in {source}. Give a folder with timeseries/<catchment>.csv, one long "
        "table, a NetCDF or Zarr file, or an unpacked CAMELS or Caravan download."
    )


def _reader_class(name: str) -> type[Reader]:
    module, _, cls = FORMATS[name].partition(".")
    return getattr(import_module(f"hydrodask.readers.layouts.{module}"), cls)
