"""`python -m s100raster`."""

from s100raster.cli import main

if __name__ == "__main__":
    main(prog_name="s100raster")
