"""Small files that ask for much: each gets an answer or a refusal, in little memory."""

import os
import subprocess
import sys
import zlib
from pathlib import Path

import bags
import files
import h5py
import netCDF4
import numpy as np
import pytest
import xarray
from numpy.testing import assert_array_equal
from rasterio.windows import Window

import s100raster
from s100raster import S100Error, portrayal
from s100raster.coverages import gridded
from s100raster.errors import LimitError

TABLE = f"{files.BATHYMETRY}/featureAttributeTable"
SIDE = 1_000_000
X, Y = 500000 + np.array([0, 90, 0, 90]), 5600000 + np.array([0, 0, 80, 80])


def declared(path, side, chunks, **storage):
    """A square grid of which only 600 x 600 points, in the south-west, are written."""
    counts = {"numPointsLatitudinal": side, "numPointsLongitudinal": side}
    spacing = {"gridSpacingLongitudinal": 0.1, "gridSpacingLatitudinal": 0.1}
    values = files.depths((min(600, side // 100),) * 2)
    with files.edit(files.grid(path, instance=counts | spacing)) as file:
        stored = files.replace(
            file,
            files.VALUES,
            None,
            shape=(side, side),
            dtype=values.dtype,
            chunks=chunks,
            **storage,
        )
        stored[: len(values), : len(values)] = values
    return values["depth"][::-1]


def test_a_declared_million_by_million_grid(path):
    expected = declared(path, SIDE, (100, 100))
    with s100raster.open(path) as src:
        with pytest.raises(LimitError, match=r"test\.h5.*window"):
            src.read()
        with pytest.raises(LimitError, match="approx"):
            src.stats()
        for view in (src, src.regrid(crs=3857)):
            with pytest.raises(LimitError, match=r"test\.h5.*nearest"):
                view.read(out_shape=(512, 512), resampling="shoalest")
        with pytest.raises(LimitError, match="window"):
            portrayal.render(src, path.with_name("out.png"))
        with pytest.raises(LimitError, match="coarser resolution"):
            portrayal.contour(src, path.with_name("out.geojson"))
        for name in ("out.tif", "out.h5"):
            with pytest.raises(LimitError, match="coarser resolution"):
                s100raster.convert(src, path.with_name(name))
        assert_array_equal(src.read(1, window=Window(0, SIDE - 600, 600, 600)), expected)
        small = src.read(1, out_shape=(2000, 2000))
        assert (small[-1, 0], (small != files.NODATA).sum()) == (expected[350, 250], 1)
        assert src.stats(approx=True)[0].max < 50
    assert list(path.parent.iterdir()) == [path]


UNDER_A_CAP = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
import s100raster
for source in sys.argv[1:]:
    options = {} if "huge" in source else {"resolution": 1e-9}
    for job in ("read", "stats", "out.tif", "out.h5"):
        try:
            with s100raster.open(source, threads=2, **options) as src:
                s100raster.convert(src, job) if "." in job else getattr(src, job)()
        except s100raster.errors.LimitError as error:
            print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_refusals_come_under_a_memory_cap(tmp_path):
    declared(tmp_path / "huge.h5", SIDE, (100, 100))
    files.grid(tmp_path / "grid.h5")
    files.cells(tmp_path / "cells.h5", [(np.uint8([0, 3, 9]), files.depths((3,)))])
    files.nodes(tmp_path / "tin.h5", 7, X, Y, [files.depths((4,))], triangles=[[0, 1, 2]])
    bags.refined(tmp_path / "refined.bag", [[(6, 4)]], lambda x, y: -10 - x)
    sources = sorted(each.name for each in tmp_path.iterdir())
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", UNDER_A_CAP, *sources]
    lines = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).splitlines()
    assert len(lines) == 4 * len(sources)
    assert all("raise s100raster.limits." in line for line in lines)


def test_millions_of_unwritten_chunks_cost_nothing(path):
    expected = declared(path, 3000, (1, 1))
    with s100raster.open(path) as src:
        found = src.read(1)
    assert_array_equal(found[-30:, :30], expected)
    assert (found != files.NODATA).sum() == expected.size


@pytest.mark.parametrize("scan", ["Easting, Northing", "-Easting, -Northing"])
@pytest.mark.parametrize("method", ["nearest", "average", "cubic", "shoalest"])
def test_skipping_what_was_never_written_changes_no_pixel(tmp_path, monkeypatch, scan, method):
    monkeypatch.setattr(gridded, "_TILE_COLUMNS", 16)
    values, order = files.depths((260, 300), land=1), {"sequencingRule.scanDirection": scan}
    attributes = {"container": order, "instance": {"startSequence": None}}
    with files.edit(files.grid(tmp_path / "sparse.h5", values, **attributes)) as file:
        stored = files.replace(
            file, files.VALUES, None, shape=(260, 300), dtype=values.dtype, chunks=(4, 4)
        )
        for row, col in np.random.default_rng(0).integers(0, 65, (9, 2)) * 4:
            part = slice(row, row + 4), slice(col, col + 4)
            stored[part] = values[part] = files.depths((4, 4), seed=row)
    monkeypatch.setattr(gridded, "_TILE_ROWS", 16)
    full = files.grid(tmp_path / "full.h5", values, **attributes)
    with s100raster.open(tmp_path / "sparse.h5") as sparse, s100raster.open(full) as src:
        for shape in ((70, 90), (400, 410)):
            found, expected = (s.read(out_shape=shape, resampling=method) for s in (sparse, src))
            assert (expected != files.NODATA).any()
            assert_array_equal(found, expected)


def test_other_libraries_get_our_refusal(path):
    declared(path, SIDE, (100, 100))
    with xarray.open_dataset(path, engine="s100raster") as data, pytest.raises(LimitError):
        data.load()
    with s100raster.open(path) as src, src.to_rasterio() as handle, pytest.raises(LimitError):
        handle.read()


def test_unwritten_chunks_that_cannot_be_listed(path):
    with h5py.File(path, "w", libver="latest") as file:
        values = file.create_dataset(
            "values", (3000, 3000), "f4", chunks=(1, 1), maxshape=(3000, None)
        )
        values[0, 0] = 7
    counts = {"numPointsLatitudinal": 3000, "numPointsLongitudinal": 3000}
    with files.edit(files.grid(path, instance=counts)) as file:
        del file[files.VALUES]
        file.move("values", files.VALUES)
    with s100raster.open(path) as src:
        assert src.read(1, window=Window(0, 2999, 2, 1)).tolist() == [[7, files.NODATA]]
        with pytest.raises(S100Error, match="9,000,000 chunks, and only 1"):
            src.read(1)


def test_a_table_of_unwritten_chunks(path):
    with files.edit(files.grid(path)) as file:
        file.create_dataset(TABLE, (10**7,), [("id", "u4")], chunks=(1,))
    with s100raster.open(path) as src, pytest.raises(S100Error, match="only 0 were written"):
        _ = src.attribute_table


@pytest.mark.parametrize("length", [16, 50_000_000], ids=["short", "long"])
@pytest.mark.parametrize("kind", ["big-endian values", "table", "table of text"])
def test_hdf5_never_decodes_a_chunk_of_the_wrong_size(path, kind, length):
    values = files.depths((40, 40)).astype([("depth", ">f4"), ("uncertainty", ">f4")])
    rows = np.array(
        [(1, "a")] * 99, [("id", "u4"), ("note", files.TEXT if "text" in kind else "S1")]
    )
    with files.edit(files.grid(path, values, chunks=(40, 40), compression="gzip")) as file:
        file.create_dataset(TABLE, data=rows, chunks=(50,), compression="gzip", shuffle=True)
    with s100raster.open(path) as src:
        assert src.attribute_table.tolist() == [(1, "a")] * 99
    with files.edit(path) as file:
        damaged = file[TABLE if "table" in kind else files.VALUES]
        damaged.id.write_direct_chunk((0,) * damaged.ndim, zlib.compress(bytes(length), 1))
    with s100raster.open(path) as src, pytest.raises(S100Error, match="does not decode to"):
        _ = src.attribute_table, src.read()


@pytest.mark.parametrize("name", ["szip", "lzf", "scaleoffset", "nbit"])
def test_the_filters_that_are_left_to_hdf5(path, name):
    if name == "szip" and "szip" not in h5py.filters.encode:
        pytest.skip("this HDF5 cannot write szip")
    values = (np.arange(64 * 64, dtype="i4") // 40 + 1).reshape(64, 64)
    options = {"scaleoffset": 0} if name == "scaleoffset" else {"compression": name}
    if name == "nbit":
        creation, stored = h5py.h5p.create(h5py.h5p.DATASET_CREATE), h5py.h5t.STD_I32LE.copy()
        creation.set_filter(h5py.h5z.FILTER_NBIT)
        stored.set_precision(20)
        options = {"dcpl": creation, "dtype": h5py.Datatype(stored)}
    with files.edit(files.grid(path, values)) as file:
        files.replace(
            file, files.VALUES, None, shape=(64, 64), chunks=(32, 32), **{"dtype": "i4"} | options
        )[...] = values
    with s100raster.open(path) as src:
        assert_array_equal(src.read(1), values[::-1])
    with files.edit(path) as file:
        data = file[files.VALUES].id.read_direct_chunk((0, 0))[1]
        data = b"\xff" * 4 + data[4:] if name == "szip" else data[: len(data) // 2]
        file[files.VALUES].id.write_direct_chunk((0, 0), data)
    with s100raster.open(path) as src, pytest.raises(S100Error, match="does not decode to"):
        src.read(1)


def test_triangles_and_cells_piled_on_each_other(tmp_path, set_limit):
    piled = [[0, 1, 2], [1, 3, 2]] * 300
    tin = files.nodes(tmp_path / "tin.h5", 7, X, Y, [files.depths((4,))], triangles=piled)
    cells = files.cells(tmp_path / "cells.h5", [(np.zeros(300, "u1"), files.depths((300,)))])
    for source in (tin, cells):
        with s100raster.open(source) as src, pytest.raises(LimitError, match="overlap_layers"):
            src.read()
    set_limit("overlap_layers", 300)
    with s100raster.open(cells) as src:
        assert src.read(1).item() == files.depths((300,))["depth"].min()


def test_refinements_that_all_share_their_records(path, set_limit):
    bags.refined(path, [[(6, 4)] * 9], lambda x, y: -10 - x)
    with files.edit(path) as file:
        file["BAG_root/varres_metadata"]["index"] = 0
        files.replace(
            file, "BAG_root/varres_refinements", file["BAG_root/varres_refinements"][:, :24]
        )
    s100raster.open(path).close()
    set_limit("max_nodes", 100)
    with pytest.raises(LimitError, match="sharing of records"):
        s100raster.open(path)


@pytest.mark.parametrize(("kind", "message"), [("link", "another file"), ("cycle", "cycle")])
def test_netcdf_4_and_updates_follow_no_link(tmp_path, kind, message):
    base = files.grid(tmp_path / "base.h5")
    with netCDF4.Dataset(track := tmp_path / "track.nc", "w") as file:
        file.featureType = "trajectory"
    for each in (track, changes := files.grid(tmp_path / "changes.h5")):
        with files.edit(each) as file:
            group = file.create_group("Group_X")
            group["x"] = h5py.ExternalLink(str(base), files.VALUES) if kind == "link" else group
    with pytest.raises(S100Error, match=message):
        s100raster.read_points(track)
    with pytest.raises(S100Error, match=message):
        s100raster.update(base, changes, tmp_path / "new.h5")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_without_waiting(path):
    os.mkfifo(path)
    with pytest.raises(S100Error, match="pipe"):
        s100raster.open(path)


def test_a_user_block_of_xml_is_no_catalogue(path):
    files.grid(path, file_options={"userblock_size": 512})
    with Path(path).open("r+b") as file:
        file.write(b"<?xml version='1.0'?><notes/>")
    with s100raster.open(path) as src:
        assert_array_equal(src.read(), files.north_up(files.depths()))


def test_a_compound_of_few_bits_is_not_taken_for_damaged(path):
    values = files.record(depth=np.int16([[1, 2], [3, 4]]), uncertainty=np.int16([[5, 6], [7, 8]]))
    stored, member = h5py.h5t.create(h5py.h5t.COMPOUND, 4), h5py.h5t.STD_I16LE.copy()
    member.set_precision(12)
    stored.insert(b"depth", 0, member)
    stored.insert(b"uncertainty", 2, member)
    (creation := h5py.h5p.create(h5py.h5p.DATASET_CREATE)).set_filter(h5py.h5z.FILTER_NBIT)
    options = {"dcpl": creation, "dtype": h5py.Datatype(stored), "chunks": (2, 2)}
    with files.edit(files.grid(path, values)) as file:
        files.replace(file, files.VALUES, None, shape=(2, 2), **options)[...] = values
    with s100raster.open(path) as src:
        assert_array_equal(src.read(), files.north_up(values))
