"""URLs, against a server on loopback."""

import pickle
import tracemalloc
import zipfile
from io import BytesIO

import pytest
from files import depths, grid, north_up
from numpy.testing import assert_array_equal
from server import serving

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
        opening = len(server.sent)
        assert_array_equal(src.read(window=WINDOW), north_up(DATA)[:, 500:600, 1000:1200])
        # 28 chunks in 4 rows, and the nodes of the index above them.
        assert (opening <= 10, len(server.sent) - opening <= 12) == (True, True)
        assert sum(server.sent) < len(content) / 25
        with pickle.loads(pickle.dumps(src)) as again:
            assert_array_equal(again.read(), north_up(DATA))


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


def test_a_cut_connection_is_an_error_and_poisons_nothing(server):
    with s100raster.open(f"{server.url}/a.h5") as src:
        server.cut = True
        with pytest.raises(S100Error, match=r"a\.h5"):
            src.read(window=WINDOW)
        server.cut = False
        assert_array_equal(src.read(window=WINDOW), north_up(DATA)[:, 500:600, 1000:1200])
