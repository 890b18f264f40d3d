"""No thread waits for a source while it holds h5py's lock, and breaking off a call does no harm."""

import gc
import io
import itertools
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import bags
import fsspec
import h5py
import numpy as np
import pytest
from files import INSTANCE, depths, edit, grid, north_up
from h5py._objects import phil
from numpy.testing import assert_array_equal, assert_equal
from server import serving
from written import write_format

import s100raster
from s100raster.hdf5.reader import HDF5Reader
from s100raster.storage import file_objects, pages


class Watched(io.BytesIO):
    def read(self, size=-1):
        assert not phil._is_owned()
        return super().read(size)


@pytest.fixture
def always_missing(monkeypatch, set_limit):
    """Nothing is read ahead or kept, so that HDF5 is broken off at each of its reads."""
    monkeypatch.setattr(pages, "PAGE", 128)
    monkeypatch.setattr(file_objects._StreamSource, "request_cost", 0)
    set_limit("remote_cache_bytes", 0)


def everything(source):
    """`source()` gives the file."""
    found = [[(f.path, f.message) for f in s100raster.validate(source())]]
    for layer in s100raster.layers(source()):
        found.append((layer.feature, layer.extent, layer.times, layer.problem is None))
        options = {"feature": layer.feature, "instance": layer.instance}
        if layer.is_raster:
            with s100raster.open(source(), **options) as src:
                found += [src.tags(), src.read_series(), src.read_series(1, ((1, 2), (1, 2)))]
        else:
            found.append(s100raster.read_points(source(), **options).records.tolist())
    return found


def newest_format(path, **storage):
    """Fractal heaps, version 2 B-trees and arrays of chunks, all with checksums."""
    steps = [depths((9, 11), n) for n in range(10)]
    grid(path, steps, file_options={"libver": "latest"}, chunks=(3, 4), **storage)


MAKERS = {
    f"format {code}": lambda path, code=code: write_format(path, code) for code in range(1, 10)
}
MAKERS |= {
    "bag": bags.bag,
    "refined": lambda path: bags.refined(path, [[(6, 4), None, (3, 2)]], lambda x, y: -10 - x),
    "fixed array": lambda path: newest_format(path, compression="gzip"),
    "extensible array": lambda path: newest_format(path, maxshape=(None, 11)),
    "b-tree": lambda path: newest_format(path, maxshape=(None, None), compression="lzf"),
    "user block": lambda path: grid(path, file_options={"userblock_size": 512}, chunks=(2, 2)),
}


@pytest.mark.parametrize("kind", MAKERS)
def test_a_call_may_be_broken_off_at_any_read(kind, path, always_missing):
    MAKERS[kind](path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", s100raster.S100Warning)
        assert_equal(everything(lambda: Watched(path.read_bytes())), everything(lambda: path))
    gc.collect()
    # HDF5 keeps the reader of any file that it could not close.
    readers = (each for each in gc.get_objects() if isinstance(each, HDF5Reader))
    assert not [reader for reader in readers if isinstance(reader._source.origin, Watched)]


def test_a_soft_link_is_found_again(path, always_missing):
    with edit(grid(path)) as file:
        file.move(f"{INSTANCE}/Group_001/values", "elsewhere")
        file[f"{INSTANCE}/Group_001/values"] = h5py.SoftLink("/elsewhere")
    with s100raster.open(Watched(path.read_bytes())) as src:
        assert_array_equal(src.read(), north_up(depths()))


def test_an_update_from_afar(path, tmp_path, always_missing):
    sources = (grid(Watched(), depths(seed=n)).getvalue() for n in (0, 1))
    s100raster.update(*map(Watched, sources), path)
    with s100raster.open(path) as src:
        assert_array_equal(src.read(), north_up(depths(seed=1)))


@pytest.mark.parametrize("through_fsspec", [False, True])
def test_the_lock_is_free_whenever_the_server_is_asked(path, through_fsspec):
    """The server's thread stands for the collector, which takes the lock on fsspec's."""
    data, stuck = depths((600, 600)), []

    def take_lock(request):
        taker = threading.Thread(target=lambda: h5py.File(io.BytesIO(), "w").close(), daemon=True)
        taker.start()
        taker.join(10)
        stuck.append(taker.is_alive())

    with serving({"/a.h5": grid(path, data, chunks=(20, 20)).read_bytes()}) as server:
        server.hook, url = take_lock, f"{server.url}/a.h5"
        source = fsspec.open(url, cache_type="none") if through_fsspec else url
        with s100raster.open(source) as src:
            assert_array_equal(src.read(), north_up(data))
    assert len(stuck) > 2
    assert not any(stuck)


def test_two_thousand_opens_from_eight_threads_while_requests_fail(path):
    """With garbage that holds h5py's objects, for the collector to meet on any thread."""
    numbers = itertools.count()

    def fail_now_and_then(request):
        turn, rest = divmod(next(numbers), 20)
        return not rest and (turn % 3 == 0 or request.reply((503, 429)[turn % 3 - 1]))

    def least_depth(n):
        cycle = [h5py.h5s.create_simple((1,))]
        cycle.append(cycle)
        with s100raster.open(f"{server.url}/a.h5?{n}") as src:
            return src.read(1).min()

    with serving({"/a.h5": grid(path).read_bytes()}) as server, ThreadPoolExecutor(8) as pool:
        server.hook = fail_now_and_then
        assert set(pool.map(least_depth, range(2000))) == {depths()["depth"].min()}
    assert len(server.asked) > 2100


def test_one_file_object_serves_two_datasets_on_many_threads(always_missing):
    data = depths((40, 40))
    file = Watched(grid(io.BytesIO(), data, chunks=(4, 4), compression="gzip").getvalue())
    with s100raster.open(file) as a, s100raster.open(file) as b, ThreadPoolExecutor(4) as pool:
        rows = pool.map(lambda n: (a, b)[n % 2].read(window=((n, n + 1), (0, 40))), range(40))
        assert_array_equal(np.hstack(list(rows)), north_up(data))


def test_a_program_may_end_with_a_file_object_still_open(path):
    program = (
        "import ctypes, io, sys, s100raster\n"
        "src = s100raster.open(io.BytesIO(open(sys.argv[1], 'rb').read()))\n"
        "ctypes.pythonapi.Py_IncRef(ctypes.py_object(src))  # It is never freed.\n"
    )
    assert subprocess.run([sys.executable, "-c", program, grid(path)]).returncode == 0
