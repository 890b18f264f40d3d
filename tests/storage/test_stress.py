"""Datasets under strain: many opens, closing in mid-read, and files that change underfoot."""

import gc
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import files
import h5py
import numpy as np
import pytest
import rasterio

import s100raster
from s100raster import S100Error

VALUES = files.depths((600, 600))
EXPECTED = VALUES["depth"][::-1]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX file semantics")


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
        descriptors = len(list(Path("/proc/self/fd").iterdir()))
        return np.array([descriptors, len(h5py.h5f.get_obj_ids()), sys.getallocatedblocks()])

    before = held_after(200)
    more_descriptors, more_handles, more_blocks = held_after(10_000) - before
    assert more_descriptors <= 0  # Idle connections of other tests may close meanwhile.
    assert more_handles == 0
    assert more_blocks < 2000


@posix
def test_a_file_replaced_while_open_reads_as_it_was(stored, tmp_path):
    other = files.grid(tmp_path / "other.h5", files.depths((600, 600), seed=1))
    with s100raster.open(stored) as src:
        other.replace(stored)
        np.testing.assert_array_equal(src.read(1), EXPECTED)
        with s100raster.open(stored) as new:
            assert (new.read(1) != EXPECTED).any()


@pytest.mark.parametrize("storage", [{}, {"compression": "gzip"}])
def test_a_file_rewritten_in_place_is_never_mixed_with_what_it_was(path, tmp_path, storage):
    values = files.depths((700, 600), seed=1)
    other = files.grid(tmp_path / "other.h5", values, **storage)
    with s100raster.open(files.grid(path, VALUES, **storage)) as src:
        path.write_bytes(other.read_bytes())
        with pytest.raises(S100Error, match=path.name):
            src.read()
        with s100raster.open(path) as new:
            np.testing.assert_array_equal(new.read(), files.north_up(values))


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
            s100raster.convert(stored, folder / name)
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
        s100raster.convert(stored, folder / name, progress=interrupt)
    assert list(folder.iterdir()) == []


@posix
@pytest.mark.parametrize("name", ["out.tif", "out.h5"])
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 1), (signal.SIGTERM, 143)])
def test_a_signal_to_the_command_leaves_nothing(stored, tmp_path, name, number, status):
    (folder := tmp_path / "outputs").mkdir()
    words = ["convert", stored, folder / name, "--resolution", "1"]
    with subprocess.Popen(
        [sys.executable, "-m", "s100raster", *words],
        stderr=subprocess.PIPE,
        text=True,
        # A shell has its background jobs ignore Ctrl-C, and they would pass that on.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:
        while command.poll() is None and not any(f.stat().st_size > 9999 for f in folder.iterdir()):
            time.sleep(0.01)
        command.send_signal(number)
        assert "Traceback" not in command.communicate()[1]
    assert (command.returncode, list(folder.iterdir())) == (status, [])


IN_A_LOCKED_FOLDER = """
import os, s100raster
s100raster.convert("глубина 水深.h5", "../first.h5")  # Loads the code while it may be read.
os.chmod(".", 0o555)
if os.getuid() == 0:
    os.setuid(65534)
with open("глубина 水深.h5", "rb") as file, s100raster.open(file) as src:
    print(src.read(1).sum(dtype=float))
    for name in ("out.tif", "out.h5"):
        try:
            s100raster.convert(src, name)
        except s100raster.errors.WriteError as error:
            print(error)
"""


@posix
def test_a_read_only_folder(stored, tmp_path):
    (folder := tmp_path / "données").mkdir()
    source = stored.rename(folder / "глубина 水深.h5")
    source.chmod(0o444)
    command = [sys.executable, "-X", "utf8", "-c", IN_A_LOCKED_FOLDER]
    total, *errors = subprocess.check_output(command, cwd=folder, text=True).splitlines()
    assert float(total) == pytest.approx(EXPECTED.sum(dtype=float))
    assert errors == [f"out.{kind}: cannot write: Permission denied" for kind in ("tif", "h5")]
    assert list(folder.iterdir()) == [source]


@pytest.mark.parametrize("name", ["海図 é.tif", "海図 é.h5"])
@pytest.mark.parametrize("options", [{}, {"creation_options": {"compress": "lzw"}}], ids=str)
def test_outputs_with_any_letters(stored, tmp_path, name, options):
    (folder := tmp_path / "выход").mkdir()
    (target,) = s100raster.convert(stored, folder / name, **options if "tif" in name else {})
    with (rasterio.open if "tif" in name else s100raster.open)(target) as src:
        np.testing.assert_array_equal(src.read(1), EXPECTED)


OPENING_AT_ONCE = """
import sys, s100raster
from concurrent.futures import ThreadPoolExecutor
sys.setswitchinterval(1e-5)
s100raster.limits.open_files = 0
joined = s100raster.mosaic(sys.argv[1:])

def job(n):
    with s100raster.open(sys.argv[1]) as src:
        src.tags(), s100raster.layers(sys.argv[1])
        return float((joined if n % 2 else src).read(1, window=((0, 9), (0, 9))).sum())

print(*set(ThreadPoolExecutor(4).map(job, range(100))))
"""


def test_many_threads_opening_files(stored):
    """In a process of its own, since a fault here is a crash."""
    command = [sys.executable, "-c", OPENING_AT_ONCE, stored]
    assert float(subprocess.check_output(command, timeout=100)) == EXPECTED[:9, :9].sum()


OPEN_TWICE = """
import sys, h5py, s100raster
from s100raster.hdf5.file import File
from s100raster.hdf5.whole_datasets import read_whole
from s100raster.storage.files import open_source
files = [File(open_source(sys.argv[1])) for _ in range(2)]
tables = [file.root.get("Group_F").get("BathymetryCoverage") for file in files]
files[0].close()
litter = [h5py.File(f"{n}", "w", driver="core", backing_store=False) for n in range(9)][:0]
print(read_whole(tables[1])["code"][0].decode())
files[1].close()
with h5py.File(sys.argv[1]) as theirs:
    with s100raster.open(sys.argv[1]):
        table = theirs["Group_F/BathymetryCoverage"]
    print(table[0]["code"].decode())
"""


def test_closing_one_of_two_handles_on_a_file(stored):
    """HDF5 reads a dataset's text through the handle that opened it first, though that be gone."""
    command = [sys.executable, "-c", OPEN_TWICE, stored]
    assert subprocess.check_output(command, text=True).split() == ["depth", "depth"]
