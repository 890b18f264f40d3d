"""The program of a worker process: tasks come on its input, and outcomes go to its output."""

import faulthandler
import gc
import os
import pickle
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import BinaryIO, NoReturn

from s100raster.errors import S100Error, audience, quietly
from s100raster.export.batch.drafts_folder import remove_abandoned
from s100raster.export.batch.task import Outcome
from s100raster.export.batch.workers import ALIVE, BEAT_SECONDS
from s100raster.hdf5.file import wait_for_library
from s100raster.model.limits import limits


class _Program:
    def __init__(self, output: BinaryIO, target: str) -> None:
        self._output, self._target = output, target
        self._sending = threading.Lock()
        self._jobs: SimpleQueue[bytes] = SimpleQueue()

    def run(self) -> NoReturn:
        for helper in (self._listen, self._beat):
            threading.Thread(target=helper, daemon=True).start()
        while True:
            self._send(_outcome_of(self._jobs.get()))

    def _send(self, message: object) -> None:
        with self._sending, suppress(BrokenPipeError):  # `_listen` hears of that too.
            self._output.write(pickle.dumps(message))
            self._output.flush()

    def _listen(self) -> NoReturn:
        """The input ends only if the parent was killed, for otherwise that kills us first."""
        try:
            with suppress(EOFError, pickle.UnpicklingError):
                while True:
                    self._jobs.put(pickle.load(sys.stdin.buffer))
            if self._target:
                time.sleep(BEAT_SECONDS)  # The parent's lock may outlast its pipe.
                remove_abandoned(Path(self._target))
        finally:
            os._exit(0)

    def _beat(self) -> NoReturn:
        with Path(os.devnull).open("w") as nowhere:
            while True:
                # This timer needs no Python, so it ends even a stuck worker whose parent is gone.
                patience = 2 * limits.wait_seconds + 10
                faulthandler.dump_traceback_later(patience, exit=True, file=nowhere)
                wait_for_library()
                self._send(ALIVE)
                time.sleep(BEAT_SECONDS)


def _outcome_of(job: bytes) -> Outcome:
    try:
        with quietly():
            task, stated, audience.uses = pickle.loads(job)
    except S100Error as error:  # An open dataset opens its file again.
        return Outcome(error=error)
    for name, value in stated.items():
        setattr(limits, name, value)
    limits.remembered_bytes = 0  # A batch reads each file once.
    outcome: Outcome = task.attempt()
    return outcome


def main() -> NoReturn:
    output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not mix with the outcomes.
    gc.freeze()
    _Program(output, sys.argv[1]).run()


if __name__ == "__main__":
    main()
