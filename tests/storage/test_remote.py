"""Reading URLs in few requests, against a server on loopback."""

import gc
import os
import pickle
import signal
import threading
import time
import tracemalloc
import zipfile
from concurrent.futures import ThreadPoolExecutor
from io import BytesIO

import aiohttp
import fsspec
import numpy as np
import pytest
from files import depths, grid, levels, north_up
from numpy.testing import assert_array_equal
from server import Handler, serving

import s100raster
from s100raster import S100Error, S100Warning

DATA = depths((1024, 2048))
WINDOW = ((500, 600), (1000, 1200))


@pytest.fixture(scope="module")
def content():
    return grid(BytesIO(), DATA, chunks=(32, 32), compression="gzip", compression_opts=1).getvalue()


@pytest.fixture
def server(content):
    with serving({"/a.h5": content}) as server:
        yield server


@pytest.mark.parametrize("name", ["a.h5", "set.zip"])
def test_a_window_fetches_little_in_few_requests(server, content, name):
    with zipfile.ZipFile(packed := BytesIO(), "w") as archive:
        archive.writestr("a.h5", content)
    server.files["/set.zip"] = packed.getvalue()
    with s100raster.open(f"{server.url}/{name}") as src:
        assert_array_equal(src.read(window=WINDOW), north_up(DATA)[:, 500:600, 1000:1200])
        # A zip's directory takes three requests more.
        assert len(server.sent) <= (8 if name == "a.h5" else 11)
        assert sum(server.sent) < len(content) / 8
        with pickle.loads(pickle.dumps(src)) as again:
            assert_array_equal(again.read(), north_up(DATA))


def test_a_whole_grid_is_fetched_once_in_few_requests(server, content):
    with s100raster.open(f"{server.url}/a.h5") as src:
        assert_array_equal(src.read(), north_up(DATA))
    assert len(server.sent) <= 20
    assert sum(server.sent) <= 1.15 * len(content)


@pytest.mark.parametrize("cache_bytes", [0, 1 << 20])
def test_a_file_larger_than_the_cache(server, set_limit, cache_bytes):
    set_limit("remote_cache_bytes", cache_bytes)
    with s100raster.open(f"{server.url}/a.h5") as src:
        assert_array_equal(src.read(window=WINDOW), north_up(DATA)[:, 500:600, 1000:1200])


def test_a_series_that_is_spread_through_its_file_takes_few_requests(server):
    heights = np.random.default_rng(0).random((500, 30, 30), "f4")
    steps = [levels(step, np.ones(step.shape)) for step in heights]
    server.files["/t.h5"] = grid(BytesIO(), steps, "WaterLevel", compression="gzip").getvalue()
    with s100raster.open(f"{server.url}/t.h5") as src:
        assert_array_equal(src.read_series(1, ((29, 30), (4, 5))).ravel(), heights[:, 0, 4])
    assert len(server.sent) <= 6


def test_threads_that_want_the_same_bytes_share_a_request(server):
    with s100raster.open(f"{server.url}/a.h5") as src:
        server.hook = lambda request: time.sleep(0.02)
        with ThreadPoolExecutor(8) as pool:
            found = list(pool.map(lambda _: src.read(window=WINDOW), range(8)))
    assert_array_equal(found, [north_up(DATA)[:, 500:600, 1000:1200]] * 8)
    assert len(server.sent) <= 8


def test_a_mosaic_asks_for_its_urls_side_by_side(server):
    """The server answers none of them until it has been asked for all."""
    together = threading.Barrier(6, timeout=20)
    server.hook = lambda request: together.wait() < 0
    for n in range(6):
        place = {"gridOriginLongitude": 500000.0 + 60 * n}
        server.files[f"/{n}.h5"] = grid(BytesIO(), depths(seed=n), instance=place).getvalue()
    with s100raster.mosaic([f"{server.url}/{n}.h5" for n in range(6)]) as src:
        assert_array_equal(src.read(), np.dstack([north_up(depths(seed=n)) for n in range(6)]))
    assert len(server.asked) == 6


