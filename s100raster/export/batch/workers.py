"""Worker processes, so that a file which crashes or hangs the HDF5 library costs only that file.

`concurrent.futures` has a pool of processes, but one death breaks all of it, and it cannot end a
task. Nor may Dask's workers start processes by `multiprocessing`.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, cast

from s100raster.errors import OptionError, ReadError, advice, audience
from s100raster.export.batch.task import Outcome, Task
from s100raster.model.limits import limits
from s100raster.storage.threads import Lock

# A worker that is not stuck sends `ALIVE` this often.
BEAT_SECONDS = 0.25
ALIVE = "alive"
_ENDED = "ended"
_STARTING_SECONDS = 120
_IDLE_SECONDS = 3


def packed(task: Task) -> bytes:
    """A task, with the limits under which it is to run, and who reads its messages."""
    try:
        return pickle.dumps((task, asdict(limits), audience.uses))
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        fault = f"it cannot be sent to a worker ({error}); give a path or a URL"
        raise OptionError(fault, task.reference.name) from error


class _Worker:
    def __init__(self, target: Path | None) -> None:
        paths = os.pathsep.join(path or os.curdir for path in sys.path if isinstance(path, str))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "s100raster.export.batch.worker_main", str(target or "")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": paths},
            start_new_session=True,  # Ctrl-C is for the batch, which then ends its workers.
        )
        self._input = cast(IO[bytes], self._process.stdin)
        self._messages: SimpleQueue[object] = SimpleQueue()
        self._has_started = False
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def _listen(self) -> None:
        with cast(IO[bytes], self._process.stdout) as output, suppress(Exception):
            while True:
                self._messages.put(pickle.load(output))
        self._messages.put(_ENDED)

    def run(self, job: bytes, patience: float) -> Outcome:
        """Raises `TimeoutError` if the worker is stuck, and `ChildProcessError` if it dies."""
        if not self._has_started:
            self._next_message(_STARTING_SECONDS)
            self._has_started = True
        with suppress(OSError, ValueError):  # Its end is heard of below.
            pickle.dump(job, self._input)
            self._input.flush()
        while not isinstance(message := self._next_message(patience), Outcome):
            pass
        return message

    def _next_message(self, patience: float) -> object:
        # Beats are counted, and not seconds, so that a machine that sleeps does no harm.
        for _ in range(max(round(patience / BEAT_SECONDS), 2)):
            with suppress(Empty):
                if (message := self._messages.get(timeout=BEAT_SECONDS)) == _ENDED:
                    raise ChildProcessError(self._cause_of_death())
                return message
        raise TimeoutError

    def _cause_of_death(self) -> str:
        self._process.kill()
        code = self._process.wait()
        return (code < 0 and signal.strsignal(-code)) or f"exit code {code}"

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._input.close()
        self._listener.join()


class Workers:
    """As many processes as there are threads that call `run`.

    If their parent is killed, they remove what the batch has left in `target`.
    """

    def __init__(self, target: Path | None = None) -> None:
        self._target = target
        self._lock = Lock()
        self._busy: set[_Worker] = set()
        self._idle: dict[_Worker, threading.Timer] = {}
        self._closed = False

    def run(self, job: bytes, name: str, patience: float) -> Outcome:
        """A task that is `packed`. A death may not be its file's doing, so it gets a second try."""
        for _ in range(2):
            worker, outcome = self._take(), None
            try:
                outcome = worker.run(job, patience)
                return outcome
            except ChildProcessError as error:
                fault = f"the worker crashed on it ({error})"
            except TimeoutError:
                limit = advice("limits.wait_seconds", "S100RASTER_WAIT_SECONDS")
                fault = f"the worker was stuck on it for {patience:g} seconds ({limit})"
                break
            finally:
                self._release(worker, is_sound=outcome is not None)
        return Outcome(error=ReadError(fault, name))

    def _take(self) -> _Worker:
        with self._lock:
            if self._closed:
                raise RuntimeError("the batch has ended")
            if self._idle:
                worker, timer = self._idle.popitem()
                timer.cancel()
            else:
                worker = _Worker(self._target)
            self._busy.add(worker)
        return worker

    def _release(self, worker: _Worker, is_sound: bool) -> None:
        with self._lock:
            self._busy.discard(worker)
            if is_sound and not self._closed:
                self._idle[worker] = timer = threading.Timer(_IDLE_SECONDS, self._retire, [worker])
                timer.daemon = True
                timer.start()
                return
        worker.end()

    def _retire(self, worker: _Worker) -> None:
        with self._lock:
            if self._idle.pop(worker, None) is not None:
                worker.end()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for timer in self._idle.values():
                timer.cancel()
            for worker in (*self._idle, *self._busy):
                worker.end()
            self._idle.clear()


# The workers that an executor's process keeps between its tasks, by its id.
_of_process: dict[int, Workers] = {}


def run_in_worker(job: bytes, name: str, patience: float) -> bytes:
    """What an executor is given to do. The outcome is pickled, so that it passes unseen."""
    workers = _of_process.setdefault(os.getpid(), Workers())
    return pickle.dumps(workers.run(job, name, patience))


@atexit.register
def _close_own() -> None:
    if workers := _of_process.get(os.getpid()):
        workers.close()
