"""The table of readers: each format's module and class in `layouts`."""

# Named, not imported, so that checking a config does not load pandas.
FORMATS = {
    "plain": "plain.Plain",
    "table": "plain.OneTable",
    "netcdf": "netcdf.NetCDF",
    "camels-ch": "camels_ch.CamelsCH",
    "camels-de": "camels_de.CamelsDE",
    "camels-fr": "camels_fr.CamelsFR",
    "camels-gb": "camels_gb.CamelsGB",
    "camels-gb-v2": "camels_gb.CamelsGB2",
    "camels-us": "camels_us.CamelsUS",
    "caravan": "caravan.Caravan",
}
