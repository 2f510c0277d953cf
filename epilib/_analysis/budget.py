"""A limit on the time that symbolic work may take.

Sympy cannot be asked to stop, and signals reach only the main thread and only on Unix. So a
watchdog thread raises an exception inside the working thread. The limit is on CPU time, and is
stretched on a slow processor, so that busy and slow machines reach the same answers as others.
"""

import ctypes
import threading
import time
import timeit
from collections.abc import Callable
from functools import cache
from typing import TypeVar

_Result = TypeVar("_Result")


def attempt(function: Callable[[], _Result], seconds: float) -> _Result | None:
    """Return ``function()``, or None if it takes more than this much CPU time."""

    class OverBudget(BaseException):  # one class for each call, so that budgets can nest
        pass

    worker = ctypes.c_ulong(threading.get_ident())
    deadline = time.process_time() + seconds * _slowness()
    finished, lock = threading.Event(), threading.Lock()
    running = [True]

    def watch() -> None:
        while not finished.wait(max(deadline - time.process_time(), 0.05)):
            with lock:
                if running and time.process_time() >= deadline:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(OverBudget))

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            return function()
        finally:
            with lock:
                running.clear()
            finished.set()  # a call, so an exception still on its way arrives here
    except OverBudget:
        return None
    finally:
        running.clear()
        finished.set()


@cache
def _slowness() -> float:
    """Compare this processor with one that sums ten thousand squares in half a millisecond."""
    best = min(timeit.repeat(lambda: sum(k * k for k in range(10_000)), number=1, repeat=5))
    return min(max(best / 0.0005, 1), 4)
