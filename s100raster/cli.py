"""The `s100raster` command."""

import click

from s100raster import __version__
from s100raster.commands.convert import convert
from s100raster.commands.info import info
from s100raster.commands.sample import sample


@click.group(commands=[info, convert, sample])
@click.version_option(__version__, prog_name="s100raster")
def main() -> None:
    """Read IHO S-100 coverages (S-102, S-104, S-111 and others).

    Exits with 0 for success, 1 for bad input and 2 for bad usage.
    """
