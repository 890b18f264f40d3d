"""Ctrl-C that Python would drop.

A signal that comes during a call of h5py's is handled in the first Python code to run, which is
often a finalizer. What a finalizer raises is only printed, and a long job would go on.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_dropped: list[BaseException] = []


@contextmanager
def keeping_interrupts() -> Iterator[None]:
    """Keep such an interrupt for `check_interrupts`, which the end of the block also calls."""
    if threading.current_thread() is not threading.main_thread():  # It alone gets signals.
        yield
        return
    usual = sys.unraisablehook

    def keep(report: "sys.UnraisableHookArgs") -> None:
        if isinstance(report.exc_value, KeyboardInterrupt | SystemExit):
            _dropped.append(report.exc_value)
        else:
            usual(report)

    sys.unraisablehook = keep
    try:
        yield
        check_interrupts()
    finally:
        sys.unraisablehook = usual
        _dropped.clear()


def check_interrupts() -> None:
    if _dropped and threading.current_thread() is threading.main_thread():
        raise _dropped.pop()
