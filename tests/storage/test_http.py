"""HTTP as it is: failures, changes, encodings, proxies and signatures."""

import gc
import gzip
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
import zipfile
from email.utils import formatdate
from io import BytesIO
from urllib.parse import quote

import pytest
import xarray
from catalogues import catalogue, entry
from click.testing import CliRunner
from files import depths, grid, north_up
from fsspec.implementations.http import HTTPFileSystem
from numpy.testing import assert_array_equal
from server import serving

import s100raster
from s100raster import S100Warning
from s100raster.cli import main
from s100raster.errors import ForbiddenError, NotFoundError, OptionError, ReadError
from s100raster.storage import remote
from s100raster.storage.http import HTTPTransport

DATA = depths((300, 300))
CONTENT = grid(BytesIO(), DATA, root={"verticalCS": 6498}).getvalue()
QUERY = "id=me%40org%2Fs3&se=00%3A00&x=a+b/c!d~%7E&sig=SECRET"


@pytest.fixture
def server():
    with serving({"/a.h5": CONTENT}) as server:
        server.file = f"{server.url}/a.h5"
        yield server


@pytest.fixture
def pauses(monkeypatch):
    """They are noted, and not made."""
    noted = []
    monkeypatch.setattr(remote, "pause", noted.append)
    return noted


def assert_reads(source, **options):
    with s100raster.open(source, **options) as src:
        assert_array_equal(src.read(), north_up(DATA))


@pytest.mark.parametrize(
    ("status", "kind", "attempts"),
    [
        (404, NotFoundError, 1),
        (401, ForbiddenError, 1),
        (403, ForbiddenError, 1),
        (400, ReadError, 1),
        (410, ReadError, 1),
        (429, ReadError, 6),
        (500, ReadError, 6),
        (503, ReadError, 6),
    ],
)
def test_each_status_has_its_error_and_its_attempts(server, pauses, status, kind, attempts):
    server.hook = lambda request: request.reply(status)
    with pytest.raises(ReadError, match=rf"a\.h5: .*{status}") as caught:
        s100raster.open(server.file)
    assert (type(caught.value), len(server.asked)) == (kind, attempts)
    assert pauses == sorted(pauses)
    assert len(set(pauses)) == attempts - 1


@pytest.mark.parametrize("failure", ["503", "no reply", "half a reply"])
def test_every_second_request_may_fail(server, pauses, failure):
    def fail(request):
        fails = len(server.asked) % 2 == 1
        server.cut = fails and failure == "half a reply"
        return fails and (failure == "no reply" or (failure == "503" and request.reply(503)))

    server.hook = fail
    assert_reads(server.file)
    assert len(server.asked) >= 4


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_heeded(server, pauses, as_date):
    wait = {"Retry-After": formatdate(time.time() + 20, usegmt=True) if as_date else 20}
    server.hook = lambda request: len(server.asked) == 1 and request.reply(429, b"", wait)
    assert_reads(server.file)
    assert len(pauses) == 1
    assert 10 < pauses[0] <= 20


def test_a_pause_of_an_hour_is_not_waited_for(server, pauses):
    server.hook = lambda request: request.reply(503, b"", {"Retry-After": 3600})
    with pytest.raises(ReadError, match="3600 seconds"):
        s100raster.open(server.file)
    assert not pauses


def test_a_silent_server_times_out(server, pauses, set_limit):
    set_limit("wait_seconds", 0.1)
    server.hook = lambda request: time.sleep(2) or True
    with pytest.raises(ReadError, match="does not answer in time, in the last of 2 attempts"):
        s100raster.open(server.file)


@pytest.mark.parametrize("sign", ["ETag", "size", "date", "just now", "emptied"])
def test_a_file_that_changes_is_noticed(server, sign):
    server.tagged = sign == "ETag"
    server.headers = {"Last-Modified": formatdate(1e9, usegmt=True)}
    other = grid(BytesIO(), depths((300, 300), 1), root={"verticalCS": 6498}).getvalue()
    with s100raster.open(server.file) as src:
        pickled = pickle.dumps(src)
        server.files["/a.h5"] = {"size": other + b"\0", "emptied": b""}.get(sign, other)
        modified = {"date": 1e9 + 1, "just now": time.time()}.get(sign, 1e9)
        server.headers = {"Last-Modified": formatdate(modified, usegmt=True)}
        for use in (src.read, lambda: pickle.loads(pickled)):
            with pytest.raises(ReadError, match="has changed since it was opened"):
                use()


def test_a_date_that_is_always_now_is_no_change(server):
    server.tagged = False

    def stamp(request):
        server.headers = {"Last-Modified": formatdate(time.time() + len(server.asked), usegmt=True)}

    server.hook = stamp
    assert_reads(server.file)


def test_a_server_may_send_less_than_was_asked_for(server):
    server.longest = 50_000
    assert_reads(server.file)


def test_a_server_may_not_say_which_range_it_sends(server):
    server.spans = False
    assert_reads(server.file)


def test_the_wrong_range_is_refused(server):
    span = {"Content-Range": f"bytes 0-99/{len(CONTENT)}"}
    server.hook = lambda request: len(server.asked) > 1 and request.reply(206, CONTENT[:100], span)
    with pytest.raises(ReadError, match="sent others"):
        assert_reads(server.file)


