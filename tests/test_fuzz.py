"""Seeded damage to small files. Every call gives a right answer or an `S100Error`, and in time."""

import faulthandler
import io
import os
import random
import shutil
import sys
import warnings
import zipfile
from contextlib import suppress

import bags
import files
import h5py
import netCDF4
import numpy as np
import pytest
from bags import packed, with_crc
from catalogues import catalogue, entry
from complete import complete
from damage import NUMBERS, TEXTS, damage_bytes, damage_chunk, damage_structure, damage_xml
from models import EAST, NORTH, SURFACE, TYX, ZETA, model
from numpy.testing import assert_array_equal
from oracle import use
from projections import user_defined
from trajectories import PADDED, three_trajectories

import s100raster
from s100raster import S100Error

SEEDS = range(int(os.environ.get("S100RASTER_FUZZ", 20)))
HANG_SECONDS = 120
TARGETS = ["out.tif", "out.h5", "out.csv", "out.geojson", "out.nc", "out.png", "updated.h5"]
X, Y = 500000 + np.array([0, 90, 0, 90, 40]), 5600000 + np.array([0, 0, 80, 80, 30])


def variable_cells(path):
    scales = files.record(Easting=np.int32([2, 1, 1, 2]), Northing=np.int32([2, 1, 1, 2]))
    files.cells(path, [(np.uint8([0, 4, 5, 12]), files.depths((4,)), scales)])


def tracked_bag(path):
    offsets = files.record(x=[bags.WEST, bags.WEST + 40], y=[bags.SOUTH] * 2, z=np.float32([1, 2]))
    overrides = np.array([(1, 2, -9, 0.7, 1, 7)], bags.TRACK)
    bags.bag(path, tracking_list=overrides, vertical_datum_corrections=offsets)


def listed(code, steps=1, **more):
    timed = {"dateTimeOfFirstRecord": "20260101T000000Z", "timeRecordInterval": 600}
    values = [files.depths((5,))] * steps
    return lambda path: files.nodes(path, code, X, Y, values, instance=timed, **more)


def quality(path):
    files.grid(path, np.uint32([[1, 0, 5], [5, 5, 1]]), "QualityOfBathymetryCoverage", code=9)
    with files.edit(path) as file:
        table = files.record(id=np.uint32([5, 1]), source=np.array([b"a", b"b"]))
        file["QualityOfBathymetryCoverage/featureAttributeTable"] = table


def levels(path):
    vertical = {"gridOriginVertical": 0.0, "gridSpacingVertical": 2.0, "numPointsVertical": 3}
    files.grid(path, files.depths((4, 5, 3)), instance=vertical)
    with files.edit(path) as file:
        file[f"{files.INSTANCE}/extent"] = np.int32([[0, 0, 0], [4, 3, 2]])


MAKERS = {
    "projected": lambda path: files.grid(path, root=user_defined(9807)),
    "morton": lambda path: files.grid(path, container={"sequencingRule.type": 5}),
    "quality": quality,
    "levels": levels,
    "grid": lambda path: files.grid(
        path, [files.depths((9, 11))] * 2, chunks=(4, 4), compression="gzip", shuffle=True
    ),
    "irregular": lambda path: files.cells(path, [(np.uint8([0, 3, 9]), files.depths((3,)))]),
    "cells": variable_cells,
    "stations": listed(1, 2),
    "nodes": listed(3),
    "track": listed(4),
    "tin": listed(7, triangles=np.int32([[0, 1, 4], [1, 3, 4], [3, 2, 4], [2, 0, 4]])),
    "stationwise": listed(8, 5),
    "bag": tracked_bag,
    "refined": lambda path: bags.refined(path, [[(6, 4), None, (3, 2)]], lambda x, y: -10 - x),
}


