"""A folder as the target: bad files, workers, executors, and batches that are killed."""

import io
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import pytest
import rasterio
from catalogues import catalogue, entry
from click.testing import CliRunner
from faulty import Faulty
from files import depths, grid, north_up
from numpy.testing import assert_array_equal
from server import contents, serving

import s100raster
from s100raster import S100Warning
from s100raster.cli import main
from s100raster.errors import (
    ExistsError,
    LimitError,
    OptionError,
    ReadError,
    SkippedWarning,
    WriteError,
)

COUNT = 6


@pytest.fixture
def sources(tmp_path):
    (tmp_path / "in").mkdir()
    return [grid(tmp_path / "in" / f"{n}.h5", depths(seed=n)) for n in range(COUNT)]


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


def assert_holds(out, numbers):
    """Just these, each whole, and nothing hidden."""
    assert sorted(path.name for path in out.iterdir()) == [f"{n}.tif" for n in numbers]
    for n in numbers:
        with rasterio.open(out / f"{n}.tif") as src:
            assert_array_equal(src.read(), north_up(depths(seed=n)))


def damage(path):
    path.write_bytes(path.read_bytes()[:3000])


def skipping(sources, out, **options):
    """The files written, and the errors of those skipped."""
    with pytest.warns(SkippedWarning) as caught:
        written = s100raster.convert(sources, out, keep_going=True, **options)
    return written, [warning.message.error for warning in caught]


@pytest.mark.parametrize("options", [{}, {"jobs": 2}, {"skip_existing": True}], ids=str)
def test_one_bad_file_leaves_nothing(sources, out, options):
    damage(sources[4])
    with pytest.raises(ReadError, match=r"4\.h5: the HDF5 file is cut off"):
        s100raster.convert(sources[0].parent, out, **options)
    assert_holds(out, [])


@pytest.mark.parametrize("jobs", [None, 2])
def test_keep_going_writes_the_rest(sources, out, jobs):
    damage(sources[1])
    sources[3].unlink()
    steps = []
    written, errors = skipping(sources, out, jobs=jobs, progress=lambda *step: steps.append(step))
    assert written == [out / f"{n}.tif" for n in (0, 2, 4, 5)]
    assert sorted(error.file for error in errors) == [str(sources[1]), str(sources[3])]
    assert_holds(out, [0, 2, 4, 5])
    done, totals = zip(*steps, strict=True)
    assert (list(done), set(totals)) == (sorted(done), {done[-1]})


def test_the_command_reports_each_bad_file_and_exits_with_1(sources, out):
    damage(sources[2])
    words = ["convert", str(sources[0].parent), str(out), "--keep-going"]
    result = CliRunner().invoke(main, words)
    (line,) = result.stderr.splitlines()
    assert (result.exit_code, line.startswith(f"Error: {sources[2]}: ")) == (1, True)
    assert_holds(out, [0, 1, 3, 4, 5])
    sources[2].unlink()
    assert CliRunner().invoke(main, [*words, "--skip-existing"]).exit_code == 0


def test_a_file_may_crash_or_hang_its_worker(sources, out, set_limit):
    set_limit("wait_seconds", 2)
    faults = {0: "hang", 1: "crash", 2: "die_once", 3: "be_slow"}
    given = [Faulty(path, faults[n]) if n in faults else path for n, path in enumerate(sources)]
    _, errors = skipping(given, out, jobs=2)
    reasons = {error.file: error.reason for error in errors}
    assert "stuck on it for 2 seconds" in reasons.pop(str(sources[0]))
    assert "crashed on it (Segmentation fault" in reasons.pop(str(sources[1]))
    assert_holds(out, [2, 3, 4, 5])


def test_workers_have_our_limits_and_give_us_their_warnings(sources, out, set_limit):
    grid(series := sources[0].with_name("series.h5"), [depths(), depths()])
    with pytest.warns(S100Warning, match=r"series\.h5: it has 2 time steps"):
        s100raster.convert([series], out, jobs=1)
    set_limit("output_pixels", 10)
    with pytest.raises(LimitError, match="output_pixels"):
        s100raster.convert(sources, out, jobs=1)