def test_overlapping_urls_join_as_the_files_do(server, tmp_path, set_limit):
    set_limit("open_files", 3)
    for n in range(20):
        place = {"gridOriginLongitude": 500000.0 + 70 * (n * 7 % 20)}
        path = grid(tmp_path / f"{n}.h5", depths((9, 12), n, land=0.2), instance=place)
        server.files[f"/{n}.h5"] = path.read_bytes()
    with (
        s100raster.mosaic([f"{server.url}/{n}.h5" for n in range(20)]) as remote,
        s100raster.mosaic([tmp_path / f"{n}.h5" for n in range(20)]) as local,
    ):
        assert_array_equal(remote.read(), local.read())


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_and_its_parent_go_on_reading(server, set_limit, monkeypatch):
    """The child frees what it can of the connections that it has inherited."""
    monkeypatch.setattr(Handler, "protocol_version", "HTTP/1.1")
    monkeypatch.setattr(server, "block_on_close", False)
    set_limit("retries", 0)
    with s100raster.open(f"{server.url}/a.h5") as src:
        if not (child := os.fork()):
            signal.alarm(30)
            same = (src.read(window=WINDOW) == north_up(DATA)[:, 500:600, 1000:1200]).all()
            for connector in [o for o in gc.get_objects() if type(o) is aiohttp.TCPConnector]:
                connector._close()
            os._exit(0 if same else 1)
        assert os.waitpid(child, 0)[1] == 0
        assert_array_equal(src.read(window=WINDOW), north_up(DATA)[:, 500:600, 1000:1200])


def test_a_server_without_ranges(server, content):
    server.ranges = False
    with (
        pytest.warns(S100Warning, match="whole file"),
        s100raster.open(f"{server.url}/a.h5") as src,
    ):
        assert_array_equal(src.read(), north_up(DATA))
    assert server.sent == [len(content)]


def test_a_file_of_unknown_size(server):
    server.ranges = server.sized = False
    with (
        pytest.warns(S100Warning, match="whole file"),
        s100raster.open(f"{server.url}/a.h5") as src,
    ):
        assert_array_equal(src.read(), north_up(DATA))


@pytest.mark.parametrize("sized", [True, False])
def test_a_download_is_refused_before_it_is_held(server, content, set_limit, sized):
    set_limit("archive_bytes", 1000)
    with s100raster.open(f"{server.url}/a.h5") as src:  # By ranges, no size is too large.
        assert src.shape == DATA.shape
    server.ranges, server.sized = False, sized
    tracemalloc.start()
    try:
        with pytest.raises(S100Error, match="archive_bytes"):
            s100raster.open(f"{server.url}/a.h5")
        assert tracemalloc.get_traced_memory()[1] < len(content) / 2
    finally:
        tracemalloc.stop()


def test_not_found(server):
    with pytest.raises(FileNotFoundError, match=r"b\.h5: not found") as caught:
        s100raster.open(f"{server.url}/b.h5")
    assert isinstance(caught.value, S100Error)


def test_a_cut_connection_is_an_error_and_poisons_nothing(server, set_limit):
    set_limit("retries", 1)
    with s100raster.open(f"{server.url}/a.h5") as src:
        server.cut = True
        with pytest.raises(S100Error, match=r"a\.h5"):
            src.read(window=WINDOW)
        server.cut = False
        assert_array_equal(src.read(window=WINDOW), north_up(DATA)[:, 500:600, 1000:1200])


def test_a_file_of_fsspec_that_is_not_yet_open_can_be_opened_again(server):
    with s100raster.mosaic([fsspec.open(f"{server.url}/a.h5")]) as src:
        assert_array_equal(src.read(window=WINDOW), north_up(DATA)[:, 500:600, 1000:1200])
