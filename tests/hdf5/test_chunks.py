"""Every way of storing values gives the same pixels, and damage gives an error."""

import io
import shutil
import zlib

import h5py
import numpy as np
import pytest
from files import INSTANCE, NODATA, TEXT, VALUES, depths, edit, grid, north_up, record, replace
from numpy.testing import assert_array_equal
from rasterio.errors import RasterioIOError
from rasterio.windows import Window

import s100raster
from s100raster import S100Error
from s100raster.hdf5 import filters as pipeline
from s100raster.hdf5.chunk_cache import cache
from s100raster.hdf5.chunks import Chunks
from s100raster.hdf5.planes.transfer import Transfer

DATA = depths((70, 90), land=0.2)
GZIP = {"chunks": (8, 7), "compression": "gzip"}


def check(source, expected=None):
    expected = north_up(DATA) if expected is None else expected
    with s100raster.open(source, threads=2) as src:
        # A small window first, which is fetched without the chunk index.
        assert_array_equal(src.read(window=Window(11, 5, 9, 6)), expected[:, 5:11, 11:20])
        assert_array_equal(src.read(), expected)


@pytest.fixture
def loaded(monkeypatch):
    """The corners of the chunks that get decoded."""
    corners, put = [], Transfer._put

    def spy(self, batch, *rest):
        corners.extend(corner for corner, _, _ in batch)
        put(self, batch, *rest)

    monkeypatch.setattr(Transfer, "_put", spy)
    return corners


@pytest.mark.parametrize(
    "storage",
    [
        {},
        {"chunks": (70, 90), "compression": "gzip"},
        {"chunks": (8, 7)},
        GZIP,
        GZIP | {"shuffle": True},
        GZIP | {"shuffle": True, "fletcher32": True},
        {"chunks": (8, 7), "fletcher32": True},
        GZIP | {"maxshape": (None, None), "file_options": {"libver": "latest"}},
        GZIP | {"maxshape": (70, None), "file_options": {"libver": "latest"}},
        GZIP | {"file_options": {"userblock_size": 1024}},
    ],
    ids=str,
)
def test_fast_path(path, monkeypatch, storage):
    monkeypatch.delattr(Chunks, "_through_h5py")
    check(grid(path, DATA, **storage))
    check(io.BytesIO(path.read_bytes()))
    with path.open("rb") as file:
        check(file)
        assert not file.closed


@pytest.mark.parametrize(
    "storage", [{"compression": "lzf"}, {"file_options": {"userblock_size": 512}}], ids=str
)
def test_fallback_layouts(path, storage):
    check(grid(path, DATA, **storage))


@pytest.mark.parametrize("storage", [{}, GZIP | {"shuffle": True, "fletcher32": True}], ids=str)
@pytest.mark.parametrize(
    "dtype",
    [
        [("depth", ">f4"), ("uncertainty", ">f8")],
        [("depth", "f8"), ("uncertainty", "f2")],
        [("note", "S3"), ("uncertainty", "f4"), ("depth", "f8")],
        [("depth", "f4"), ("note", TEXT), ("uncertainty", "f4")],
        {"names": ["depth", "uncertainty"], "formats": ["f4", "f4"], "offsets": [9, 1]},
    ],
    ids=str,
)
def test_record_types(path, dtype, storage):
    values, data = np.zeros(DATA.shape, dtype), depths(DATA.shape)
    for name in values.dtype.names:
        values[name] = "abc" if name == "note" else data[name]
    if values.dtype.hasobject:
        storage = storage and GZIP
    check(grid(path, values, **storage), north_up(values[["depth", "uncertainty"]]))


def test_without_libdeflates_own_functions(path, monkeypatch):
    monkeypatch.setattr(pipeline, "_kernel_inflates", False)
    check(grid(path, DATA, **GZIP))


def test_wide_contiguous_rows(path):
    values = depths((12, 3000))
    check(grid(path, values), north_up(values))


def test_nan_is_nodata(path):
    values = DATA.copy()
    values["depth"][values["depth"] == NODATA] = np.nan
    check(grid(path, values, **GZIP))


@pytest.mark.parametrize("storage", [GZIP, {"chunks": (8, 7), "compression": "lzf"}, {}], ids=str)
@pytest.mark.parametrize("written", [False, True])
def test_unwritten_chunks_hold_nodata(path, storage, written):
    expected = np.full(DATA.shape, np.array((NODATA, NODATA), DATA.dtype))
    with edit(grid(path, DATA)) as file:
        values = replace(file, VALUES, None, shape=DATA.shape, dtype=DATA.dtype, **storage)
        if written and storage:
            values[56:64, 14:28] = expected[56:64, 14:28] = DATA[56:64, 14:28]
    check(path, north_up(expected))


def test_a_filter_mask_skips_its_filter(path):
    with edit(grid(path, DATA, shuffle=True, **GZIP)) as file:
        raw = DATA[:8, :7].tobytes()
        file[VALUES].id.write_direct_chunk((0, 0), zlib.compress(raw), filter_mask=1)
    check(path)


def test_family_of_one(tmp_path):
    options = {"driver": "family", "memb_size": 1 << 24}
    with (
        h5py.File(grid(tmp_path / "a.h5", DATA, **GZIP)) as plain,
        h5py.File(tmp_path / "name_%d.h5", "w", **options) as family,
    ):
        family.attrs.update(plain.attrs)
        for name in plain:
            plain.copy(name, family)
    check(tmp_path / "name_0.h5")


