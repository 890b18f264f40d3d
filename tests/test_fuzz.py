"""Seeded damage to small files. Every call gives a result or an `S100Error`, and nothing else."""

import os
import random
import re
import shutil
import warnings
from contextlib import suppress

import bags
import files
import h5py
import numpy as np
import pytest
from test_bag import packed, with_crc
from test_exchange_sets import catalogue, entry

import s100raster
from s100raster import S100Error

SEEDS = range(int(os.environ.get("S100RASTER_FUZZ", 25)))
NUMBERS = [0, 1, -1, 2, 3, 7, 9, 255, 2**31 - 1, -(2**31), 2**32 - 1, 2**63 - 1, 2**64 - 1]
NUMBERS += [0.5, -0.0, 1e-300, 1e-30, 1e30, 1e300, np.nan, np.inf, -np.inf]
TEXTS = [
    "",
    " ",
    "x",
    "-1",
    "0,0,0",
    "1e999",
    "nan",
    "é",
    "-Northing",
    "99991231T235959Z",
    "0" * 400,
]
TYPES = ["u1", "i2", ">i4", "u8", "i8", "f2", ">f8", "S4", "?", "c8"]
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


MAKERS = {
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


def damage_xml(text, rng):
    start, end = rng.choice([m.span() for m in re.finditer(r"(?<=>)[^<]+|<[^>]+>", text)])
    if (numbers := list(re.finditer(r"[\d.]+", text[start:end]))) and rng.random() < 0.7:
        start, end = (start + offset for offset in rng.choice(numbers).span())
    return text[:start] + str(rng.choice(NUMBERS + TEXTS)) + text[end:]


def damage_array(data, rng):
    names, choice = data.dtype.names, rng.random()
    if data.dtype == "S1":
        return np.frombuffer(damage_xml(data.tobytes().decode(), rng).encode(), "S1")
    if choice < 0.25:
        return rng.choice([data[:0], data[1:], data[None], data.ravel(), data.T, np.array(1)])
    if choice < 0.4:
        kinds = [(n, rng.choice([data.dtype[n], rng.choice(TYPES)])) for n in names or ()]
        return data.astype(kinds or rng.choice(TYPES))
    if choice < 0.5 and names:
        return files.record(**{n: data[n] for n in rng.sample(names, len(names) - 1)})
    column = data[rng.choice(names)] if names else data
    value = rng.choice(TEXTS).encode() if column.dtype.kind in "OS" else rng.choice(NUMBERS)
    column.flat[rng.randrange(column.size)] = np.array(value).astype(column.dtype)[()]
    return data


def damage_structure(path, rng):
    with files.edit(path) as file:
        nodes = [file]
        file.visititems(lambda _, node: nodes.append(node))
        attributes = [(node, name) for node in nodes for name in node.attrs]
        arrays = [node.name for node in nodes if isinstance(node, h5py.Dataset) and node.shape]
        choice = rng.random()
        if choice < 0.45 and attributes:
            node, name = rng.choice(attributes)
            del node.attrs[name]
            if rng.random() < 0.85:
                node.attrs[name] = rng.choice([*NUMBERS, *TEXTS, [1, 2], h5py.Empty("f4")])
        elif choice < 0.88 and arrays:
            name = rng.choice(arrays)
            # Not every change can be made to every array.
            with suppress(ValueError, TypeError, IndexError, OverflowError, OSError):
                files.replace(file, name, damage_array(file[name][...], rng))
        elif nodes[1:]:
            name = rng.choice(nodes[1:]).name
            del file[name]
            stand_in = rng.choice([None, 1, h5py.SoftLink(name), h5py.Empty("f4"), np.dtype("f4")])
            if stand_in is not None:
                file[name] = stand_in


def damage_chunk(path, rng):
    with files.edit(path) as file:
        values = file["BathymetryCoverage/BathymetryCoverage.01/Group_001/values"].id
        data = bytearray(values.read_direct_chunk((4, 4))[1])
        data[rng.randrange(len(data))] ^= rng.randrange(1, 256)
        values.write_direct_chunk(
            (4, 4), bytes(data[: rng.choice([None, 1, 20])]), rng.randrange(4)
        )


def use(path, **options):
    """Returns how many of the calls gave a result."""

    def pixels(method, **more):
        with s100raster.open(path, **options, **more) as src:
            assert np.isfinite(src.bounds).all() and min(src.res) > 0
            shape = (src.count, 3, 5) if method else (src.count, *src.shape)
            assert src.read(out_shape=shape, resampling=method or "nearest").shape == shape
            list(src.sample([src.xy(0, 0)]))
            src.tags()

    calls = [lambda m=m: pixels(m) for m in (None, "shoalest", "average", "bilinear")]
    calls += [lambda: pixels(None, original=True), lambda: s100raster.layers(path)]
    calls += [lambda: s100raster.read_points(path, **options)]
    calls += [lambda: s100raster.validate(path, **options), lambda: s100raster.certification(path)]
    results = 0
    for call in calls:
        with suppress(S100Error):
            call()
            results += 1
    return results


@pytest.fixture(autouse=True)
def small_limits(set_limit):
    set_limit("read_bytes", 1 << 24)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def survive(run):
    faults = {}
    for seed in SEEDS:
        try:
            run(random.Random(seed))
        except Exception as error:
            error.add_note(f"seed {seed}")
            faults.setdefault((type(error), str(error)[:25]), error)
    if faults:
        raise ExceptionGroup("not an S100Error", list(faults.values()))


@pytest.mark.parametrize("kind", MAKERS)
def test_damaged_structure(tmp_path, path, kind):
    MAKERS[kind](sound := tmp_path / "sound.h5")
    assert use(sound) >= 4

    def run(rng):
        shutil.copy(sound, path)
        for _ in range(rng.choice([1, 1, 2, 3])):
            damage_structure(path, rng)
        use(path)

    survive(run)


def test_damaged_chunks(tmp_path, path):
    MAKERS["grid"](sound := tmp_path / "sound.h5")

    def run(rng):
        damage_chunk(shutil.copy(sound, path), rng)
        assert use(path) >= 1

    survive(run)


def test_damaged_catalogues(tmp_path):
    files.grid(tmp_path / "a.h5")
    catalogue(tmp_path, entry("file:/a.h5"))
    (listing,) = (each for each in tmp_path.iterdir() if each.suffix.lower() == ".xml")
    sound = listing.read_text("utf-8")
    assert use(tmp_path, dataset="a.h5") >= 4

    def run(rng):
        listing.write_text(damage_xml(sound, rng), "utf-8")
        use(tmp_path, dataset="a.h5")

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