def test_an_empty_file(server):
    server.files["/a.h5"] = b""
    with pytest.raises(ReadError, match="it is empty"):
        s100raster.open(server.file)


def test_no_encoding_is_asked_for_and_a_stored_one_is_undone(server):
    offered = set()
    server.hook = lambda request: offered.add(request.headers["Accept-Encoding"])
    server.files["/a.h5"], server.headers = gzip.compress(CONTENT, 1), {"Content-Encoding": "gzip"}
    with pytest.warns(S100Warning, match="whole file"):
        assert_reads(server.file)
    assert offered == {"identity"}


@pytest.mark.parametrize(("name", "scheme"), [("http_proxy", "http://"), ("all_proxy", "")])
def test_a_proxy_is_used_unless_it_is_excepted(server, monkeypatch, name, scheme):
    with serving({"/a.h5": CONTENT}) as proxy:
        monkeypatch.setenv(name, proxy.url.replace("http://", scheme))
        monkeypatch.setenv("no_proxy", "")
        assert_reads(server.file)
        assert (set(proxy.asked), server.asked) == ({server.file}, [])
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        assert_reads(server.file)
        assert server.asked


def test_storage_options_reach_every_entry_point(server, tmp_path):
    server.hook = lambda request: request.headers["X-Key"] != "SECRET" and request.reply(401)
    url, options = server.file, {"storage_options": {"headers": {"X-Key": "SECRET"}}}
    with pytest.raises(ForbiddenError):
        s100raster.open(url)
    with s100raster.open(url, **options) as src, pickle.loads(pickle.dumps(src)) as again:
        assert_array_equal(again.read(), north_up(DATA))
    with s100raster.mosaic([url, url], **options) as src:
        assert_array_equal(src.read(), north_up(DATA))
    assert s100raster.layers(url, **options)[0].shape == DATA.shape
    assert {finding.file for finding in s100raster.validate(url, **options)} == {url}
    assert s100raster.certification(url, **options) is None
    s100raster.update(url, url, tmp_path / "updated.h5", **options)
    assert_reads(tmp_path / "updated.h5")
    (tiff,) = s100raster.convert(url, tmp_path / "a.tif", **options)
    server.files["/a.tif"] = tiff.read_bytes()
    assert_reads(s100raster.convert(f"{server.url}/a.tif", tmp_path / "back.h5", **options)[0])
    for flag in ('headers={"X-Key": "SECRET"}', '{"headers": {"X-Key": "SECRET"}}'):
        result = CliRunner().invoke(main, ["info", url, "--storage-options", flag])
        assert (result.exit_code, "300 columns" in result.stdout) == (0, True)


def test_storage_options_are_not_ignored_in_silence(path):
    with pytest.warns(S100Warning, match="storage_options is not used"):
        s100raster.open(grid(path), storage_options={"anon": True}).close()
    with pytest.raises(OptionError, match="must be a mapping, not a str"):
        s100raster.open(path, storage_options="key=SECRET")


@pytest.fixture
def signed(server, tmp_path):
    with zipfile.ZipFile(packed := BytesIO(), "w") as archive:
        archive.writestr("in/a.h5", CONTENT)
    server.files["/s.zip"] = packed.getvalue()
    server.files["/CATALOG.XML"] = catalogue(tmp_path, entry("a.h5")).read_bytes()
    server.files["/bad.h5"] = CONTENT[:5000]
    server.hook = lambda request: request.path.partition("?")[2] != QUERY and request.reply(403)
    return lambda name: f"{server.url.replace('//', '//me:SECRET@')}/{name}?{QUERY}"


@pytest.mark.parametrize("name", ["a.h5", "s.zip", "s.zip!in/a.h5", "CATALOG.XML", ""])
def test_a_signature_is_sent_and_never_shown(signed, name, tmp_path):
    url, out = signed(name), tmp_path / "out"
    (layer,) = s100raster.layers(url)
    assert_reads(pickle.loads(pickle.dumps(layer)).name)
    with s100raster.open(url) as src, s100raster.mosaic([url]) as joined:
        assert_reads(src.name)
        shown = [layer, src, src.name, src._repr_html_(), src.tags(), src.subdatasets, joined]
    assert s100raster.convert(url, f"{out}/") == [out / "a.tif"]
    shown += [(out / "a.tif").read_bytes(), s100raster.validate(url)]
    for command in (["info"], ["info", "--json"], ["info", "--stac"], ["validate"]):
        shown.append(CliRunner().invoke(main, [*command, url]).output)
        assert "127.0.0.1" in shown[-1]
    assert "SECRET" not in repr(shown)


@pytest.mark.parametrize("name", ["missing.h5", "bad.h5", "s.zip!b.h5", "loop", "cut"])
def test_no_error_shows_a_signature(server, signed, pauses, name):
    url = signed(name)
    if name == "loop":
        server.hook = lambda request: request.reply(302, b"", {"Location": request.path})
    elif name == "cut":
        server.hook = lambda request: request.wfile.write(b"not HTTP\r\n\r\n")
    with pytest.raises(s100raster.S100Error) as caught:
        s100raster.open(url)
    assert "SECRET" not in "".join(traceback.format_exception(caught.value))
    result = CliRunner().invoke(main, ["sample", url, "1", "1"])
    assert (result.exit_code, "SECRET" in result.output) == (1, False)


