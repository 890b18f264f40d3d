"""Sets of files: a folder, a URL's prefix or a zip. No name leads outside its set."""

import io
import os
import struct
import zipfile
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import filterfalse
from pathlib import Path
from urllib.parse import quote, urlsplit

from s100raster.errors import FormatError, ReadError, S100Error, listing
from s100raster.model.limits import MIB, limits
from s100raster.model.names import member_name, split_query
from s100raster.storage.file_objects import temporary_source
from s100raster.storage.files import open_source
from s100raster.storage.remote import Url
from s100raster.storage.source import (
    Opener,
    Pages,
    Source,
    SourceLike,
    SourceReader,
    State,
    closed_on_error,
    is_remote,
    starts_as_zip,
)

# What operating systems and file servers keep beside the user's files, under the same names.
_SYSTEM_FOLDERS = {"__macosx", ".appledouble", ".trashes", ".trash", "$recycle.bin", "@eadir"}
_LOCAL_HEADER = struct.Struct("<4s22xHH")


def _is_users_own(name: str) -> bool:
    *folders, file = name.lower().split("/")
    return not file.startswith("._") and _SYSTEM_FOLDERS.isdisjoint(folders)


class Archive(ABC):
    """`names` are relative, with forward slashes; None where the files are not listed."""

    name: str
    names: list[str] | None
    # The files that an operating system has put there, which are not among the names.
    system_files: Sequence[str] = ()
    # The links to folders outside the set, which are not followed.
    links_out: Sequence[str] = ()
    # The names that several of a zip's files have. Only the last of them is read.
    repeated: Collection[str] = ()

    def _set_names(self, every: Collection[str]) -> None:
        self.names = list(filter(_is_users_own, every))
        self.system_files = list(filterfalse(_is_users_own, every))

    @abstractmethod
    def member(self, name: str) -> SourceLike: ...

    def name_of(self, member: str) -> str:
        """What opens one of the set's datasets."""
        return member_name(self.name, member)

    def full_path(self, member: str) -> str:
        """A member's path, after the name of the folder that is the set, if one is."""
        return member


class Folder(Archive):
    def __init__(self, path: Path, name: str) -> None:
        self._path, self.name = path.resolve(), name
        every: list[str] = []
        self.links_out: list[str] = []
        for folder, subfolders, files in os.walk(self._path):
            subfolders.sort()
            inside = "".join(f"{part}/" for part in Path(folder).relative_to(self._path).parts)
            every += (inside + file for file in sorted(files))
            self.links_out += [inside + n for n in subfolders if self._leads_out(Path(folder, n))]
            limits.check("archive_members", len(every), "the folder", name)
        self._set_names(every)

    def full_path(self, member: str) -> str:
        return f"{self._path.name}/{member}"

    def _leads_out(self, path: Path) -> bool:
        return path.is_symlink() and not path.resolve().is_relative_to(self._path)

    def member(self, name: str) -> SourceLike:
        path = Path(os.path.realpath(self._path / name))
        if not path.is_relative_to(self._path):
            raise FormatError(f"{name!r} is a link that leads outside the set", self.name)
        return path


class RemoteFolder(Archive):
    """What lies under a URL. By HTTP, each file is asked for with the query of that URL."""

    def __init__(self, url: Url, name: str, names: list[str] | None = None) -> None:
        self._url, self.name = url, name
        self.names = None
        if names is not None:
            self._set_names(names)
        limits.check("archive_members", len(names or ()), "the prefix", name)

    def member(self, name: str) -> Url:
        address, query = split_query(self._url.text)
        path = quote(name) + query if self._url.is_http else name
        return replace(self._url, text=f"{address.rstrip('/')}/{path}", version=None)

    def name_of(self, member: str) -> str:
        return self.member(member).name

    def full_path(self, member: str) -> str:
        folder = urlsplit(self._url.text).path.rstrip("/").rpartition("/")[2]
        return f"{folder}/{member}"


@contextmanager
def _zip_errors(name: str) -> Iterator[None]:
    try:
        yield
    except S100Error:
        raise
    except Exception as error:  # Each of zipfile's codecs has errors of its own.
        raise ReadError(f"cannot read the zip: {error}", name) from error


def _files(source: Source) -> list[tuple[str, zipfile.ZipInfo]]:
    with _zip_errors(source.name), zipfile.ZipFile(SourceReader(source)) as archive:
        named = [(info.filename.replace("\\", "/"), info) for info in archive.infolist()]
    limits.check("archive_members", len(named), "the zip", source.name)
    return [(name, info) for name, info in named if not name.endswith("/")]


