"""The table of layouts, and the choice among them."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from hydrodask.errors import InputError

if TYPE_CHECKING:
    from hydrodask.readers.layouts.base import Layout
    from hydrodask.readers.options import ReadOptions

# Named, not imported, so that checking a config does not load pandas.
FORMATS = {
    "plain": "plain.Plain",
    "table": "long_table.LongTable",
    "netcdf": "netcdf.NetCDF",
    "camels-ch": "camels_ch.CamelsCH",
    "camels-de": "camels_de.CamelsDE",
    "camels-fr": "camels_fr.CamelsFR",
    "camels-gb": "camels_gb.CamelsGB",
    "camels-us": "camels_us.CamelsUS",
    "caravan": "caravan.Caravan",
}


def open_layout(source: Path, options: "ReadOptions") -> "Layout":
    """The layout that `options` names, or else the one that fits `source` best."""
    from hydrodask.readers.layouts.base import Fit

    if not source.exists():
        raise InputError(f"{source} does not exist. Give a data folder, a table or a NetCDF file.")
    names = [options.format] if options.format else list(FORMATS)
    layouts = {name: _layout_class(name)(source, options) for name in names}
    fits = {}
    for name, layout in layouts.items():
        fits[name] = layout.fit()
        if fits[name] is Fit.EXACT:  # spares a search of the whole folder
            return layout
    best = [name for name in names if fits[name] and fits[name] == max(fits.values())]
    if len(best) > 1:
        raise InputError(
            f"{source} holds several data sets ({', '.join(best)}). "
            "Give the folder of one, or name its format."
        )
    if best:
        return layouts[best[0]]
    if options.format:
        expected = layouts[options.format].expects
        raise InputError(f"{source} is not in the {options.format} format: expected {expected}.")
    raise InputError(
        f"No data recognised in {source}. Give a folder with timeseries/<catchment>.csv, one long "
        "table, a NetCDF or Zarr file, or an unpacked CAMELS or Caravan download."
    )


def _layout_class(name: str) -> "type[Layout]":
    module, _, cls = FORMATS[name].partition(".")
    return getattr(import_module(f"hydrodask.readers.layouts.{module}"), cls)
