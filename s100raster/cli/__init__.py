"""The `s100raster` command, which is also `rio s100`."""

import gc
import sys
from importlib import import_module

import click

from s100raster import __version__

_COMMANDS = (
    "info",
    "convert",
    "sample",
    "validate",
    "verify",
    "update",
    "adjust",
    "least-depth",
    "render",
    "contour",
)


class _Commands(click.Group):
    """Imports a subcommand only when it is wanted, since `rio` loads every plugin on every run."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        name = cmd_name.replace("-", "_")
        command: click.Command = getattr(import_module(f"s100raster.cli.{name}"), name)
        return command


@click.group("s100", cls=_Commands)
@click.version_option(__version__, prog_name="s100raster")
def main() -> None:
    """Read IHO S-100 coverages (S-102, S-104, S-111) and BAG.

    Exits with 0 for success, 1 for bad input or a failed check, and 2 for bad usage.
    """


def run() -> None:
    """`main` as a process of its own."""
    # Modules live as long as the process, so the collector need not go through them again and
    # again while they are imported, nor once more at the end.
    if set(sys.argv[1:2]) & set(_COMMANDS):
        gc.disable()
        import_module("s100raster.cli.common")
        gc.freeze()
        gc.enable()
    main(prog_name="s100raster")
