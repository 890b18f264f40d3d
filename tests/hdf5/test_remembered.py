"""An unchanged file is opened again from memory, and a changed one never is."""

import gc
import os
import pickle
import shutil
import subprocess
import sys
import time
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import bags
import h5py
import numpy as np
import pytest
from files import INSTANCE, VALUES, depths, edit, grid, levels, nodes, north_up, record
from numpy.testing import assert_array_equal

import s100raster
from s100raster import S100Error, S100Warning
from s100raster.hdf5 import file as hdf5_file
from s100raster.hdf5 import remembered
from s100raster.hdf5.planes.transfer import Transfer
from s100raster.storage.files import LocalSource
from s100raster.storage.source import State

DATA = depths((40, 50), land=0.2)
CHUNKED = {"chunks": (8, 10)}
GZIP = CHUNKED | {"compression": "gzip"}
WRITE = "import h5py, sys; h5py.File(sys.argv[1], 'r+').close()"


def settled(path):
    """The file, once it is old enough to be remembered."""
    while not remembered._is_settled(State.of(path.stat())):
        time.sleep(0.01)
    return path


def read(path, **options):
    with s100raster.open(path, **options) as src:
        return src.read()


@pytest.fixture
def work(monkeypatch):
    """Each time that HDF5 opens a file, and each chunk that is decoded."""
    done, open_handle, put = [], hdf5_file.open_handle, Transfer._put

    def spy(self, batch, *rest):
        done.extend("chunk" for _ in batch)
        put(self, batch, *rest)

    monkeypatch.setattr(hdf5_file, "open_handle", lambda *a: done.append("open") or open_handle(*a))
    monkeypatch.setattr(Transfer, "_put", spy)
    return done


def test_nothing_is_parsed_or_decoded_twice(path, work):
    settled(grid(path, DATA, **GZIP))
    with s100raster.open(path) as src:
        first = src.read(), src.tags(), src.meta, src.times, src.vertical_datum
    assert work.count("open") == 1
    work.clear()
    with s100raster.open(path) as src:
        assert_array_equal(src.read(), north_up(DATA))
        assert (src.tags(), src.meta, src.times, src.vertical_datum) == first[1:]
    assert work == []


def test_a_bag_too(path, work):
    first = read(settled(bags.bag(path)))
    work.clear()
    assert_array_equal(read(path), first)
    assert work == []


def deepen(path):
    with edit(path) as file:
        values = file[VALUES][()]
        values["depth"][0, 0] = 77
        file[VALUES][...] = values


def deepen_and_set_the_time_back(path):
    before = path.stat()
    deepen(path)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size


def deepen_a_copy_and_move_it_there(path):
    shutil.copy2(path, copy := path.with_stem("copy"))
    deepen_and_set_the_time_back(copy)
    copy.replace(path)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no time of a file's last change")
@pytest.mark.parametrize(
    "change", [deepen, deepen_and_set_the_time_back, deepen_a_copy_and_move_it_there]
)
def test_a_changed_file_is_read_anew(path, change):
    assert read(settled(grid(path, DATA, **CHUNKED)))[0, -1, 0] != 77
    change(path)
    assert read(path)[0, -1, 0] == read(settled(path))[0, -1, 0] == 77


def test_changed_metadata_is_read_anew(path):
    read(settled(grid(path, DATA, **GZIP)))
    with edit(path) as file:
        file[INSTANCE].attrs.modify("gridOriginLongitude", 400000.0)
    with s100raster.open(path) as src:
        assert src.bounds.left == 399995


def test_a_change_within_one_tick_of_the_clock(path, monkeypatch):
    """The stamp then stays as it was, so a file that has only just changed is not remembered."""
    state = State.of(grid(path, DATA, **CHUNKED).stat())
    monkeypatch.setattr(State, "of", lambda status: state)
    monkeypatch.setattr(time, "time_ns", lambda: state.changed + 4_000_000)
    monkeypatch.setattr(LocalSource, "check_unchanged", lambda self: None)
    read(path)
    deepen(path)
    assert read(path)[0, -1, 0] == 77


