"""Sets of files: a folder or a zip. No name leads outside its set."""

import io
import os
import struct
import tempfile
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from s100raster.errors import FormatError, ReadError, S100Error, listing
from s100raster.model.limits import MIB, limits
from s100raster.storage.files import ObjectSource, open_source
from s100raster.storage.source import Opener, Source, SourceLike, SourceReader


class Archive(ABC):
    """`names` are relative, with forward slashes; None where the files cannot be listed."""

    name: str
    names: list[str] | None

    @abstractmethod
    def member(self, name: str) -> SourceLike: ...


class Folder(Archive):
    def __init__(self, path: Path, name: str) -> None:
        self._path, self.name = path.resolve(), name
        self.names = []
        for folder, _, files in os.walk(self._path):
            self.names += sorted(Path(folder, f).relative_to(self._path).as_posix() for f in files)
            limits.check("archive_members", len(self.names), "the folder", name)

    def member(self, name: str) -> SourceLike:
        path = Path(os.path.realpath(self._path / name))
        if not path.is_relative_to(self._path):
            raise FormatError(f"{name!r} is a link that leads outside the set", self.name)
        return path


class RemoteFolder(Archive):
    names = None

    def __init__(self, url: str, name: str) -> None:
        self._url, self.name = url, name

    def member(self, name: str) -> SourceLike:
        from urllib.parse import quote

        return f"{self._url}/{quote(name) if self._url.startswith('http') else name}"


@contextmanager
def _zip_errors(name: str) -> Iterator[None]:
    try:
        yield
    except S100Error:
        raise
    except Exception as error:  # Each of zipfile's codecs has errors of its own.
        raise ReadError(f"cannot read the zip: {error}", name) from error


class Zip(Archive):
    def __init__(self, source: Source) -> None:
        self.name, self._origin = source.name, source.origin
        with _zip_errors(self.name), zipfile.ZipFile(SourceReader(source)) as archive:
            stored = [name for name in archive.namelist() if not name.endswith("/")]
        limits.check("archive_members", len(stored), "the zip", self.name)
        self._stored = {name.replace("\\", "/"): name for name in stored}
        self.names = [name for name in self._stored if not name.startswith("__MACOSX/")]

    def member(self, name: str) -> SourceLike:
        return ZipMember(self._origin, self._stored.get(name, name))


@dataclass(frozen=True)
class ZipMember(Opener):
    archive: SourceLike
    name: str

    def open(self) -> Source:
        source = open_source(self.archive)
        where = f"{source.name}!{self.name}"
        try:
            with (
                _zip_errors(where),
                zipfile.ZipFile(io.BufferedReader(SourceReader(source), 4096)) as archive,
            ):
                if self.name not in archive.namelist():
                    fault = f"not in the zip, which holds {listing(archive.namelist())}"
                    raise ReadError(fault, where)
                info = archive.getinfo(self.name)
                if info.compress_type == zipfile.ZIP_STORED and not info.flag_bits & 1:
                    lengths = struct.unpack("<HH", source.read(info.header_offset + 26, 4))
                    opened: Source = _Slice(
                        source, info.header_offset + 30 + sum(lengths), info.file_size
                    )
                else:
                    opened = _unpacked(archive, info, where)
                    source.close()
        except BaseException:
            source.close()
            raise
        opened.name, opened.origin = where, self
        return opened


def _unpacked(archive: zipfile.ZipFile, info: zipfile.ZipInfo, where: str) -> Source:
    """A compressed member cannot be read by ranges, so it goes to a file that has no name."""
    limits.check("archive_bytes", info.file_size, "the member", where, "unzip it first")
    if info.compress_type != zipfile.ZIP_DEFLATED:
        # zipfile gives the other codecs no limit on what one call may unpack.
        raise ReadError("only stored and deflated members are read; unzip it first", where)
    file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
    try:
        # zipfile stops at the declared size, and then checks the CRC.
        with archive.open(info) as member:
            while piece := member.read(MIB):
                if file.write(piece) != len(piece):
                    raise zlib.error("no room for a temporary file")
        return ObjectSource(file, owned=True)
    except BaseException:
        file.close()
        raise


class _Slice(Source):
    def __init__(self, source: Source, start: int, size: int) -> None:
        self._source, self._start, self.size = source, start, size
        self.merge_gap, self.is_distant = source.merge_gap, source.is_distant

    def _read(self, offset: int, size: int) -> bytes:
        return self._source.read(self._start + offset, size)

    def check_unchanged(self) -> None:
        self._source.check_unchanged()

    def close(self) -> None:
        self._source.close()
