"""What `rio` loads on every run: our commands, and the prefix for its own."""

import sys
from contextlib import suppress
from pathlib import Path

from s100raster.cli import main as main
from s100raster.errors import PrefixError, audience
from s100raster.integrations.gdal.prefix import register

if Path(sys.argv[0]).stem == "rio":
    audience.uses = "path"
with suppress(PrefixError):  # The rest of `rio` works without it.
    register()