def test_a_redirect_keeps_its_signature(server, signed):
    check, place = server.hook, {"Location": f"/a.h5?{QUERY}"}
    server.hook = lambda r: r.reply(302, b"", place) if r.path == "/moved" else check(r)
    assert_reads(f"{server.url}/moved")


@pytest.mark.parametrize("name", ["é ü.h5", "%C3%A9%20%C3%BC.h5", "100%.h5"])
def test_a_path_may_be_quoted_or_not(server, name):
    server.files |= {"/é ü.h5": CONTENT, "/100%.h5": CONTENT}
    assert_reads(f"{server.url}/{name}")


def test_a_url_that_ends_in_a_slash(server):
    server.files |= {"/download/": CONTENT, "/index/": b"<!DOCTYPE html><html><br></html>"}
    assert_reads(f"{server.url}/download/")
    for name in ("index", "nothing"):
        with pytest.raises(NotFoundError, match="HTTP lists no files"):
            s100raster.layers(f"{server.url}/{name}/")


def test_a_header_wins_over_netrc(server, tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login me password made-up")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    server.hook = lambda request: (
        request.headers["Authorization"] != "Bearer 1" and request.reply(401)
    )
    assert_reads(server.file, storage_options={"headers": {"Authorization": "Bearer 1"}})


def test_a_server_that_only_drips_times_out(server, pauses, set_limit):
    def drip(request):
        request.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Length: 9999\r\n\r\n")
        for _ in range(9999):
            request.wfile.write(b"x")
            time.sleep(0.02)

    set_limit("wait_seconds", 0.2)
    server.hook = drip
    with pytest.raises(ReadError, match="does not answer in time"):
        s100raster.open(server.file)


def test_ctrl_c_ends_the_waits_of_all_threads(server, monkeypatch):
    monkeypatch.setenv("S100RASTER_WAIT_SECONDS", "600")
    asked, over = threading.Event(), threading.Event()
    server.hook = lambda request: asked.set() or over.wait(120)
    words = [sys.executable, "-m", "s100raster", "info", server.file, server.file]
    with subprocess.Popen(words, stderr=subprocess.DEVNULL) as command:
        try:
            assert asked.wait(60)
            command.send_signal(signal.SIGINT)
            assert command.wait(30) == 1
        finally:
            over.set()
            command.kill()


def test_no_complaint_and_no_other_library_shows_a_signature(signed):
    url = signed("a.h5")
    for words in (["info", f"/vsigzip/{url}"], ["sample", url, url], ["render", url, "a.png", url]):
        result = CliRunner().invoke(main, words)
        assert (result.exit_code > 0, "SECRET" in result.output) == (True, False)
    with xarray.open_dataset(url, engine="s100raster") as opened:
        assert "SECRET" not in repr([opened, opened.encoding, opened.depth.encoding])


def test_a_mosaic_of_a_catalogue_never_mixes_editions(server, tmp_path, set_limit):
    set_limit("open_files", 0)
    server.files["/CATALOG.XML"] = catalogue(tmp_path, entry("a.h5")).read_bytes()
    with s100raster.mosaic(f"{server.url}/CATALOG.XML") as src:
        server.files["/a.h5"] = grid(BytesIO(), depths(DATA.shape, 1)).getvalue()
        with pytest.raises(ReadError, match="has changed"):
            src.read()


def test_sessions_do_not_pile_up_with_tokens(server):
    for token in range(40):
        s100raster.open(server.file, storage_options={"headers": {"X-Key": str(token)}}).close()
    gc.collect()
    assert sum(isinstance(each, HTTPFileSystem) for each in gc.get_objects()) <= 20


def test_gdals_spellings_and_trees_show_no_signature(signed):
    url = signed("a.h5")
    encoded = f"/vsicurl?url={quote(url, safe='')}"
    for words in (
        ["info", encoded],
        ["info", f"/vsizip//vsicurl/{url.replace('.h5', '.zip')}/a/b"],
    ):
        assert "SECRET" not in CliRunner().invoke(main, words).output
    with xarray.open_datatree(url, engine="s100raster") as tree:
        assert "SECRET" not in repr([node.encoding for node in tree.subtree])


def test_credentials_do_not_go_to_the_server_of_like(server, tmp_path, monkeypatch):
    sent, real = {}, HTTPTransport.__init__

    def noting(self, url, options):
        sent[url] = options
        real(self, url, options)

    monkeypatch.setattr(HTTPTransport, "__init__", noting)
    options = {"headers": {"Authorization": "Bearer 1"}}
    with serving({"/b.h5": grid(BytesIO()).getvalue()}) as other:
        like = f"{other.url}/b.h5"
        s100raster.convert(server.file, tmp_path / "a.tif", like=like, storage_options=options)
    assert sent == {server.file: options, like: {}}
