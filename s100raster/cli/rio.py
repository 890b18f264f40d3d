"""What `rio` loads on every run: our commands, and the prefix for its own."""

from contextlib import suppress

from s100raster.cli import main as main
from s100raster.errors import PrefixError
from s100raster.integrations.gdal.prefix import register

with suppress(PrefixError):  # The rest of `rio` works without it.
    register()