@pytest.mark.parametrize("name", ["a.H5", "a.HDF5", "a.102", "глубина 水深", "a%d.h5"])
def test_any_file_name(path, name):
    check(shutil.copy(grid(path, DATA), path.with_name(name)))


def test_only_touched_chunks_are_decoded_and_only_once(path, loaded):
    with s100raster.open(grid(path, DATA, **GZIP)) as src:
        assert not loaded
        src.read(1, window=Window(6, 60, 3, 4))
        src.read(2, window=Window(6, 60, 3, 4))
    assert sorted(loaded) == [(0, 0), (0, 7), (8, 0), (8, 7)]


def test_sparse_nearest_skips_chunks(path, loaded):
    with s100raster.open(grid(path, DATA, **GZIP)) as src:
        assert_array_equal(src.read(1, out_shape=(2, 2)), north_up(DATA)[0, 17::35, 22::45])
    assert len(loaded) == 4


def test_the_cache_is_bounded_and_freed(path, set_limit, loaded):
    set_limit("cache_bytes", 20_000)
    set_limit("remembered_bytes", 0)
    with s100raster.open(grid(path, DATA, **GZIP)) as src:
        for _ in range(2):
            assert_array_equal(src.read(), north_up(DATA))
            assert 0 < cache.size <= 20_000
        assert len(loaded) > 9 * 13
    assert cache.size == 0


def test_opening_a_long_series_touches_one_step(path, monkeypatch):
    grid(path, [depths()] * 100)
    opened, real = [], h5py.h5o.open
    monkeypatch.setattr(h5py.h5o, "open", lambda at, name: opened.append(name) or real(at, name))
    with s100raster.open(path) as src:
        src.read()
    assert {name for name in opened if name.startswith(b"Group_0")} == {b"Group_001"}


@pytest.mark.parametrize(
    ("stored", "storage", "fault"),
    [
        (b"rubbish", GZIP, "does not inflate"),
        (zlib.compress(bytes(10**6)), GZIP, "does not inflate"),
        (zlib.compress(bytes(10)), GZIP, "holds 10 bytes"),
        (bytes(range(226)) * 2, {"chunks": (8, 7), "fletcher32": True}, "checksum"),
    ],
    ids=["rubbish", "bomb", "short", "checksum"],
)
def test_a_damaged_chunk(path, stored, storage, fault):
    with edit(grid(path, DATA, **storage)) as file:
        file[VALUES].id.write_direct_chunk((8, 14), stored)
    with s100raster.open(path) as src:
        with pytest.raises(S100Error, match=rf"test.h5: {VALUES}: the chunk at \(8, 14\).*{fault}"):
            src.read()
        assert_array_equal(src.read(window=Window(0, 0, 9, 9)), north_up(DATA)[:, :9, :9])


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "it is empty"), (b"version https://git-lfs", "not an HDF5 file.*version https")],
)
def test_not_hdf5(path, content, message):
    path.write_bytes(content)
    with pytest.raises(S100Error, match=f"test.h5.*{message}"):
        s100raster.open(path)


def test_other_bad_sources(path, tmp_path):
    with pytest.raises(FileNotFoundError, match="no such file") as caught:
        s100raster.open(path)
    assert isinstance(caught.value, S100Error) and isinstance(caught.value, RasterioIOError)
    with h5py.File(path, "w") as file:
        file["measurements/run1/values"] = [1]
    with pytest.raises(S100Error, match=r"not S-100.*measurements"):
        s100raster.open(path)
    whole = grid(tmp_path / "b.h5", DATA).read_bytes()
    with pytest.raises(S100Error, match="cut off"):
        s100raster.open(io.BytesIO(whole[:-1000]))
    for source in (7, io.StringIO("text"), tmp_path):
        with pytest.raises(S100Error):
            s100raster.open(source)


@pytest.mark.parametrize("kind", ["link", "link on the way", "storage", "virtual", "cycle"])
def test_other_files_are_never_read(path, tmp_path, kind):
    other = grid(tmp_path / "other.h5")
    with edit(grid(path)) as file:
        del file[VALUES]
        if kind == "link":
            file[VALUES] = h5py.ExternalLink(other, VALUES)
        elif kind == "link on the way":
            file["Group_X"] = h5py.ExternalLink(other, "/")
            file[VALUES] = h5py.SoftLink(f"/Group_X{VALUES}")
        elif kind == "storage":
            file.create_dataset(VALUES, (4, 6), "f4", external=[(other, 0, 96)])
        elif kind == "virtual":
            layout = h5py.VirtualLayout((4, 6), "f4")
            layout[...] = h5py.VirtualSource(other, VALUES, (4, 6))
            file.create_virtual_dataset(VALUES, layout)
        else:
            file[VALUES] = h5py.SoftLink(VALUES)
    with pytest.raises(S100Error, match=r"refused|cycle"):
        s100raster.open(path)


def test_a_soft_link_within_the_file(path):
    with edit(grid(path, DATA)) as file:
        file.move(VALUES, f"{INSTANCE}/elsewhere")
        file[VALUES] = h5py.SoftLink(f"{INSTANCE}/elsewhere")
    check(path)


def test_integers_without_a_fill_are_all_valid(path):
    with s100raster.open(grid(path, record(count=np.uint8([[0, 255]])), "Birds")) as src:
        assert src.nodata is None
        data = src.read(1, window=Window(-1, 0, 3, 1), boundless=True, masked=True)
        assert data.tolist() == [[None, 0, 255]]
