"""The manual's examples: each page runs from top to bottom, in a folder of its own."""

import dataclasses
import gc
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import bags
import files
import netCDF4
import numpy as np
import pytest
from catalogues import catalogue, entry
from click.testing import CliRunner
from noaa import write_archive
from server import contents, serving

import s100raster
from s100raster import demo
from s100raster.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^( *)```(python|sh)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
# The manual's server. The test's own takes its place.
SERVER = "http://127.0.0.1:8000"


def write_products(folder):
    """tides.h5, stations.h5, and west.h5 and east.h5, alone and as an exchange set."""
    root = {"verticalDatum": 23}
    place = {"gridOriginLongitude": demo.WEST, "gridOriginLatitude": demo.SOUTH}
    steps = [files.levels(np.full((8, 10), n / 2), np.full((8, 10), 2)) for n in range(4)]
    files.grid(folder / "tides.h5", steps, "WaterLevel", root=root, instance=place)
    files.nodes(
        folder / "stations.h5",
        8,
        demo.WEST + np.array([800, 1130]),
        demo.SOUTH + np.array([1500, 900]),
        [files.levels([1, 1.2, 1.3], [2, 2, 2])] * 2,
        "WaterLevel",
        root=root,
        instance={"dateTimeOfFirstRecord": "20260101T000000Z", "timeRecordInterval": 600},
        groups=[{"stationName": "Pier"}, {"stationName": "Breakwater"}],
    )
    datasets = folder / "exchange" / "S-102"
    datasets.mkdir(parents=True)
    for n, name in enumerate(("west.h5", "east.h5")):
        moved = place | {"gridOriginLongitude": demo.WEST + 250 * n}
        files.grid(folder / name, files.depths((20, 30), n), root=root, instance=moved)
        shutil.copy(folder / name, datasets)
    catalogue(datasets.parent, entry("file:/S-102/west.h5"), entry("file:/S-102/east.h5"))
    shutil.make_archive(datasets.parent, "zip", datasets.parent)


def write_model(folder):
    with netCDF4.Dataset(folder / "model.nc", "w") as file:
        for name, unit in (
            ("time", "hours since 2026-01-01"),
            ("lat", "degrees_N"),
            ("lon", "degrees_E"),
        ):
            file.createDimension(name, 3)
            file.createVariable(name, "f8", name).units = unit
            file[name][:] = [1, 2, 3]
        velocities = (f"surface_{way}ward_sea_water_velocity" for way in ("east", "north"))
        for name in ("sea_surface_height_above_mean_sea_level", *velocities):
            variable = file.createVariable(name, "f4", ("time", "lat", "lon"))
            variable.setncatts(
                {"standard_name": name, "units": "m/s" if "velocity" in name else "m"}
            )
            variable[:] = 1


def write_bags(folder):
    """survey.bag, with an override and a corrector, and refined.bag."""
    offsets = files.record(x=[bags.WEST, bags.WEST + 40], y=[bags.SOUTH] * 2, z=np.float32([1, 2]))
    overrides = np.array([(1, 2, -9, 0.7, 1, 7)], bags.TRACK)
    bags.bag(folder / "survey.bag", tracking_list=overrides, vertical_datum_corrections=offsets)
    with files.edit(folder / "survey.bag") as file:
        file["BAG_root/vertical_datum_corrections"].attrs["vertical_datum"] = "MSL"
    bags.refined(folder / "refined.bag", [[(6, 4), (3, 2)]], lambda x, y: -10 - x / 10)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    demo.write_grid(folder / "harbour.h5")
    shutil.copy(folder / "harbour.h5", folder / "102US005MIACB252257.h5")
    demo.write_cells(folder / "cells.h5")
    demo.write_tin(folder / "tin.h5")
    demo.write_tide(folder / "tide.h5")
    write_products(folder)
    write_bags(folder)
    write_model(folder)
    return folder


@pytest.fixture(scope="module")
def server(inputs):
    write_archive(inputs / "ed3.0.0")
    with serving(contents(inputs)) as server:
        yield server.url


def run_command(line):
    """In this process, which is quicker, unless the line needs rio or a shell."""
    words = shlex.split(line, comments=True)
    if words[0] == "s100raster" and not re.search(r"[|<>;&*$]", " ".join(words)):
        result = CliRunner().invoke(main, words[1:], catch_exceptions=False)
        assert result.exit_code == 0, f"{line}\n{result.output}"
    else:
        subprocess.run(line, shell=True, check=True, stdin=subprocess.DEVNULL)


@pytest.mark.filterwarnings(
    # From rio-cogeo, distributed and Matplotlib. Our own warnings still fail a page.
    "ignore::DeprecationWarning",
    "ignore::ResourceWarning",
    "ignore::pytest.PytestUnraisableExceptionWarning",
    "ignore:.*is non-interactive:UserWarning",
)
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, inputs, server, tmp_path, monkeypatch, set_limit):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "page"))
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for name, value in dataclasses.asdict(s100raster.limits).items():
        set_limit(name, value)  # So that what a page changes is put back.
    text, namespace = page.read_text("utf-8").replace(SERVER, server), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        code = re.sub(rf"(?m)^{block[1]}", "", block[3])
        if block[2] == "python":
            # Blank lines in front make a traceback point into the page.
            above = "\n" * text.count("\n", 0, block.start(3))
            exec(compile(above + code, page, "exec"), namespace)
        else:
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith(("s100raster ", "rio ")):
                    run_command(line)
    namespace.clear()
    gc.collect()