def test_skip_existing_opens_and_changes_nothing_that_is_done(sources, out):
    s100raster.convert(sources[:3], out)
    before = (out / "1.tif").stat()
    damage(sources[1])
    with pytest.raises(ExistsError):
        s100raster.convert(sources[0].parent, out)
    written = s100raster.convert(sources[0].parent, out, skip_existing=True)
    assert written == [out / f"{n}.tif" for n in (3, 4, 5)]
    assert (out / "1.tif").stat().st_ino == before.st_ino
    assert_holds(out, range(COUNT))


def test_skip_existing_goes_by_instances(path, out):
    grid(path), grid(path, depths(seed=2), number=2)
    first, second = s100raster.convert(path, out)
    second.unlink()
    assert s100raster.convert(path, out, skip_existing=True) == [second]
    assert sorted(out.iterdir()) == [first, second]


def test_namesakes_are_never_taken_for_done(sources, out, tmp_path):
    twins = [sources[0], grid(tmp_path / "0.h5", depths(seed=9))]
    for options in ({}, {"skip_existing": True}):
        with pytest.raises(OptionError, match="would both become this file"):
            s100raster.convert(twins, out, **options)
    for options in ({}, {"skip_existing": True}):
        _, (error,) = skipping(twins, out, **options)
        assert "would both become" in error.reason
        assert_holds(out, [0])


def test_a_source_that_writes_nothing_claims_no_name(sources, out, tmp_path):
    (broken := tmp_path / "0.zip").write_bytes(b"PK\3\4")
    elsewhere = grid(tmp_path / "0.h5", instance={"gridOriginLongitude": 600000.0})
    bounds = (499000, 3999000, 501000, 4001000)
    _, (error,) = skipping([broken, elsewhere, sources[0]], out, bounds=bounds)
    assert error.file == str(broken)
    assert_holds(out, [0])
    with pytest.raises(ReadError, match="cannot read the zip"):
        s100raster.convert([broken], out, skip_existing=True)


def test_urls_that_differ_only_in_their_queries(sources, out):
    with serving(contents(sources[0].parent)) as server:
        written = s100raster.convert([f"{server.url}/0.h5?key={n}" for n in "AB"], out)
    assert len(set(written)) == 2
    assert "key" not in "".join(path.name for path in written)


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        ("a.tif", {"jobs": 2}, "is for a folder"),
        ("a.h5", {"keep_going": True}, "is for a folder"),
        ("o/", {"jobs": 0}, "from 1 up"),
        ("o/", {"executor": 3}, "must be a concurrent"),
        ("o/", {"jobs": 1, "executor": ThreadPoolExecutor()}, "not both"),
        ("o/", {"skip_existing": True, "overwrite": True}, "exclude each other"),
        ("o/", {"keep_going": True, "resampling": "best"}, "best"),
    ],
)
def test_bad_options_are_refused_once(sources, out, target, options, message):
    with pytest.raises(OptionError, match=message):
        s100raster.convert(sources, f"{out}/{target}", **options)
    assert_holds(out, [])


def test_a_source_that_cannot_travel(sources, out):
    file = io.BufferedReader(io.BytesIO(sources[0].read_bytes()))
    with pytest.raises(OptionError, match="cannot be sent to a worker"):
        s100raster.convert(file, out, jobs=1)


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("flags", [[], ["--jobs=2"]], ids=str)
def test_a_killed_batch_resumes(sources, out, flags):
    """The server holds the last file back until the batch has been killed."""
    killed = threading.Event()
    catalogue(sources[0].parent, *(entry(path.name) for path in sources))
    with serving(contents(sources[0].parent)) as server:
        last = f"/{sources[-1].name}"
        server.hook = lambda request: request.path == last and not killed.wait(60)
        words = ["convert", f"{server.url}/", str(out), "--skip-existing", *flags]
        with subprocess.Popen([sys.executable, "-m", "s100raster", *words]) as batch:
            try:
                wait_for(lambda: len([*out.glob("*.tif")]) == COUNT - 1)
            finally:
                batch.kill()
        if flags:  # The workers outlive it, and clear up.
            wait_for(lambda: not [*out.glob(".*")])
            assert_holds(out, range(COUNT - 1))
        killed.set()
        server.asked.clear()
        assert CliRunner().invoke(main, words).exit_code == 0
        assert set(server.asked) == {"/CATALOG.XML", last}
    assert_holds(out, range(COUNT))