@pytest.fixture(autouse=True)
def small_limits(set_limit):
    set_limit("read_bytes", 1 << 24)
    set_limit("output_pixels", 1 << 22)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def survive(run):
    faults = {}
    for seed in SEEDS:
        # A kernel that hangs holds no GIL and heeds no signal, so the process itself is ended.
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True, file=sys.__stderr__)
        try:
            run(random.Random(seed))
        except Exception as error:
            error.add_note(f"seed {seed}")
            faults.setdefault((type(error), str(error)[:25]), error)
        finally:
            faulthandler.cancel_dump_traceback_later()
    if faults:
        raise ExceptionGroup("neither a right answer nor an S100Error", list(faults.values()))


@pytest.mark.parametrize("kind", MAKERS)
def test_damaged_structure(tmp_path, path, kind):
    MAKERS[kind](sound := tmp_path / "sound.h5")
    assert use(sound, sound) >= 4

    def run(rng):
        shutil.copy(sound, path)
        for _ in range(rng.choice([1, 1, 2, 3])):
            damage_structure(path, rng)
        use(path, path, tmp_path / rng.choice(TARGETS))

    survive(run)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    "storage",
    [
        {},
        {"compression": "gzip"},
        {"compression": "gzip", "shuffle": True, "fletcher32": True},
        {"compression": "lzf", "shuffle": True},
        {"scaleoffset": 2},
        {"scaleoffset": 2, "compression": "lzf"},
    ],
    ids=str,
)
def test_damaged_chunks(tmp_path, path, order, storage):
    """A chunk that passes must be one that HDF5 decodes in full, and to the same values."""
    values = files.depths((9, 11))["depth"].round().astype(f"{order}f4")
    sound = files.grid(tmp_path / "sound.h5", values, chunks=(4, 4), **storage)
    with s100raster.open(sound) as src:
        assert_array_equal(src.read(1), values[::-1])

    def run(rng):
        with files.edit(shutil.copy(sound, path)) as file:
            damage_chunk(file[files.VALUES], rng)
        with suppress(S100Error), s100raster.open(path) as src:
            found = src.read(1)[::-1]
            with h5py.File(path) as file:
                expected = file[files.VALUES][...]
            assert_array_equal(found, np.where(abs(expected) < 1e6, expected, files.NODATA))

    survive(run)


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_damaged_zips(tmp_path, path, method):
    values = files.depths()
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        archive.write(files.grid(path, values), "set/a.h5")
    sound, body = content.getvalue(), slice(38, content.getvalue().rindex(b"PK\1\2"))

    def run(rng):
        # A stored member is read in place, with no CRC, so the damage goes around it.
        head, tail = sound[: body.start], sound[body.stop :]
        parts = [head, sound[body], tail]
        n = rng.choice([0, 2] if method == zipfile.ZIP_STORED else [0, 1, 2])
        parts[n] = damage_bytes(parts[n], rng)
        (tmp_path / "set.zip").write_bytes(b"".join(parts))
        with suppress(S100Error), s100raster.open(tmp_path / "set.zip") as src:
            assert_array_equal(src.read(), files.north_up(values))

    survive(run)


def test_damaged_trajectories(tmp_path, path):
    sound = three_trajectories(tmp_path / "sound.nc", PADDED, "EPSG:4326", "minutes")

    def run(rng):
        with netCDF4.Dataset(shutil.copy(sound, path), "r+") as file:
            node = rng.choice([file, *file.variables.values()])
            if node is not file and node.dtype != "S1" and rng.random() < 0.4:
                node[rng.randrange(node.size)] = np.array(rng.choice(NUMBERS)).astype(node.dtype)
            elif rng.random() < 0.2:
                node.delncattr(rng.choice(node.ncattrs()))
            else:
                names = [*node.ncattrs(), "scale_factor", "calendar", "crs_wkt", "cf_role", "units"]
                node.setncattr(rng.choice(names), rng.choice([*TEXTS, 0.5, 1e300, [1.0, 2.0]]))
        with suppress(S100Error):
            records = s100raster.read_points(path).records
            assert len(records) <= 8 and np.isfinite(records["x"] + records["y"]).all()
            assert (np.abs(records["time"].astype("M8[Y]").astype(int) - 3000) < 7100).all()
            s100raster.layers(path)
            s100raster.convert(path, tmp_path / rng.choice(TARGETS[1:5]), overwrite=True)

    survive(run)


