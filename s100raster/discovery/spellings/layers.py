"""The names of subdatasets: ours, and those of GDAL's drivers for S-102, S-104, S-111 and BAG."""

import os
import re
from dataclasses import replace

from s100raster.errors import OptionError
from s100raster.model.layer import split_subdataset_name
from s100raster.model.names import shown
from s100raster.model.options import OpenOptions

_DRIVER = re.compile(r"(S102|S104|S111|BAG):(.+)", re.DOTALL | re.IGNORECASE)
# rasterio lists them without GDAL's quotes, so a name may have colons of its own.
_PART_10C = re.compile(
    r"""(?P<file>.+?)
    (?: :(?!Group_)(?P<feature>[A-Z][A-Za-z]+) (?P<number>[._]\d+)? )?
    (?: :(?P<group>Group_\d+) )?""",
    re.DOTALL | re.VERBOSE,
)
_BAG = re.compile(
    r"""(?P<file>.+?)
    (?: :bathymetry_coverage
      | :georef_metadata:(?P<layer>[^:"]+) (?P<cell_of_layer>:\d+:\d+)?
      | (?P<cell>:supergrid:\d+:\d+) )?""",
    re.DOTALL | re.VERBOSE,
)


def split_layer(name: str, options: OpenOptions) -> tuple[str, OpenOptions]:
    """The file in a name, and the options with its layer. Those that are given beside it win."""
    if parts := split_subdataset_name(name):
        return parts[0], _with_layer(options, *parts[1:])
    if not (match := _DRIVER.fullmatch(name)) or os.path.lexists(name):
        return name, options
    if match[1].upper() == "BAG" and (bag := _BAG.fullmatch(match[2])):
        file = bag["file"].strip('"')
        if bag["cell"] or bag["cell_of_layer"]:
            fault = "a supergrid is no layer of its own here; open the file, and read its bounds"
            raise OptionError(fault, shown(file))
        return file, _with_layer(options, bag["layer"], None)
    if found := _PART_10C.fullmatch(match[2]):
        if found["group"] and options.time is None:
            options = replace(options, time=found["group"])
        instance = found["number"] and found["feature"] + found["number"]
        return found["file"].strip('"'), _with_layer(options, found["feature"], instance)
    return name, options


def _with_layer(options: OpenOptions, feature: str | None, instance: str | None) -> OpenOptions:
    if feature is None or (options.feature or feature).lower() != feature.lower():
        return options
    chosen = instance if options.instance is None else options.instance
    return replace(options, feature=feature, instance=chosen)
