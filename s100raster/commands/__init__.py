"""The subcommands of `s100raster`, one to a module."""
