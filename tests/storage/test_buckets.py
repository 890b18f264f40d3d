"""S3, against moto on loopback with made-up credentials; and another file system of fsspec's."""

import logging
import os
from io import BytesIO

import boto3
import fsspec
import pytest
import rasterio
import s3fs
from click.testing import CliRunner
from files import depths, grid, north_up
from moto.server import ThreadedMotoServer
from noaa import HARBOUR, IN_HARBOUR, ROCK, TILES, write_archive
from numpy.testing import assert_array_equal
from server import contents

import s100raster
from s100raster.cli import main
from s100raster.errors import ForbiddenError, NotFoundError, ReadError

# From botocore.
pytestmark = pytest.mark.filterwarnings("ignore:datetime.datetime.utcnow:DeprecationWarning")
DATA = depths((300, 300))


def content(seed=0):
    return grid(BytesIO(), depths(DATA.shape, seed), root={"verticalCS": 6498}).getvalue()


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    """A client of the mock. No credentials are to be found, nor looked for on any network."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
            patch.setenv(name, os.devnull)
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        server.start()
        endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy"}
        client = boto3.client("s3", "us-east-1", endpoint_url=endpoint, **keys)
        client.create_bucket(Bucket="open", ACL="public-read")
        write_archive((folder := tmp_path_factory.mktemp("bucket")) / "ed3")
        for name, body in (contents(folder) | {"/a.h5": content(), "/empty.h5": b""}).items():
            client.put_object(Bucket="open", Key=name[1:], Body=body, ACL="public-read")
        client.put_object(Bucket="open", Key="private.h5", Body=content(), ACL="private")
        yield client
        client.close()
        s3fs.S3FileSystem.clear_instance_cache()
        server.stop()


@pytest.fixture
def unsigned(s3):
    return {"endpoint_url": s3.meta.endpoint_url}


@pytest.fixture
def signed(unsigned):
    return unsigned | {"key": "dummy", "secret": "dummy"}


def assert_reads(url, options):
    with s100raster.open(url, storage_options=options) as src:
        assert_array_equal(src.read(), north_up(DATA))


def test_anonymous_by_option_environment_or_rasterio(unsigned, monkeypatch):
    with pytest.raises(ForbiddenError, match="AWS_NO_SIGN_REQUEST"):
        assert_reads("s3://open/a.h5", unsigned)
    assert_reads("s3://open/a.h5", unsigned | {"anon": True})
    with rasterio.Env(AWS_NO_SIGN_REQUEST=True):
        assert_reads("s3://open/a.h5", unsigned)
    monkeypatch.setenv("AWS_NO_SIGN_REQUEST", "NO")
    with pytest.raises(ForbiddenError, match="no credentials"):
        assert_reads("s3://open/a.h5", unsigned)
    monkeypatch.setenv("AWS_NO_SIGN_REQUEST", "YES")
    assert_reads("s3://open/a.h5", unsigned)


def test_a_private_file_needs_credentials(unsigned, signed, monkeypatch):
    monkeypatch.setenv("AWS_NO_SIGN_REQUEST", "YES")
    with pytest.raises(ForbiddenError, match=r"private\.h5: access is refused"):
        assert_reads("s3://open/private.h5", unsigned)
    assert_reads("s3://open/private.h5", signed)


@pytest.mark.parametrize("url", ["s3://open/b.h5", "s3://open/ed/", "s3://open/ed", "s3://none/a"])
def test_not_found(signed, url):
    with pytest.raises(NotFoundError, match=url):
        s100raster.open(url, storage_options=signed)


def test_an_empty_object(signed):
    with pytest.raises(ReadError, match="it is empty"):
        s100raster.open("s3://open/empty.h5", storage_options=signed)


def test_an_object_that_is_replaced_is_noticed(s3, signed):
    s3.put_object(Bucket="open", Key="changing.h5", Body=content())
    with s100raster.open("s3://open/changing.h5", storage_options=signed) as src:
        s3.put_object(Bucket="open", Key="changing.h5", Body=content(1))
        with pytest.raises(ReadError, match="has changed"):
            src.read()


@pytest.mark.parametrize("name", ["", "/ed3", "/ed3/", "/ed3/_CATALOG/CATALOG.XML"])
def test_a_prefix_is_a_folder(signed, name):
    url = f"s3://open{name}"
    found = s100raster.layers(url, bounds=HARBOUR, storage_options=signed)
    assert [layer.dataset for layer in found] == IN_HARBOUR
    assert found[1].name == "s3://open/ed3/Southeast/Miami/fine west.h5"
    with s100raster.mosaic(url, bounds=HARBOUR, storage_options=signed) as src:
        assert src.read(1).min() == ROCK[2]


def test_a_prefix_without_a_catalogue_is_converted_by_workers(unsigned, tmp_path, monkeypatch):
    monkeypatch.setenv("AWS_NO_SIGN_REQUEST", "YES")
    flags = ["--storage-options", f"endpoint_url={unsigned['endpoint_url']}", "--jobs", "1"]
    result = CliRunner().invoke(main, ["convert", "s3://open/ed3/Southeast", str(tmp_path), *flags])
    assert result.exit_code == 0, result.output
    assert len([*tmp_path.iterdir()]) == sum(name.startswith("Southeast") for name in TILES)


def test_any_other_file_system(tmp_path):
    memory, root = fsspec.filesystem("memory"), f"/{tmp_path.name}"
    memory.pipe({f"{root}/a.h5": content(), f"{root}/._a.h5": b"junk"})
    try:
        assert_reads(f"memory://{root}", None)
        with s100raster.open(f"memory://{root}/a.h5") as src:
            memory.pipe(f"{root}/a.h5", content(1))
            with pytest.raises(ReadError, match="has changed"):
                src.read()
    finally:
        memory.rm(root, recursive=True)


def test_gdals_path_and_settings(s3):
    host = s3.meta.endpoint_url.removeprefix("http://")
    session = rasterio.session.AWSSession(aws_access_key_id="dummy", aws_secret_access_key="dummy")
    settings = rasterio.Env(session, AWS_S3_ENDPOINT=host, AWS_HTTPS="NO")
    with settings, s100raster.open("/vsis3/open/private.h5") as src:
        assert_array_equal(src.read(), north_up(DATA))
