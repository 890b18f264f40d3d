"""HDF5 files, groups and attributes, read-only and guarded.

All of h5py's errors become ours here, and nothing that would open another file is followed.
The low-level API is used because it opens a group or reads an attribute several times faster.
HDF5 is not thread-safe, and not all of that API takes h5py's lock, so each goes by `Node.call`.
"""

import atexit
import sys
import weakref
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

import h5py
from h5py import h5a, h5d, h5g, h5l, h5o
from h5py._objects import phil

from s100raster._kernels.arrays import Array, DType
from s100raster._kernels.lock_context import LockContext
from s100raster.errors import (
    FormatError,
    MissingPartError,
    Place,
    ReadError,
    S100Error,
    UnknownFormatError,
)
from s100raster.hdf5.attribute_values import read_value, size_of
from s100raster.hdf5.chunk_cache import Table, cache
from s100raster.hdf5.failures import Failure, failure_of
from s100raster.hdf5.handles import SIGNATURE, Handle, is_hdf5, open_handle
from s100raster.hdf5.reader import HDF5Reader
from s100raster.hdf5.types import StoredType, described
from s100raster.model.once import once
from s100raster.storage.files import open_source
from s100raster.storage.source import Source, SourceLike, closed_on_error

T = TypeVar("T")

_MOST_SOFT_LINKS = 16
# Past this many members, a group is not listed just to look for a name in another letter case.
_MOST_LISTED = 64
# Members kept open, with the attributes that were read from them.
_CACHED_MEMBERS = 4
# About the memory of what is made of an ordinary file's metadata, and of one name in a list.
_USUAL_BYTES, _NAME_BYTES = 16 * 1024, 256
# A table or a list is taken to need so many times its bytes, once it is converted and indexed.
COPIES = 4


class File:
    """An open HDF5 file. It closes itself when nothing refers to it any more.

    Attributes
    ----------
    addressable
        Whether HDF5's addresses are offsets into `source`, so that we can fetch bytes ourselves.
    token, tables
        The owner of this file's chunks in the cache, and those chunks by their dataset's path.
    plain_tables
        The paths among those whose chunks are stored without filters.
    nodes
        Those that HDF5 has open.
    facts
        While the file is remembered, what the formats have made of it; otherwise None.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        self.name = source.name
        self.closed = False
        self.token = object()
        self.tables: dict[str, Table] = {}
        self.plain_tables: set[str] = set()
        self.nodes: weakref.WeakSet[Node] = weakref.WeakSet()
        self.facts: dict[Hashable, Any] | None = None
        self._count: Callable[[int], None] | None = None
        self._root_node: weakref.ref[Node] | None = None
        if not is_hdf5(source):
            start = source.read(0, min(source.size, 24))
            found = f"it begins with {start!r}" if start else "it is empty"
            raise UnknownFormatError(f"not an HDF5 file: {found}", self.name)
        self.reader = HDF5Reader(source)
        self._handle: Handle | None = None
        try:
            is_family = self.reader.call(lambda: self.handle.is_family, self.forget)
            # Releases of HDF5 disagree on whether a chunk's address includes the user block.
            self.addressable = not is_family and source.read(0, 8) == SIGNATURE
        except (OSError, KeyError, RuntimeError, ValueError, OverflowError) as error:
            if isinstance(error, S100Error):
                raise
            faults = {Failure.CUT_OFF: "is cut off", Failure.LOCKED: "is being written"}
            fault = faults.get(failure_of(error), "is damaged")
            raise ReadError(f"the HDF5 file {fault}: {error}", self.name) from error
        weakref.finalize(self, cache.forget_later, self.token).atexit = False

    def check_open(self) -> None:
        if self.closed:
            raise ReadError("the dataset is closed", self.name)

    @property
    def handle(self) -> Handle:
        """To be asked for under h5py's lock."""
        if self._handle is None:
            self.check_open()
            self.source.check_unchanged()  # Until HDF5 has the file, no lock keeps writers out.
            self._handle = open_handle(self.source, self.reader)
            if self._handle.state is None:
                _read_through_python.add(self)
            if not self._handle.is_plain:
                self.hold(sys.maxsize)  # Past any limit, so it is no longer remembered.
        return self._handle

    def forget(self) -> None:
        """Let go of all that HDF5 has open, so that it closes the file. Nodes open it again."""
        with phil:
            self._handle = None
            for node in self.nodes:
                node.opened = None
            self.nodes.clear()

    @property
    def root(self) -> "Node":
        self.check_open()
        # Held weakly, since a cycle would keep the file open until the next collection.
        if self._root_node is None or (root := self._root_node()) is None:
            self._root_node = weakref.ref(root := Node(self, "/", b"/", is_group=True))
        return root

    def close(self) -> None:
        if not self.closed:
            self.release(self.source)
            cache.forget(self.token)

    def release(self, source: Source) -> None:
        """Close a source; and the file, unless it has another by now. A finalizer may call this."""
        with phil:
            if source is self.source:
                self.closed = True
                self.forget()
        source.close()
        if self.closed and self.facts is None:
            cache.forget_later(self.token)

    def resume(self, source: Source) -> None:
        """Go on with another source of the very same bytes. HDF5 opens it only if it is needed."""
        with phil:
            self.source, self.reader = source, HDF5Reader(source)
            self.forget()
            self.closed = False

    def remember(self, count: Callable[[int], None]) -> None:
        """Keep `facts` and chunks past a `release`. `count` is told the bytes of the facts."""
        self.facts, self._count = {}, count
        self.hold(_USUAL_BYTES)

    def drop_plain_chunks(self) -> None:
        """Chunks without filters can be changed through a memory map, which may leave no stamp."""
        for path in list(self.plain_tables):
            self.tables[path].clear()

    def stop_remembering(self) -> None:
        self.facts = self._count = None

    def hold(self, size: int) -> None:
        """Say that about so many more bytes, made from the file, may live as long as it does."""
        if (count := self._count) is not None:
            count(size)


