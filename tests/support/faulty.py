"""Sources that do to a worker process what a damaged file may do to the HDF5 library."""

import os
import signal
import time
from dataclasses import dataclass, field
from pathlib import Path

from h5py._objects import phil

from s100raster.storage.files import open_source
from s100raster.storage.source import Opener


@dataclass(frozen=True)
class Faulty(Opener):
    """In the process that made it, it opens as any file does."""

    path: Path
    fault: str
    maker: int = field(default_factory=os.getpid)

    def open(self):
        if os.getpid() != self.maker:
            getattr(self, self.fault)()
        source = open_source(self.path)
        source.origin = self
        return source

    def crash(self):
        os.kill(os.getpid(), signal.SIGSEGV)

    def hang(self):
        with phil:
            time.sleep(600)

    def be_slow(self):
        time.sleep(2.5)

    def _is_first_time(self):
        mark = self.path.with_suffix(".seen")
        return not mark.exists() and not mark.touch()

    def die_once(self):
        if self._is_first_time():
            os.kill(os.getpid(), signal.SIGKILL)

    def kill_parent_once(self):
        if self._is_first_time():
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(600)
