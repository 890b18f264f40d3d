"""Datasets under strain: many opens, closing in mid-read, and files that change underfoot."""

import gc
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import files
import h5py
import numpy as np
import pytest
from rasterio.windows import Window

import s100raster
from s100raster import S100Error
from s100raster.errors import LimitError

VALUES = files.depths((600, 600))
EXPECTED = VALUES["depth"][::-1]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX file semantics")


def datum_for(name):
    return {"vertical_datum": "MLLW"} if name.endswith("h5") else {}


@pytest.fixture
def stored(path):
    return files.grid(path, VALUES, chunks=(50, 50), compression="gzip")


@pytest.mark.parametrize("attempt", range(5))
def test_closing_during_reads(stored, set_limit, attempt):
    set_limit("cache_bytes", 0)
    src, started = s100raster.open(stored), threading.Semaphore(0)

    def keep_reading():
        with pytest.raises(S100Error, match="closed"):
            for _ in range(2000):
                np.testing.assert_array_equal(src.read(1), EXPECTED)
                started.release()

    with ThreadPoolExecutor(4) as pool:
        readers = [pool.submit(keep_reading) for _ in range(4)]
        for _ in range(1 + attempt):
            assert started.acquire(timeout=30)
        src.close()
        for reader in readers:
            reader.result()


@pytest.mark.skipif(sys.platform != "linux", reason="counts descriptors in /proc")
def test_ten_thousand_opens_leave_nothing_behind(path):
    files.grid(path, chunks=(2, 3), compression="gzip")

    def held_after(opens):
        for _ in range(opens):
            with s100raster.open(path) as src:
                src.read(1)
        gc.collect()
        handles = len(list(Path("/proc/self/fd").iterdir())), len(h5py.h5f.get_obj_ids())
        return handles, sys.getallocatedblocks()

    (before, blocks), (after, more) = held_after(200), held_after(10_000)
    assert after == before
    assert more - blocks < 2000


@posix
def test_a_file_replaced_while_open_reads_as_it_was(stored, tmp_path):
    other = files.grid(tmp_path / "other.h5", files.depths((600, 600), seed=1))
    with s100raster.open(stored) as src:
        other.replace(stored)
        np.testing.assert_array_equal(src.read(1), EXPECTED)
        with s100raster.open(stored) as new:
            assert (new.read(1) != EXPECTED).any()


@posix
@pytest.mark.parametrize("storage", [{}, {"chunks": (50, 50)}, {"compression": "gzip"}])
def test_a_file_cut_while_open(path, storage):
    with s100raster.open(files.grid(path, VALUES, **storage)) as src:
        os.truncate(path, path.stat().st_size // 2)
        with pytest.raises(S100Error, match=path.name):
            src.read()


@posix
@pytest.mark.parametrize("name", ["out.tif", "out.h5"])
@pytest.mark.parametrize("room", [100, 200_000])
def test_a_disk_that_fills_leaves_nothing(stored, tmp_path, name, room):
    import resource

    (folder := tmp_path / "outputs").mkdir()
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
    try:
        with pytest.raises(S100Error, match=name):
            s100raster.convert(stored, folder / name, **datum_for(name))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert list(folder.iterdir()) == []


@pytest.mark.parametrize("name", ["out.tif", "out.h5"])
def test_ctrl_c_in_mid_conversion_leaves_nothing(stored, tmp_path, name):
    (folder := tmp_path / "outputs").mkdir()

    def interrupt(done, total):
        if done:
            assert list(folder.iterdir())
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        s100raster.convert(stored, folder / name, progress=interrupt, **datum_for(name))
    assert list(folder.iterdir()) == []


def test_a_declared_million_by_million_grid(path):
    side = 1_000_000
    counts = {"numPointsLatitudinal": side, "numPointsLongitudinal": side}
    files.grid(path, instance=counts | {"gridSpacingLongitudinal": 1, "gridSpacingLatitudinal": 1})
    with files.edit(path) as file:
        group = file["BathymetryCoverage/BathymetryCoverage.01/Group_001"]
        del group["values"]
        values = group.create_dataset("values", (side, side), VALUES.dtype, chunks=(100, 100))
        values[:600, :600] = VALUES
    with s100raster.open(path) as src:
        with pytest.raises(LimitError, match="window"):
            src.read()
        with pytest.raises(LimitError, match="approx"):
            src.stats()
        for name in ("out.tif", "out.h5"):
            with pytest.raises(LimitError, match="coarser resolution"):
                s100raster.convert(src, path.with_name(name), **datum_for(name))
        np.testing.assert_array_equal(src.read(1, window=Window(0, side - 600, 600, 600)), EXPECTED)
    with (
        pytest.raises(S100Error, match="resolution"),
        s100raster.open(path, resolution=1e-9) as src,
    ):
        src.read()
