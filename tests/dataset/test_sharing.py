"""Threads, pickles and forks."""

import copy
import io
import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from files import depths, grid, north_up
from numpy.testing import assert_array_equal

import s100raster

DATA = depths((300, 300))
EXPECTED = north_up(DATA)


@pytest.fixture
def stored(path):
    return grid(path, DATA, chunks=(32, 32), compression="gzip")


@pytest.mark.parametrize("in_memory", [False, True])
def test_many_threads_with_a_small_cache(stored, set_limit, in_memory):
    set_limit("cache_bytes", 300_000)

    def read(seed):
        row, col = np.random.default_rng(seed).integers(0, 200, 2)
        found = src.read(window=((row, row + 100), (col, col + 100)))
        return np.array_equal(found, EXPECTED[:, row : row + 100, col : col + 100])

    source = io.BytesIO(stored.read_bytes()) if in_memory else stored
    with s100raster.open(source, threads=3) as src, ThreadPoolExecutor(8) as pool:
        assert all(pool.map(read, range(300)))


def test_pickle_keeps_every_option(path, monkeypatch):
    grid(grid(path, [depths(seed=1), depths(seed=2)], number=3), number=4)
    monkeypatch.chdir(path.parent)
    options = {"time": 1, "positive": "up", "resolution": 30, "origin": "corner"}
    with pytest.warns(s100raster.S100Warning), s100raster.open(path.name, **options) as src:
        expected, pickled = (src.read(), src.transform, src.time), pickle.dumps(src)
        copy.copy(src).close()
        assert not src.closed
    monkeypatch.chdir(path.parents[1])
    with pickle.loads(pickled) as again:
        assert_array_equal(again.read(), expected[0])
        assert (again.transform, again.time) == expected[1:]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_fork_after_use(stored, set_limit):
    set_limit("cache_bytes", 0)
    with s100raster.open(stored, threads=2) as src:
        src.read()
        if (child := os.fork()) == 0:
            try:
                os._exit(0 if np.array_equal(src.read(), EXPECTED) else 1)
            finally:
                os._exit(2)
        assert_array_equal(src.read(), EXPECTED)
        assert os.waitpid(child, 0)[1] == 0
