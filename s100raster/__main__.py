"""`python -m s100raster`."""

from s100raster.cli import run

if __name__ == "__main__":
    run()
