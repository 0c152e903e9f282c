"""A time limit that works in any thread, in notebooks and on Windows, where signals do not."""

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

LAST_RESORT_SECONDS = 1.0


def within(seconds: float, work: Callable[[], T]) -> T | None:
    """The result of `work`, or None if it takes too long. It is stopped between two Python instructions."""

    class Expired(BaseException):
        """One class a call, so that nested limits catch only their own. Not an Exception: SymPy catches those."""

    thread = ctypes.c_ulong(threading.get_ident())
    finished, sending = threading.Event(), threading.Lock()

    def watch() -> None:
        wait = seconds
        while not finished.wait(wait):
            with sending:
                if not finished.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Expired))
            wait = 0.25  # again, in case it landed in a finaliser and was dropped

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            return work()
        finally:
            with sending:
                finished.set()
    except Expired:
        return None
    finally:
        finished.set()


def last_resort(work: Callable[[], T]) -> T | None:
    """One of SymPy's open-ended algorithms, any failure of which means only that it has no answer."""

    def attempt() -> T | None:
        try:
            return work()
        except Exception:
            return None

    return within(LAST_RESORT_SECONDS, attempt)
