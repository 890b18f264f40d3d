from typing import Protocol

class File(Protocol):
    """It is closed by letting go of it. No read of the first `index_size` bytes may fail."""

    size: int
    index_size: int
    def read_into(self, position: int, buffer: memoryview) -> bool: ...

class FileSystem(Protocol):
    """Names lack the prefix. A file that is not there has the size 0, and opens as None."""

    def size_of(self, name: bytes) -> int: ...
    def open(self, name: bytes) -> File | None: ...
    def siblings_of(self, name: bytes) -> int:
        """The address of a list of names, which GDAL will free."""

def fill_callbacks(address: int, system: FileSystem) -> None: ...
