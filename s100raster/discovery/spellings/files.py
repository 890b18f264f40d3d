"""rasterio's and GDAL's names for a file, as a path, a URL or ``archive!member``."""

import os
import re
from urllib.parse import parse_qs, unquote

from s100raster.errors import OptionError, option
from s100raster.model.names import shown, split_query

_SCHEMES = {"s3": "s3", "gs": "gs", "az": "az", "adls": "abfs"}
_VIRTUAL = re.compile(r"/vsi(\w+?)(?:_streaming)?([/?].*)", re.DOTALL)
_ZIP_URL = re.compile(r"zip(?:\+(\w+))?://(.*)", re.DOTALL | re.IGNORECASE)
_FILE_URL = re.compile(r"file://(?:localhost(?=/))?(?:/(?=[A-Z]:))?", re.IGNORECASE)
_IN_ZIP = re.compile(r"(?:\{(.+)\}|([^?]+?\.zip))(?:[/\\](.*))?", re.DOTALL | re.I)


def plain_name(name: str) -> str:
    """Any other text, and the name of a file that exists, stays as it is."""
    if os.path.lexists(name):
        return name
    if match := _VIRTUAL.fullmatch(name):
        return _of_virtual_path(name, *match.groups())
    # With two colons it is fsspec's, which names the member first.
    if (match := _ZIP_URL.fullmatch(name)) and "::" not in name:
        address, query = split_query(f"{match[1]}://{match[2]}" if match[1] else match[2])
        archive, mark, member = address.rpartition("!")
        return _member(plain_name(archive + query), member) if mark else plain_name(address + query)
    if match := _FILE_URL.match(name):
        path = name[match.end() :]
        return path if os.path.lexists(path) else unquote(path)
    return os.path.expanduser(name)  # noqa: PTH111


def _of_virtual_path(name: str, system: str, rest: str) -> str:
    mark, rest = rest[0], rest[1:]
    if system in _SCHEMES:
        return f"{_SCHEMES[system]}://{rest}"
    if system == "curl" and mark == "/":
        return rest
    if system == "curl" and list(options := parse_qs(rest)) == ["url"]:
        return options["url"][0]
    if system == "zip" and (match := _IN_ZIP.fullmatch(rest)):
        archive = match[1] or match[2]
        # GDAL lets two of its prefixes share a slash.
        archive = f"/{archive}" if re.match(r"vsi\w+/", archive) else archive
        return _member(plain_name(archive), match[3] or "")
    remedy = {
        "curl": f"give the URL itself, and any options in {option('storage_options')}",
        "zip": "put an archive whose name has a query, or does not end in .zip, between braces",
        "mem": "give the MemoryFile itself",
    }.get(system, "those that are: /vsizip/, /vsicurl/, /vsis3/, /vsigs/, /vsiaz/ and /vsiadls/")
    raise OptionError(f"this path of GDAL's is not read; {remedy}", shown(name.partition("?")[0]))


def _member(archive: str, member: str) -> str:
    address, query = split_query(archive)
    return f"{address}!{member.strip('/')}{query}" if member.strip("/") else archive
