"""The thread on which requests are made, by HTTP and to S3.

fsspec's own loop waits by epoll, whose list of sockets a forked child shares with its parent. When
the child frees the connections that it inherited, the parent hears no more from its own.
"""

import asyncio
import os
import selectors
import threading
from collections.abc import Coroutine
from concurrent.futures import wait
from typing import Any, TypeVar

from s100raster.storage.threads import Lock, wait_until

T = TypeVar("T")

_of_process: dict[int, asyncio.AbstractEventLoop] = {}
_lock = Lock()


def event_loop() -> asyncio.AbstractEventLoop:
    with _lock:
        if (loop := _of_process.get(os.getpid())) is None:
            selector = getattr(selectors, "PollSelector", selectors.SelectSelector)
            loop = _of_process[os.getpid()] = asyncio.SelectorEventLoop(selector())
            threading.Thread(
                target=loop.run_forever, name="s100raster-network", daemon=True
            ).start()
    return loop


def finished(request: Coroutine[Any, Any, T]) -> T:
    """The result of a request, which is cancelled if the wait for it is given up."""
    future = asyncio.run_coroutine_threadsafe(request, event_loop())
    try:
        wait_until(lambda seconds: wait([future], seconds).done)
        return future.result()
    finally:
        future.cancel()