def test_one_batch_leaves_the_drafts_of_another_alone(sources, out):
    others = [sources[3:]]

    def meanwhile(done, total):
        if done > total / 2 and others:
            s100raster.convert(others.pop(), out)

    s100raster.convert(sources[:3], out, progress=meanwhile)
    assert_holds(out, range(COUNT))


def test_two_batches_may_resume_at_once(sources, out):
    again = [sources]

    def meanwhile(done, total):
        if total / 3 < done < total / 2 + 1 and again:  # The third file is written, and not moved.
            s100raster.convert(again.pop(), out, skip_existing=True)

    written = s100raster.convert(sources, out, skip_existing=True, progress=meanwhile)
    assert written == [out / "0.tif", out / "1.tif"]
    assert_holds(out, range(COUNT))


def test_an_error_of_the_callback_is_not_blamed_on_a_source(sources, out):
    errors = [ZeroDivisionError()]

    def fail_once(done, total):
        if errors:
            raise errors.pop()

    with pytest.raises(ZeroDivisionError):
        s100raster.convert(sources, out, keep_going=True, progress=fail_once)


def test_an_executor_that_stops_ends_the_batch(sources, out):
    class Lost(Executor):
        def submit(self, *work):
            future = Future()
            future.cancel()
            return future

    with pytest.raises(WriteError, match="the executor has stopped"):
        s100raster.convert(sources, out, keep_going=True, executor=Lost())
    result = CliRunner().invoke(main, ["convert", str(sources[0]), str(out), "--scheduler=no://a"])
    assert (result.exit_code, len(result.stderr.splitlines())) == (1, 1)


def test_bytes_that_crash_or_hang_the_library_itself(sources, out, set_limit):
    """A string type of no known kind, and a global heap whose first object has the size 0."""
    set_limit("wait_seconds", 2)
    crashing, hanging = (bytearray(path.read_bytes()) for path in sources[:2])
    crashing[crashing.index(b"\x19\x01\x01\x00") + 1] = 255
    heap = hanging.index(b"GCOL")
    hanging[heap + 16 : heap + 32] = bytes(16)
    sources[0].write_bytes(crashing)
    sources[1].write_bytes(hanging)
    _, errors = skipping(sources[0].parent, out, jobs=2)
    assert sorted(error.file for error in errors) == [str(path) for path in sources[:2]]
    assert_holds(out, range(2, COUNT))


def test_ctrl_c_keeps_what_a_resumable_batch_has_written(sources, out):
    def interrupt(done, total):
        if (out / "1.tif").exists():
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        s100raster.convert(sources, out, skip_existing=True, progress=interrupt)
    assert_holds(out, [0, 1])


def test_on_a_cluster_that_loses_a_worker(sources, out, tmp_path):
    from distributed import Client, LocalCluster

    place = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path / "dask"}
    given = [Faulty(sources[0], "kill_parent_once"), Faulty(sources[1], "crash"), *sources[2:]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Dask's own, of ports and sockets.
        with LocalCluster(n_workers=2, threads_per_worker=1, **place) as cluster:
            with (
                Client(cluster, set_as_default=False) as client,
                warnings.catch_warnings(record=True) as caught,
            ):
                warnings.simplefilter("always", SkippedWarning)
                s100raster.convert(given, out, executor=client.get_executor(), keep_going=True)
            assert sources[0].with_suffix(".seen").exists()
            assert [warning.message.file for warning in caught] == [str(sources[1])]
            assert_holds(out, [0, 2, 3, 4, 5])
            flags = ["--scheduler", cluster.scheduler_address, "--skip-existing"]
            result = CliRunner().invoke(main, ["convert", str(sources[0].parent), str(out), *flags])
    assert result.exit_code == 0, result.output
    assert_holds(out, range(COUNT))