_read_through_python: weakref.WeakSet[File] = weakref.WeakSet()


@atexit.register
def _forget_all() -> None:
    """HDF5 would close such files once Python has ended, and crash as it calls their readers."""
    with phil:
        for file in _read_through_python:
            file.forget()


class Guard(LockContext):
    """Holds h5py's lock, and turns whatever h5py raises into a `ReadError` that says where."""

    __slots__ = ("_attribute", "_file", "_path")

    def __init__(self, file: File, path: str, attribute: str | None = None) -> None:
        super().__init__(phil)
        self._file, self._path, self._attribute = file, path, attribute

    def check(self) -> None:
        self._file.check_open()

    def failed(self, error: BaseException) -> None:
        if isinstance(error, Exception) and not isinstance(error, S100Error):
            self._file.check_open()
            detail = error.args[0] if isinstance(error, KeyError) and error.args else error
            what = f" the attribute {self._attribute}" if self._attribute else ""
            where = Place(self._file.name, self._path)
            raise ReadError(f"cannot read{what}: {detail}", where) from error


class Node:
    """A group or a dataset. Members and attributes are found in any letter case.

    Attributes
    ----------
    path, location
        The path by which it was found; and one of hard links alone, by which HDF5 may open it.
    opened
        HDF5's identifier, while there is one.
    """

    def __init__(
        self, file: File, path: str, location: bytes, is_group: bool, is_dataset: bool = False
    ) -> None:
        self.file, self.path, self.location = file, path, location
        self.is_group, self.is_dataset = is_group, is_dataset
        self.opened: Any = None
        self.name = path.rpartition("/")[2]
        self._guard = Guard(file, path)
        self._attributes: dict[str, Array | None] = {}
        self._members: dict[str, Node] = {}

    @property
    def id(self) -> Any:
        """HDF5's identifier, which may be used only within a `call`."""
        if self.opened is None:
            self._adopt(h5o.open(self.file.handle.root, self.location))
        return self.opened

    def _adopt(self, opened: Any) -> None:
        self.opened = opened
        self.file.nodes.add(self)

    def call(self, work: Callable[[], T], guard: Guard | None = None) -> T:
        """Do `work` with HDF5. If the file is distant it may be broken off and done again, so it
        must leave nothing behind but its result."""
        guard = guard or self._guard
        if not self.file.source.is_distant:
            with guard:
                return work()

        def guarded() -> T:
            with guard:
                return work()

        return self.file.reader.call(guarded, self.file.forget)

    @property
    def where(self) -> Place:
        return Place(self.file.name, self.path)

    @once
    def names(self) -> list[str]:
        """The names of a group's members."""
        return list(self.link_kinds)

    @once
    def link_kinds(self) -> dict[str, int]:
        """The kind of HDF5's link to each member."""
        kinds = self.call(self._list_links) if self.is_group else {}
        self.file.hold(len(kinds) * _NAME_BYTES)
        return kinds

    def _list_links(self) -> dict[str, int]:
        kinds: dict[str, int] = {}

        def note(name: bytes, link: h5l.LinkInfo) -> None:
            kinds[_decode(name)] = link.type

        self.id.links.iterate(note, info=True)
        return kinds

    def exact(self, name: str) -> "Node | None":
        """The member of just this name, found without listing the group."""
        found = self._members.get(name) or self._follow(name, [_MOST_SOFT_LINKS])
        # No table is kept: open in two places, one with text can crash HDF5 (see `handles`).
        is_table = found is not None and found.is_dataset and len(found.shape) < 2
        if found and not is_table and len(self._members) < _CACHED_MEMBERS:
            self._members[name] = found
        return found

    def get(self, name: str) -> "Node | None":
        """The member of this name in any letter case."""
        if (found := self.exact(name)) is not None or not self.is_group:
            return found
        is_listed = "link_kinds" in self.__dict__
        crowded = not is_listed and self.call(lambda: len(self.id)) > _MOST_LISTED
        usual = [name.lower(), name.upper(), name[:1].upper() + name[1:]]
        for spelling in usual if crowded else self.names:
            if spelling.lower() == name.lower() and (found := self.exact(spelling)):
                return found
        return None

    def dataset(self, name: str) -> "Node | None":
        found = self.get(name)
        return found if found is not None and found.is_dataset else None

    def require_dataset(self, name: str) -> "Node":
        if (found := self.dataset(name)) is None:
            raise MissingPartError.of("dataset", name, self.where)
        return found

    def members(self) -> Iterator["Node"]:
        return filter(None, map(self.exact, self.names))

    def _follow(self, name: str, hops: list[int]) -> "Node | None":
        if not self.is_group or not name or "/" in name:
            return None
        listed = self.__dict__.get("link_kinds")
        if listed is not None and name not in listed:
            return None
        path, kind = f"{self.path.rstrip('/')}/{name}", listed and listed[name]
        target = self.call(lambda: self._link(name, path, kind), Guard(self.file, path))
        if not isinstance(target, str):
            return target
        # Followed one name at a time, since HDF5 would pass through an external link on the way.
        hops[0] -= 1
        if hops[0] < 0:
            raise FormatError("the links form a cycle", Place(self.file.name, path))
        node: Node | None = self.file.root if target.startswith("/") else self
        for part in target.split("/"):
            if node is not None and part not in ("", "."):
                node = node._follow(part, hops)
        return node and Node(self.file, path, node.location, node.is_group, node.is_dataset)

    def _link(self, name: str, path: str, kind: int | None) -> "Node | str | None":
        """What a hard link leads to, or the path that a soft link holds. Its kind may be known."""
        raw = encode(name)
        if kind is None:
            links = self.id.links
            if not links.exists(raw):
                return None
            kind = links.get_info(raw).type
        if kind == h5l.TYPE_SOFT:
            return _decode(self.id.links.get_val(raw))
        if kind != h5l.TYPE_HARD:
            raise FormatError("a link to another file is refused", Place(self.file.name, path))
        opened, location = h5o.open(self.id, raw), self.location.rstrip(b"/") + b"/" + raw
        is_group, is_dataset = isinstance(opened, h5g.GroupID), isinstance(opened, h5d.DatasetID)
        node = Node(self.file, path, location, is_group, is_dataset)
        node._adopt(opened)
        return node._checked()

    def _checked(self) -> "Node":
        if self.is_dataset:
            if self.creation.get_layout() == h5d.VIRTUAL:
                raise FormatError("a virtual dataset reads other files; refused", self.where)
            if self.creation.get_external_count():
                raise FormatError("external storage reads other files; refused", self.where)
        return self

    @once
    def creation(self) -> h5py.h5p.PropDCID:
        """A dataset's creation property list."""
        return self.call(lambda: self.id.get_create_plist())

    @once
    def shape(self) -> tuple[int, ...]:
        """A dataset's shape. One that has no dataspace counts as an empty list."""
        shape = self.call(lambda: self.id.shape)
        return (0,) if shape is None else tuple(shape)

    @once
    def type(self) -> StoredType:
        return self.call(lambda: described(self.id.get_type()))

    @property
    def dtype(self) -> DType:
        return self.type.dtype

    def walk(self) -> Iterator["Node"]:
        """This node and all below it. A group that is met twice is refused, as a cycle would be."""
        seen, waiting = set(), [self]
        while waiting:
            yield (node := waiting.pop())
            if node.is_group:
                if (address := node.address()) in seen:
                    raise FormatError("a second link to one group, as in a cycle", node.where)
                seen.add(address)
                waiting += node.members()

    def address(self) -> tuple[int, int]:
        """Where the object is in the file, which tells it from any other."""
        # h5o.get_info would also measure its indexes, and crashes if a read of those is broken off.
        number: tuple[int, int] = self.call(lambda: h5g.get_objinfo(self.id).objno)
        return number

    @once
    def attribute_names(self) -> dict[str, str]:
        """The attributes' names, under their lower-case forms."""
        names = [_decode(name) for name in self.call(self._list_attributes)]
        self.file.hold(len(names) * _NAME_BYTES)
        return {name.lower(): name for name in names}

    def _list_attributes(self) -> list[bytes]:
        found: list[bytes] = []
        h5a.iterate(self.id, found.append)
        return found

    def attribute(self, name: str) -> Array | None:
        """An attribute as it is stored, in an array of no or more dimensions."""
        stored = self.attribute_names.get(name.lower())
        if stored is None:
            return None
        if stored not in self._attributes:
            guard = Guard(self.file, self.path, stored)
            value = self._attributes[stored] = self.call(lambda: self._value(stored), guard)
            if value is not None and (size := size_of(value)) > _NAME_BYTES:
                self.file.hold(COPIES * size)
        return self._attributes[stored]

    def attribute_type(self, name: str) -> DType:
        """The type in which an attribute is stored, by its exact name."""
        guard = Guard(self.file, self.path, name)
        dtype: DType = self.call(lambda: h5a.open(self.id, encode(name)).dtype, guard)
        return dtype

    def _value(self, name: str) -> Array | None:
        return read_value(self.id, b".", encode(name), self.where)


def encode(name: str) -> bytes:
    return name.encode("utf-8", "surrogateescape")


def _decode(name: bytes) -> str:
    return name.decode("utf-8", "surrogateescape")


def wait_for_library() -> None:
    """Return once no other thread is within HDF5."""
    with phil:
        pass


def open_file(source: SourceLike) -> File:
    with closed_on_error(open_source(source)) as opened:
        return File(opened)
