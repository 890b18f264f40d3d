"""`s100raster update`."""

from typing import Any

import click

import s100raster
from s100raster.cli import common


@click.command(cls=common.Command)
@click.argument("base")
@click.argument("changes")
@click.argument("target")
@common.storage_option
@common.overwrite_option
def update(base: str, changes: str, target: str, **options: Any) -> None:
    """Write BASE, with the datasets of the update file CHANGES, to TARGET."""
    s100raster.update(base, changes, target, **options)
