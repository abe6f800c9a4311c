"""A way out of a run that never ends, as a loop may on an input that its author never thought of."""

import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


class Runaway(BaseException):
    """It passes through any `except Exception` of the user's."""


@contextmanager
def watchdog(seconds: float) -> Iterator[None]:
    """Raises Runaway after that much processor time. That needs a timer signal, which Windows and threads
    other than the main one do not have; there it does nothing."""
    if not hasattr(signal, "setitimer") or threading.current_thread() is not threading.main_thread():
        yield
        return

    def stop(number: int, frame: FrameType | None) -> None:
        # Compiling a kernel, or importing a library, takes seconds too, but only once.
        modules = (str(one.f_globals.get("__name__")) for one, _ in traceback.walk_stack(frame))
        if not any(module.startswith(("numba", "importlib._bootstrap")) for module in modules):
            raise Runaway

    earlier = signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, earlier)