def test_a_stale_view_of_the_programs_own_is_not_remembered(path):
    change = f"import h5py; h5py.File(r'{path}', 'r+', locking=False).attrs.modify('note', 2)"
    with h5py.File(grid(path, DATA, root={"note": 1})) as own:
        assert own.attrs["note"] == 1
        subprocess.run([sys.executable, "-c", change], check=True)
        with s100raster.open(settled(path)) as src:
            src.tags()
    with s100raster.open(path) as src:
        assert src.tags()["note"] == "2"


def test_metadata_that_changes_under_an_open_dataset_is_not_read(path):
    read(settled(grid(path, [DATA, DATA], **GZIP)))
    with s100raster.open(path) as src:
        with edit(path) as file:
            file[f"{INSTANCE}/Group_002"].attrs.modify("timePoint", "20300101T000000Z")
        with pytest.raises(S100Error, match="has changed since it was opened"):
            src.times  # noqa: B018


def test_values_written_through_a_memory_map(path):
    with h5py.File(grid(path, DATA, **CHUNKED)) as file:
        offset = file[VALUES].id.get_chunk_info_by_coord((0, 0)).byte_offset
    first = np.memmap(path, "f4", "r+", offset, (1,))
    for depth in (40, 5, 6):
        first[0] = depth
        assert read(settled(path))[0, -1, 0] == depth


def test_a_change_under_an_open_dataset_is_an_error(path):
    read(settled(grid(path, DATA, **CHUNKED)))
    with s100raster.open(path) as src:
        deepen(path)
        with pytest.raises(S100Error, match="has changed since it was opened"):
            src.read()


@pytest.mark.skipif(sys.platform != "linux", reason="it looks into /proc")
@pytest.mark.parametrize("closes", [True, False])
def test_the_file_is_neither_open_nor_locked(path, closes):
    settled(grid(path, DATA, **GZIP))
    for _ in range(2):
        src = s100raster.open(path)
        src.read()
        if closes:
            src.close()
        else:
            del src
    held = [os.path.realpath(entry) for entry in os.scandir("/proc/self/fd")]
    assert str(path) not in held
    subprocess.run([sys.executable, "-c", WRITE, path], check=True)


def test_each_opening_closes_by_itself(path):
    first, second = s100raster.open(settled(grid(path, DATA, **GZIP))), s100raster.open(path)
    derived = first.regrid()
    first.close()
    assert (first.closed, derived.closed, second.closed) == (True, True, False)
    assert_array_equal(second.read(), north_up(DATA))
    second.close()
    with s100raster.open(path), pytest.raises(S100Error, match="closed"):
        derived.read()


@pytest.mark.skipif(os.name == "nt", reason="Windows keeps an open file in place")
def test_an_open_dataset_outlives_the_name_of_its_file(path):
    s100raster.open(settled(grid(path, DATA, **GZIP))).close()
    with s100raster.open(path) as src:
        path.unlink()
        assert_array_equal(src.read(), north_up(DATA))
    with pytest.raises(FileNotFoundError):
        s100raster.open(path)


def test_warnings_come_every_time(path):
    grid(path, [DATA, DATA], root={"verticalCS": 6499})
    grid(path, DATA, number=2)
    with edit(path) as file:
        del file[f"{INSTANCE}/Group_002"].attrs["timePoint"]
    settled(path)
    given = []
    for _ in range(3):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            with s100raster.open(path) as src:
                assert src.times == ()
        given.append([(str(each.message), each.filename) for each in caught])
    assert len(given[0]) == 3
    assert given[0] == given[1] == given[2]
    with pytest.raises(S100Warning, match="2 instances"):
        s100raster.open(path)


def warnings_of(path, step):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with s100raster.open(path, time=step) as src:
            src.read(), src.regrid().read()
    return [str(each.message) for each in caught]