@pytest.mark.parametrize("code", range(1, 10))
@pytest.mark.parametrize("specification", ["S-111.1.0", "S-412.1.0"])
def test_damaged_metadata_is_converted_or_refused(tmp_path, path, specification, code):
    sound = complete(
        tmp_path / "sound.h5", specification, code, others=True, z=code % 2, instances=1
    )

    def run(rng):
        shutil.copy(sound, path)
        for _ in range(rng.choice([1, 1, 2, 3])):
            damage_structure(path, rng)
        options = rng.choice([{}, {}, {"crs": 4326}, {"coding_format": 6}, {"product": "S-111"}])
        target = tmp_path / rng.choice(["out.h5", "out.nc"] if code == 4 else ["out.h5"])
        with suppress(S100Error):
            s100raster.convert(
                rng.choice([path, path, [path, sound]]), target, overwrite=True, **options
            )
            assert "no area" in (s100raster.layers(target)[0].problem or "no area")
        with suppress(S100Error):
            s100raster.update(*rng.sample([path, sound], 2), tmp_path / "new.h5", overwrite=True)

    survive(run)


def test_damaged_model_grids(tmp_path, path):
    sound = model(
        tmp_path / "sound.nc", u=(TYX, ZETA, EAST), v=(TYX, ZETA, NORTH), zeta=(TYX, ZETA, SURFACE)
    )
    names = ["scale_factor", "calendar", "grid_mapping", "units", "coordinates", "axis", "positive"]

    def run(rng):
        with netCDF4.Dataset(shutil.copy(sound, path), "r+") as file:
            node = rng.choice(list(file.variables.values()))
            if rng.random() < 0.3:
                node[rng.randrange(len(node))] = np.array(rng.choice(NUMBERS)).astype(node.dtype)
            else:
                value = rng.choice([*TEXTS, *file.variables, 0.5, 1e300, [1.0, 2.0]])
                node.setncattr(rng.choice([*node.ncattrs(), *names]), value)
        options = {"product": rng.choice([None, "S-111"]), "vertical_datum": 3, "overwrite": True}
        with suppress(S100Error):
            (target,) = s100raster.convert(path, tmp_path / "out.h5", **options)
            assert s100raster.layers(target)[0].problem is None

    survive(run)


def test_damaged_catalogues(tmp_path):
    files.grid(tmp_path / "a.h5")
    catalogue(tmp_path, entry("file:/a.h5"))
    (listing,) = (each for each in tmp_path.iterdir() if each.suffix.lower() == ".xml")
    sound = listing.read_text("utf-8")
    assert use(tmp_path, tmp_path / "a.h5", dataset="a.h5") >= 4

    def run(rng):
        listing.write_text(damage_xml(sound, rng), "utf-8")
        use(tmp_path, tmp_path / "a.h5", dataset="a.h5")

    survive(run)


def test_damaged_signatures_and_keys(tmp_path, path):
    content, key = bags.bag(path).read_bytes(), tmp_path / "key"

    def spoil(data, rng):
        """Before the CRC is taken, so that the damage gets past it."""
        data = bytearray(data)
        data[rng.randrange(len(data))] = rng.choice([0, 1, 255, rng.randrange(256)])
        return with_crc(bytes(data[: rng.choice([None, None, rng.randrange(len(data))])]))

    def run(rng):
        block = b"CSNO\1" + spoil(b"\7\0\0\0" + packed(5, 6), rng)
        path.write_bytes(content + block.ljust(1024, b"\0"))
        key.write_bytes(spoil(packed(*rng.choice([(23, 11, 4, 8), (23, 12, 4, 8)])), rng))
        assert s100raster.certification(path).verified is None
        with suppress(S100Error):
            assert s100raster.certification(path, key).verified in (True, False)

    survive(run)