class Zip(Archive):
    def __init__(self, source: Source) -> None:
        self.name, self._origin, self._state = source.name, source.origin, source.state
        files = _files(source)
        self._directory = dict(files)
        self.repeated = {name for name, n in Counter(name for name, _ in files).items() if n > 1}
        self._set_names(self._directory)

    def member(self, name: str) -> SourceLike:
        return ZipMember(self._origin, name, self._directory.get(name), self._state)


@dataclass(frozen=True)
class ZipMember(Opener):
    """`info` spares reading the zip's directory again, while the zip is in the same `state`."""

    archive: SourceLike
    name: str
    info: zipfile.ZipInfo | None = field(default=None, compare=False)
    state: State | None = field(default=None, compare=False)

    @property
    def is_remote(self) -> bool:
        return is_remote(self.archive)

    def open(self) -> Source:
        source = open_source(self.archive)
        where = member_name(source.name, self.name)
        try:
            with _zip_errors(where):
                info = self._current_info(source, where)
                opened: Source = _Slice(source, _start_of(info, source, where), info.compress_size)
                if info.compress_type != zipfile.ZIP_STORED:
                    opened = _unpacked(opened, info, where)
                    source.close()
        except BaseException:
            source.close()
            raise
        opened.name, opened.origin = where, self
        return opened

    def _current_info(self, source: Source, where: str) -> zipfile.ZipInfo:
        if self.info is not None and source.state == self.state:
            return self.info
        if self.name not in (directory := dict(_files(source))):
            raise ReadError(f"not in the zip, which holds {listing(directory)}", where)
        return directory[self.name]


@dataclass(frozen=True)
class Unzipped(Opener):
    """The one file in a zip, as a compressed dataset is delivered; or a file that is no zip."""

    file: SourceLike

    @property
    def is_remote(self) -> bool:
        return is_remote(self.file)

    def open(self) -> Source:
        with closed_on_error(open_source(self.file)) as source:
            if not starts_as_zip(source):
                return source
            files = _files(source)
        source.close()
        if [info.header_offset for _, info in files] != [0]:
            raise FormatError("a zip that holds more or less than one dataset", source.name)
        return ZipMember(self.file, *files[0], source.state).open()


def _start_of(info: zipfile.ZipInfo, source: Source, where: str) -> int:
    """Where a member's stored bytes begin."""
    if info.flag_bits & 1:
        raise ReadError("the member is encrypted; unzip it first", where)
    signature, *lengths = _LOCAL_HEADER.unpack(source.read(info.header_offset, _LOCAL_HEADER.size))
    if signature != b"PK\3\4":
        raise ReadError("the zip is damaged: the member is not where its directory says", where)
    return info.header_offset + _LOCAL_HEADER.size + int(sum(lengths))


def _unpacked(stored: Source, info: zipfile.ZipInfo, where: str) -> Source:
    """A compressed member cannot be read by ranges, so it goes to a file that has no name."""
    limits.check("archive_bytes", info.file_size, "the member", where, "unzip it first")
    if info.compress_type != zipfile.ZIP_DEFLATED:
        # zipfile gives the other codecs no limit on what one call may unpack.
        raise ReadError("only stored and deflated members are read; unzip it first", where)
    # zipfile stops at the declared size, and then checks the CRC.
    with zipfile.ZipExtFile(io.BufferedReader(SourceReader(stored), MIB), "r", info) as member:
        return temporary_source(iter(partial(member.read, MIB), b""))


class _Slice(Source):
    def __init__(self, source: Source, start: int, size: int) -> None:
        self._source, self._start, self.size, self.name = source, start, size, source.name
        self.merge_gap, self.is_distant = source.merge_gap, source.is_distant
        if start + size > source.size:
            raise source.cut_off(start, size)

    def _read(self, offset: int, size: int) -> bytes:
        return self._source.read(self._start + offset, size)

    def read_ranges(self, ranges: Sequence[tuple[int, int]]) -> list[memoryview]:
        for offset, size in ranges:
            if offset + size > self.size:
                raise self.cut_off(offset, size)
        return self._source.read_ranges([(self._start + offset, size) for offset, size in ranges])

    def at_hand(self, offset: int, size: int, held: Pages) -> bytes | None:
        return self._source.at_hand(self._start + offset, size, held)

    def bring(self, offset: int, size: int, held: Pages) -> None:
        self._source.bring(self._start + offset, size, held)

    def check_unchanged(self) -> None:
        self._source.check_unchanged()

    def close(self) -> None:
        self._source.close()