def test_each_step_opens_as_if_no_other_had(path):
    scaled, inverted = record(depth=np.int32([[900]])), record(depth=np.float32([[-50]]))
    with edit(grid(path, [depths((1, 1)), inverted, scaled, scaled])) as file:
        for group in (3, 4):
            file[f"{INSTANCE}/Group_00{group}/values"].attrs["scale_factor"] = 0.01
        file.attrs["productSpecification"] = "INT.IHO.S-102.2.1"
    settled(path)
    for step in (0, 1, 0, 2, 3, 2, 1):
        expected = [[], ["above water"], ["scale_factor"], ["scale_factor"]][step]
        given = warnings_of(path, step)
        assert all(words in text for words, text in zip(expected, given, strict=True))


def test_options_and_limits_are_heeded(path, set_limit):
    settled(grid(path, DATA, **GZIP))
    for _ in range(2):
        for options, left, crs in [
            ({}, 499995, 32631),
            ({"origin": "corner"}, 500000, 32631),
            ({"assume_crs": 32632}, 499995, 32632),
        ]:
            with s100raster.open(path, **options) as src:
                assert (src.bounds.left, src.crs.to_epsg()) == (left, crs)
    set_limit("chunk_bytes", 100)
    with pytest.raises(S100Error, match="CHUNK_BYTES"):
        s100raster.open(path)


def test_steps_and_pickles(path):
    settled(grid(path, [levels([[n]], [[1]]) for n in range(7)], "WaterLevel", chunks=True))
    for step in (5, 0, 6, 5):
        with s100raster.open(path, time=step) as src, pickle.loads(pickle.dumps(src)) as twin:
            src.close()
            assert (twin.read(1).item(), twin.time.minute) == (step, step % 3 * 20)


def test_many_threads_open_and_close(path):
    settled(grid(path, DATA, **GZIP))

    def read_row(n):
        with s100raster.open(path) as src:
            return src.read(window=((n % 40, n % 40 + 1), (0, 50))), src.tags()["verticalDatum"]

    with ThreadPoolExecutor(8) as pool:
        for n, (row, datum) in enumerate(pool.map(read_row, range(1000))):
            assert_array_equal(row[:, 0], north_up(DATA)[:, n % 40])
            assert datum == "12"


def test_a_limit_of_zero_remembers_nothing(path, set_limit, work):
    read(settled(grid(path, DATA, **GZIP)))
    set_limit("remembered_bytes", 0)
    work.clear()
    read(path), read(path)
    assert (work.count("open"), work.count("chunk")) == (2, 50)


def write_grid(path):
    grid(path, depths((64, 64)), chunks=(2, 2), compression="gzip")


def write_tin(path):
    x, y = np.random.default_rng(0).uniform(0, 1000, (2, 5000))
    nodes(path, 3, x + 5e5, y + 4e6, [depths(5000)])


@pytest.mark.parametrize(("write", "count"), [(grid, 80), (write_grid, 12), (write_tin, 12)])
def test_the_bound_holds_for_real_memory(tmp_path, set_limit, write, count):
    set_limit("remembered_bytes", 1_500_000)
    set_limit("cache_bytes", 0)
    write(tmp_path / "model.h5")
    read(tmp_path / "model.h5")
    paths = [shutil.copy(tmp_path / "model.h5", tmp_path / f"{n}.h5") for n in range(count)]
    settled(paths[-1])
    tracemalloc.start()
    for path in paths:
        read(path)
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert 300_000 < held < 1_500_000


def test_what_a_user_is_given_cannot_change_the_memory(path):
    with h5py.File(grid(path, DATA, **GZIP), "r+") as file:
        file.attrs["note"] = "as written"
    with s100raster.open(settled(path)) as src:
        src.tags()["note"] = src.tags(ns="root")["note"] = "changed"
        src.read()[...] = 0
        src.bands[0].tags["note"] = "changed"
    with s100raster.open(path) as src:
        assert src.tags()["note"] == src.tags(ns="root")["note"] == "as written"
        assert "note" not in src.tags(1)
        assert_array_equal(src.read(), north_up(DATA))
